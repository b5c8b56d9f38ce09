"""The compiled passes of a transform. Each moves a few lines into the cache and has FFTW do them.

Padding the kept modes to the full size, truncating them again and transposing all happen in those
moves. A *block* is work space of shape (lines, at least the points of a line). The middle of a
padded line stays zero. `buffer`, `starts` and `shifts` are the far side of an Exchange, and `near`
is its near side. `plans` is the table of `fftw.Plans`.
"""
