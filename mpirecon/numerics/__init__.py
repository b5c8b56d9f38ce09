"""The distributed Fourier grid, transforms, time stepping, interpolation and formulas."""
