"""A tail that the user has written in Python."""

import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mpirecon.errors import BadInput
from mpirecon.forces.tails.tail import RankedTailConfig, Tail, TailFit
from mpirecon.models.equation import Equation
from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.low_modes import LowModes, is_within
from mpirecon.parallel import agreed
from mpirecon.parts.attachments import attached, is_token
from mpirecon.parts.section import Folders, Footprint
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import Text

if TYPE_CHECKING:
    from mpirecon.config.case import Case

# function(known_k, known, k) gives the force's coefficients at the wavevectors k.
Function = Callable[[Real, Complex, Real], ArrayLike]


class FunctionTail(Tail):
    """The function gets the modes up to the rank, conjugates included, and this rank's k."""

    is_linear = False

    def __init__(
        self, modes: LowModes, equation: Equation, rank: int | None, function: Function
    ) -> None:
        super().__init__(modes, equation.force_weights, rank)
        grid, self._function = modes.grid, function
        self._has_conjugate = modes.indices[-1][self._is_read] > 0
        known_k = np.array(modes.k)[:, self._is_read]
        self._known_k = np.hstack([known_k, -known_k[:, self._has_conjugate]])
        self._is_unobserved = ~is_within(grid.box, grid.indices, modes.radius)
        self._k = np.array(
            [np.broadcast_to(k, grid.spectral_shape)[self._is_unobserved] for k in grid.k]
        )
        self._k.flags.writeable = self._known_k.flags.writeable = False
        self._check(equation)

    def add_force(self, l: Complex, out: Complex) -> None:
        out[self._is_unobserved] += self._call(l, self._k)
        self.modes.add(l, out)

    def _fit(self, l: Complex) -> TailFit:
        predicted = self.modes.zeros()
        predicted[~self._is_read] = self._call(l, np.array(self.modes.k)[:, ~self._is_read])
        return self._missed(l, predicted)

    def _call(self, l: Complex, k: Real) -> Complex:
        known = l[self._is_read]
        known = np.concatenate([known, known[self._has_conjugate].conj()])
        with agreed(self.modes.grid.comm):
            if k.size and np.isfinite(known).all():  # a blow-up is not the function's fault
                return self._evaluate(known, k)
        return np.zeros(k.shape[1], np.complex128)

    def _evaluate(self, known: Complex, k: Real) -> Complex:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._function(self._known_k, known, k))
        except Exception as error:
            raise BadInput(
                f"tail.function failed: {_described(error)}. It is called as f(known_k, known, k)."
            ) from None
        if values.shape != k.shape[1:] or values.dtype.kind not in "iufc":
            raise BadInput(
                f"tail.function returned {values.dtype} of shape {values.shape}. Return one number "
                "for each column of k."
            )
        return values

    def _check(self, equation: Equation) -> None:
        grid = self.modes.grid
        force, again, (physical,) = grid.spectral(), grid.spectral(), grid.physical()
        for name, l in (
            ("no force", self.modes.zeros()),
            ("a trial force", self.modes.trial_vector()),
        ):
            self.complete(l, force)
            size = grid.norm(force, equation.state_weights)
            if not np.isfinite(size):
                raise BadInput(f"tail.function returns NaN or infinity for {name}. Guard it.")
        equation.transform.to_physical(force, physical)
        equation.transform.to_spectral(physical[None], again)
        if grid.norm(again - force, equation.state_weights) > grid.precision.tolerance(1e-8) * size:
            raise BadInput(
                "tail.function does not describe a real field. Its values at k and -k must be "
                "each other's conjugates."
            )


class FunctionTailConfig(RankedTailConfig):
    """[tail] for the user's own function."""

    kind: str = "python"
    function: Text = Field(description='Add it, as in function = "my_module:tail".')

    def located(self, key: str, folders: Folders) -> Self:
        module, _, name = self.function.rpartition(":")
        script = module if module.endswith(".py") else module.replace(".", "/") + ".py"
        found = [*filter(os.path.isfile, (each / script for each in folders(f"{key}.function")))]
        return self.changed(function=f"{found[0].resolve()}:{name}") if module and found else self

    def footprint(self, case: "Case", ranks: int) -> Footprint:
        return Footprint(spectral=5)

    def build(self, key: str, setup: Setup, equation: Equation, basis: LowModes) -> Tail:
        key, name = f"{key}.function", self.function
        with agreed(setup.grid.comm):
            is_given = is_token(name)
            function = attached(key, name, setup.attachments) if is_given else load_function(name)
        tail = FunctionTail(basis, equation, self.rank, function)
        tail.complete(basis.trial_vector(), force := setup.grid.spectral())
        setup.notices.signatures[key] = setup.grid.signature(force)
        return tail


def load_function(name: str) -> Function:
    """From "package.module:function", or "/path/to/file.py:function"."""
    place, _, attribute = name.rpartition(":")
    try:
        if place.endswith(".py"):
            specification = importlib.util.spec_from_file_location(
                f"tail_{Path(place).stem}", place
            )
            assert specification and specification.loader
            module = sys.modules[specification.name] = importlib.util.module_from_spec(
                specification
            )
            # From its text: a cached copy can miss an edit made within the same second.
            exec(compile(Path(place).read_bytes(), place, "exec"), module.__dict__)
        else:
            module = importlib.import_module(place)
        function: Function = getattr(module, attribute)
    except Exception as error:
        raise BadInput(
            f"Cannot load tail.function = {name!r}: {_described(error)}. Write it as "
            '"module:function", with module.py beside the case file or installed.'
        ) from None
    return function


def _described(error: Exception) -> str:
    last = traceback.extract_tb(error.__traceback__)[-1]
    is_users = last.filename != __file__ and not last.filename.startswith("<frozen")
    where = f" (line {last.lineno} of {last.filename})" * is_users
    return f"{type(error).__name__}: {' '.join(str(error).split())}{where}"
