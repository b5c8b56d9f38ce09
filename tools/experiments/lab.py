"""What the experiments share: their cases, a way to run them two at a time, and their output."""

import hashlib
import io
import json
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from pathlib import Path

import mpirecon
from mpirecon.cli.figures.style import MARKERS, colour, new_figure, save

ROOT = Path(__file__).resolve().parents[2]
# Without it the truth starts with no unobserved modes, and the one-pass Sieve starts exact.
SPIN_UP = "truth.spin_up=10"
NAMES = {
    "nudging": "Nudging",
    "sieve": "Sieve",
    "one-pass-sieve": "one-pass Sieve",
    "stationary-sieve": "stationary Sieve",
}


def plumes(*settings):
    """Five steady Gaussians in a wobbling flow, with a step and gains that are left to us."""
    return mpirecon.load_case("plumes", ["time={end=40}", "method={name='nudging'}", *settings])


def flow(*settings):
    """Navier-Stokes with a steady random force on 2 <= |k| <= 3, continued as |k|^-2."""
    tail = "{kind='power-law', rank=3, exponent=2.0}"
    force = f"random={{band=[2, 3], rms=0.3}}, tail={tail}"
    truth = f"truth={{{force}, spin_up=15, initial='sin(x + 4*y)'}}"
    defaults = [truth, f"tail={tail}", "time={end=25}", "method={name='nudging'}"]
    return mpirecon.load_case("turbulence", [*defaults, *settings])


def run(case, command=mpirecon.reconstruct):
    """The result, or None if the run blew up."""
    key = json.dumps([command.__name__, case], sort_keys=True).encode()
    with redirect_stderr(io.StringIO()):
        try:
            return command(
                case, ROOT / "results/study" / hashlib.sha1(key).hexdigest()[:12], quiet=True
            )
        except mpirecon.BlowUp:
            return None


def error_of(case):
    result = run(case)
    return result.summary["force_error"] if result else math.inf


def side_by_side(function, items):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, items))


def table(title, header, rows):
    def cell(value):
        if not isinstance(value, float):
            return str(value)
        if math.isinf(value):
            return "blew up"
        return f"{value:.0f}" if 99 < value < 1e4 else f"{value:.2g}"

    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(cell, row)), "|", flush=True)


def panels(count):
    figure = new_figure(4.6 * count, 3.7)
    return figure, figure.subplots(1, count, squeeze=False)[0]


def line(axes, number, x, y, label, style="-"):
    axes.plot(x, y, MARKERS[number % len(MARKERS)] + style, color=colour(number), label=label)


def finish(figure, name):
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    save(figure, ROOT / "docs/figures" / f"{name}.png")
