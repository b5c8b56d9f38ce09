"""The pass along the last physical axis, there and back. It transposes tiles of 4 × 4 numbers.

Two real rows share one complex FFT, as its real and imaginary parts, which beats FFTW's real
transforms. With a and b their half spectra, the whole spectrum is a + ib at k, and the conjugate of
a − ib at −k. A line of a block has k = 0 at both of its ends.
"""

from mpirecon.numerics.jit import (
    Complex,
    Field1,
    Field3,
    Integer,
    RealField2,
    RealField3,
    Start1,
    Start3,
    inner,
    lean_kernel,
)
from mpirecon.numerics.passes.common import (
    FORWARD,
    INVERSE,
    SIZE,
    fft,
    prefetch_run,
    run_starts,
    tile_start,
)
from mpirecon.numerics.simd import (
    LANES,
    Vector,
    call,
    conjugate,
    load,
    load_backward,
    prefetch,
    spread,
    store,
    store_backward,
    times_i,
    transpose,
)

# So many real rows make one block of pairs.
ROWS = 2 * LANES


@inner
def _paired(buffer: Complex, at: int, pairs: int, rows: int) -> tuple[Vector, Vector]:
    a, ib = load(buffer, at, pairs), times_i(load(buffer, at + pairs, rows - pairs))
    return a + ib, conjugate(a - ib)


@inner
def _load_pairs(
    buffer: Complex,
    starts: Integer,
    shifts: Integer,
    x: int,
    rows: int,
    runs: int,
    size: int,
    block: Complex,
) -> None:
    """Pair each of the first half of the rows from x on with one of the second half.

    A tile takes `runs` runs, which is fewer than four only if there are no more.
    """
    modes, line, pairs = len(starts), block.shape[1], (rows + 1) // 2
    for tile in range(0, modes, LANES):
        k = tile_start(tile, 0, modes)
        a, b, c, d = run_starts(starts, shifts, k, runs)
        a_up, a_down = _paired(buffer, a + x, pairs, rows)
        b_up, b_down = _paired(buffer, b + x, pairs, rows)
        c_up, c_down = _paired(buffer, c + x, pairs, rows)
        d_up, d_down = _paired(buffer, d + x, pairs, rows)
        p, q, r, s = transpose(a_up, b_up, c_up, d_up)
        store(block, k, runs, p)
        store(block, k + line, runs, q)
        store(block, k + 2 * line, runs, r)
        store(block, k + 3 * line, runs, s)
        p, q, r, s = transpose(a_down, b_down, c_down, d_down)
        store_backward(block, size - k, runs, p)
        store_backward(block, size - k + line, runs, q)
        store_backward(block, size - k + 2 * line, runs, r)
        store_backward(block, size - k + 3 * line, runs, s)
    # This keeps only the real parts at k = 0, which enforces Hermitian symmetry: whatever
    # round-off breaks it can never enter a product and grow.
    for pair in range(pairs):
        block[pair, 0] = (block[pair, 0] + block[pair, size]) * 0.5


@inner
def _unpair(up: Vector, down: Vector, at: int, pairs: int, rows: int, buffer: Complex) -> None:
    store(buffer, at, pairs, conjugate(down) + up)
    store(buffer, at + pairs, rows - pairs, times_i(conjugate(down) - up))


@inner
def _store_pairs(
    block: Complex,
    size: int,
    x: int,
    rows: int,
    runs: int,
    starts: Integer,
    shifts: Integer,
    buffer: Complex,
) -> None:
    """Undo `_load_pairs`, but for a factor of 2."""
    modes, line, pairs = len(starts), block.shape[1], (rows + 1) // 2
    for pair in range(pairs):
        block[pair, size] = block[pair, 0]
    for tile in range(0, modes, LANES):
        k = tile_start(tile, 0, modes)
        a, b, c, d = run_starts(starts, shifts, k, runs)
        a_up, b_up, c_up, d_up = transpose(
            load(block, k, LANES),
            load(block, k + line, LANES),
            load(block, k + 2 * line, LANES),
            load(block, k + 3 * line, LANES),
        )
        a_down, b_down, c_down, d_down = transpose(
            load_backward(block, size - k, LANES),
            load_backward(block, size - k + line, LANES),
            load_backward(block, size - k + 2 * line, LANES),
            load_backward(block, size - k + 3 * line, LANES),
        )
        for start in (a, b, c, d):  # the next block's numbers arrive meanwhile
            prefetch(buffer, start + x + ROWS)
            prefetch(buffer, start + x + ROWS + LANES)
        _unpair(d_up, d_down, d + x, pairs, rows, buffer)
        _unpair(c_up, c_down, c + x, pairs, rows, buffer)
        _unpair(b_up, b_down, b + x, pairs, rows, buffer)
        _unpair(a_up, a_down, a + x, pairs, rows, buffer)


@lean_kernel
def through_rows(
    buffer: Field1,
    starts: Start3,
    plans: Start1,
    blocks: Field3,
    values: RealField2,
    shifts: Start1,
    width: int,
    planes: int,
    inward: int,
    outward: int,
    pointwise: int,
    stride: int,
    given: RealField3,
    first_row: int,
) -> None:
    """Take `inward` fields to physical space, call `pointwise`, and take `outward` fields back.

    This is done for `width` values of x in each plane. Their rows in `given` have the numbers
    first_row + x × stride + plane.
    """
    size, modes, length = plans[SIZE], starts.shape[2], blocks.shape[2]
    zero = spread(blocks, 0, 0)

    def one_block(plane: int, x: int, rows: int, runs: int) -> None:
        pairs = (rows + 1) // 2
        for slot in range(inward):
            _load_pairs(buffer, starts[slot, plane], shifts, x, rows, runs, size, blocks[slot])
        for pair in range(pairs):
            for slot in range(inward):
                line = (slot * LANES + pair) * length
                fft(plans, INVERSE, blocks, line, values, slot * values.shape[1])
            one = first_row + (x + pair) * stride + plane
            other = one + pairs * stride if pair + pairs < rows else one
            to_next_block = 1 if plane + 1 < planes else ROWS * stride - plane
            ahead = stride if pair + 1 < pairs else to_next_block - pair * stride
            call(pointwise, (values, 2 * size, given, one, other))
            for slot in range(outward):
                line = (slot * LANES + pair) * length
                if slot < len(given):  # the next pair's rows arrive while FFTW works
                    prefetch_run(given, (slot * given.shape[1] + one + ahead) * size, size)
                    prefetch_run(given, (slot * given.shape[1] + other + ahead) * size, size)
                fft(plans, FORWARD, values, slot * values.shape[1], blocks, line)
                for j in range(modes, size - modes + 1, LANES):
                    store(blocks, line + j, size - modes + 1 - j, zero)
        for slot in range(outward):
            _store_pairs(blocks[slot], size, x, rows, runs, starts[slot, plane], shifts, buffer)

    for x in range(0, width, ROWS):
        for plane in range(planes):
            if width - x >= ROWS and modes >= LANES:  # with constants, the masks are compiled away
                one_block(plane, x, ROWS, LANES)
            else:
                one_block(plane, x, min(ROWS, width - x), min(LANES, modes))
