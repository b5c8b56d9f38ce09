"""FFTW alone: 16 whole real transforms of a grid, half of them each way, with measured plans."""

import sys

import numpy as np
from mpi4py_fft import fftw
from worker import serve

shape = tuple(map(int, sys.argv[1:]))
axes, flags = tuple(range(len(shape))), (fftw.FFTW_MEASURE,)
forward = fftw.rfftn(fftw.aligned(shape), axes=axes, flags=flags)
backward = fftw.irfftn(
    forward.output_array, shape, axes, flags=flags, output_array=fftw.aligned(shape)
)
forward.input_array[...] = np.random.default_rng(0).standard_normal(shape)


def step():
    for _ in range(8):
        forward()
        backward()


serve(step, lambda: None)
