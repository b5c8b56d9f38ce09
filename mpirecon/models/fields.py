"""One steady field that a case gives, by a formula or by a file."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Discriminator, Tag

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.inputs.files import open_series
from mpirecon.io.inputs.fourier import spectra
from mpirecon.io.inputs.stored import FileRequest
from mpirecon.models.equation import Equation
from mpirecon.numerics.formulas.sampler import SampledField
from mpirecon.numerics.jit import Complex
from mpirecon.parallel import on_root
from mpirecon.parts.section import Section
from mpirecon.parts.setup import Setup
from mpirecon.parts.values import Axes, Files, FormulaText, Number, Select, Text, Variables

if TYPE_CHECKING:
    from mpirecon.config.case import Case

# These turn up in the place of a validation error, and are not keys.
TAGS = ("<formula>", "<file>")


class StoredField(Section):
    """One snapshot in a file: the last, or the nearest to `time`."""

    file: Files
    variable: Text | None = None
    variables: Variables | None = None
    axes: Axes | None = None
    time: Number | None = None
    select: Select | None = None

    def check(self, key: str, case: "Case") -> None:
        variable_names(key, self.variable, self.variables)

    def read(self, key: str, setup: Setup, equation: Equation, is_steady: bool = False) -> Complex:
        """As a spectral array. If it `is_steady`, the file must have just one snapshot."""
        grid, box, names = (
            setup.grid,
            setup.grid.box,
            variable_names(key, self.variable, self.variables),
        )
        request = FileRequest(
            key,
            self.file,
            names,
            box.ndim,
            self.axes,
            None,
            box.sides,
            box.origin,
            is_one_field=True,
            select=self.select,
            frame=setup.frame,
        )
        series = on_root(grid.comm, lambda: open_series(request, TimeUnits()))
        times, components = series.times, series.components
        if components > 1 + equation.is_self_advecting or (is_steady and len(times) > 1):
            raise request.refusal(
                series.first.stored.path,
                f"has {components} component(s) at {len(times)} time(s). Give one steady field.",
            )
        number = len(times) - 1 if self.time is None else int(np.abs(times - self.time).argmin())
        if len(times) > 1 or self.time is not None:
            series.notes.append(f"{key} is the snapshot at t = {times[number]:g} of {len(times)}.")
        pairs = zip(
            equation.input_factors(grid.k, components), spectra(series, number, grid), strict=True
        )
        field = np.asarray(sum(factor * modes for factor, modes in pairs))
        # The fit of the run to its data shows whether these matter, so they are only notes.
        setup.notices.add_series(replace(series, notes=series.notes + series.warnings, warnings=[]))
        setup.notices.signatures[f"{key}.file"] = grid.signature(field)
        return field


State = Annotated[
    Annotated[FormulaText, Tag(TAGS[0])] | Annotated[StoredField, Tag(TAGS[1])],
    Discriminator(lambda value: TAGS[isinstance(value, dict | StoredField)]),
]


def formula_field(key: str, setup: Setup, equation: Equation) -> Complex:
    """The formula with this key, as a spectral array."""
    field = setup.grid.spectral()
    equation.analyse(SampledField(setup.formulas[key], setup.grid, start=0.0).values, field)
    return field


def state_field(key: str, state: str | StoredField, setup: Setup, equation: Equation) -> Complex:
    """An initial state, as a spectral array."""
    if isinstance(state, str):
        return formula_field(key, setup, equation)
    return state.read(key, setup, equation)


def variable_names(key: str, variable: str | None, variables: list[str] | None) -> list[str]:
    """The variables that a section names in either way, or none."""
    if variables and variable:
        raise BadInput(f"Give {key}.variable or {key}.variables, not both.")
    if variables and len(set(variables)) < len(variables):
        raise BadInput(f"{key}.variables names one variable twice. List u, then v.")
    return variables or ([variable] if variable else [])
