"""Curvilinear grids: from coordinates to fractional indices, and back.

Longitudes and latitudes are handled as points on the unit sphere, where they have no seam.
"""

from dataclasses import replace

import numpy as np

from mpirecon.io.inputs.conversion import ratio
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.placement.lines import Line, sorted_line
from mpirecon.io.inputs.placement.stencils import at_points, polynomial
from mpirecon.io.inputs.stored import StoredMesh
from mpirecon.numerics.jit import Integer, Real

# The most points along an axis in the sample from which a search starts.
_SAMPLE = 192
# In cells: when a search has converged, and how far beyond the edge it goes.
_CONVERGED, _BEYOND = 1e-8, 3.0
_ITERATIONS, _WIDTH = 20, 6


class Mesh:
    """It holds no coordinates, and reads only the block that some points need."""

    def __init__(self, field: Field, stored: StoredMesh, factor: float = 1.0) -> None:
        self._field, self._stored, self._factor = field, stored, factor
        self.names, self.is_geographic = stored.names, stored.is_geographic
        self.units = "degrees" if stored.is_geographic else stored.units
        self.shape, self._path = field.shape[:2], field.stored.path
        dimensions = tuple(field.stored.dimensions[axis] for axis in stored.axes)
        space = tuple(map(stored.axes.index, field.space_axes[:2]))
        self._fields = [
            Field(replace(field.stored, reader=reader, dimensions=dimensions), (), (), space)
            for reader in stored.readers
        ]

    def in_units(self, units: str) -> "Mesh":
        """With its coordinates in these units, if its own convert to them."""
        factor = None if self.is_geographic else ratio(self.units, units)
        if factor is None:
            return self
        return Mesh(self._field, self._stored._replace(units=units), self._factor * factor)

    def extent(self) -> tuple[tuple[float, float], ...]:
        """The least and the largest of each coordinate, from a sample that has the edges."""
        x, y = self._read([np.unique(np.r_[each, n - 1]) for each, n in self._sample()])
        if self.is_geographic:
            middle = x[len(x) // 2, x.shape[1] // 2]
            x = middle + (x - middle + 180) % 360 - 180
        return tuple((float(np.nanmin(each)), float(np.nanmax(each))) for each in (x, y))

    def __str__(self) -> str:
        pairs = zip(self.names, self.extent(), strict=True)
        text = " and ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in pairs)
        return f"{text} {self.units}".strip()

    def lines(self) -> list[Line] | None:
        """Its coordinates as two lists, if each varies along its own axis alone."""
        lines, sample = [], self._read([each for each, _ in self._sample()])
        for a, values in enumerate(sample):
            indices = [np.array([size // 2]) for size in self.shape]
            indices[a] = np.arange(self.shape[a])
            points = self._read(indices)[a].ravel()
            cell = np.median(np.abs(np.diff(points)))
            is_single = np.array_equal(points, points.astype(np.float32))
            slack = 1e-4 * cell + 2.4e-7 * np.abs(points).max() * is_single
            if not np.ptp(values, axis=1 - a).max() < slack:
                return None
            stored = points.astype(np.float32) if is_single and np.diff(points, 2).any() else points
            name, where = self.names[a], f"{self.names[a]} in {self._path}"
            lines.append(sorted_line(name, stored, self.units, self.is_geographic, a == 0, where))
        return lines

    def locate(self, points: Real) -> Real:
        """The fractional indices (2, n) of points (2, n), by Newton's method.

        Those of a point outside the mesh are up to three cells beyond its edge.
        """
        from scipy.spatial import KDTree

        if not points.size:
            return np.empty((2, 0))
        rows, columns = (each for each, _ in self._sample())
        sample, wanted = self._embedded(self._read([rows, columns])), self._embedded(points)
        known = np.argwhere(np.isfinite(sample).all(axis=0)).T
        nearest = known[:, KDTree(sample[:, *known].T).query(wanted.T)[1]]
        places = np.array([rows[nearest[0]], columns[nearest[1]]], float)
        stride = int(max(rows[1], columns[1]))
        block, first = self._block(places, 2 * stride + _WIDTH)
        slopes = np.array(np.gradient(block, axis=(1, 2)))
        last, active = np.array(block.shape[1:])[:, None] - 1, np.arange(points.shape[1])
        places -= first
        for _ in range(_ITERATIONS):
            before = places[:, active]
            inner = np.clip(before, 0, last)
            slope = slopes[:, :, *np.rint(inner).astype(int)]  # (index, coordinate, point)
            miss = wanted[:, active] - _interpolated(block, inner)
            step = _solved(np.einsum("icn,jcn->ijn", slope, slope), (slope * miss).sum(axis=1))
            step = np.clip(np.nan_to_num(step), -stride - _BEYOND, stride + _BEYOND)
            places[:, active] = np.clip(inner + step, -_BEYOND, last + _BEYOND)
            active = active[np.abs(places[:, active] - before).max(axis=0) > _CONVERGED]
            if not len(active):
                break
        return np.asarray(places + first)

    def at(self, places: Real) -> Real:
        """The coordinates (2, n) at fractional indices (2, n)."""
        block, first = self._block(places, _WIDTH)
        found = _interpolated(block, places - first)
        if not self.is_geographic:
            return found
        x, y, z = found
        return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])

    def steps(self, places: Real) -> Real:
        """One cell along each axis, as (east and north, axis, n). On a sphere it is in radians."""
        places = np.clip(places, -1, np.array(self.shape)[:, None])
        (block, first), small = self._block(places, _WIDTH), 1e-3
        shifts = small / 2 * np.eye(2)[:, :, None]
        ends = [[_interpolated(block, places - first + s * e) for e in shifts] for s in (1, -1)]
        steps = (np.array(ends[0]) - ends[1]).swapaxes(0, 1) / small
        if not self.is_geographic:
            return np.asarray(steps)
        up = ends[0][0] / np.linalg.norm(ends[0][0], axis=0)
        longitude = np.arctan2(up[1], up[0])
        east = np.array([-np.sin(longitude), np.cos(longitude), 0 * longitude])
        return np.asarray(np.einsum("dcn,can->dan", [east, np.cross(up, east, axis=0)], steps))

    def directions(self, places: Real) -> Real:
        """Unit vectors along the grid's x and y, as (east and north, axis, n). y is left of x."""
        steps = self.steps(places)
        steps[:, 1] *= np.sign(steps[0, 0] * steps[1, 1] - steps[1, 0] * steps[0, 1])
        with np.errstate(invalid="ignore"):
            return np.asarray(np.nan_to_num(steps / np.linalg.norm(steps, axis=0)))

    def _sample(self) -> list[tuple[Integer, int]]:
        return [(np.arange(0, size, -(-size // _SAMPLE)), size) for size in self.shape]

    def _read(self, indices: list[Integer]) -> Real:
        blocks = [each.read(np.zeros(1, int), indices)[0, 0] for each in self._fields]
        return np.asarray(self._factor * np.array(blocks))

    def _block(self, places: Real, margin: int) -> tuple[Real, Integer]:
        """The embedded coordinates around these fractional indices, and the block's first index."""
        places = places if places.size else np.zeros((2, 1))
        first = np.maximum(places.min(axis=1).astype(int) - margin, 0)
        stop = np.minimum(places.max(axis=1).astype(int) + margin + 1, self.shape)
        return self._embedded(self._read(list(map(np.arange, first, stop)))), first[:, None]

    def _embedded(self, points: Real) -> Real:
        if not self.is_geographic:
            return points
        lon, lat = np.radians(points)
        return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _interpolated(block: Real, places: Real) -> Real:
    pairs = zip(block.shape[1:], places, strict=True)
    return at_points(block, 1, [polynomial(np.arange(n * 1.0), own, _WIDTH) for n, own in pairs])


def _solved(matrices: Real, vectors: Real) -> Real:
    """The solutions (2, n) of systems (2, 2, n). A singular one gives NaN or infinity."""
    (a, b), (c, d) = matrices
    with np.errstate(all="ignore"):
        solutions = np.array([d * vectors[0] - b * vectors[1], a * vectors[1] - c * vectors[0]])
        return np.asarray(solutions / (a * d - b * c))
