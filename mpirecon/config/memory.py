"""How much memory a case takes, known before any of it is allocated."""

import math
import os
import resource
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from mpirecon.config.case import Case
from mpirecon.errors import BadInput
from mpirecon.numerics.blocks import pitch
from mpirecon.numerics.box import kept_shape
from mpirecon.numerics.decomposition import exchange_sizes
from mpirecon.numerics.exchange import CHUNKS_IN_FLIGHT
from mpirecon.numerics.low_modes import approximate_count
from mpirecon.parallel import agreed, ranks_of_node
from mpirecon.parts.section import Footprint

# Python, Numba and MPI themselves.
PROCESS_BYTES = 250e6
# The blocks of the transforms, and a piece of a field on its way to a file.
_BLOCK_BYTES = 16e6
# L or the weights of a norm, which are double in either precision.
_BYTES_A_MODE = 8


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

    # An exchange holds its lines and, at worst, some chunks on their way to and from all partners.
    item_bytes, buffers = case.model.field_precision.complex.itemsize, 0
    for each in exchange_sizes(shape, cuts, item_bytes):
        in_flight = 2 * min(CHUNKS_IN_FLIGHT, each.chunks) * (each.ranks - 1) * each.width
        fields = min(transform_fields(case), each.most_fields)
        buffers += fields * each.lines * (pitch(each.length) + in_flight)

    modes = (item_bytes * spectral + _BYTES_A_MODE) * math.prod(kept)
    shared = modes + item_bytes / 2 * physical * math.prod(shape)
    low = approximate_count(case.model.periodic_box, case.observations.modes or 0)
    of_modes = 16 * min(low, math.prod(kept)) * vectors
    return shared / math.prod(cuts) + item_bytes * buffers + of_modes + replicated + _BLOCK_BYTES


def check_memory(comm: MPI.Intracomm, case: Case, cuts: tuple[int, ...]) -> None:
    """Refuse a case that this node or process has no room for."""
    each = PROCESS_BYTES + array_bytes(case, cuts)
    node = ranks_of_node(comm)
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
