"""Compiled copies between the big arrays and the cache-sized blocks that FFTW works on.

A block has shape (lines, points) and is contiguous along the axis being transformed. Padding the
kept modes to the full size, and truncating them again, happens in these copies. The middle of a
padded line is never written, so it stays zero. The big arrays are the flat `buffer` of an Exchange,
with `starts` saying where each row of it begins.

Loops use slices that start at zero, or unsigned indices. Otherwise Numba tests every index for a
negative value and cannot vectorise. Where rows go in pairs, an odd last one is its own partner.
"""

from numba import uint64

from mpirecon.numerics.jit import Complex1, Complex2, Real1, Real2, Start1, Start2, kernel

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
    for i in range(min(len(block), len(field) - start)):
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
    for i in range(min(len(block), len(field) - start)):
        line = field[start + i]
        scale = factor[min(start + i, len(factor) - 1)]
        if add:
            _multiply_add(block[i], scale, 0, line[:positive])
            _multiply_add(block[i, negative_at:], scale, positive, line[positive:])
        else:
            _multiply(block[i], scale, 0, line[:positive])
            _multiply(block[i, negative_at:], scale, positive, line[positive:])


@kernel
def scatter_lines(block: Complex2, starts: Start2, bounds: Start1, buffer: Complex1) -> None:
    """Cut each line at `bounds`, into the pieces that go to the ranks."""
    for i in range(min(len(block), len(starts))):
        for rank in range(starts.shape[1]):
            part, target = block[i, bounds[rank] : bounds[rank + 1]], buffer[starts[i, rank] :]
            for j in range(part.size):
                target[j] = part[j]


@kernel
def gather_lines(buffer: Complex1, starts: Start2, bounds: Start1, block: Complex2) -> None:
    """Undo `scatter_lines`."""
    for i in range(min(len(block), len(starts))):
        for rank in range(starts.shape[1]):
            part, source = block[i, bounds[rank] : bounds[rank + 1]], buffer[starts[i, rank] :]
            for j in range(part.size):
                part[j] = source[j]


@kernel
def load_columns(buffer: Complex1, starts: Start2, first: int, width: int, block: Complex2) -> None:
    """Turn `width` columns of each plane into lines of a block, padding them if they are short."""
    length = starts.shape[1]
    positive, gap = length // 2 + 1, block.shape[1] - length
    for plane in range(len(starts)):
        lines = block[plane * width :]
        for j in range(0, length, 2):
            other = min(j + 1, length - 1)
            a, b = buffer[starts[plane, j] + first :], buffer[starts[plane, other] + first :]
            to_a = uint64(j if j < positive else j + gap)
            to_b = uint64(other if other < positive else other + gap)
            for i in range(width):
                lines[i, to_a], lines[i, to_b] = a[i], b[i]


@kernel
def store_columns(
    block: Complex2, first: int, width: int, starts: Start2, buffer: Complex1
) -> None:
    """Turn lines of a block into columns of planes, truncating them if they are long."""
    length = starts.shape[1]
    positive, gap = length // 2 + 1, block.shape[1] - length
    for plane in range(len(starts)):
        lines = block[plane * width :]
        for j in range(0, length, 2):
            other = min(j + 1, length - 1)
            a, b = buffer[starts[plane, j] + first :], buffer[starts[plane, other] + first :]
            of_a = uint64(j if j < positive else j + gap)
            of_b = uint64(other if other < positive else other + gap)
            for i in range(width):
                a[i], b[i] = lines[i, of_a], lines[i, of_b]


@kernel
def sum_derivatives(x_flux: Complex2, kx: Real1, z_flux: Complex2, kz: Real1) -> None:
    """x_flux ← kx x_flux + kz z_flux, for blocks whose lines run along kx and have one kz each."""
    for i in range(kz.size):
        a, b, k = x_flux[i], z_flux[i], kz[i]
        for j in range(kx.size):
            a[j] = complex(kx[j] * a[j].real + k * b[j].real, kx[j] * a[j].imag + k * b[j].imag)


@kernel
def load_pairs(buffer: Complex1, starts: Start1, first: int, count: int, block: Complex2) -> None:
    """Pack the half spectra a and b of two real rows as the whole spectrum of a + ib.

    The buffer holds (k ≥ 0, rows). Taking only the real part at k = 0 enforces Hermitian symmetry:
    whatever round-off breaks it can never enter a product and grow.
    """
    size, last = uint64(block.shape[1]), uint64(count - 1)
    for tile in range(0, len(starts), TILE):
        for pair in range((count + 1) // 2):
            line, one = block[pair], uint64(first + 2 * pair)
            other = uint64(first) + min(uint64(2 * pair + 1), last)
            if tile == 0:
                at = uint64(starts[0])
                line[0] = complex(buffer[at + one].real, buffer[at + other].real)
            for k in range(uint64(max(tile, 1)), uint64(min(tile + TILE, len(starts)))):
                at = uint64(starts[k])
                a, b = buffer[at + one], buffer[at + other]
                line[k] = complex(a.real - b.imag, a.imag + b.real)
                line[size - k] = complex(a.real + b.imag, b.real - a.imag)


@kernel
def store_pairs(
    block: Complex2, scale: float, first: int, count: int, starts: Start1, buffer: Complex1
) -> None:
    """Undo `load_pairs`, keeping only the k that the buffer has room for."""
    size, last, w = uint64(block.shape[1]), uint64(count - 1), scale / 2
    for tile in range(0, len(starts), TILE):
        for pair in range((count + 1) // 2):
            line, one = block[pair], uint64(first + 2 * pair)
            other = uint64(first) + min(uint64(2 * pair + 1), last)
            if tile == 0:
                at = uint64(starts[0])
                buffer[at + other] = scale * line[0].imag
                buffer[at + one] = scale * line[0].real
            for k in range(uint64(max(tile, 1)), uint64(min(tile + TILE, len(starts)))):
                at, p, q = uint64(starts[k]), line[k], line[size - k]
                buffer[at + other] = complex(w * (p.imag + q.imag), w * (q.real - p.real))
                buffer[at + one] = complex(w * (p.real + q.real), w * (p.imag - q.imag))


@kernel
def pair_rows(rows: Real2, numbers: Start1, block: Complex2) -> None:
    """Pack these physical rows two by two, as the real and imaginary parts of a block."""
    for pair in range((len(numbers) + 1) // 2):
        a, b = rows[numbers[2 * pair]], rows[numbers[min(2 * pair + 1, len(numbers) - 1)]]
        for j in range(block.shape[1]):
            block[pair, j] = complex(a[j], b[j])


@kernel
def unpair_rows(block: Complex2, numbers: Start1, rows: Real2) -> None:
    """Undo `pair_rows`."""
    for i in range(len(numbers)):
        line, row = block[i // 2], rows[numbers[i]]
        for j in range(row.size):
            row[j] = line[j].imag if i % 2 else line[j].real


@kernel
def multiply_by_rows(block: Real2, rows: Real2, numbers: Start1, out: Real2) -> None:
    """Multiply a block of paired rows, viewed as reals, by the same rows of a physical array."""
    for pair in range((len(numbers) + 1) // 2):
        a, b = rows[numbers[2 * pair]], rows[numbers[min(2 * pair + 1, len(numbers) - 1)]]
        values, product = block[pair], out[pair]
        for j in range(a.size):
            product[2 * j] = values[2 * j] * a[j]
            product[2 * j + 1] = values[2 * j + 1] * b[j]
