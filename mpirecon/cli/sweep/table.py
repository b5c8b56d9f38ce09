"""sweep.csv and sweep.png, made from what the runs have left on disk."""

import csv
import io
import re
from contextlib import suppress
from typing import Any

import h5py

from mpirecon.cli.sweep.plan import Combination, Sweep
from mpirecon.errors import BadInput
from mpirecon.io.outputs.files import FORMAT_VERSION, is_our_figure, replace_bytes
from mpirecon.run.folder import Folder

_FROM_SUMMARY = ("status", "force_error", "state_error", "time", "steps", "seconds_per_step")
_FROM_RESULT = ("unexplained", "mismatch", "force_rms")
_COLUMNS = (*_FROM_SUMMARY, *_FROM_RESULT, "warnings", "folder", "format_version")


def check_ownership(sweep: Sweep) -> None:
    """Refuse to replace a sweep.csv or sweep.png that mpirecon did not write."""
    table, figure = sweep.out / "sweep.csv", sweep.out / "sweep.png"
    is_foreign = table.exists() and b",folder,format_version" not in table.read_bytes()[:100_000]
    if is_foreign or (figure.exists() and not is_our_figure(figure)):
        raise BadInput(
            f"{table if is_foreign else figure} is not ours to replace. Choose another --out."
        )


def row_of(combination: Combination) -> dict[str, Any]:
    """A run's cells by column, from whatever is in its folder so far."""
    folder = Folder(combination.folder)
    row: dict[str, Any] = {**combination.values, "status": "waiting"}
    row |= {"folder": f"runs/{folder.path.name}", "format_version": FORMAT_VERSION}
    with suppress(FileNotFoundError):
        return row | {"status": "refused", "warnings": combination.refusal.read_text("utf-8")}
    summary = folder.stored_summary()
    row |= {name: summary[name] for name in _FROM_SUMMARY if name in summary}
    row["warnings"] = " ".join(summary.get("warnings", []))
    if row["status"] == "finished":
        with suppress(OSError), h5py.File(folder.result, "r", locking=False) as file:
            row |= {name: float(file[name][-1]) for name in _FROM_RESULT if name in file}
    return row


def write_table(sweep: Sweep) -> list[dict[str, Any]]:
    """Write sweep.csv and sweep.png, again if another job has changed a row meanwhile."""
    from mpirecon.cli.figures.sweep import draw_sweep

    keys = list(sweep.combinations[0].values)
    rows: list[dict[str, Any]] = []
    while repr(now := [row_of(each) for each in sweep.combinations]) != repr(rows):  # NaN too
        rows, text = now, io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*keys, *_COLUMNS])
        writer.writerows([_cell(row.get(name, "")) for name in (*keys, *_COLUMNS)] for row in rows)
        replace_bytes(sweep.out / "sweep.csv", text.getvalue().encode(errors="backslashreplace"))
        draw_sweep(keys, rows, sweep.out / "sweep.png")
    return rows


def _cell(value: object) -> object:
    """A spreadsheet would take text such as -sin(x) for a formula of its own."""
    is_formula = isinstance(value, str) and re.match(r"[=@]|[+-](?![\d.eE_+-]+$)", value)
    return f"'{value}" if is_formula else value
