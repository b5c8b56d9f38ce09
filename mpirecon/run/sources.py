"""The rows of sources.csv, from the case's patterns and the estimator's result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mpirecon.io.outputs.layout import Variable
from mpirecon.numerics.box import AXES


def source_rows(
    patterns: Sequence[Mapping[str, Any]],
    datasets: Mapping[str, Variable],
    summary: Mapping[str, Any],
    unit: str,
) -> list[dict[str, Any]]:
    """One for each source that has a name or a place. A strength is that of the last time.

    An estimator that lists `sources` in its summary has the last word on each.
    """
    arrays = {name: np.asarray(variable.values) for name, variable in datasets.items()}
    names = patterns or [{"name": f"source {n}"} for n in range(len(arrays.get("centers", ())))]
    if "amplitudes" not in arrays:
        return []
    rows = []
    for number, pattern in enumerate(names):
        row = dict(pattern)
        for name, suffix in (("centers", ""), ("center_errors", "_error")):
            values = arrays[name][number] if name in arrays else ()
            row |= {axis + suffix: float(value) for axis, value in zip(AXES, values, strict=False)}
        if "sources" in summary:
            row |= summary["sources"][number]
        else:
            errors = arrays.get("amplitude_errors", np.nan * arrays["amplitudes"])
            row["strength"], row["error"] = arrays["amplitudes"][-1, number], errors[-1, number]
            row |= {"unit": unit, "time": arrays["time"][-1]}
        if "lon" in row:  # x and y are in a plane that the user does not know
            row = {
                key: value
                for key, value in row.items()
                if key.removesuffix("_error") not in ("x", "y")
            }
        rows.append(row)
    return rows
