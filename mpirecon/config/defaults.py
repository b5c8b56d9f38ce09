"""Completing a case: what the data decide, and what was left to us. The step comes later."""

import math
from collections.abc import Mapping, Sequence

from mpirecon.config.schema import (
    COEFFICIENT_KEYS,
    METHOD_KEYS,
    TAIL_KEYS,
    Case,
    Forcing,
    Section,
    Tail,
    sections,
)
from mpirecon.config.stages import increments
from mpirecon.errors import BadInput
from mpirecon.io.inputs.series import Series
from mpirecon.numerics.box import Box
from mpirecon.numerics.clock import SLACK

# Default feedback, in units of 1 / (length of the run), so that it suits any unit of time.
_NUDGING_RATE = 80
_SIEVE_GAIN = 600
_SIEVE_STAGES = 8
_STATIONARY_STAGES = 20
# A stationary stage lasts this many times as long as the unobserved modes take to diffuse.
_RELAXATIONS = 4
_HISTORY_ROWS = 1000
# The defaults that depend on the length of the run, on its data, or on the release.
_CHOICES = ("time.step", "method.rates", "method.gain", "method.increment", "output.history_every")


def keep_choices(case: Case, earlier: Mapping[str, object]) -> set[str]:
    """Name the keys that are ours to choose. A resumed run keeps what was chosen `earlier`."""
    left_open = set()
    for dotted in _CHOICES:
        name, key = dotted.split(".")
        section = getattr(case, name)
        is_used = name != "method" or key in METHOD_KEYS[case.method.name]
        if is_used and getattr(section, key) is None:
            left_open.add(dotted)
            setattr(section, key, earlier.get(dotted))
    return left_open


def fit_to_series(case: Case, series: Series) -> tuple[Box, float]:
    """Check the case against its files and complete it. Returns the box and the first time."""
    source, times = series.first.stored.path, series.times
    case.model.box = list(series.box.sides)
    _fit_variables(case, series)
    if case.observations.modes > series.largest_radius:
        raise BadInput(
            f"observations.modes = {case.observations.modes} is more than {source} holds. Lower "
            f"it to {series.largest_radius}, or write finer snapshots."
        )

    if case.method.name == "stationary-sieve":
        return series.box, 0.0
    if len(times) < 2:
        raise BadInput(
            f"{source} holds 1 snapshot, and {case.method.name} needs a time series. Write more, "
            'or for a steady state use method.name = "stationary-sieve".'
        )
    first, last = float(times[0]), float(times[-1])
    if case.time.end is None:
        case.time.end = last
    # A solver that sums its steps ends a hair short of the round number that its user knows.
    if case.time.end > last + SLACK * (last - times[-2]) + 1e-11 * abs(last):
        raise BadInput(
            f"time.end = {case.time.end!r} is past the data, which end at t = {last:.12g}. Lower "
            "it, or remove it to use all the data."
        )
    return series.box, first


def _fit_variables(case: Case, series: Series) -> None:
    is_transport = case.model.equation == "transport"
    if series.components > (1 if is_transport else 2):
        wanted = "one scalar" if is_transport else "the vorticity, or a velocity in the plane"
        raise BadInput(
            f"{' and '.join(series.variables)} in {series.first.stored.path} has "
            f"{series.components} components, but {case.model.equation} observes {wanted}. "
            "Change observations.variable or model.equation."
        )
    if len(series.variables) == 1:
        case.observations.variable, case.observations.variables = series.variables[0], None


def fit_to_twin(case: Case) -> tuple[Box, float]:
    if case.time.end is None and case.method.name != "stationary-sieve":
        raise BadInput("The key time.end is missing. A twin experiment needs it.")
    case.model.box = case.model.box or [2 * math.pi] * len(case.model.grid)
    return Box(tuple(case.model.box), (0.0,) * len(case.model.grid)), 0.0


def fit_to_stages(case: Case, box: Box) -> list[str]:
    """The stationary Sieve runs for as long as its stages take. Returns the keys it overrules."""
    method, given_end = case.method, case.time.end
    listed = len(method.increment or [])
    method.stages = method.stages or (listed if listed > 1 else _STATIONARY_STAGES)
    if method.increment is None:
        if not (rate := slowest_unobserved_decay(case, box)):
            raise BadInput("With no diffusivity or decay nothing settles. Set model.diffusivity.")
        method.increment = [float(f"{_RELAXATIONS / rate:.2g}")]
    case.time.end = math.fsum(increments(method.increment, method.stages))
    return ["time.end"] if given_end not in (None, case.time.end) else []


def slowest_unobserved_decay(case: Case, box: Box) -> float:
    diffusivity, decay = (getattr(case.model, k) for k in COEFFICIENT_KEYS[case.model.equation])
    k = 2 * math.pi / max(box.sides) * case.observations.modes
    return float(diffusivity * k**2 + (decay or 0))


def fill_defaults(case: Case, span: float) -> None:
    _fill(case.model, **{COEFFICIENT_KEYS[case.model.equation][1]: 0.0})
    _fill(case.output, history_every=span / _HISTORY_ROWS, checkpoint_every="15 min")
    if case.tail.kind == "power-law":
        _fill(case.tail, rank=case.observations.modes)
    method = case.method
    most_feedback = 1 / case.time.step if case.time.step else math.inf  # what a given step bears
    if method.name == "nudging":
        _fill(
            method, rates=[_short(min(_NUDGING_RATE / span, most_feedback / 2))] * 2, merged=False
        )
    elif method.name == "stationary-sieve":
        _fill(method, gain=_short(min(_SIEVE_GAIN / span, most_feedback)))
    elif method.name == "sieve":
        listed = len(method.increment or [])
        stages = method.stages or (listed + 1 if listed > 1 else _SIEVE_STAGES)
        _fill(
            method,
            gain=_short(min(_SIEVE_GAIN / span, most_feedback)),
            stages=stages,
            schedule="lockstep",
        )
        _fill(method, increment=[_short(span / stages)])


def drop_unused(case: Case) -> list[str]:
    """Remove the keys of other tails and methods, and name them.

    They are no error, so that one --set can switch a case to another method or tail.
    """
    dropped = []

    def keep(name: str, section: Section, used: Sequence[str]) -> None:
        for key, value in section:
            if key not in used and value is not None:
                setattr(section, key, None)
                dropped.append(f"{name}.{key}")

    name = case.method.name
    if case.guess and name == "one-pass-sieve":  # it has no force of its own to start from
        keep("guess", case.guess, ["state"])
    if case.truth and name == "stationary-sieve":
        keep("truth", case.truth, [key for key, _ in case.truth if key != "spin_up"])
    is_lent = any(f.amplitudes and not f.patterns for _, f in sections(case, Forcing))
    lent = ["patterns"] if case.tail.patterns else ["degree", "regions"]
    for key, tail in list(sections(case, Tail)):
        keep(key, tail, ["kind", *TAIL_KEYS[tail.kind], *lent * (is_lent and tail is case.tail)])
    keep("method", case.method, ["name", *METHOD_KEYS[name]])
    if case.observations.file is None:
        keep("observations", case.observations, ["modes", "noise", "seed"])
        keep("time", case.time, ["end", "step", "unit"])
    else:
        keep("observations", case.observations, [k for k, _ in case.observations if k != "seed"])
    return dropped


def _fill(section: Section, **defaults: object) -> None:
    for key, value in defaults.items():
        if getattr(section, key) is None:
            setattr(section, key, value)


def _short(value: float) -> float:
    return float(f"{value:.6g}")
