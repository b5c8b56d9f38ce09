"""Running a sweep's combinations side by side, each group of ranks taking its share in turn."""

from collections import Counter
from collections.abc import Sequence
from signal import Signals

from mpi4py import MPI

from mpirecon.cli.drawing import execute_and_draw
from mpirecon.cli.screen import Lines, Silent
from mpirecon.cli.sweep.plan import Combination, Sweep
from mpirecon.cli.sweep.table import check_ownership, row_of, write_table
from mpirecon.errors import BadInput, BlowUp, Failure, Stopped
from mpirecon.io.outputs.files import replace_bytes, writing
from mpirecon.numerics.jit import compile_kernels
from mpirecon.parallel import on_root
from mpirecon.run.execute import RunRequest
from mpirecon.run.folder import Folder


def run_sweep(
    comm: MPI.Intracomm,
    sweep: Sweep,
    fewest_ranks: int,
    only: int | None,
    fresh: bool,
    wall_time: float | None,
    signals: Sequence[Signals],
) -> None:
    """Run the sweep's cases on groups of at least `fewest_ranks`, or `only` the one so numbered."""
    count, stop_file = len(sweep.combinations), Folder(sweep.out).stop
    if not 1 <= fewest_ranks <= comm.size:
        raise BadInput(f"--ranks {fewest_ranks} is not from 1 to the {comm.size} that are running.")
    if only is not None and not 0 <= only < count:
        raise BadInput(f"There is no combination {only}. Give --only from 0 to {count - 1}.")
    due = sweep.combinations if only is None else [sweep.combinations[only]]
    on_root(comm, lambda: _begin(sweep, is_whole=only is None))
    compile_kernels(comm)

    groups = min(len(due), comm.size // fewest_ranks)
    number = comm.rank * groups // comm.size
    group = comm.Split(number)
    assert isinstance(group, MPI.Intracomm)
    endings: list[Failure | None] = []
    for each in due[number::groups]:
        request = RunRequest("run", each.case, each.folder, fresh, wall_time, stop_file=stop_file)
        endings.append(_run(group, each, request, signals))
        if endings[-1] is not None and not isinstance(endings[-1], BadInput | BlowUp):
            break
    group.Free()
    _conclude(comm, sweep, [ending for own in comm.allgather(endings) for ending in own], only)


def _begin(sweep: Sweep, is_whole: bool) -> None:
    with Folder(sweep.out).usable():
        check_ownership(sweep)
        (sweep.out / "runs").mkdir(parents=True, exist_ok=True)
        if is_whole:  # it has stopped the sweep before this one
            Folder(sweep.out).stop.unlink(missing_ok=True)


def _run(
    group: MPI.Intracomm, combination: Combination, request: RunRequest, signals: Sequence[Signals]
) -> Failure | None:
    ending = None

    def record() -> None:
        with writing(combination.refusal):
            combination.refusal.unlink(missing_ok=True)
        if isinstance(ending, BadInput):
            replace_bytes(combination.refusal, str(ending).encode(errors="backslashreplace"))
        row = row_of(combination)
        values = ", ".join(f"{key} = {value}" for key, value in combination.values.items())
        error = f", force error {row['force_error']:.2e}" if "force_error" in row else ""
        Lines().say(f"{values}: {row['status']}{error}. {row['warnings']}".rstrip())

    try:
        if group.bcast(request.stop_file is not None and request.stop_file.exists()):
            raise Stopped("stop file")
        execute_and_draw(group, request, signals, Silent() if group.rank == 0 else None)
    except Failure as failure:
        ending = failure.with_traceback(None)  # which would keep the run's arrays
    try:
        on_root(group, record)
    except Failure as failure:
        return failure
    return ending


def _conclude(
    comm: MPI.Intracomm, sweep: Sweep, endings: Sequence[Failure | None], only: int | None
) -> None:
    def tabulate() -> None:
        counts = Counter(row["status"] for row in write_table(sweep))
        told = ", ".join(f"{count} {status}" for status, count in counts.items())
        Lines().say(
            f"Runs: {told}. The table and its figure are {sweep.out}/sweep.csv and sweep.png"
        )

    failures = [ending for ending in endings if ending is not None]
    if only is None and all(isinstance(ending, BadInput) for ending in endings):
        raise failures[0]  # and an earlier table stays
    on_root(comm, tabulate)
    if found := [each for each in failures if not isinstance(each, BadInput | BlowUp)]:
        raise min(found, key=lambda failure: failure.exit_code)
