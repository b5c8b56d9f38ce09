"""A file of timed vectors of observed modes that only ever grows at its end.

It is not HDF5, because a kill can ruin an HDF5 file that is growing. Here it can only spoil what
came after the last `seal`, and a checkpoint holds the Mark of that.
"""

import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpirecon.errors import Damaged
from mpirecon.io.outputs.files import FORMAT_VERSION, writing
from mpirecon.numerics.jit import Complex
from mpirecon.numerics.low_modes import LowModes
from mpirecon.parallel import on_root

HEADER_BYTES = 128
# Records move between disk and memory in batches of about this size.
BATCH_BYTES = 2**18


class Mark(NamedTuple):
    """A place on a tape, with the checksum of all the records before it."""

    records: int = 0
    crc32: int = 0


class Tape:
    """Records of (time, vector). Rank 0 does the I/O; all ranks call every method but `batches`."""

    def __init__(self, path: Path, modes: LowModes) -> None:
        self.path = path
        self._comm = modes.grid.comm
        self._record = np.dtype([("time", "<f8"), ("values", "<c16", (modes.count,))])
        self._batch = np.empty(max(1, BATCH_BYTES // self._record.itemsize), self._record)
        self._waiting = 0
        self._mark = Mark()
        header = {"format_version": FORMAT_VERSION, "content": "tape", "length": modes.count}
        self._header = json.dumps(header).encode().ljust(HEADER_BYTES - 1) + b"\n"

    def wind_to(self, mark: Mark) -> None:
        """Check the tape up to a mark. What follows goes when the next record is written."""

        def verify() -> None:
            checksum = 0
            for batch in self.batches(0, mark.records):
                checksum = zlib.crc32(batch.tobytes(), checksum)
            if checksum != mark.crc32:
                raise Damaged(f"{self.path} is damaged: its checksum is wrong.")

        on_root(self._comm, verify)
        self._mark, self._waiting = mark, 0

    def append(self, t: float, values: Complex) -> None:
        """Add a record. It is safe on disk only after the next `seal`."""
        self._batch[self._waiting] = t, values
        self._waiting += 1
        if self._waiting == len(self._batch):
            self._flush(sync=False)

    def seal(self) -> Mark:
        """Make all that was appended safe on disk."""
        if self._waiting or self._mark.records:
            self._flush(sync=True)
        return self._mark

    def replay(self, first: int) -> Iterator[tuple[float, Complex]]:
        """Yield (time, vector) on every rank, from record `first` to the last one written."""
        batches = self.batches(first, self._mark.records)
        while (batch := on_root(self._comm, lambda: next(batches, None))) is not None:
            yield from zip(batch["time"], np.ascontiguousarray(batch["values"]), strict=True)

    def batches(self, first: int, stop: int) -> Iterator[NDArray[Any]]:
        """Read the records first … stop − 1 in this process, as arrays of `time` and `values`."""
        for start in range(first, stop, len(self._batch)):
            size = min(len(self._batch), stop - start) * self._record.itemsize
            try:
                with self.path.open("rb") as file:
                    file.seek(self._offset(start))
                    data = file.read(size)
            except OSError as error:
                raise Damaged(f"{self.path} cannot be read: {error.strerror}.") from None
            if len(data) < size:
                raise Damaged(f"{self.path} is damaged: it has been cut short.")
            yield np.frombuffer(data, self._record)

    def _offset(self, records: int) -> int:
        return HEADER_BYTES + records * self._record.itemsize

    def _flush(self, sync: bool) -> None:
        def write() -> Mark:
            data, (records, checksum) = self._batch[: self._waiting].tobytes(), self._mark
            with writing(self.path), self.path.open("rb+" if records else "wb") as file:
                if not records:
                    file.write(self._header)
                file.seek(self._offset(records))
                file.write(data)
                file.truncate()
                if sync:
                    os.fsync(file.fileno())
            return Mark(records + self._waiting, zlib.crc32(data, checksum))

        self._mark, self._waiting = on_root(self._comm, write), 0
