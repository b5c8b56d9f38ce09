"""What a transform does to the physical values, while they are in the cache.

A *pointwise* function gets two rows of each field, interleaved in values[field, :length], and
replaces them by those of its products. They are the rows `one` and `other` of the grid, which may
be the same. `given` is an array of the caller's: physical fields as (field, row, point), say.
"""

from mpirecon.numerics.jit import Callee, RealField2, RealField3
from mpirecon.numerics.simd import LANES, load, load_parts, store


@Callee
def write_rows(values: RealField2, length: int, given: RealField3, one: int, other: int) -> None:
    """given[0] = the first field."""
    for j in range(length // 2):
        given[0, other, j] = values[0, 2 * j + 1]
    for j in range(length // 2):
        given[0, one, j] = values[0, 2 * j]


@Callee
def read_rows(values: RealField2, length: int, given: RealField3, one: int, other: int) -> None:
    """The one product is given[0]."""
    for j in range(length // 2):
        values[0, 2 * j], values[0, 2 * j + 1] = given[0, one, j], given[0, other, j]


@Callee
def times_given(values: RealField2, length: int, given: RealField3, one: int, other: int) -> None:
    """Product i is given[i] × the first field."""
    _, rows, size = given.shape
    for slot in range(len(given) - 1, -1, -1):
        a, b, to = (slot * rows + one) * size, (slot * rows + other) * size, slot * values.shape[1]
        for number in range(size // LANES):
            j = LANES * number
            product = load_parts(given, a + j, b + j) * load(values, 2 * j, LANES)
            store(values, to + 2 * j, LANES, product)
        for j in range(size - size % LANES, size):
            values[slot, 2 * j] = given[slot, one, j] * values[0, 2 * j]
            values[slot, 2 * j + 1] = given[slot, other, j] * values[0, 2 * j + 1]
