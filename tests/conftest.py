import gc
import os
import warnings

import clusters
import launching
import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPIRECON_REPORT"] = "off"  # drawing takes longer than most of these runs
# Tests may themselves run in a job, whose limits and size are none of their business.
for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
    del os.environ[name]
pytest.register_assert_rewrite("helpers")
gc.set_threshold(100_000)  # as the command does

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


# Tests run in this order, after those that have none of these markers.
COSTS = ("long", "mpirun", "slurm")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run only the short in-process tests")
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")


def cost(item):
    return max((n for n, name in enumerate(COSTS, 1) if item.get_closest_marker(name)), default=0)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    items.sort(key=cost)
    if config.getoption("--quick"):
        config.hook.pytest_deselected(items=[item for item in items if cost(item)])
        items[:] = [item for item in items if not cost(item)]
    if not config.getoption("--slow"):
        for item in items:
            if item.get_closest_marker("slow"):
                item.add_marker(pytest.mark.skip(reason="slow: add --slow"))


def pytest_collection_finish():
    gc.freeze()  # the modules stay to the end, and need not be searched for cycles


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    def check_marker():
        if not (item.get_closest_marker("mpirun") or item.get_closest_marker("slurm")):
            warnings.warn(f"{item.nodeid} needs @pytest.mark.mpirun", stacklevel=1)

    launching.before_launch = check_marker


def pytest_unconfigure():
    launching.close_pool()


def pytest_configure(config):
    """Give each xdist worker its own cores: waiting ranks yield theirs to any busy neighbour."""
    worker = getattr(config, "workerinput", None)
    if worker and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        number, count = int(worker["workerid"].removeprefix("gw")), worker["workercount"]
        if count <= len(cores):
            os.sched_setaffinity(0, cores[number % count :: count])


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def turns(request, tmp_path_factory):
    """For the tests under SLURM, which overlap."""
    turns = clusters.Turns(request.session.items, tmp_path_factory.mktemp)
    yield turns
    turns.close()
