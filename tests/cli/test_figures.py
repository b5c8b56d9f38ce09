"""report.png and `mpirecon plot`."""

import shutil
import tracemalloc
from pathlib import Path

import cases
import h5py
import numpy as np
import pytest
from helpers import DATA, command_line, error, refusal, run, stop_after
from PIL import Image

from mpirecon import cli
from mpirecon.cli.figures import panels
from mpirecon.cli.figures.outputs import Outputs
from mpirecon.cli.figures.planes import Slice, read_planes
from mpirecon.cli.figures.style import new_figure


@pytest.fixture
def reports(monkeypatch):
    monkeypatch.delenv("MPIRECON_REPORT")


def drawn(*options, out="out"):
    assert cli.main(["plot", out, *options]) == 0
    return sorted(path.stem for path in Path(out, "figures").iterdir())


@pytest.mark.mpirun
@pytest.mark.parametrize(
    ("case", "command", "ranks"),
    [
        (cases.transport, "run", 2),
        (cases.navier_stokes, "run", None),
        (cases.transport_3d, "simulate", None),
    ],
)
def test_a_run_draws_its_report(case, command, ranks, reports):
    run(case(), command=command, ranks=ranks, out="a $\\frac$ 名")
    with Image.open("a $\\frac$ 名/report.png") as picture:
        assert "format_version = 1" in picture.info["Software"]
        assert len(picture.getcolors(10**6)) > 300


@pytest.mark.long
def test_a_users_own_report_is_left_alone(reports, capsys):
    Path("out").mkdir()
    Path("out/report.png").write_text("mine")
    run(cases.transport())
    assert Path("out/report.png").read_text() == "mine"
    assert "No report is drawn" in capsys.readouterr().out


@pytest.mark.long
def test_a_report_never_outlives_its_result(reports):
    run(cases.transport())
    stop_after(3, cases.transport(), "time.end=2")
    assert not Path("out/report.png").exists()


@pytest.mark.long
def test_all_figures_and_an_animation():
    run(cases.transport(method=cases.sieve(3, 0.3)), "output.snapshot_every=0.5")
    assert drawn() == ["animation", "convergence", "fields", "spectra", "strengths"]
    with Image.open("out/figures/animation.gif") as animation:
        assert animation.n_frames == 3
    panels.convergence(axes := new_figure(4, 3).subplots(), Outputs(Path("out")).history)
    starts = [line.get_xdata()[0] for line in axes.lines if "stage" in line.get_label()]
    assert starts == pytest.approx([0.3, 0.6])


@pytest.mark.long
def test_a_run_that_has_only_a_checkpoint():
    stop_after(7, cases.transport())
    assert drawn() == ["convergence", "strengths"]


@pytest.mark.long
def test_a_result_of_an_earlier_release():
    shutil.copytree(DATA / "format-1/finished-0.1", "out")
    assert drawn() == ["convergence", "fields", "strengths"]


@pytest.mark.mpirun
@pytest.mark.parametrize("case", [cases.transport_3d, cases.navier_stokes])
def test_spectra_add_up_and_the_observed_field_is_the_large_scales(case):
    result, n = run(case(), ranks=3), case()["observations"]["modes"]
    squares = result["force"].size / result["state"].size * np.mean(result["force"] ** 2)
    assert result["force_spectrum"].sum() == pytest.approx(squares)
    relative = np.sqrt(result["error_spectrum"].sum() / result["true_force_spectrum"].sum())
    assert relative == pytest.approx(error(result["force"], result["true_force"]))
    assert result["state_spectrum"][: n + 1].sum() == pytest.approx(
        np.mean(result["observed"] ** 2)
    )


@pytest.mark.long
def test_a_slice_is_read_without_the_rest():
    result = run(cases.transport_3d(), "model.grid=[64, 60, 72]", "time={end=0.01, step=0.01}")
    tracemalloc.start()
    planes = read_planes(Path("out/result.h5"), Slice(1, 2.0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result["force"].nbytes / 4
    assert (planes.fields["force"] == result["force"][:, 19]).all()
    k = np.ix_(*(np.fft.fftfreq(n, 1 / n) for n in result["state"].shape))
    large = np.fft.ifftn(np.fft.fftn(result["state"]) * (sum(each**2 for each in k) <= 9)).real
    assert error(planes.fields["observed"], large[:, 19]) < 1e-12


@pytest.mark.long
def test_what_cannot_be_drawn(capsys):
    assert "no result, snapshot or checkpoint" in refusal(["plot", "nowhere"], capsys)
    assert cli.main(command_line(cases.transport_3d())) == 0
    assert "outside the box" in refusal(["plot", "out", "--slice=z=9"], capsys)
    assert "takes an axis and a place" in refusal(["plot", "out", "--slice=3"], capsys)
    with h5py.File("out/result.h5", "r+") as file:
        del file["state"]
    assert "Cannot read the results" in refusal(["plot", "out"], capsys)
