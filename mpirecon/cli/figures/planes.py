"""One plane of each field in a result or snapshot, read without loading the rest."""

from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from mpirecon.errors import BadInput
from mpirecon.numerics.box import AXES
from mpirecon.numerics.jit import Real

_MOST_PIXELS = 1024
# The points along each axis that are looked at to find where the force is largest.
_SEARCHED = 48


class Slice(NamedTuple):
    """The plane of a 3D field on which the coordinate along `axis` equals `place`."""

    axis: int
    place: float


class Planes(NamedTuple):
    """The 2D arrays of one time, with the names and extent of their two axes."""

    time: float
    fields: dict[str, Real]  # some of observed, state, force and true_force
    axes: list[str]
    extent: tuple[float, float, float, float]
    slice_at: Slice | None
    is_flow: bool  # then the state is a vorticity, and forces are curls
    is_truth: bool


def parse_slice(text: str) -> Slice:
    """Parse the value of --slice, such as z=1.5."""
    name, _, place = text.partition("=")
    try:
        return Slice(AXES.index(name.strip().lower()), float(place))
    except ValueError:
        raise BadInput(
            f"--slice takes an axis and a place, as in z=1.5, but got {text!r}."
        ) from None


def read_planes(path: Path, slice_at: Slice | None) -> Planes:
    """Read at most 1024 points an axis. In 3D the default plane is where the force peaks."""
    with h5py.File(path, "r", locking=False) as file:
        shape, is_flow = file["state"].shape, "force_curl" in file
        sides, origin = file.attrs["box"], file.attrs["origin"]
        if len(shape) == 2 and slice_at:
            raise BadInput(f"{path} is 2D, and has no slices. Remove --slice.")
        index: list[slice | int] = [slice(None, None, -(-n // _MOST_PIXELS)) for n in shape]
        if len(shape) == 3:
            axis, place = slice_at or _through_peak(file)
            if not origin[axis] <= place <= origin[axis] + sides[axis]:
                raise BadInput(
                    f"--slice {AXES[axis]}={place:g} is outside the box. Give a place from "
                    f"{origin[axis]:g} to {origin[axis] + sides[axis]:g}."
                )
            index[axis] = round((place - origin[axis]) / sides[axis] * shape[axis]) % shape[axis]
            slice_at = Slice(axis, float(file[AXES[axis]][index[axis]]))
        names = {name: name + "_curl" * is_flow for name in ("force", "true_force")}
        stored = {"state": "state", **names}.items()
        fields = {name: file[dataset][tuple(index)] for name, dataset in stored if dataset in file}
        if "observed" in file:
            places = [(file[AXES[a]][i] - origin[a]) / sides[a] for a, i in enumerate(index)]
            fields["observed"] = _resampled(file["observed"][...], places)
        shown = [a for a in range(len(shape)) if not slice_at or a != slice_at.axis]
        x0, y0 = (origin[a] - sides[a] / shape[a] / 2 for a in shown)
        extent = (x0, x0 + sides[shown[0]], y0, y0 + sides[shown[1]])
        time, is_truth = float(file["time"][-1]), file.attrs["content"] == "truth"
    return Planes(time, fields, [AXES[a] for a in shown], extent, slice_at, is_flow, is_truth)


def _through_peak(file: h5py.File) -> Slice:
    index = tuple(slice(None, None, -(-n // _SEARCHED)) for n in file["force"].shape)
    peaks = np.abs(file["force"][index]).max(axis=(0, 1))
    return Slice(2, float(file["z"][index[2]][peaks.argmax()]))


def _resampled(coarse: Real, places: list[Real]) -> Real:
    """Its Fourier series at these shares of each side. A single number removes that axis."""
    values = np.fft.fftn(coarse, norm="forward")
    for size, shares in zip(coarse.shape, places, strict=True):
        waves = np.exp(2j * np.pi * np.multiply.outer(np.fft.fftfreq(size, 1 / size), shares))
        values = np.tensordot(values, waves, (0, 0))
    return np.asarray(values.real)
