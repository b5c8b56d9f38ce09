"""The Sieve in passes: the numbers of lockstep, in the memory of one stage."""

import tracemalloc
from pathlib import Path

import cases
import pytest
from helpers import (
    DATA,
    assert_same,
    assert_same_folder,
    command_line,
    counting_steps,
    refusal,
    run,
    slow,
    stop_after,
    summary,
)

PASSES = "method.schedule=passes"
OUTPUT = {"snapshot_every": 0.2}


@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        slow("plumes-varying", []),
        ("turbulence", ['method={name="sieve", gain=50, stages=5, increment=0.3}', "time.end=2"]),
    ],
)
def test_passes_agree_with_lockstep_on_dedalus_data(name, settings):
    case = DATA / name / "case.toml"
    assert_same(run(case, *settings, PASSES, ranks=2), run(case, *settings, out="lockstep"), 1e-10)


@pytest.mark.long
@pytest.mark.parametrize("increment", [0.3, [0.05, 0.55, 0.35]])
@pytest.mark.parametrize("case", [cases.transport, cases.transport_3d, cases.navier_stokes])
def test_on_a_twin_they_agree_to_the_bit(case, increment):
    case = case(method=cases.sieve(4, increment), output=OUTPUT)
    run(case, out="lockstep")
    run(case, PASSES, out="passes")
    assert_same_folder("passes", "lockstep")


@pytest.mark.long
@pytest.mark.parametrize("from_files", [False, True])
def test_later_passes_split_their_steps_as_the_first_did(from_files):
    case, settings = cases.speeding_up(method=cases.sieve(3, 1.0)), []
    if from_files:
        run(case, command="simulate", out="truth")
        settings = ["observations.file=truth/observations.h5"]
    for out, schedule in (("lockstep", []), ("passes", [PASSES])):
        run(case, *settings, *schedule, "time.end=2.1", out=out)  # chooses a step for a slow flow
        run(case, *settings, *schedule, out=out)
        assert "has sped up" in Path(out, "run.log").read_text()
    assert_same_folder("passes", "lockstep")


@pytest.mark.long
def test_more_stages_leave_the_old_ones_alone():
    case = cases.transport(method=cases.passes(2, 0.2), output=OUTPUT)
    run(case)
    with counting_steps() as taken:
        run(case, "method.stages=4")
    assert taken == [(1, 19), *((stage, i) for stage in (2, 3) for i in range(4 * stage, 20))]
    run(case, "method.stages=4", out="at-once")
    assert_same_folder("out", "at-once")
    assert summary()["steps"] == summary("at-once")["steps"] == 20 + 16 + 12 + 8


@pytest.mark.long
@pytest.mark.parametrize("third", [0.1, 0.3, 0.4])
def test_a_list_of_increments_may_grow(third):
    """Only the last stage runs again, and only if the next starts where it was not expected."""
    run(cases.transport(method=cases.passes(3, [0.2, 0.3]), output=OUTPUT))
    longer = cases.transport(method=cases.passes(4, [0.2, 0.3, third]), output=OUTPUT)
    with counting_steps() as taken:
        run(longer)
    assert min(taken) == ((2, 19) if third == 0.3 else (2, 10))
    run(longer, out="at-once")
    assert_same_folder("out", "at-once")


@pytest.mark.long
def test_stages_and_time_may_be_added_together():
    case = cases.transport(method=cases.passes(2, 0.5), output=OUTPUT | {"history_every": 0.1})
    run(case)
    more = ("method.stages=4", "time.end=1.83")
    for steps in (3, 20, 17):
        stop_after(steps, case, *more)
    run(case, *more)
    run(case, *more, out="at-once")
    assert_same_folder("out", "at-once")


@pytest.mark.long
def test_lockstep_takes_more_stages_by_starting_again(capsys):
    run(cases.transport(method=cases.sieve(2, 0.2)))
    case = cases.transport(method=cases.sieve(4, 0.2))
    assert_same(run(case), run(case, out="at-once"))
    assert "Starting again" in capsys.readouterr().out


@pytest.mark.long
def test_stages_that_have_run_are_neither_dropped_nor_moved(capsys):
    case = cases.transport(method=cases.passes(4, 0.2))
    stop_after(30, case)
    assert "differs in method.stages" in refusal(command_line(case, "method.stages=2"), capsys)
    assert "method.increment" in refusal(command_line(case, "method.increment=0.25"), capsys)
    assert_same(run(case, "method.stages=3"), run(case, "method.stages=3", out="three"))


def test_a_chosen_increment_that_leaves_no_room_is_explained(capsys):
    case = cases.transport(method={"name": "sieve", "schedule": "passes", "stages": 2})
    run(case)
    assert "has chosen method.increment" in refusal(command_line(case, "method.stages=3"), capsys)


@pytest.mark.long
def test_memory_grows_with_neither_stages_nor_length(monkeypatch):
    # So that even the short run's tape has many batches.
    monkeypatch.setattr("mpirecon.io.outputs.tape.BATCH_BYTES", 2**14)

    def peak(stages, end):
        case = cases.transport(method=cases.passes(stages, 0.2), output={"history_every": end / 4})
        tracemalloc.start()
        run(case, "model.grid=[96, 96]", f"time={{end={end}, step=0.025}}", out=f"{stages}-{end}")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1, 0.1)  # what is imported once does not count
    small = peak(2, 2)
    assert peak(8, 2) < 1.1 * small
    assert peak(2, 8) < 1.1 * small
