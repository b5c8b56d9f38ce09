"""What the fit asks of the model whose unknowns it seeks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from mpirecon.estimators.unknowns import UnknownVector
from mpirecon.io.outputs.checkpoint import Arrays
from mpirecon.io.outputs.layout import Variable
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Real

if TYPE_CHECKING:
    from scipy import sparse

    from mpirecon.estimators.fit.solution import Solution


class Member(NamedTuple):
    """One solution of ∂t ψ = L ψ + A(ψ) + g, among those that a pass steps side by side.

    add_force(t, out): adds g at the time t to a spectral array.
    sees_data: whether it is corrected towards the readings, or else towards zero, as a response is.
    is_active(start, end): whether it is stepped between these times. Otherwise it is zero.
    """

    equation: Equation
    add_force: Callable[[float, Complex], None]
    sees_data: bool = False
    is_active: Callable[[float, float], bool] = lambda _start, _end: True


class Pass(NamedTuple):
    """Members, and how their values R (member, reading) give the model's and its derivatives.

    prediction: (member,). The model's values are prediction @ R.
    derivatives: (unknown, member). Their derivatives are derivatives @ R. An unknown whose row is
        zero is held fixed in this pass.
    """

    members: Sequence[Member]
    prediction: Real
    derivatives: Real


class Nuisance(NamedTuple):
    """Unknowns b that add columns @ b to the model's values, and need no member.

    columns: (reading, b). precision: (b, b), of a Gaussian prior about `mean`; zero for none.
    """

    columns: "sparse.sparray"
    precision: "sparse.sparray"
    mean: Real | None = None


class FitModel(ABC):
    """The map from the unknowns to the readings."""

    # Whether the state at the start is known to be zero. If not, the readings correct the state,
    # and the early ones count for less.
    starts_from_zero = False

    @property
    @abstractmethod
    def unknowns(self) -> UnknownVector:
        """What is sought."""

    @abstractmethod
    def plan(self, values: Real, number: int, with_derivatives: bool = True) -> Pass:
        """The pass with this number, at these values. It is asked for again on resuming."""

    @abstractmethod
    def add_force(self, values: Real, t: float, out: Complex) -> None:
        """out += the whole force."""

    @abstractmethod
    def strength_weights(self, times: Real) -> Real:
        """(time, knot): the strengths at these times are this @ the group "strengths"."""

    def prepare(self) -> bool:
        """On all ranks, before the first pass: change the model, now that it has the readings."""
        return False

    def widened(self, solution: "Solution") -> "Solution":
        """The last solution, with any errors that the least squares do not see."""
        return solution

    def background(self, solution: "Solution") -> Real | None:
        """The part of each reading that comes from outside the model's domain."""
        return None

    def prior_precision(self, values: Real) -> Real | None:
        """(unknown, unknown): of a further prior about 0, which may depend on the values."""
        return None

    def nuisance(
        self, values: Real, misfit: Real, jacobian: Real, weights: Real
    ) -> Nuisance | None:
        """Asked on rank 0 alone, a few times after each pass, as the weights settle.

        The misfit is the readings less the model at these values, and holds all of the nuisance.
        The Jacobian is (unknown, reading), and the weights are inverse variances.
        """
        return None

    def revise(self, solution: "Solution", number: int) -> bool:
        """On all ranks, after the pass `number`: change the model, and ask for one more pass.

        If it replaces `unknowns`, the fit goes on from their guess.
        """
        return False

    def arrays(self) -> dict[str, ArrayLike]:
        """What `revise` has changed, for a checkpoint."""
        return {}

    def restore(self, arrays: Arrays) -> None:  # noqa: B027 - most models never change
        """Take up what `arrays` gave."""

    def summary(self, solution: "Solution") -> dict[str, Any]:
        """Its own entries in summary.json."""
        return {}

    def datasets(self, solution: "Solution", times: Real) -> dict[str, Variable]:
        """Its own small datasets in a result, whose rows are at these times."""
        return {}

    def warnings(self, solution: "Solution") -> list[str]:
        """Its own reasons not to believe the solution."""
        return []
