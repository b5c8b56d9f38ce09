"""A run's residuals.nc, as arrays to draw."""

from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from mpirecon.io.outputs.files import check_version
from mpirecon.io.outputs.residuals import is_our_netcdf
from mpirecon.numerics.jit import Integer, Real


class Residuals(NamedTuple):
    """Each array has one entry for each reading, in the user's coordinates and units."""

    times: Real
    places: Real  # (reading, axis)
    corners: Real | None  # (reading, 4, 2), for pixels
    observed: Real
    modelled: Real
    weights: Real
    components: Integer
    groups: Integer  # the number of its sensor, or of its image
    sensor_names: list[str]
    component_names: list[str]
    axis_names: list[str]
    units: str
    time_units: str
    background: Real | float = 0.0

    def label(self, word: str) -> str:
        """A word for the values, with their unit, which matplotlib will not read as a formula."""
        return plain(word + f" ({self.units})" * bool(self.units))


def read_residuals(path: Path) -> Residuals | None:
    """None if the run has written none."""
    if not is_our_netcdf(path):
        return None
    with h5py.File(path, "r", locking=False) as file:
        check_version(path, file.attrs["format_version"])
        axes = [name for name in ("x", "y", "lon", "lat", "z") if name in file]
        has_cells = "image" in file
        return Residuals(
            file["time"][...],
            np.column_stack([file[name][...] for name in axes]),
            np.stack([file[f"{name}_corners"][...] for name in axes[:2]], -1)
            if has_cells
            else None,
            file["observed"][...],
            file["model"][...],
            file["weight"][...],
            file["component_number"][...],
            file["image" if has_cells else "sensor_number"][...],
            [] if has_cells else list(file["sensor"].asstr()[...]),
            list(file["component"].asstr()[...]),
            axes,
            file["observed"].attrs.get("units", ""),
            file["time"].attrs.get("units", ""),
            file["background"][...] if "background" in file else 0.0,
        )


def plain(text: str, longest: int = 60) -> str:
    """A user's text as matplotlib must get it to show it as it is, in a label or a legend."""
    text = " ".join(text.split())
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    # A legend leaves out what starts with an underscore.
    return "\u200b" * text.startswith("_") + text.replace("$", r"\$")
