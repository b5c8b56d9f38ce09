"""report.png, the single figures, and the animation."""

import io
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.image import AxesImage
from PIL import Image

from mpirecon.cli.figures import panels, readings, region, sources
from mpirecon.cli.figures.outputs import Outputs
from mpirecon.cli.figures.planes import Planes, parse_slice, read_planes
from mpirecon.cli.figures.style import new_figure, save
from mpirecon.errors import BadInput
from mpirecon.io.outputs.files import (
    FIGURE_MARK,
    FORMAT_VERSION,
    is_our_figure,
    replace_bytes,
    writing,
)
from mpirecon.io.outputs.findings import coefficient_lines
from mpirecon.numerics.box import AXES

_WIDTH, _TITLE, _ROW = 15.0, 0.5, 4.2  # inches
_FRAME_PIXELS = 256
_FRAME_MILLISECONDS = 120


def draw_report(folder: Path) -> Path:
    """Draw report.png in a run's folder, and return its path."""
    return _report(*_read(folder, None))


def draw_all(folder: Path, slice_text: str | None) -> list[Path]:
    """Draw the report, each of its panels alone, and the animation. Return their paths."""
    outputs, planes = _read(folder, slice_text)
    drawn, target = [_report(outputs, planes)], outputs.folder.figures
    with writing(target):
        target.mkdir(exist_ok=True)
    if planes:
        drawn.append(save(_fields(outputs, [planes])[0], target / "fields.png"))
    for name, (height, draw) in (of_region := region.rows(outputs, planes)).items():
        draw(figure := new_figure(_WIDTH, height))
        drawn.append(save(figure, target / f"{name}.png"))
    if outputs.residuals and not of_region:
        readings.comparison(figure := new_figure(_WIDTH, _ROW), outputs.residuals)
        drawn.append(save(figure, target / "readings.png"))
    for name, chart in _charts(outputs).items():
        chart((figure := new_figure(6.4, _ROW)).subplots())
        drawn.append(save(figure, target / f"{name}.png"))
    if planes and len(outputs.snapshots) > 1:
        drawn.append(_animate(outputs, planes, target / "animation.gif"))
    return drawn


def _read(folder: Path, slice_text: str | None) -> tuple[Outputs, Planes | None]:
    slice_at = parse_slice(slice_text) if slice_text else None
    with _reading(folder):
        outputs = Outputs(folder)
        return outputs, read_planes(outputs.fields, slice_at) if outputs.fields else None


@contextmanager
def _reading(folder: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, RuntimeError) as error:
        raise BadInput(
            f"Cannot read the results in {folder}: {error}. Name the folder of a run, with its "
            "files as it wrote them."
        ) from None


def _charts(outputs: Outputs) -> dict[str, Callable[[Axes], None]]:
    """By name, a function that draws each chart for which the run has data."""
    charts: dict[str, Callable[[Axes], None]] = {}
    if outputs.spectra:
        charts["spectra"] = lambda axes: panels.spectra(
            axes, outputs.spectra, outputs.modes, outputs.round_off
        )
    if "force_rms" in outputs.history:
        charts["convergence"] = lambda axes: panels.convergence(axes, outputs.history)
        names = [source.get("name", "") for source in outputs.sources]
        charts["strengths"] = lambda axes: panels.strengths(axes, outputs.history, names)
        amplitudes = outputs.history.get("amplitudes")
        if outputs.sources and amplitudes is not None and (amplitudes == amplitudes[-1]).all():
            charts["strengths"] = lambda axes: sources.steady_strengths(axes, outputs.sources)
    return charts


def _report(outputs: Outputs, planes: Planes | None) -> Path:
    path = outputs.folder.report
    if path.exists() and not is_our_figure(path):
        raise BadInput(f"{path} is not ours to replace. Move it, and run `mpirecon plot`.")
    lines = [
        line
        for warning in outputs.summary.get("warnings", [])
        for line in textwrap.wrap(f"Warning: {warning}", 165)[:3]
    ]
    body = [*region.rows(outputs, planes).values()] or _rows(outputs, planes)
    heights = [_TITLE, *(height for height, _ in body), *[0.15 + 0.2 * len(lines)] * bool(lines)]
    figure = new_figure(_WIDTH, sum(heights))
    rows = iter(figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat)
    name = outputs.folder.path.resolve().name.encode(errors="replace").decode()
    when = f", {_when(planes)}" if planes and "region" not in outputs.summary else ""
    title = ";  ".join([f"{name}: {outputs.status}{when}", *coefficient_lines(outputs.summary)])
    size = "x-large" if len(title) < 110 else "medium"
    next(rows).text(0.5, 0.6, title, ha="center", va="center", size=size, parse_math=False)
    for _, draw in body:
        draw(next(rows))
    if lines:
        next(rows).text(0.01, 0.5, "\n".join(lines), va="center", color="#8B2500", parse_math=False)
    return save(figure, path)


def _rows(outputs: Outputs, planes: Planes | None) -> list[region.Row]:
    """The fields, the readings and the charts, as far as the run has them."""
    charts, data = _charts(outputs), outputs.residuals

    def draw_charts(figure: FigureBase) -> None:
        places = figure.subplots(1, 3)
        for axes, chart in zip(places, charts.values(), strict=False):
            chart(axes)
        for axes in places[len(charts) :]:
            axes.set_axis_off()

    rows: list[Callable[[FigureBase], None]] = []
    if planes:
        rows.append(lambda f: _mark_map(panels.fields(f, [planes], outputs.modes), outputs, planes))
    if data:
        rows.append(lambda figure: readings.comparison(figure, data))
    return [(_ROW, draw) for draw in [*rows, *[draw_charts] * bool(charts)]]


def _fields(outputs: Outputs, frames: list[Planes]) -> tuple[Figure, Callable[[Planes], None]]:
    """The figure, and a way to show another frame in it."""
    figure = new_figure(3 * len(panels.pictures(frames[-1])), _ROW)
    images, title = panels.fields(figure, frames, outputs.modes), figure.suptitle(_when(frames[-1]))
    _mark_map(images, outputs, frames[-1])

    def show(planes: Planes) -> None:
        title.set_text(_when(planes))
        for name, values in panels.pictures(planes).items():
            images[name].set_data(values.T)
            if name == "error" and (size := abs(values).max()):  # it falls by many powers of ten
                images[name].set_clim(-size, size)

    return figure, show


def _mark_map(images: Mapping[str, AxesImage], outputs: Outputs, planes: Planes) -> None:
    """Put the sources' names on the map of the force, and where the readings were taken."""
    axes, data = images["force"].axes, outputs.residuals
    if data and data.axis_names[:2] == planes.axes:
        (readings.sensors_on_map if data.corners is None else readings.coverage_on_map)(axes, data)
    sources.names_on_map(axes, outputs.sources, planes.axes)


def _animate(outputs: Outputs, last: Planes, path: Path) -> Path:
    frames = []
    for snapshot in outputs.snapshots:
        with _reading(outputs.folder.path):
            planes = read_planes(snapshot, last.slice_at)
        stride = -(-max(planes.fields["state"].shape) // _FRAME_PIXELS)
        small = {name: values[::stride, ::stride].copy() for name, values in planes.fields.items()}
        frames.append(planes._replace(fields=small))
    figure, show = _fields(outputs, frames)
    pictures = []
    for planes in frames:
        show(planes)
        figure.savefig(frame := io.BytesIO(), format="png")
        figure.set_layout_engine("none")  # so that the panels stay where they first were
        pictures.append(
            Image.open(frame).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        )
    pictures[0].save(
        data := io.BytesIO(),
        "GIF",
        save_all=True,
        append_images=pictures[1:],
        duration=_FRAME_MILLISECONDS,
        loop=0,
        comment=f"{FIGURE_MARK}{FORMAT_VERSION}",
    )
    replace_bytes(path, data.getvalue())
    return path


def _when(planes: Planes) -> str:
    where = f", {AXES[at.axis]} = {at.place:.4g}" if (at := planes.slice_at) else ""
    return f"t = {planes.time:.6g}{where}"
