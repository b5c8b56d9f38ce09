"""The distributed Fourier grid, its transforms, and the few modes that are observed."""
