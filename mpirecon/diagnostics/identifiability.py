"""What the data leave undetermined, and an iteration that has not converged."""

import numpy as np

from mpirecon.numerics.jit import Real

# An unknown is undetermined if its error is over this share of its scale.
_UNDETERMINED = 0.5
# Two unknowns are confused if their errors have this correlation.
_CONFUSED = 0.9
_MOST_NAMED = 6


def on_identifiability(labels: list[str], covariance: Real, scales: Real) -> list[str]:
    """Name the unknowns with large errors: in groups that are confused, and then the rest."""
    errors = np.sqrt(np.diag(covariance))
    left = list(np.flatnonzero(~(errors <= _UNDETERMINED * scales)))
    warnings, alone = [], []
    while left:
        first = left[0]
        is_confused = np.abs(covariance[first]) >= _CONFUSED * errors[first] * errors
        group = [labels[i] for i in sorted({first, *np.flatnonzero(is_confused)})]
        left = [i for i in left[1:] if not is_confused[i]]
        if len(set(group)) == 1:
            alone.append(group[0])
        else:
            warnings.append(
                f"The data cannot tell apart {listed(group)}: only a combination of them is known, "
                "and each has a large error. Fix or merge some of them, or add data."
            )
    if alone:
        warnings.append(
            f"The data do not determine {listed(alone)}: the error is as large as the value could "
            "be. Add data that it bears on, or leave it out."
        )
    return list(dict.fromkeys(warnings))[:_MOST_NAMED]


def on_convergence(passes: int, labels: list[str], shares: Real) -> str:
    """For an iteration that was cut off. `shares` are the last step's, of what it may move."""
    return (
        f"The iteration has not converged in {passes} passes: {labels[int(np.argmax(shares))]} is "
        "still moving, and the errors do not allow for that. Start from a better guess, or "
        "estimate fewer things."
    )


def listed(names: list[str]) -> str:
    """As in "a, b and c", each once, and not too many."""
    distinct = list(dict.fromkeys(names))
    if len(distinct) > _MOST_NAMED:
        distinct = [*distinct[: _MOST_NAMED - 1], f"{len(distinct) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(distinct[:-1]), distinct[-1]]))
