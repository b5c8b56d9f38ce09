"""From the units of the readings to the model's: an amount for each area, or in 3D each volume."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.readings.readings import Readings
from mpirecon.io.units import factor, is_convertible, is_mass_ratio, is_unit
from mpirecon.models.region.layout import Layout
from mpirecon.numerics.jit import Real

if TYPE_CHECKING:
    from mpirecon.models.region.config import RegionConfig

# Dry air, and the standard atmosphere at sea level, in SI units.
AIR_MOLAR_MASS, GRAVITY = 0.02897, 9.80665
STANDARD_PRESSURE, STANDARD_DENSITY = 101325.0, 1.225
_AMOUNTS = ("kg", "mol", "Bq", "count")
_PRESSURES = (2e4, 1.2e5)


class Conversion(NamedTuple):
    """The model's values are the readings times `factor`: one number, or one for each.

    amount: what the model counts, as in "kg". Empty for data with no units.
    """

    factor: float | Real
    amount: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def unit(self, rest: str) -> str:
        """The amount's unit, followed by `rest`, as in "kg/s". Empty for data with no units."""
        return self.amount and self.amount + rest


def conversion(model: "RegionConfig", readings: Readings, layout: Layout) -> Conversion:
    """It refuses units that are no amount of tracer, or that need a key which the case lacks."""
    unit, has_height = readings.units, readings.places.centers.shape[1] == 3
    if unit in ("", "-") or (unit == "1" and not model.molar_mass):
        note = (
            "The readings have no units, so they are taken as they are, and a rate is in their "
            f"units times {'m3' if model.depth or model.ndim == 3 else 'm2'}/s. Set "
            "observations.units to get kg/s."
        )
        is_column = model.ndim == 2 and not model.depth
        return Conversion(_to_model(is_column, model, has_height, layout), "", (note,))
    if is_convertible(unit, "1"):
        found, is_column = _of_mixing_ratio(model, readings, has_height)
    else:
        found, is_column = _of_amount(unit)
    if found.amount == "mol" and model.molar_mass:
        found = found._replace(factor=found.factor * model.molar_mass, amount="kg")
    elif found.amount == "mol":
        found = found._replace(
            notes=(*found.notes, "Rates are in mol/s. model.molar_mass gives kg/s.")
        )
    if is_column and has_height:
        raise BadInput(f"The readings are columns, in {unit}, but have a height z. Remove that.")
    if not (is_column or model.depth or model.ndim == 3):
        raise BadInput(
            f"The readings are concentrations, in {unit}, and a region with no z holds columns. "
            'Set model.depth to the height of the mixed layer, as in "600 m".'
        )
    return found._replace(factor=found.factor * _to_model(is_column, model, has_height, layout))


def _to_model(is_column: bool, model: "RegionConfig", has_height: bool, layout: Layout) -> float:
    """In 3D, a place with no height is a mean over the box, which holds the column twice."""
    if model.ndim == 2:
        return 1.0 if is_column else model.depth or 1.0
    ground, top = layout.bounds[2]
    return 1.0 if has_height else (1 if is_column else top - ground) * 2 / layout.box.sides[2]


def _of_amount(unit: str) -> tuple[Conversion, bool]:
    for amount in _AMOUNTS:
        for is_column, wanted in ((True, f"{amount}/m2"), (False, f"{amount}/m3")):
            if is_convertible(unit, wanted):
                return Conversion(factor(unit, wanted, "observations.units"), amount), is_column
    raise BadInput(
        f"The readings are in {unit!r}, which is "
        f"{'no amount of tracer' if is_unit(unit) else 'no unit that is known'}. Set "
        'observations.units to one such as "mol/m2", "ug/m3" or "ppb".'
    )


def _of_mixing_ratio(
    model: "RegionConfig", readings: Readings, has_height: bool
) -> tuple[Conversion, bool]:
    """A share of the whole column of air, p / g, or of the air at the place, of density ρ."""
    unit, is_pixels = readings.units, readings.image_numbers is not None
    share, amount = factor(unit, "1", "observations.units"), "kg"
    if not is_mass_ratio(unit):
        if not model.molar_mass:
            raise BadInput(
                f"The readings are in {unit}, which counts molecules. Set model.molar_mass, as in "
                '"16.04 g/mol" for methane.'
            )
        share, amount = share / AIR_MOLAR_MASS, "mol"
    is_local = bool(has_height or model.air_density or (model.depth and not model.surface_pressure))
    if is_local or (not is_pixels and (model.depth or not model.surface_pressure)):
        density = (
            model.air_density or STANDARD_DENSITY * _pressure(model, readings) / STANDARD_PRESSURE
        )
        note = (
            f"Mixing ratios are those of air of {np.mean(density):.4g} kg/m3"
            f"{'' if model.air_density else ', at 15 °C. model.air_density changes that'}."
        )
        doubt = (
            f"The pixels' {unit} are taken for those of the mixed layer, since model.depth is set. "
            "If they are means over the whole column, remove it; if not, set model.air_density."
        )
        is_doubtful = bool(is_pixels and model.depth and not model.air_density)
        return Conversion(share * density, amount, (note,), (doubt,) * is_doubtful), False
    pressure = _pressure(model, readings)
    note = (
        f"Mixing ratios are means over a column of air of {np.mean(pressure) / 100:.5g} hPa"
        f"{'' if model.surface_pressure else '. model.surface_pressure changes that'}."
    )
    return Conversion(share * pressure / GRAVITY, amount, (note,)), True


def _pressure(model: "RegionConfig", readings: Readings) -> float | Real:
    key, given = "model.surface_pressure", model.surface_pressure or STANDARD_PRESSURE
    if isinstance(given, str):
        if given not in readings.extras:
            raise BadInput(f'{key} names a variable, and a twin has none. Write as in "1000 hPa".')
        values, unit = readings.extras[given]
        pressure: float | Real = values * factor(unit or "Pa", "Pa", key)
    else:
        pressure = given
    if np.min(pressure) < _PRESSURES[0] or np.max(pressure) > _PRESSURES[1]:
        raise BadInput(
            f"{key} gives {np.min(pressure):g} to {np.max(pressure):g} Pa, which no place on earth "
            'has. State its unit, as in "1000 hPa", or give a formula such as "100 * psurf".'
        )
    return pressure
