"""When each entry of a dataset was read, and the time that it is a mean over."""

import re

import numpy as np
import xarray as xr

from mpirecon.errors import BadInput
from mpirecon.io.inputs.datasets import name_in
from mpirecon.io.inputs.dates import TimeUnits, decode_times
from mpirecon.io.readings.expressions import formula_variables
from mpirecon.io.readings.layout import Layout
from mpirecon.io.readings.request import ReadingsRequest
from mpirecon.numerics.jit import Real


def entry_times(
    layout: Layout, time: xr.DataArray, request: ReadingsRequest, known: TimeUnits
) -> tuple[Real, TimeUnits, float]:
    """Each entry's time, the units, and the window. A mean's time is the end of its CF bounds."""
    times, time_units = decode_times(time, known)
    bounds = name_in(layout.dataset, str(time.attrs.get("bounds", time.encoding.get("bounds"))))
    window = 0.0
    if bounds is not None and (request.window is not None or _is_mean(layout, time, request)):
        edges = layout.dataset[bounds].transpose(*time.dims, ...).assign_attrs(time.attrs)
        spans = decode_times(edges, time_units)[0]
        lengths = np.ptp(spans, axis=-1)
        times, window = spans.max(axis=-1), float(np.nanmean(lengths))
        if request.window is None and np.nanmax(np.abs(lengths - window)) > 1e-3 * window:
            raise BadInput(
                f"The readings in {layout.source} are means over times of different lengths. "
                "Average them to one length, or set observations.window."
            )
    times = layout.spread(xr.DataArray(times, dims=time.dims, name=time.name))
    return times, time_units, window * (request.window is None)


def _is_mean(layout: Layout, time: xr.DataArray, request: ReadingsRequest) -> bool:
    """Whether `cell_methods` says "time: mean". Any other statistic over time is refused."""
    axes = {"time", "t", str(time.name), *map(str, time.dims)}
    methods = set()
    for name in (name for text in request.variables for name in formula_variables(text, layout)):
        stated = str(layout.dataset[name_in(layout.dataset, name)].attrs.get("cell_methods", ""))
        for names, method in re.findall(r"((?:\w+:\s*)+)(\w+)", re.sub(r"\(.*?\)", "", stated)):
            methods |= {method.lower()} if axes & set(re.findall(r"\w+", names)) else set()
    if others := methods - {"mean", "average", "point"}:
        raise BadInput(
            f"The readings in {layout.source} are each a {min(others)} over a time, by their "
            "cell_methods. Give means or single values, or set observations.window to take these "
            "as means."
        )
    return bool(methods - {"point"})
