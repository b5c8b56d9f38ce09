"""Reading an HDF5 dataset that needs a compression plugin, or that points into other files.

HDF5 opens the parts of a virtual dataset with a lock, and silently gives zeros for one that is
locked or missing. It does so even to tell the shape. So we open the parts ourselves.
"""

import importlib
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from mpirecon.errors import BadInput


def array_of(dataset: h5py.Dataset) -> Any:
    """Something with the dataset's `shape` and `dtype`, that slices can index."""
    if not dataset.is_virtual:
        properties = dataset.id.get_create_plist()
        filters = (properties.get_filter(i)[0] for i in range(properties.get_nfilters()))
        if not all(map(h5py.h5z.filter_avail, filters)):
            importlib.import_module("hdf5plugin")  # it registers Zstandard, Blosc and others
        return dataset
    parts = [_part(dataset, source) for source in dataset.virtual_sources()]
    if parts and all(parts):
        return VirtualArray(dataset, [part for part in parts if part])
    for source in dataset.virtual_sources():  # an unusual mapping, left to HDF5
        _shape_in(dataset, _path_of(dataset, source), source.dset_name, is_locked=True)
    return dataset


def scales(dataset: h5py.Dataset, ndim: int) -> list[h5py.Dataset | None]:
    """The dimension scale of each axis, found without asking for the dataset's shape."""
    references = dataset.attrs.get("DIMENSION_LIST", [[]] * ndim)
    return [dataset.file[each[0]] if len(each) else None for each in references]


def labels(dataset: h5py.Dataset, ndim: int) -> list[str]:
    """The label of each axis, or ""."""
    texts = dataset.attrs.get("DIMENSION_LABELS", [""] * ndim)
    return [text.decode() if isinstance(text, bytes) else str(text or "") for text in texts]


class Part(NamedTuple):
    """A block of a virtual dataset, and the dataset in another file that holds it."""

    path: Path
    name: str
    start: np.ndarray  # in the virtual dataset
    source_start: np.ndarray
    shape: np.ndarray


class VirtualArray:
    """A virtual dataset made of blocks. What no block covers is NaN, if the type has that."""

    def __init__(self, dataset: h5py.Dataset, parts: list[Part]) -> None:
        self.parts, self.dtype = parts, dataset.dtype
        self._fill = np.nan if self.dtype.kind == "f" else dataset.fillvalue
        declared = dataset.virtual_sources()[0].vspace.shape
        ends = np.max([declared, *(part.start + part.shape for part in parts)], axis=0)
        self.shape = tuple(map(int, ends))

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        index = (*index, *[slice(None)] * (len(self.shape) - len(index)))
        low, high, steps = np.transpose(list(map(slice.indices, index, self.shape)))
        values = np.full(np.maximum(high - low, 0), self._fill, self.dtype)
        for part in self.parts:
            first, last = np.maximum(low, part.start), np.minimum(high, part.start + part.shape)
            if (first < last).all():
                shift = part.source_start - part.start
                with _open_part(part.path) as file:
                    block = array_of(file[part.name])[*map(slice, first + shift, last + shift)]
                values[*map(slice, first - low, last - low)] = block
        return values[*(slice(None, None, step) for step in steps)]


def _part(dataset: h5py.Dataset, source: Any) -> Part | None:
    """None unless the source is a block that fills a block of the same shape."""
    path = _path_of(dataset, source)
    held = _shape_in(dataset, path, source.dset_name)
    blocks = _block(source.vspace, source.vspace.shape), _block(source.src_space, held)
    if blocks[0] is None or blocks[1] is None or not np.array_equal(blocks[0][1], blocks[1][1]):
        return None
    (start, lengths), (source_start, _) = blocks[0], blocks[1]
    shape = np.minimum(lengths, held - source_start).astype(int)
    return Part(path, source.dset_name, start, source_start, shape)


def _block(space: Any, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray] | None:
    """The start and lengths of a selection with no holes. An unlimited length is huge."""
    if space.get_select_type() == h5py.h5s.SEL_ALL:
        return np.zeros(len(shape), int), np.array(shape, float)
    if space.get_select_type() != h5py.h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return None
    start, stride, count, block = np.array(space.get_regular_hyperslab(), float)
    return (start.astype(int), count * block) if ((count == 1) | (stride == block)).all() else None


def _path_of(dataset: h5py.Dataset, source: Any) -> Path:
    path = Path(dataset.file.filename)
    return path if source.file_name == "." else path.parent / source.file_name


def _shape_in(dataset: h5py.Dataset, path: Path, name: str, is_locked: bool = False) -> Any:
    is_locked = is_locked and path != Path(dataset.file.filename)
    try:
        with h5py.File(path, "r") if is_locked else _open_part(path) as file:
            return array_of(file[name]).shape
    except BlockingIOError:
        fault = "is locked by its writer. Wait for that, or set HDF5_USE_FILE_LOCKING=FALSE."
    except (OSError, KeyError):
        fault = (
            "is missing or damaged. A parallel run keeps its data in per-rank files: copy their "
            "folder too."
        )
    raise BadInput(f"{dataset.name!r} in {dataset.file.filename} points into {path}, which {fault}")


def _open_part(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # HDF5 has it open already, and wants the same flags
        return h5py.File(path, "r")
