"""How much memory a case takes, known before any of it is allocated."""

import math
import os
import resource
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from mpirecon.config.rules import shape_count
from mpirecon.config.schema import Case, Forcing, Pattern, Tail, sections
from mpirecon.errors import BadInput
from mpirecon.numerics.box import Box, kept_shape
from mpirecon.numerics.decomposition import plane_group_width
from mpirecon.numerics.interpolation import SAMPLES
from mpirecon.numerics.low_modes import approximate_count
from mpirecon.parallel import agreed

# Python, Numba and MPI themselves.
PROCESS_BYTES = 250e6
# The blocks of the transforms, and a piece of a field on its way to a file.
_BLOCK_BYTES = 16e6
_TAIL_FIELDS = {"power-law": 1, "python": 5}


def transform_fields(case: Case) -> int:
    """The most fields that one product transforms together."""
    is_published_form = case.model.equation == "navier-stokes" and case.method.merged is False
    return 4 if is_published_form else len(case.model.grid)


def array_bytes(case: Case, box: Box, cuts: tuple[int, ...]) -> float:
    """The peak size of one rank's arrays."""
    shape, kept = case.model.grid, kept_shape(tuple(case.model.grid))
    is_transport = case.model.equation == "transport"
    forcings = [forcing for _, forcing in sections(case, Forcing)]

    # Complex spectral arrays: L with its weights and norms, and the equation's factors. Then the
    # estimator's stages, and the w of Nudging's published form or the Sieve's velocity modes.
    spectral = 4 + (0 if is_transport else 8)
    spectral += 4 * _states(case) + 1
    spectral += sum(not (p.width or p.region) for _, p in sections(case, Pattern))
    spectral += sum(_TAIL_FIELDS.get(tail.kind, 0) for _, tail in sections(case, Tail))
    spectral += sum(1 + bool(forcing.random) for forcing in forcings)
    # Real physical arrays: the velocity, or a force that varies.
    physical = len(shape)
    if case.truth is not None:
        spectral += 4 + (2 if case.truth.tail else 0)
        spectral += 4 if case.truth.model_fields_set & {"diffusivity", "decay"} else 0
        spectral += 10 if case.truth.model_fields_set & {"viscosity", "drag"} else 0
        spectral += 7 if case.method.name == "stationary-sieve" else 0

    spectral += 14 if case.velocity and case.velocity.flow else 0
    spectral += (SAMPLES + 2) * len(shape) if case.velocity and case.velocity.file else 0

    # An exchange has two buffers, which share the piece that stays on the rank.
    fields = transform_fields(case)
    between = [fields * kept[-1] * shape[0]]
    if len(shape) == 3:
        lengths = {shape[1] // cuts[1], -(-shape[1] // cuts[1])}
        between[0] *= cuts[1] * max(
            plane_group_width(tuple(shape), cuts, length) for length in lengths
        )
        between.append(2 * kept[2] * kept[0] * shape[1])
    buffers = sum(size * (2 - 1 / cut) for size, cut in zip(between, cuts, strict=True))

    shared = 16 * (spectral * math.prod(kept) + 1.03 * buffers) + 8 * physical * math.prod(shape)
    observed = min(approximate_count(box, case.observations.modes), math.prod(kept))
    replicated = 16 * observed * (30 + 6 * shape_count(case.tail, len(shape)))
    return shared / math.prod(cuts) + replicated + _BLOCK_BYTES


def check_memory(comm: MPI.Intracomm, case: Case, box: Box, cuts: tuple[int, ...]) -> None:
    each = PROCESS_BYTES + array_bytes(case, box, cuts)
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
                stages = ', method.schedule = "passes"' if _states(case) > 1 else ""
                raise BadInput(
                    f"model.grid = {case.model.grid} needs about {needed / 2**30:,.1f} GiB of "
                    f"memory {where}, and {available / 2**30:,.1f} GiB is available. Use a "
                    f"coarser grid{stages}, or more nodes."
                )


def _states(case: Case) -> int:
    return (case.method.stages or 1) if case.method.schedule == "lockstep" else 1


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
