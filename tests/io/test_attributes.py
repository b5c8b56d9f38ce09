"""Missing values, packing and units."""

import netCDF4
import numpy as np
import pytest
from exact_files import (
    HOURS,
    METRES_A_DEGREE,
    SINCE,
    c_at,
    in_degrees,
    in_units,
    miss,
    points,
    read_tracer,
    read_wind,
    tracer,
    u_at,
    v_at,
    values_of,
    wind,
    wind_miss,
    with_axis,
    written,
)
from helpers import slow

from mpirecon.errors import BadInput

PACKED = {"scale_factor": 1e-4, "add_offset": 3.0}


def raw_file(form, dtype, attributes, spoilt):
    """The tracer, with that number in all of snapshot 5. With None, that is never written."""
    data = tracer()
    numbers = (data.c.values - attributes.get("add_offset", 0)) / attributes.get("scale_factor", 1)
    numbers = numbers if dtype[0] == "f" else numbers.round().astype(int).astype(dtype)
    with netCDF4.Dataset("raw.nc", "w", format=form) as file:
        for name in data.c.dims:
            file.createDimension(name, None if name == "time" else data.sizes[name])
            file.createVariable(name, "f8", name)[:] = data[name].values
            file[name].setncatts(data[name].attrs)
        c = file.createVariable("c", dtype, data.c.dims, fill_value=attributes.get("_FillValue"))
        c.setncatts({k: v for k, v in attributes.items() if k != "_FillValue"})
        c.set_auto_maskandscale(False)
        c[:5], c[6:] = numbers[:5], numbers[6:]
        if spoilt is not None:
            c[5] = spoilt
    return "raw.nc"


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", slow("NETCDF3_64BIT_DATA")])
@pytest.mark.parametrize(
    ("dtype", "attributes", "spoilt", "limit"),
    [
        ("f8", {"valid_range": [0.0, 10.0]}, -999, 1e-13),
        ("f4", {"valid_min": 0.0}, -1, 3e-7),
        ("f4", {"valid_max": np.float32(10)}, 9999, 3e-7),
        ("f4", {"missing_value": -999.9}, -999.9, 3e-7),
        ("f4", {"missing_value": "-999.9"}, -999.9, 3e-7),
        ("f4", {"missing_value": [-9.0, -99.0], "_FillValue": 1e20}, -99, 3e-7),
        ("f4", {}, None, 3e-7),
        ("f4", {}, np.inf, 3e-7),
        ("i2", PACKED, None, 1e-4),
        ("i4", PACKED, None, 1e-4),
        ("i2", PACKED | {"valid_range": np.int16([-20000, 20000])}, 30000, 1e-4),
        ("i2", PACKED | {"valid_range": [1.0, 5.0]}, 30000, 1e-4),
        ("i2", {"scale_factor": 1e-4, "_Unsigned": "true", "_FillValue": -1}, -1, 1e-4),
        ("i2", {"scale_factor": 1e-4, "_Unsigned": "true", "valid_max": np.int16(-9)}, -2, 1e-4),
        ("i1", {"scale_factor": 0.02, "_Unsigned": "true", "_FillValue": -1}, -1, 1e-2),
    ],
)
def test_a_snapshot_that_is_wholly_missing_is_lost(form, dtype, attributes, spoilt, limit):
    series = read_tracer(raw_file(form, dtype, attributes, spoilt))
    assert miss(series, c_at, hours=np.delete(HOURS, 5)) < limit
    assert "1 snapshot(s) of 'c' are wholly missing" in series.notes[0]


def test_one_value_outside_the_valid_range_is_refused():
    data = tracer()
    data.c[3, 2, 2], data.c.attrs["valid_max"] = 50, 10.0
    with pytest.raises(BadInput, match=r"at t = 3 in .* valid range"):
        values_of(read_tracer(written(data)))


@pytest.mark.parametrize(("lost", "names"), [(0, "v"), (4, "u"), (11, "v"), (0, "uv"), (4, "uv")])
def test_a_wind_loses_the_snapshot_that_either_component_lacks(lost, names):
    flow = wind()
    for name in names:
        flow[name][lost] = np.nan
    series = read_wind(written(flow))
    assert wind_miss(series, hours=np.delete(HOURS, lost)) < 1e-13
    assert series.warnings == []


def scaled(*factors):
    pairs = zip(factors, (u_at, v_at), strict=True)
    return [lambda *at, factor=factor, own=own: factor * own(*at) for factor, own in pairs]


SPEEDS = {"cm/s": 0.01, "cm s-1": 0.01, "centimeter/s": 0.01, "centimeters/second": 0.01}
SPEEDS |= {"km h-1": 1 / 3.6, "km/hr": 1 / 3.6, "km day-1": 1 / 86.4, "mm s^-1": 1e-3}
SPEEDS |= dict.fromkeys(("knots", "kt", "kts"), 1852 / 3600) | {"mph": 0.44704}
SPEEDS |= dict.fromkeys(("m s**-1", "meter second-1", "M/S", "m.s-1", "ms-1", "m/sec"), 1)


@pytest.mark.parametrize("units", SPEEDS)
def test_a_speed_is_converted_to_the_units_of_the_box_and_of_time(units):
    flow = in_units(wind() / SPEEDS[units], units)
    series = read_wind(written(flow), has_factor=False)
    assert miss(series, *scaled(3600, 3600)) < 1e-9
    assert f"converted from {units} to m per hour" in series.notes[0]
    assert miss(read_wind("file.nc"), *scaled(*[1 / SPEEDS[units]] * 2)) < 1e-9  # with a factor


def in_km(data):
    for name in "xy":
        data = with_axis(data, name, data[name] / 1e3, units="kilometers")
    return data


@pytest.mark.long
def test_coordinates_are_converted_to_the_unit_of_the_box():
    assert wind_miss(read_wind(written(in_km(wind(x=points(0, -2, 20)))))) < 1e-12
    observed = read_tracer(written(in_km(tracer()), "c.nc"))
    series = read_wind(written(wind()), observed=observed, has_factor=False)
    assert miss(series, *scaled(3.6, 3.6)) < 1e-12


@pytest.mark.long
def test_a_speed_is_converted_to_degrees_at_the_middle_of_the_box():
    observed = read_tracer(written(in_degrees(tracer(), 4, 59.68), "c.nc"))
    series = read_wind(written(in_degrees(wind(), 4, 59.68)), observed=observed, has_factor=False)
    assert miss(series, *scaled(7200 / METRES_A_DEGREE, 3600 / METRES_A_DEGREE)) < 1e-12


def test_what_has_no_units_is_not_converted():
    series = read_wind(written(in_units(wind(), "")), has_factor=False)
    assert wind_miss(series) < 1e-13


def test_files_of_one_variable_in_several_units():
    first, second = tracer(t=HOURS[:6]), 1000 * tracer(t=HOURS[6:])
    first.c.attrs["units"], second.c.attrs["units"] = "ppm", "ppb"
    second = with_axis(
        in_km(second), "time", 60 * HOURS[6:], units=SINCE.replace("hours", "minutes")
    )
    series = read_tracer(written(first, "a.nc"), written(second, "b.nc"))
    assert miss(series, c_at) < 1e-12
    assert "converted" in series.notes[0]


def test_a_speed_that_its_label_cannot_have_is_doubted():
    flow = in_units(100 * wind(), "m s-1")
    assert "velocity.factor = 36." in read_wind(written(flow), has_factor=False).warnings[0]
