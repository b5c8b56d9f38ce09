"""The pass along x in 3D. It transposes tiles of 4 × 4 numbers."""

from mpirecon.numerics.jit import (
    Complex,
    Field1,
    Field2,
    Field3,
    Integer,
    RealField1,
    Start1,
    Start3,
    inner,
    lean_kernel,
)
from mpirecon.numerics.passes.common import FORWARD, INVERSE, SIZE, fft, run_starts, tile_start
from mpirecon.numerics.simd import (
    LANES,
    load,
    load_scales,
    prefetch,
    spread,
    store,
    transpose,
)


@inner
def _load_columns(
    buffer: Complex,
    starts: Integer,
    shifts: Integer,
    y: int,
    count: int,
    is_wide: bool,
    gap: int,
    block: Complex,
) -> None:
    """block[i, kx] = run kx at y + i, with the negative kx moved up by `gap`.

    It `is_wide` if either sign of kx fills a tile. With constants for that and for `count`, the
    masks are compiled away.
    """
    modes, line = len(starts), block.shape[1]
    for low, high, to in ((0, modes // 2 + 1, 0), (modes // 2 + 1, modes, gap)):
        runs = LANES if is_wide else min(LANES, high - low)
        for tile in range(low, high, LANES):
            k = tile_start(tile, low, high)
            a, b, c, d = run_starts(starts, shifts, k, runs)
            p, q, r, s = transpose(
                load(buffer, a + y, count),
                load(buffer, b + y, count),
                load(buffer, c + y, count),
                load(buffer, d + y, count),
            )
            store(block, to + k, runs, p)
            store(block, to + k + line, runs, q)
            store(block, to + k + 2 * line, runs, r)
            store(block, to + k + 3 * line, runs, s)


@inner
def _store_columns(
    block: Complex,
    gap: int,
    y: int,
    count: int,
    is_wide: bool,
    starts: Integer,
    shifts: Integer,
    buffer: Complex,
) -> None:
    """Undo `_load_columns`."""
    modes, line = len(starts), block.shape[1]
    for low, high, at in ((0, modes // 2 + 1, 0), (modes // 2 + 1, modes, gap)):
        runs = LANES if is_wide else min(LANES, high - low)
        for tile in range(low, high, LANES):
            k = tile_start(tile, low, high)
            a, b, c, d = run_starts(starts, shifts, k, runs)
            p, q, r, s = transpose(
                load(block, at + k, LANES),
                load(block, at + k + line, LANES),
                load(block, at + k + 2 * line, LANES),
                load(block, at + k + 3 * line, LANES),
            )
            # Backward, so that a run which stands for others gets its own values last.
            store(buffer, d + y, count, s)
            store(buffer, c + y, count, r)
            store(buffer, b + y, count, q)
            store(buffer, a + y, count, p)


@lean_kernel
def inverse_columns(
    buffer: Field1,
    starts: Start3,
    shifts: Start1,
    planes: int,
    fields: int,
    plans: Start1,
    padded: Field2,
    near: Field3,
) -> None:
    """Along x in 3D, from (kz, kx, y) on a far side to (y, kz, x) on the next near side."""
    depth, gap = starts.shape[1], plans[SIZE] - starts.shape[2]
    for slot in range(fields):
        for kz in range(depth):
            for y in range(0, planes, LANES):
                firsts = starts[slot, kz]
                if planes - y >= LANES and len(firsts) > 2 * LANES:
                    _load_columns(buffer, firsts, shifts, y, LANES, True, gap, padded)
                else:
                    _load_columns(buffer, firsts, shifts, y, planes - y, False, gap, padded)
                for i in range(min(LANES, planes - y)):
                    line = (slot * near.shape[1] + (y + i) * depth + kz) * near.shape[2]
                    for k in range(i, len(shifts), LANES):  # a share of the next tile's runs
                        prefetch(buffer, starts[slot, min(kz + 1, depth - 1), k] + shifts[k] + y)
                    fft(plans, INVERSE, padded, i * padded.shape[1], near, line)


@lean_kernel
def forward_columns(
    buffer: Field1,
    starts: Start3,
    shifts: Start1,
    planes: int,
    fields: int,
    kx: RealField1,
    kz: RealField1,
    plans: Start1,
    work: Field2,
    near: Field3,
) -> None:
    """Undo `inverse_columns`. Of three fields, kx × the first + kz × the third go on as one."""
    depth, size, length = starts.shape[1], plans[SIZE], work.shape[1]
    spare, third = LANES * length, 2 * near.shape[1] * near.shape[2]
    for slot in range(min(fields, 2)):
        for plane in range(depth):
            for y in range(0, planes, LANES):
                for i in range(min(LANES, planes - y)):
                    line = (slot * near.shape[1] + (y + i) * depth + plane) * near.shape[2]
                    for k in range(i, len(shifts), LANES):  # a share of this tile's runs
                        prefetch(buffer, starts[slot, plane, k] + shifts[k] + y)
                    fft(plans, FORWARD, near, line, work, i * length)
                    if fields == 3 and slot == 0:
                        fft(plans, FORWARD, near, line + third, work, spare)
                        along_z = spread(work, kz[plane], kz[plane])
                        for j in range(0, size, LANES):
                            v = load(work, i * length + j, LANES) * load_scales(kx, j, size - j)
                            v = v + load(work, spare + j, LANES) * along_z
                            store(work, i * length + j, LANES, v)
                gap, firsts = size - starts.shape[2], starts[slot, plane]
                if planes - y >= LANES and len(firsts) > 2 * LANES:
                    _store_columns(work, gap, y, LANES, True, firsts, shifts, buffer)
                else:
                    _store_columns(work, gap, y, planes - y, False, firsts, shifts, buffer)
