"""The pass along the lines of a spectral array, which also applies a `Factor`."""

from mpirecon.numerics.jit import (
    Complex,
    Complex1,
    Field1,
    Field2,
    Real,
    RealField2,
    Start1,
    inner,
    lean_kernel,
)
from mpirecon.numerics.passes.common import FORWARD, INVERSE, SIZE, fft
from mpirecon.numerics.simd import (
    LANES,
    imaginary_parts,
    load,
    load_scales,
    prefetch,
    real_parts,
    spread,
    store,
    swap_parts,
    times_i,
)


@inner
def _multiply(
    source: Complex,
    at: int,
    length: int,
    z: complex,
    profile: Real,
    parts: int,
    first: int,
    adds: bool,
    target: Complex,
    to: int,
    near: Complex,
    wanted: int,
) -> None:
    """target[to:] = z × profile[first:] × source[at:], for a profile of 0, 1 or 2 `parts`.

    Meanwhile 1.5 times as many numbers from near[wanted] on are fetched, which for both halves of
    the kept modes is a whole line. Asked for all at once, they would overlap with no work.
    """
    real, imaginary = spread(source, z.real, z.real), spread(source, -z.imag, z.imag)

    def some(j: int, count: int) -> None:
        v = load(source, at + j, count)
        if parts == 1:
            v = v * load_scales(profile, first + j, count)
        elif parts == 2:
            w = load(profile, 2 * (first + j), count)
            v = v * real_parts(w) + times_i(v) * imaginary_parts(w)
        v = v * real + swap_parts(v) * imaginary
        store(target, to + j, count, v + load(target, to + j, count) if adds else v)

    whole = length // LANES
    for number in range(whole):
        some(LANES * number, LANES)
        prefetch(near, wanted + 6 * number)
        prefetch(near, wanted + 6 * number + LANES)
    some(LANES * whole, length - LANES * whole)


@lean_kernel
def inverse_lines(
    field: Field2,
    phases: Complex1,
    profile: RealField2,
    first: int,
    stop: int,
    plans: Start1,
    padded: Field1,
    near: Field2,
) -> None:
    """near = the inverse FFT of factor × field, in the lines from `first` to `stop`."""
    modes = field.shape[1]
    positive, parts = modes // 2 + 1, profile.shape[1] // modes
    for i in range(first, stop):
        z, line = phases[min(i, len(phases) - 1)], modes * min(i, len(profile) - 1)
        for j, length, to in ((0, positive, 0), (positive, modes // 2, plans[SIZE] - modes // 2)):
            at, wanted = i * modes + j, i * near.shape[1] + 3 * j // 2
            _multiply(
                field, at, length, z, profile, parts, line + j, False, padded, to, near, wanted
            )
        fft(plans, INVERSE, padded, 0, near, i * near.shape[1])


@lean_kernel
def forward_lines(
    near: Field2,
    phases: Complex1,
    profile: RealField2,
    scale: float,
    first: int,
    stop: int,
    plans: Start1,
    work: Field1,
    adds: bool,
    out: Field2,
) -> None:
    """out = scale × factor × the kept modes of the FFT of `near`, or that is added to it."""
    modes = out.shape[1]
    positive, parts = modes // 2 + 1, profile.shape[1] // modes
    for i in range(first, stop):
        fft(plans, FORWARD, near, i * near.shape[1], work, 0)
        z, line = scale * phases[min(i, len(phases) - 1)], modes * min(i, len(profile) - 1)
        for j, length, at in ((0, positive, 0), (positive, modes // 2, plans[SIZE] - modes // 2)):
            to, wanted = i * modes + j, (i + 1) * near.shape[1] + 3 * j // 2
            _multiply(work, at, length, z, profile, parts, line + j, adds, out, to, near, wanted)
