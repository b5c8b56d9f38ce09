"""The paper's sufficient conditions, on its box of side 2π. They inform, and never refuse."""

import math
from typing import NamedTuple

from mpirecon.numerics.jit import Complex


class Condition(NamedTuple):
    """What one theorem asks of a case."""

    theorem: str
    statement: str
    least_modes: float  # N must be above this
    gains: tuple[float, float] | None  # the μ that it allows at the case's N; None: see `remark`
    is_met: bool
    remark: str


class Samples(NamedTuple):
    """Of a run that has not been made. From files, the fields are rough."""

    times: list[float]
    forces: list[Complex]
    first_state: Complex


class Setting(NamedTuple):
    """A case, with lengths rescaled so that the longest side is 2π. Times stay as they are."""

    scale: float  # 2π / (longest side)
    modes: int
    diffusivity: float
    weak: float  # the tail's Lipschitz constant in V*
    strong: float  # and in H
    gain: float | None  # None if the case is no Sieve, so that any μ may be taken
    increment: float | None


def transport_conditions(case: Setting, speed: float, rms_speed: float) -> list[Condition]:
    """`speed` is the largest |v|, and `rms_speed` the rms over time of the largest in space."""
    least = 2 * case.weak * ratio(rms_speed, case.diffusivity)
    return [
        _transport_sieve(case, speed, "weak", case.weak, 2),
        _transport_sieve(case, speed, "strong", case.strong, 4),
        Condition(
            "Transport Nudging",
            "sqrt(2) C1 |F|* (W / kappa) N^(eps - 1) < sqrt(2) / 2",
            least if case.weak else 0.0,
            None,
            not case.weak or case.modes > least,
            "Any rates will do. The paper gives C1 no value; it is set to 1, and eps to 0.",
        ),
    ]


def contraction(case: Setting, speed: float, lipschitz: float) -> float:
    """The factor by which the transport Sieve's error at least falls with each stage."""
    assert case.gain and case.increment
    least_gain = ratio(((1 + lipschitz) * speed) ** 2, case.diffusivity)
    return math.sqrt(math.exp(-case.gain * case.increment) + least_gain / case.gain)


def _transport_sieve(
    case: Setting, speed: float, norms: str, lipschitz: float, divisor: int
) -> Condition:
    # The strong form also asks for U_d² / κ < μ. That follows, since U_d ≤ sup |v|.
    low = ratio(((1 + lipschitz) * speed) ** 2, case.diffusivity)
    high = case.modes**2 * case.diffusivity / divisor
    is_met = low < high if case.gain is None else low < case.gain <= high
    remark = "V is taken at eps = 0, as sup |v|: the one choice with no unknown constant."
    if is_met and case.gain:
        factor = contraction(case, speed, lipschitz)
        is_met = factor < 1
        least = -math.log(1 - low / case.gain) / case.gain
        remark += f" Increments must be above {least:.3g}."
        remark += f" Each stage multiplies the error by at most {factor:.3g}." * is_met
    symbol = "|F|*" if norms == "weak" else "|F|0"
    statement = f"(1 + {symbol})^2 V^2 / kappa < mu <= N^2 kappa / {divisor}"
    least_modes = math.sqrt(ratio(divisor * low, case.diffusivity))
    return Condition(
        f"Transport Sieve, {norms} norms", statement, least_modes, (low, high), is_met, remark
    )


def navier_stokes_conditions(
    case: Setting, force: float, shape: float, gradient: float
) -> list[Condition]:
    """`force` is sup |g|, `shape` is sup ‖g‖ / sup |g|, and `gradient` a known ‖u‖."""
    nu, number = case.diffusivity, ratio(force, case.diffusivity**2)
    # With R = νG and a first guess of no force, M0 / R = ν σ.
    c_f = max(shape, (1 + case.strong) * number * math.sqrt(math.log(math.e + shape + number)))
    low, high = c_f**2 * nu if nu else math.inf, case.modes**2 * nu / 4
    sieve = Condition(
        "Navier-Stokes Sieve",
        "C_F^2 nu <= mu < N^2 nu / 4",
        2 * c_f,
        (low, high),
        low < high if case.gain is None else low <= case.gain < high,
        "The factor C(alpha, beta, gamma) in C_F has no value and is set to 1. With increments "
        "that are long enough, by an unstated measure, the force's error halves at each stage.",
    )
    reynolds = max(ratio(gradient, nu), math.sqrt(2) * number)

    def asked(modes: float) -> float:
        steepening = 2 * (math.sqrt(math.log(modes)) + 1) * case.weak if case.weak else 0
        return 16 * (1 + reynolds * (1 + steepening))

    least = 1.0
    for _ in range(30):  # it depends on N only through a logarithm
        least = asked(least)
    nudging = Condition(
        "Navier-Stokes Nudging",
        "16 C (1 + (U / nu) (1 + l_N |F|*)) < N",
        least,
        None,
        case.modes > least,
        "It says only that some gains work. C has no value and is set to 1; U is the paper's bound "
        "on the velocity's gradient. The merged form is not covered.",
    )
    return [sieve, nudging]


def ratio(above: float, below: float) -> float:
    """The quotient, or infinity for a coefficient of zero."""
    return above / below if below else math.inf
