"""The times that snapshots stand for."""

import cftime
import numpy as np
import pytest
import xarray
from exact_files import (
    HOURS,
    SINCE,
    c_at,
    miss,
    read_tracer,
    read_wind,
    tracer,
    wind,
    wind_miss,
    with_axis,
    written,
)
from helpers import slow

from mpirecon.errors import BadInput

START = np.datetime64("2021-01-31T18", "ns")


def dates(hours):
    return START + (3600 * np.asarray(hours)).astype("m8[s]")


def forecast(start, steps, has_valid_time=True, wrong_from=np.inf):
    """As cfgrib gives it."""
    flow = wind(t=start + steps).rename(time="step")
    flow = flow.where(flow.step < wrong_from, 7.0)
    flow = flow.assign_coords(step=steps.astype("m8[h]").astype("m8[ns]"), time=dates(start))
    return flow.assign_coords(valid_time=flow.time + flow.step) if has_valid_time else flow


@pytest.mark.long
@pytest.mark.parametrize("has_valid_time", [True, slow(False)])
def test_forecasts(has_valid_time):
    assert wind_miss(read_wind(written(forecast(-6, HOURS + 6, has_valid_time)))) < 1e-13
    for step in HOURS:
        written(forecast(-6, HOURS + 6, has_valid_time).isel(step=int(step)), f"step-{step:g}.nc")
    assert wind_miss(read_wind("step-*.nc")) < 1e-13

    runs = [forecast(s, np.arange(6.0), has_valid_time, [4, 8, 12][s // 4]) for s in (0, 4, 8)]
    for number, each in enumerate(runs):
        written(each, f"run-{number}.nc")
    table = xarray.concat(runs, "time", coords="different", compat="equals")
    for entry in ("run-*.nc", written(table), written(table.transpose("step", ...), "turned.nc")):
        series = read_wind(entry).only(slice(12))
        assert wind_miss(series) < 1e-13


def test_select_picks_a_forecast_by_its_date():
    runs = [forecast(-6, HOURS + 6), forecast(0, HOURS + 6, wrong_from=0)]
    path = written(xarray.concat(runs, "time", coords="different", compat="equals"))
    assert wind_miss(read_wind(path, select={"time": "2021-01-31 12:00"})) < 1e-13
    with pytest.raises(BadInput, match="is -1 hours from that"):
        read_wind(path, select={"time": "2021-01-31T13"})


def with_bounds(stamp, method="time: mean", name="time_bnds"):
    data = with_axis(tracer(), "time", HOURS + stamp, units=SINCE, bounds=name)
    data[name] = ("time", "nv"), HOURS[:, None] + [-0.5, 0.5]
    data.c.attrs = {"cell_methods": method} if method else {}
    return data


@pytest.mark.parametrize("stamp", [-0.5, 0, 0.5])
@pytest.mark.parametrize("method", ["time: mean", "area: mean time: mean (interval: 60 s)"])
def test_a_mean_stands_for_the_middle_of_its_interval(stamp, method):
    assert list(read_tracer(written(with_bounds(stamp, method))).times) == list(HOURS)


def test_a_value_at_an_instant_keeps_its_stamp():
    assert list(read_tracer(written(with_bounds(0.5, "time: point"))).times) == list(HOURS + 0.5)
    series = read_tracer(written(with_bounds(0.5, "")))
    assert list(series.times) == list(HOURS + 0.5)
    assert 'cell_methods = "time: mean"' in series.warnings[0]


def counted(hours, units, dtype="f8", calendar="standard"):
    moments = cftime.num2date(hours, SINCE, calendar)
    return cftime.date2num(moments, units, calendar).astype(dtype), {"units": units}


def digits(form, dtype, units=None):
    numbers = [each.strftime(form) for each in dates(HOURS).astype("M8[s]").tolist()]
    return np.array(numbers).astype(dtype), {"units": units} if units else {}


@pytest.mark.parametrize(
    ("numbers", "attributes"),
    [
        counted(HOURS, "hours since 1900-01-01 00:00:00.0", "f4"),
        counted(HOURS, "hours since 1900-01-01", "i4"),
        counted(HOURS, "days since 1950-01-01", "f4"),
        counted(HOURS, "days since 0001-01-01"),
        counted(HOURS, "seconds since 1970-01-01T00:00:00Z", "f4"),
        counted(HOURS, "minutes since 2021-1-1 0:0"),
        (HOURS, {"units": "hours since 2021-01-31 20:00:00 +02:00"}),
        (HOURS, {"units": "Hours since 2021-01-31 18:00:00 UTC"}),
        (3.6e12 * HOURS, {"units": "nanoseconds since 2021-01-31T18:00:00.000000000"}),
        (digits("%Y%m%d", "f8")[0] + (HOURS + 18) % 24 / 24, {"units": "day as %Y%m%d.%f"}),
        (digits("%Y%m%d", "f8")[0] + (HOURS + 18) % 24 / 24, {}),
        digits("%Y%m%d%H", "i4"),
        digits("%Y%m%d%H", "i8", "YYYYMMDDHH"),
        digits("%Y%m%d%H%M", "i8"),
        digits("%Y%m%d%H%M%S", "i8"),
        digits("%Y-%m-%dT%H:%M:%SZ", "O"),
    ],
)
def test_a_wind_meets_the_observations_however_it_counts_time(numbers, attributes):
    series = read_wind(written(with_axis(wind(), "time", numbers, **attributes)))
    assert series.times == pytest.approx(HOURS, abs=1e-6)


@pytest.mark.parametrize(
    "calendar", ["standard", "proleptic_gregorian", "julian", "noleap", "366_day", "360_day"]
)
def test_every_calendar(calendar):
    first = "hours since 2021-02-28 18:00"
    days = cftime.date2num(cftime.num2date(HOURS, first, calendar), "days since 1890-3-1", calendar)
    c = with_axis(tracer(), "time", HOURS, units=first, calendar=calendar)
    flow = with_axis(wind(), "time", days, units="days since 1890-3-1", calendar=calendar)
    series = read_wind(written(flow), observed=read_tracer(written(c, "c.nc")))
    assert series.times == pytest.approx(HOURS, abs=1e-8)


def test_times_that_rounding_has_ruined_are_repaired_or_named():
    minutes = np.arange(40) / 6
    numbers, units = counted(minutes, "days since 1900-01-01", "f4")  # to 5.6 minutes
    series = read_tracer(written(with_axis(tracer(t=minutes), "time", numbers, **units)))
    assert miss(series, c_at, hours=minutes) < 1e-13
    assert "single precision" in (series.warnings + series.notes)[0]

    numbers, units = counted(HOURS / 360, "days since 1900-01-01", "f4")
    path = written(with_axis(tracer(), "time", numbers, **units))
    with pytest.raises(BadInput, match=r"single precision.*ruined.*observations\.interval"):
        read_tracer(path)
    assert miss(read_tracer(path, interval=1.0), c_at) < 1e-13


def test_times_with_too_few_digits_are_repaired_and_true_uneven_ones_are_kept():
    thirds = np.arange(30) / 3
    path = written(with_axis(tracer(t=thirds), "time", thirds.round(2), units=SINCE))
    assert read_tracer(path).times == pytest.approx(thirds, abs=1e-5)
    assert list(read_tracer(written(tracer(t=thirds.round(2)))).times) == list(thirds.round(2))


def test_dates_as_digits_in_single_precision_are_named_and_interval_mends_them():
    numbers, units = digits("%Y%m%d", "f4", "day as %Y%m%d.%f")
    path = written(with_axis(tracer(), "time", numbers, **units))
    with pytest.raises(BadInput, match=r"single precision.*interval"):
        read_tracer(path)
    assert miss(read_tracer(path, interval=1.0), c_at) < 1e-13


@pytest.mark.parametrize(
    "parts", [[(0, 8), (5, 12)], [(0, 6), (5, 12)], [(0, 5), (3, 9), (6, 12)], [(0, 4), (0, 12)]]
)
def test_after_a_restart_in_one_file_the_later_snapshots_win(parts):
    pieces = [tracer(t=HOURS[first:last]) for first, last in parts]
    for piece, (following, _) in zip(pieces, parts[1:], strict=False):
        piece["c"] = piece.c.where(piece.time < following, 0)
    series = read_tracer(written(xarray.concat(pieces, "time")))
    assert miss(series, c_at) < 1e-13
    assert "restart" in series.notes[0]


def test_parts_that_were_joined_out_of_order():
    assert miss(read_tracer(written(tracer(t=np.roll(HOURS, 4)))), c_at) < 1e-13
