"""A velocity, a pattern or an initial field is put where its coordinates say."""

import numpy as np
import pytest
from exact_files import (
    SIDES,
    c_at,
    field,
    in_degrees,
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

from mpirecon.errors import BadInput

LARGER = {"x": points(0, -5, 27), "y": points(1, -3, 20)}
OFF_GRID = {"x": np.arange(-20e3, 120e3, 2.3e3), "y": np.arange(-15e3, 80e3, 1.9e3)}


@pytest.mark.parametrize(
    ("axes", "limit"),
    [
        (LARGER, 1e-13),
        ({"x": LARGER["x"][::-1], "y": LARGER["y"][::-1]}, 1e-13),
        ({"x": points(0, -2.5, 21), "y": points(1, 0.5)}, 1e-13),
        ({"x": points(0, 0, 40)}, 1e-13),
        (OFF_GRID, 1e-6),
    ],
)
def test_a_larger_wind_is_cropped(axes, limit):
    series = read_wind(written(wind(**axes)))
    assert wind_miss(series) < limit
    assert series.box.sides == SIDES
    assert "cropped" in series.notes[0]
    assert series.warnings == []


def west_of(longitudes, seam):
    return (longitudes - seam) % 360 + seam


@pytest.mark.parametrize("west", [-0.42, 179.58, -100.02])
@pytest.mark.parametrize(("of_tracer", "of_wind"), [(-180, 0), (0, -180)])
@pytest.mark.parametrize("axes", [{}, LARGER], ids=["same", "larger"])
def test_longitudes_in_either_convention_and_across_either_seam(west, of_tracer, of_wind, axes):
    c, flow = in_degrees(tracer(), west), in_degrees(wind(**axes), west)
    c["lon"], flow["lon"] = (
        d.lon.copy(data=west_of(d.lon, seam)) for d, seam in ((c, of_tracer), (flow, of_wind))
    )
    observed = read_tracer(written(c, "c.nc"))
    assert miss(observed, c_at) < 1e-12
    assert west_of(observed.box.origin[0], 0) == pytest.approx(west_of(west, 0))
    series = read_wind(written(flow.sortby("lon")), observed=observed)
    assert wind_miss(series, corner=observed.box.origin) < 1e-9


def test_other_ways_to_write_longitudes():
    c, flow = in_degrees(tracer(), -70).rename(lon="λ_caa", lat="φ_aca"), in_degrees(wind(), -70)
    observed = read_tracer(written(c.drop_attrs().assign_coords(time=c.time), "c.nc"))
    path = written(with_axis(flow, "lon", -flow.lon, units="degrees_west"))
    assert wind_miss(read_wind(path, observed=observed), corner=(-70, -0.32)) < 1e-9


@pytest.mark.parametrize("west", [-3.0, 177.0])
@pytest.mark.parametrize("first", [0, -180])
def test_a_box_is_cut_from_a_global_wind(west, first):
    def on_globe(t, x, y):
        return np.sin(np.radians(3 * x) + t) * np.cos(np.radians(2 * y))

    lon, lat = first + np.arange(0, 360, 1.5), np.linspace(90, -90, 61)
    u = field(on_globe, lon, lat, np.zeros(1)).rename(x="lon", y="lat").astype("f4")
    u["lon"].attrs, u["lat"].attrs = {"units": "degrees_east"}, {"units": "degrees_north"}
    c = with_axis(in_degrees(tracer(), 0, 50), "lon", west + np.arange(16) / 2, units="degrees_E")
    observed = read_tracer(written(c, "c.nc"))
    series = read_wind(written(u.to_dataset(name="u").assign(v=u)), observed=observed)
    x, y = (axis.points for axis in series.axes)
    assert (x[0], y[0]) == (west, 50)
    assert np.abs(values_of(series) - on_globe(0, x[:, None], y)).max() < 1e-6


@pytest.mark.parametrize(
    ("x", "extent"),
    [
        (points(0, 0, 10), "0 to 54000"),
        (points(0, 4, 30), "24000 to 198000"),
        (points(0, 500), r"3e\+06 to 3.09e\+06"),
        (points(0, -16), "-96000 to -6000"),
    ],
)
def test_a_wind_that_does_not_cover_the_box_is_refused(x, extent):
    with pytest.raises(BadInput, match=f"does not cover the box along x.*{extent}.*0 to 96000 m"):
        read_wind(written(wind(x=x)))


@pytest.mark.parametrize("shift", [0.3, 30, 180])
def test_a_wind_from_other_longitudes_is_refused(shift):
    observed = read_tracer(written(in_degrees(tracer(), 10), "c.nc"))
    with pytest.raises(BadInput, match=r"does not cover.*lon from.*from 10 to 10\.96"):
        read_wind(written(in_degrees(wind(), 10 + shift)), observed=observed)


def test_one_period_may_start_anywhere_but_only_if_it_is_periodic():
    flow = wind(x=points(0, -8))
    series = read_wind(written(flow))
    assert wind_miss(series) < 1e-13
    assert "one period" in series.notes[0]
    with pytest.raises(BadInput, match="does not cover the box along x"):
        read_wind(written(flow), tapered=("x",))
    with pytest.raises(BadInput, match="does not cover the box along x"):
        read_wind(written(flow + flow.x / 1e3))


@pytest.mark.parametrize("key", ["tail.patterns[0]", "guess.state"])
def test_a_pattern_or_initial_field_is_placed_too(key):
    observed = read_tracer(written(in_degrees(tracer(), -20), "c.nc"))
    keys = {"observed": observed, "variables": ["c"], "key": key, "is_one_field": True}
    stored = in_degrees(tracer(**LARGER), 340).isel(time=0, drop=True)
    assert miss(read_wind(written(stored), **keys), c_at, hours=[0], corner=(-20, -0.32)) < 1e-9
    with pytest.raises(BadInput, match="does not cover"):
        read_wind(written(stored.isel(lat=slice(9))), **keys)


@pytest.mark.long
def test_a_wind_in_degrees_finds_a_projected_tracer_by_its_longitudes():
    import pyproj

    plane = pyproj.Proj(proj="stere", lon_0=20, lat_0=60, R=6.371e6, x_0=-400e3)
    c = tracer()
    lon, lat = plane(*np.meshgrid(c.x, c.y), inverse=True)
    c = c.assign_coords(lon=(("y", "x"), lon), lat=(("y", "x"), lat))
    lon, lat = np.meshgrid(np.arange(26.5, 30, 0.04), np.arange(59.3, 60.8, 0.02))
    x, y = plane(lon, lat)
    north = np.subtract(plane(lon, lat + 1e-6), (x, y))
    sine, cosine = north / np.hypot(*north)
    u, v = u_at(0, x, y), v_at(0, x, y)
    flow = wind(x=lon[0], y=lat[:, 0], t=np.zeros(1)).rename(x="lon", y="lat")
    flow["lon"].attrs = flow["lat"].attrs = {}
    flow["u"][0], flow["v"][0] = u * cosine - v * sine, u * sine + v * cosine
    series = read_wind(written(flow), observed=read_tracer(written(c, "c.nc")))
    assert wind_miss(series, hours=[0]) < 1e-4
