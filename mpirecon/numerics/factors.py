"""What multiplies each mode on its way into or out of a transform: i kx, say."""

from typing import NamedTuple

import numpy as np

from mpirecon.numerics.jit import Complex, Real
from mpirecon.numerics.precision import Precision

ONE: Complex = np.ones((1, 1), np.complex128)


class Factor(NamedTuple):
    """phases[line] × profile[line, mode], where either may have one line for all.

    A profile has no column, a real number for each mode, or two for each if it is complex.
    """

    phases: Complex
    profile: Real


# A plain array must broadcast to a spectral array. It is converted at every use.
AnyFactor = Factor | Complex | Real


def as_factor(values: AnyFactor, precision: Precision) -> Factor:
    """For one use. It takes no time if the array already has this precision."""
    if isinstance(values, Factor):
        return values
    if values.shape[1] == 1:
        return Factor(np.array(values[:, 0], np.complex128), np.empty((1, 0), precision.real))
    dtype = precision.complex if np.iscomplexobj(values) else precision.real
    return Factor(ONE[0], np.ascontiguousarray(values, dtype).view(precision.real))


def compact_factor(values: Complex | Real, precision: Precision) -> Factor:
    """For many uses. It is half as large if each line is real or imaginary."""
    is_imaginary = np.any(values.imag, axis=1)
    if values.shape[1] == 1 or np.any(values.real[is_imaginary]):
        return as_factor(values, precision)
    return Factor(np.where(is_imaginary, 1j, 1), (values.real + values.imag).astype(precision.real))
