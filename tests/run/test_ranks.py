"""The rank count changes nothing, and no failure leaves a rank waiting."""

import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import cases
import numpy as np
import pytest
from helpers import (
    assert_same,
    call_on_ranks,
    command_line,
    command_on_ranks,
    mpirun,
    read,
    run,
    summary,
)

import mpirecon
from mpirecon import cli
from mpirecon.io.outputs import writers

pytestmark = pytest.mark.mpirun

CALM = {
    "transport, sieve": cases.transport(method=cases.sieve(3, 0.3)),
    "transport 3D, chosen step": cases.transport_3d(time={"end": 1.0}),
    "navier-stokes": cases.navier_stokes(),
}


@pytest.mark.parametrize("name", CALM)
def test_results_agree_on_one_to_four_ranks(name):
    one, *others = (run(CALM[name], ranks=ranks, out=f"on-{ranks}") for ranks in (1, 2, 3, 4))
    assert summary("on-4")["process_grid"] == ([2, 2] if "3D" in name else [4])
    for other in others:
        assert other.keys() == one.keys()
        for dataset, values in one.items():
            assert np.abs(other[dataset] - values).max() <= 1e-12 * np.abs(values).max(), dataset


def run_in_small_pieces(comm, arguments):
    with mock.patch.object(writers, "PIECE_BYTES", 2500):
        return cli.main(arguments, comm)


def test_both_writers_write_the_same_file():
    """In small pieces, from pencils."""
    expected = run(cases.transport_3d(), out="alone")
    for writer in ("parallel", "rank0"):
        arguments = command_line(cases.transport_3d(), out=writer)
        codes = call_on_ranks(4, run_in_small_pieces, arguments, env={"MPIRECON_WRITER": writer})
        assert codes == [0] * 4
        written = read(f"{writer}/result.h5")
        assert written.keys() == expected.keys()
        for name, values in expected.items():
            np.testing.assert_allclose(written[name], values, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("setting", "code", "message"),
    [
        ("model.decay=-1", 2, "decay should be greater"),
        ("method.rates=[90, 90]", 3, "blew up"),
    ],
)
def test_exit_codes_get_through_mpirun(setting, code, message):
    arguments = command_line(cases.transport(), "observations.modes=2", setting)
    done = mpirun(2, "-m", "mpirecon", *arguments, timeout=60)
    assert done.returncode == code
    assert done.stderr.count(message) == 1
    assert "Traceback" not in done.stderr


def test_too_many_ranks_are_refused_once():
    arguments = command_line(cases.transport(), "observations.modes=2", "model.grid=[30, 7]")
    done = command_on_ranks(4, arguments)
    assert (done.returncode, done.stderr.count("largest count below 4 that works is 3")) == (2, 1)


def test_a_launcher_of_another_mpi_is_noticed():
    command = [sys.executable, "-m", "mpirecon", "run", "plumes"]
    environment = os.environ | {"SLURM_STEP_NUM_TASKS": "4"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "started 4 processes" in done.stderr
    assert not Path("results").exists()


def reconstruct_on_a_cartesian_communicator(comm, case):
    cartesian = comm.Create_cart([2, 2], periods=[True, True])
    mpirecon.reconstruct(case, out="out", comm=cartesian)
    cartesian.Free()


@pytest.mark.parametrize("case", [cases.transport(), cases.transport_3d()])
def test_a_callers_cartesian_communicator_is_taken(case):
    call_on_ranks(4, reconstruct_on_a_cartesian_communicator, case)
    assert_same(read("out/result.h5"), run(case, out="alone"), 1e-12)
