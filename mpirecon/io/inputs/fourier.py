"""Fourier coefficients of snapshots, of which each rank reads only a part."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from mpi4py import MPI

from mpirecon.collectives import all_to_all, sum_over_ranks
from mpirecon.io.inputs.placement.axes import Axis
from mpirecon.io.inputs.series import Series
from mpirecon.numerics.box import cutoff
from mpirecon.numerics.grid import Grid
from mpirecon.numerics.jit import Complex, Integer, Real
from mpirecon.parallel import agreed

# The most numbers that a rank reads at once to find a few modes, unless one plane has more.
PIECE_POINTS = 2**18


class Analysis:
    """A few modes of many snapshots, on every rank."""

    def __init__(self, series: Series, indices: tuple[Integer, ...]) -> None:
        self._series = series
        self._wanted, self._positions = zip(
            *(np.unique(index, return_inverse=True) for index in indices), strict=True
        )
        # Cut along the axis that keeps a piece together on disk.
        self._cut = int(np.argmin(series.first.space_axes))
        points, length = series.components * math.prod(series.shape), series.shape[self._cut]
        height = max(1, PIECE_POINTS * length // points)
        self._pieces = [slice(a, min(a + height, length)) for a in range(0, length, height)]
        self.batch = max(1, PIECE_POINTS // points)  # snapshots that are best read together
        # Staggered components start elsewhere than the box.
        k = [series.box.wavenumber(a, index) for a, index in enumerate(indices)]
        self._phases = np.exp(-1j * (series.origins - series.box.origin) @ k)

    def __call__(self, comm: MPI.Intracomm, numbers: Sequence[int]) -> Complex:
        """As (time, component, mode). All ranks of `comm` must call it."""
        series, cut = self._series, self._cut
        total = np.zeros((len(numbers), series.components, len(self._positions[0])), complex)
        window = [slice(0, size) for size in series.shape]
        with agreed(comm):
            for piece in self._pieces[comm.rank :: comm.size]:
                window[cut] = piece
                values: np.ndarray = series.read(numbers, window)
                for a in sorted(range(len(window)), key=lambda a: (a == cut, -a)):
                    values = _modes(values, 2 + a, series.axes[a], self._wanted[a], window[a].start)
                total += values[:, :, *self._positions]
        sum_over_ranks(comm, total)
        return np.asarray(total * self._phases)


def spectra(
    series: Series,
    number: int,
    grid: Grid,
    edit: Callable[[Real, Sequence[slice]], None] | None = None,
) -> Complex:
    """One snapshot as spectral arrays, one for each component. Modes that it lacks are zero.

    `edit` may change this rank's part of the values first. All ranks must call it.
    """
    cuts = zip(series.shape, grid.subcomms, strict=False)
    window = [*(_share(size, comm) for size, comm in cuts), slice(0, series.shape[-1])]
    with agreed(grid.comm):
        values = series.read([number], window)[0]
    if edit:
        edit(values, window)
    whole = grid.ndim - 1
    modes = _kept(values, whole, series.axes[whole], np.arange(grid.global_modes[0]))
    for a, comm in enumerate(grid.subcomms):
        modes = np.concatenate(all_to_all(comm, np.array_split(modes, comm.size, 1 + whole)), 1 + a)
        highest = cutoff(grid.shape[a])
        modes, whole = _kept(modes, a, series.axes[a], np.r_[: highest + 1, -highest:0]), a
    modes = np.ascontiguousarray(np.moveaxis(modes, -1, 1)).reshape(-1, *grid.spectral_shape)
    for component, shifts in zip(modes, series.origins - grid.box.origin, strict=True):
        component *= np.exp(-1j * sum(k * shift for k, shift in zip(grid.k, shifts, strict=True)))
    return modes


def _share(size: int, comm: MPI.Intracomm) -> slice:
    return slice(size * comm.rank // comm.size, size * (comm.rank + 1) // comm.size)


def _kept(values: np.ndarray, a: int, axis: Axis, wanted: Integer) -> Complex:
    is_held = (2 * np.abs(wanted) < axis.size).reshape(-1, *[1] * (values.ndim - 2 - a))
    return np.asarray(_modes(values, 1 + a, axis, wanted * is_held.ravel()) * is_held)


def _modes(values: np.ndarray, along: int, axis: Axis, wanted: Integer, first: int = 0) -> Complex:
    """The share in the `wanted` modes of the points from `first` on."""
    if values.shape[along] == axis.size and not axis.is_spectral:
        if np.isrealobj(values) and wanted.min() >= 0:
            return np.fft.rfft(values, axis=along, norm="forward").take(wanted, along)
        return np.fft.fft(values, axis=along, norm="forward").take(wanted, along)
    k, j = wanted[:, None], first + np.arange(values.shape[along])
    if axis.is_spectral:
        matrix = (abs(k) == j // 2) * np.where(j % 2, 0.5j * np.sign(k), np.where(k, 0.5, 1))
    else:
        matrix = np.exp(-2j * np.pi * (k * j % axis.size) / axis.size) / axis.size
    return np.moveaxis(np.tensordot(matrix, values, (1, along)), 0, along)
