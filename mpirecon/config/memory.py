"""How much memory a case takes, known before any of it is allocated."""

import math
import os
import resource
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from mpirecon.config.case import Case
from mpirecon.errors import BadInput
from mpirecon.numerics.box import kept_shape
from mpirecon.numerics.decomposition import plane_group_width
from mpirecon.numerics.low_modes import approximate_count
from mpirecon.parallel import agreed
from mpirecon.parts.section import Footprint

# Python, Numba and MPI themselves.
PROCESS_BYTES = 250e6
# The blocks of the transforms, and a piece of a field on its way to a file.
_BLOCK_BYTES = 16e6


def footprints(case: Case, ranks: int) -> list[Footprint]:
    """Of every section of a completed case."""
    return [section.footprint(case, ranks) for _, section in case.sections()]


def transform_fields(case: Case) -> int:
    """The most fields that one product transforms together."""
    return max(each.transform_fields for each in footprints(case, 1))


def array_bytes(case: Case, cuts: tuple[int, ...]) -> float:
    """The peak size of one rank's arrays."""
    shape, kept, parts = case.shape, kept_shape(case.shape), footprints(case, math.prod(cuts))
    spectral, physical, vectors, replicated = map(sum, [*zip(*parts, strict=True)][:4])

    # An exchange has two buffers, which share the piece that stays on the rank.
    fields = transform_fields(case)
    between = [fields * kept[-1] * shape[0]]
    if len(shape) == 3:
        lengths = {shape[1] // cuts[1], -(-shape[1] // cuts[1])}
        between[0] *= cuts[1] * max(plane_group_width(shape, cuts, length) for length in lengths)
        between.append(2 * kept[2] * kept[0] * shape[1])
    buffers = sum(size * (2 - 1 / cut) for size, cut in zip(between, cuts, strict=True))

    shared = 16 * (spectral * math.prod(kept) + 1.03 * buffers) + 8 * physical * math.prod(shape)
    low = approximate_count(case.model.periodic_box, case.observations.modes or 0)
    of_modes = 16 * min(low, math.prod(kept)) * vectors
    return shared / math.prod(cuts) + of_modes + replicated + _BLOCK_BYTES


def check_memory(comm: MPI.Intracomm, case: Case, cuts: tuple[int, ...]) -> None:
    """Refuse a case that this node or process has no room for."""
    each = PROCESS_BYTES + array_bytes(case, cuts)
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = node.size
    node.Free()
    with agreed(comm):
        limits = [
            (each * neighbours, _node_bytes(), f"for the {neighbours} rank(s) on a node"),
            (each, _process_bytes(), "for each rank, under `ulimit -v`"),
        ]
        for needed, available, where in limits:
            if needed > available:
                advice = "".join(f", {x.advice}" for x in footprints(case, comm.size) if x.advice)
                raise BadInput(
                    f"model.grid = {case.model.grid} needs about {needed / 2**30:,.1f} GiB of "
                    f"memory {where}, and {available / 2**30:,.1f} GiB is available. Use a "
                    f"coarser grid{advice}, or more nodes."
                )


def _node_bytes() -> float:
    """Free memory, or the limit of a container or a batch job if that is less."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        for line in Path("/proc/meminfo").read_text().splitlines():
            if line.startswith("MemAvailable:"):
                limits.append(int(line.split()[1]) * 1024)
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[2])
            for folder in (group, *group.parents):
                for file in (f"{folder}/memory.max", f"/memory{folder}/memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):  # absent, or "max"
                        limits.append(int(Path(f"/sys/fs/cgroup{file}").read_text()))
    return min(limits)


def _process_bytes() -> float:
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else limit
