"""Writing on the file systems of clusters, which lack what a laptop's has."""

import errno
import os
import shutil
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from helpers import call_on_ranks

from mpirecon.errors import Failure
from mpirecon.io.outputs import layout, writers
from mpirecon.io.outputs.files import writing
from mpirecon.numerics.box import Box

ROW = 2**20


def make_file(path, rows):
    with writing(path), layout.new_file(path, Box((1, 1), (0, 0)), {}) as file:
        layout.make_room(file, "values", (rows, ROW))


def test_without_fallocate_no_block_is_written_but_the_room_is_checked(monkeypatch):
    """glibc's stand-in would write to every block, from rank 0, while the job's time runs out."""
    unsupported = OSError(errno.EOPNOTSUPP, "not supported")
    monkeypatch.setattr(layout, "_fallocate", mock.Mock(side_effect=unsupported))
    make_file(Path("sparse.h5"), 8)
    status = Path("sparse.h5").stat()
    assert 512 * status.st_blocks < status.st_size / 100

    nearly_full = shutil.disk_usage(".")._replace(free=ROW)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: nearly_full)
    with pytest.raises(Failure, match="No space left"):
        make_file(Path("too large.h5"), 8)


def write_rows(comm, path):
    """Returns whether the working folder was changed on the way."""
    row = np.full((1, ROW), comm.rank + 1.0)
    piece = writers.Piece("values", (), (slice(comm.rank, comm.rank + 1), slice(0, ROW)), row)
    with mock.patch.object(os, "chdir", wraps=os.chdir) as chdir:
        writers.fill_file(comm, path, [[piece]])
    return chdir.called


@pytest.mark.mpirun
@pytest.mark.parametrize("folder", ["plain", "nfs:12:30", "long" * 60], ids=lambda name: name[:5])
def test_mpi_io_takes_any_path_and_leaves_no_lock_files(folder):
    path = Path(folder, "file.h5")
    path.parent.mkdir()
    make_file(path, 2)
    has_moved = any(call_on_ranks(2, write_rows, path))
    assert not (has_moved and folder == "plain")
    assert sorted(Path().rglob("*")) == [path.parent, path]
    with h5py.File(path) as file:
        assert file["values"][:, -1].tolist() == [1, 2]
