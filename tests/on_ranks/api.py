"""Three ranks use the Python interface on communicators of their own."""

import numpy as np
import pytest
from mpi4py import MPI

import mpirecon

world = MPI.COMM_WORLD
with pytest.raises(mpirecon.BadInput, match="say which take part"):
    mpirecon.reconstruct("plumes")

case = mpirecon.load_case("plumes", ["time.end=0.4"])
case["truth"]["initial"] = np.cos(np.arange(64) * np.pi / 32)[:, None] * np.full(64, world.rank)
with pytest.raises(mpirecon.BadInput, match="different cases"):
    mpirecon.reconstruct(case, "all", comm=world)

case["truth"]["initial"] = world.bcast(case["truth"]["initial"], root=1)
group = world.Split(world.rank // 2)
out = f"group-{world.rank // 2}"
result = mpirecon.reconstruct(case, out, comm=group, quiet=True)
assert result.summary["ranks"] == group.size
forces = world.allgather(result["force"])
assert np.abs(forces[0] - forces[2]).max() < 1e-13
if world.rank == 2:  # alone, while the others wait on the world
    assert mpirecon.command(["doctor"], comm=group) == 0
world.Barrier()
