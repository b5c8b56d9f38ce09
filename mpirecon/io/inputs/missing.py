"""Finding the snapshots that are wholly missing, and the land in a velocity."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mpirecon.errors import BadInput
from mpirecon.io.inputs.field import Field
from mpirecon.io.inputs.track import Land, Track
from mpirecon.numerics.jit import Integer

# The most numbers that are read at once, unless one plane has more.
_PIECE_POINTS = 2**20
_MOST_ROWS = 256


def lost_rows(field: Field, rows: Integer) -> list[int]:
    """Those that hold no value. One point of each is read, and more only if that is missing."""
    whole = [np.arange(size) for size in field.shape]
    point = [each[len(each) // 2 :][:1] for each in whole]
    # GRIB and compressed formats decode whole snapshots to give one point.
    batch = int(np.clip(16 * _PIECE_POINTS // math.prod(field.shape), 1, _MOST_ROWS))
    lost = []
    for start in range(0, len(rows), batch):
        suspects, is_probed = rows[start : start + batch], False
        while len(suspects):
            if not is_probed:
                values = field.read(suspects, point).reshape(len(suspects), -1)
                suspects, is_probed = suspects[~np.isfinite(values).any(axis=1)], True
                continue
            row, suspects = suspects[:1], suspects[1:]
            if found := _point_with_value(field, row, whole):
                point, is_probed = found, False
            else:
                lost.append(int(row[0]))
    return lost


def _point_with_value(field: Field, row: Integer, whole: list[Integer]) -> list[Integer] | None:
    for piece in _pieces(field, whole):
        has_value = np.isfinite(field.read(row, piece)[0]).any(axis=0)
        if has_value.any():
            place = np.unravel_index(has_value.argmax(), has_value.shape)
            return [each[i : i + 1] for each, i in zip(piece, place, strict=True)]
    return None


def with_land(track: Track, indices: Sequence[Integer]) -> tuple[Track, float, float]:
    """The track with its land, and the least and most share of these points that is missing.

    The first, the middle and the last snapshot are looked at.
    """
    shares, count = {}, len(track.times)
    for number in dict.fromkeys([0, count // 2, count - 1]):
        pieces = (track.read_with_gaps([number], each) for each in _pieces(track.first, indices))
        missing = sum(int(np.count_nonzero(~np.isfinite(piece))) for piece in pieces)
        if (share := missing / (track.first.components * math.prod(map(len, indices)))) < 1:
            shares[number] = share
    if not shares:
        stored = track.fields[track.files[0]].stored
        raise BadInput(
            f"{stored.name!r} in {stored.path} has only missing values where it is needed. Give "
            "another level, area or file."
        )
    least, most, first = min(shares.values()), max(shares.values()), min(shares)
    if not least:
        return track, 0.0, 0.0
    land = Land(track.fields[track.files[first]], int(track.rows[first]), least < most)
    return replace(track, land=land), least, most


def _pieces(field: Field, indices: Sequence[Integer]) -> Iterator[list[Integer]]:
    """Cut along the axis that keeps a piece together on disk."""
    cut = int(np.argmin(field.space_axes))
    count = min(len(indices[cut]), -(-math.prod(map(len, indices)) // _PIECE_POINTS))
    for part in np.array_split(indices[cut], count):
        yield [*indices[:cut], part, *indices[cut + 1 :]]
