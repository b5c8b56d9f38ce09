"""Compiled copies between the big arrays and the cache-sized blocks that FFTW works on.

A block has shape (lines, points) and is contiguous along the axis being transformed. Padding the
kept modes to the full size, and truncating them again, happens in these copies. The middle of a
padded line is never written, so it stays zero.

Loops use slices that start at zero, or unsigned indices. Otherwise Numba tests every index for a
negative value and cannot vectorise. Where rows go in pairs, an odd last one is its own partner.
"""

from numba import uint64

from mpirecon.jit import Complex1, Complex2, Real2, kernel

# Transposing copies take this many rows at a time. With a power-of-two stride all of them fall in
# one cache set, and a set has eight ways.
TILE = 8


@kernel
def _multiply(values: Complex1, factor: Complex1, first: int, out: Complex1) -> None:
    """out = values × factor[first:], or × factor[0] if that is all there is."""
    if factor.size == 1:
        constant = factor[0]
        for j in range(out.size):
            out[j] = values[j] * constant
    else:
        part = factor[first:]
        for j in range(out.size):
            out[j] = values[j] * part[j]


@kernel
def _multiply_add(values: Complex1, factor: Complex1, first: int, out: Complex1) -> None:
    if factor.size == 1:
        constant = factor[0]
        for j in range(out.size):
            out[j] += values[j] * constant
    else:
        part = factor[first:]
        for j in range(out.size):
            out[j] += values[j] * part[j]


@kernel
def pad_lines(field: Complex2, factor: Complex2, start: int, block: Complex2) -> None:
    """Fill a block with the lines of factor × field from `start` on."""
    positive = field.shape[1] // 2 + 1
    negative_at = block.shape[1] - (positive - 1)
    for i in range(len(block)):
        line = field[start + i]
        scale = factor[min(start + i, len(factor) - 1)]
        _multiply(line, scale, 0, block[i, :positive])
        _multiply(line[positive:], scale, positive, block[i, negative_at:])


@kernel
def truncate_lines(
    block: Complex2, factor: Complex2, add: bool, start: int, field: Complex2
) -> None:
    """Store factor × the kept modes of a block in `field`, or add them to it."""
    positive = field.shape[1] // 2 + 1
    negative_at = block.shape[1] - (positive - 1)
    for i in range(len(block)):
        line = field[start + i]
        scale = factor[min(start + i, len(factor) - 1)]
        if add:
            _multiply_add(block[i], scale, 0, line[:positive])
            _multiply_add(block[i, negative_at:], scale, positive, line[positive:])
        else:
            _multiply(block[i], scale, 0, line[:positive])
            _multiply(block[i, negative_at:], scale, positive, line[positive:])


@kernel
def load_columns(plane: Complex2, start: int, block: Complex2) -> None:
    """Turn columns of a plane into lines of a block, padding them if they are short."""
    length = len(plane)
    positive, gap = uint64(length // 2 + 1), uint64(block.shape[1] - length)
    for tile in range(0, length, TILE):
        for i in range(min(len(block), plane.shape[1] - start)):
            line, column = block[i], uint64(start + i)
            for j in range(uint64(tile), uint64(min(tile + TILE, length))):
                line[j if j < positive else j + gap] = plane[j, column]


@kernel
def store_columns(block: Complex2, start: int, plane: Complex2) -> None:
    """Turn lines of a block into columns of a plane, truncating them if they are long."""
    length = len(plane)
    positive, gap = uint64(length // 2 + 1), uint64(block.shape[1] - length)
    for tile in range(0, length, TILE):
        for i in range(min(len(block), plane.shape[1] - start)):
            line, column = block[i], uint64(start + i)
            for j in range(uint64(tile), uint64(min(tile + TILE, length))):
                plane[j, column] = line[j if j < positive else j + gap]


@kernel
def load_pairs(half: Complex2, start: int, block: Complex2) -> None:
    """Pack the half spectra a and b of two real rows as the whole spectrum of a + ib.

    `half` is (k ≥ 0, rows). Taking only the real part at k = 0 enforces Hermitian symmetry:
    whatever round-off breaks it can never enter a product and grow.
    """
    size, rows = uint64(block.shape[1]), half.shape[1]
    for tile in range(0, len(half), TILE):
        for pair in range(min(len(block), (rows - start + 1) // 2)):
            line, first = block[pair], uint64(start + 2 * pair)
            second = uint64(min(start + 2 * pair + 1, rows - 1))
            if tile == 0:
                line[0] = complex(half[0, first].real, half[0, second].real)
            for k in range(uint64(max(tile, 1)), uint64(min(tile + TILE, len(half)))):
                a, b = half[k, first], half[k, second]
                line[k] = complex(a.real - b.imag, a.imag + b.real)
                line[size - k] = complex(a.real + b.imag, b.real - a.imag)


@kernel
def store_pairs(block: Complex2, scale: float, start: int, half: Complex2) -> None:
    """Undo `load_pairs`, keeping only the k that `half` has room for."""
    size, rows = uint64(block.shape[1]), half.shape[1]
    w = scale / 2
    for tile in range(0, len(half), TILE):
        for pair in range(min(len(block), (rows - start + 1) // 2)):
            line, first = block[pair], uint64(start + 2 * pair)
            second = uint64(min(start + 2 * pair + 1, rows - 1))
            if tile == 0:
                half[0, second] = scale * line[0].imag
                half[0, first] = scale * line[0].real
            for k in range(uint64(max(tile, 1)), uint64(min(tile + TILE, len(half)))):
                p, q = line[k], line[size - k]
                half[k, second] = complex(w * (p.imag + q.imag), w * (q.real - p.real))
                half[k, first] = complex(w * (p.real + q.real), w * (p.imag - q.imag))


@kernel
def pair_rows(rows: Real2, start: int, block: Complex2) -> None:
    """Pack physical rows two by two, as the real and imaginary parts of a block."""
    for pair in range(min(len(block), (len(rows) - start + 1) // 2)):
        first = start + 2 * pair
        a, b = rows[first], rows[min(first + 1, len(rows) - 1)]
        for j in range(block.shape[1]):
            block[pair, j] = complex(a[j], b[j])


@kernel
def unpair_rows(block: Complex2, start: int, rows: Real2) -> None:
    for i in range(min(2 * len(block), len(rows) - start)):
        line, row = block[i // 2], rows[start + i]
        for j in range(row.size):
            row[j] = line[j].imag if i % 2 else line[j].real


@kernel
def multiply_by_rows(block: Real2, rows: Real2, start: int, out: Real2) -> None:
    """Multiply a block of paired rows, viewed as reals, by the same rows of a physical array."""
    for pair in range(min(len(block), (len(rows) - start + 1) // 2)):
        first = start + 2 * pair
        a, b = rows[first], rows[min(first + 1, len(rows) - 1)]
        values, product = block[pair], out[pair]
        for j in range(a.size):
            product[2 * j] = values[2 * j] * a[j]
            product[2 * j + 1] = values[2 * j + 1] * b[j]
