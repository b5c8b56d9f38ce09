"""The numbers that an iteration over whole runs looks for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpirecon.numerics.jit import Real
from mpirecon.numerics.precision import Precision

# A derivative is a difference over this share of an unknown's reach, if round-off allows.
_DIFFERENCE = 1e-4


@dataclass(frozen=True)
class Unknowns:
    """A group of unknowns of one kind.

    name: its key in `estimates` of the summary.
    labels: one for each unknown, for messages, as in "the strength of Town".
    guess: the first values, in the shape in which they are reported.
    reach: how far one iteration may move each. It is infinite if the model is linear in them.
    is_logarithm: whether the values are the logarithms of what is reported.
    least: a lower bound.
    sources: for each, the one source on which it acts. None if they act on all.
    prior_precision: the inverse covariance of a Gaussian prior, centred on the guess.
    """

    name: str
    labels: Sequence[str]
    guess: Real
    reach: float | Real = math.inf
    is_logarithm: bool = False
    least: float = -math.inf
    sources: Sequence[int] | None = None
    prior_precision: Real | None = None


class UnknownVector:
    """Groups of unknowns, one after another in one flat vector."""

    def __init__(self, groups: Sequence[Unknowns]) -> None:
        self.groups = {group.name: group for group in groups}
        ends = np.cumsum([0, *(group.guess.size for group in groups)])
        self.slices = {g.name: slice(*ends[i : i + 2]) for i, g in enumerate(groups)}
        self.labels = [label for group in groups for label in group.labels]
        self.guess = self._joined([group.guess for group in groups])
        self.reach = self._joined([group.reach for group in groups])
        self.least = self._joined([group.least for group in groups])
        self.sources: list[int | None] = []
        for group in groups:
            self.sources += group.sources or [None] * group.guess.size
        self.is_linear = np.isinf(self.reach)

    def __len__(self) -> int:
        return len(self.guess)

    def __iter__(self) -> Iterator[tuple[Unknowns, slice]]:
        return zip(self.groups.values(), self.slices.values(), strict=True)

    def named(self, values: Real) -> dict[str, Real]:
        """Each group's values in its own shape, with logarithms undone."""
        parts = ((group, values[part].reshape(group.guess.shape)) for group, part in self)
        return {group.name: np.exp(x) if group.is_logarithm else x for group, x in parts}

    def named_errors(self, values: Real, covariance: Real) -> dict[str, Real]:
        """The standard errors of `named`."""
        named, errors = self.named(values), np.sqrt(np.diag(covariance))
        return {
            group.name: errors[part].reshape(group.guess.shape)
            * (named[group.name] if group.is_logarithm else 1)
            for group, part in self
        }

    def estimates(self, values: Real, covariance: Real) -> dict[str, dict[str, Any]]:
        """Each group's value and error, as the summary has them."""
        named, errors = self.named(values), self.named_errors(values, covariance)
        return {
            name: {"value": named[name].tolist(), "error": errors[name].tolist()} for name in named
        }

    def scales(self, values: Real) -> Real:
        """What each error is to be compared with. A strength of zero is no less determined."""
        scales = np.where(self.is_linear, 0, 2 * self.reach)
        if part := self.slices.get("strengths"):
            sizes = np.abs(values[part])
            scales[part] = np.maximum(sizes, np.median(sizes))
        return np.asarray(scales)

    def moved(self, values: Real, number: int, precision: Precision) -> tuple[Real, float]:
        """These values with a small difference added to one, and that difference."""
        difference = max(_DIFFERENCE, 30 * math.sqrt(precision.round_off)) * float(
            self.reach[number]
        )
        return values + difference * (np.arange(len(self)) == number), difference

    def _joined(self, entries: Sequence[float | Real]) -> Real:
        pairs = zip(entries, self.groups.values(), strict=True)
        parts = [np.broadcast_to(x, group.guess.shape).ravel() for x, group in pairs]
        return np.asarray(np.concatenate(parts), float)
