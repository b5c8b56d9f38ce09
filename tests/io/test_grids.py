"""Staggered, curved and uneven grids, halos, land and extra axes."""

import re
import tomllib

import numpy as np
import pytest
import xarray
from exact_files import (
    HOURS,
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
from helpers import slow

from mpirecon.errors import BadInput


def staggered(names, faces=(0, 0), centres=0.5):
    """u on the faces across x and v on those across y. `faces` are the first, and how many more."""
    x, y = (points(a, centres) for a in range(2))
    xf, yf = (points(a, centres - 0.5 + faces[0], len((x, y)[a]) + faces[1]) for a in range(2))
    u, v = field(u_at, xf, y), field(v_at, x, yf)
    return xarray.Dataset(
        {"u": u.rename(x=names[0], y=names[1]), "v": v.rename(x=names[2], y=names[3])}
    )


@pytest.mark.parametrize(
    ("names", "faces"),
    [
        ("xF yC xC yF", (0, 0)),
        ("x_faa y_aca x_caa y_afa", (0, 1)),
        ("Xp1 Y X Yp1", (0, 1)),
        ("XG YC XC YG", (0, 0)),
        ("xq yh xh yq", (1, 0)),
        ("xu_ocean yt_ocean xt_ocean yu_ocean", (1, 0)),
        ("xm yt xt ym", (0, 0)),
        ("x_face y x y_face", (0, 1)),
        ("x_stag y x y_stag", (0, 1)),
        ("xi_u eta_rho xi_rho eta_v", (0, 0)),
    ],
)
@pytest.mark.parametrize("centres", [slow(0), 0.5])
def test_components_on_their_own_faces(names, faces, centres):
    observed = read_tracer(written(tracer(x=points(0, centres), y=points(1, centres)), "c.nc"))
    series = read_wind(written(staggered(names.split(), faces, centres)), observed=observed)
    assert wind_miss(series) < 1e-12
    assert series.warnings == []


def test_observed_components_may_be_staggered_too():
    path = written(staggered(["xF", "yC", "xC", "yF"], (0, 1)))
    assert wind_miss(read_tracer(path, variables=["u", "v"])) < 1e-12


def with_mesh(data, x_name, y_name, suffix=""):
    """Its coordinates become 2D, along axes that have none."""
    x, y = xarray.broadcast(data.x, data.y)
    planes = {f"{n}{suffix}": each.T.variable for n, each in (("x", x), ("y", y))}
    planes = {k: ((y_name, x_name), v.values, {"units": "m"}) for k, v in planes.items()}
    return data.drop_vars(["x", "y"]).rename(x=x_name, y=y_name).assign_coords(planes)


@pytest.mark.long
def test_roms():
    """Its u and v lack the outer faces."""
    whole = {"x": points(0, -1, 18), "y": points(1, -1, 14)}
    u = with_mesh(field(u_at, points(0, -0.5, 17), whole["y"]), "xi_u", "eta_u", "_u")
    v = with_mesh(field(v_at, whole["x"], points(1, -0.5, 13)), "xi_v", "eta_v", "_v")
    observed = read_tracer(written(with_mesh(tracer(), "xi_rho", "eta_rho", "_rho"), "c.nc"))
    assert miss(observed, c_at) < 1e-13
    flow = xarray.Dataset({"u": u, "v": v}).rename(time="ocean_time")
    assert wind_miss(read_wind(written(flow), observed=observed)) < 1e-12


@pytest.mark.long
@pytest.mark.parametrize("has_coordinates", [True, False])
def test_one_period_without_its_outer_faces(has_coordinates):
    flow = staggered(names := ["xi_u", "eta_u", "xi_v", "eta_v"], (1, -1), 0)
    series = read_wind(written(flow if has_coordinates else flow.drop_vars(names)))
    assert wind_miss(series) < 2e-3  # a polynomial bridges the missing face


@pytest.mark.long
def test_faces_that_cannot_be_placed_get_a_warning():
    flow = staggered(names := ["xF", "yC", "xC", "yF"]).drop_vars(names)
    assert "If they are staggered" in read_wind(written(flow)).warnings[0]


def test_points_along_one_axis_are_refused():
    flow = in_degrees(wind(), 10).stack(values=("lat", "lon")).reset_index("values")
    with pytest.raises(BadInput, match="unstructured or reduced grid"):
        read_wind(written(flow))


@pytest.mark.long
def test_wrf():
    names = ["west_east_stag", "south_north", "west_east", "south_north_stag"]
    data = staggered(names, (0, 1), 0).assign(c=tracer().c.rename(x=names[2], y=names[1]))
    dates = np.datetime64("2021-01-31T18", "s") + HOURS.astype("m8[h]")
    data = data.drop_vars([*names, "time"]).rename(time="Time", u="U", v="V")
    data["Times"] = "Time", np.char.replace(dates.astype(str), "T", "_").astype("S19")
    path = written(data.assign_attrs(DX=6e3, DY=64e3 / 12), engine="scipy")
    observed = read_tracer(path)
    assert observed.box.sides == pytest.approx(SIDES)
    series = read_wind(path, observed=observed, variables=[])
    assert miss(observed, c_at) < 1e-13
    assert miss(series, u_at, v_at, corner=(0, 0)) < 1e-12


@pytest.mark.long
@pytest.mark.parametrize("names", [("x", "y"), ("i", "j"), ("nlon", "nlat"), ("ncol", "nrow")])
def test_longitudes_in_two_dimensions(names):
    def as_nemo(data):
        data = in_degrees(data, 5)
        lon, lat = np.meshgrid(data.lon, data.lat)
        data = data.drop_vars(["lon", "lat"]).rename(lon=names[0], lat=names[1])
        return data.assign_coords(nav_lon=(names[::-1], lon), nav_lat=(names[::-1], lat))

    observed = read_tracer(written(as_nemo(tracer()), "c.nc"))
    assert observed.box.sides == pytest.approx((0.96, 0.64))
    series = read_wind(written(as_nemo(wind(x=points(0, -3, 22)))), observed=observed)
    assert max(miss(observed, c_at), wind_miss(series, corner=(5, -0.32))) < 1e-9


def on_turned_grid(angle, bend=0.0):
    """The wind, with its components along x and y, and the angle of the grid at each point."""
    j, i = np.mgrid[-36:37, -40:41] * 2e3
    x = 48e3 + np.cos(angle) * i - np.sin(angle) * j + bend * np.sin(j / 4e4)
    y = 32e3 + np.sin(angle) * i + np.cos(angle) * j + bend * np.cos(i / 5e4)
    fields = {n: (("j", "i"), own(0, x, y)) for n, own in (("u", u_at), ("v", v_at))}
    return xarray.Dataset(fields, {"x": (("j", "i"), x), "y": (("j", "i"), y)})


@pytest.mark.long
@pytest.mark.parametrize(("angle", "bend"), [(0.5, 0), (2.0, 0), (0.3, 4e3)])
def test_a_turned_or_curved_grid(angle, bend):
    flow = on_turned_grid(angle, bend)
    flow.u.attrs["standard_name"], flow.v.attrs["standard_name"] = "eastward_wind", "northward_wind"
    series = read_wind(written(flow))
    assert wind_miss(series, hours=[0]) < 1e-5
    assert series.warnings == []
    with pytest.raises(BadInput, match="does not cover the box"):
        read_wind(written(flow.isel(i=slice(45))))


@pytest.mark.long
def test_components_along_a_turned_grid_are_turned():
    flow, cosine, sine = on_turned_grid(0.5), np.cos(0.5), np.sin(0.5)
    flow = flow.assign(u=cosine * flow.u + sine * flow.v, v=cosine * flow.v - sine * flow.u)
    (warning,) = read_wind(written(flow)).warnings
    flow.u.attrs["standard_name"] = re.search(r'standard_name = "(\w+)"', warning)[1]
    assert wind_miss(read_wind(written(flow)), hours=[0]) < 1e-5


@pytest.mark.long
def test_a_rotated_pole():
    import pyproj

    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    pole["grid_mapping_name"] = "rotated_latitude_longitude"
    crs = pyproj.CRS.from_cf(pole)
    rlon, rlat = np.arange(5, 7.5, 0.02), np.arange(1.6, 3.6, 0.02)
    to_true = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True)
    lon, lat = to_true.transform(*np.meshgrid(rlon, rlat))
    x, y, names = 1e5 * (lon - 19.7), 1e5 * (lat - 51.9), ("rlat", "rlon")
    marks = {"grid_mapping": "pole", "long_name": "eastward or northward"}
    fields = {n: (names, own(0, x, y), marks) for n, own in (("u", u_at), ("v", v_at))}
    flow = xarray.Dataset(fields | {"pole": ((), 0, pole)}, {"rlon": rlon, "rlat": rlat})
    observed = read_tracer(written(in_degrees(tracer(), 19.7, 51.9), "c.nc"))
    series = read_wind(written(flow), observed=observed)
    assert wind_miss(series, hours=[0], corner=(19.7, 51.9)) < 1e-4


def uneven(a, first=0, count=None, finer=1):
    even = points(a, first, count, finer)
    return even + 0.04 * SIDES[a] * np.sin(2 * np.pi * even / SIDES[a]) / finer


@pytest.mark.long
def test_uneven_axes():
    assert wind_miss(read_wind(written(wind(x=uneven(0), y=uneven(1))))) < 1e-12
    assert wind_miss(read_wind(written(wind(y=uneven(1, -2, 50, 3))))) < 1e-5
    assert miss(read_tracer(written(tracer(y=uneven(1))), sides=SIDES), c_at) < 1e-12
    assert "Set model.box" in read_tracer("file.nc").warnings[0]


def test_a_slightly_uneven_axis_is_not_taken_for_an_even_one():
    y = points(1) + 50 * np.sin(2 * np.pi * points(1) / SIDES[1])
    assert wind_miss(read_wind(written(wind(y=y)))) < 1e-12
    assert miss(read_tracer(written(tracer(y=y)), sides=SIDES), c_at) < 1e-12


@pytest.mark.parametrize("halo", [1, slow(2), 3])
@pytest.mark.parametrize("sides", [None, SIDES])
@pytest.mark.parametrize("first", [0, 0.5])
def test_halos(halo, sides, first):
    axes = {
        "x": points(0, first - halo, 16 + 2 * halo),
        "y": points(1, first - halo, 12 + 2 * halo),
    }
    observed = read_tracer(written(tracer(**axes), "c.nc"), sides=sides)
    assert (observed.shape, observed.box.origin[0]) == ((16, 12), first * 6e3)
    assert miss(observed, c_at, corner=(0, 0)) < 1e-13
    assert wind_miss(read_wind(written(wind(**axes)), observed=observed)) < 1e-12


@pytest.mark.parametrize("filling", [0, np.nan])
def test_halos_that_were_never_filled(filling):
    def padded(make):
        data = make(x=points(0, -3, 22), y=points(1, -3, 18))
        return data.where((abs(data.x - 47e3) < 48e3) & (abs(data.y - 31e3) < 32e3), filling)

    assert miss(read_tracer(written(padded(tracer)), sides=SIDES), c_at) < 1e-13
    series = read_wind(written(padded(wind)))
    assert wind_miss(series) < 1e-13
    assert series.warnings == []


def test_halos_with_no_coordinates():
    axes = {"x": points(0, -3, 22), "y": points(1, -3, 18)}
    assert miss(read_tracer(written(tracer(**axes).drop_vars(["x", "y"]))), c_at) < 1e-13
    assert wind_miss(read_wind(written(wind(**axes).drop_vars(["x", "y"])))) < 1e-13


@pytest.mark.parametrize("encoding", [{}, {"_FillValue": 1e20}, {"missing_value": -999.0}])
def test_there_is_no_current_over_land(encoding):
    flow = wind()
    is_sea = (flow.x > 10e3) | (flow.y > 12e3)
    flow = flow.where(is_sea)
    series = read_wind(written(flow, encoding={"u": encoding, "v": encoding}))
    assert np.array_equal(values_of(series)[:, 0], flow.u.fillna(0).transpose("time", "x", "y"))
    assert re.match(r"3\.1% of 'u' .* taken as land", series.warnings[0])


def test_a_gap_in_one_snapshot_is_no_land():
    flow = wind()
    flow.u[4, 5, 5] = flow.u[:, 0, 0] = np.nan
    with pytest.raises(BadInput, match="at t = 4 in"):
        values_of(read_wind(written(flow)))


def stacked(data, name, labels, right):
    parts = [data if n == right else data + 1 + n for n in range(3)]
    whole = xarray.concat(parts, name).transpose("time", name, ...)
    return whole if labels is None else whole.assign_coords({name: labels})


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "labels", "wanted"),
    [
        ("level", [1000, 850, 500], 850),
        ("isobaricInhPa", [1000.0, 850.0, 500.0], 850),
        ("depth", np.float32([0.1, 0.494025, 1.54]), 0.494),
        ("number", [5, 0, 1], 0),
        ("member", ["a", "b", "c"], "b"),
        ("s_rho", None, 1),
        ("z", None, -2),
    ],
)
def test_select_picks_a_slice_and_is_suggested(name, labels, wanted):
    for read, data, exact in ((read_wind, wind(), (u_at, v_at)), (read_tracer, tracer(), (c_at,))):
        path = written(stacked(data, name, labels, 1))
        assert miss(read(path, select={name: wanted}), *exact) < 1e-13
        with pytest.raises(BadInput) as refusal:
            read(written(stacked(data, name, labels, 0)))
        suggested = tomllib.loads(re.search(r"select = \{.*?\}", str(refusal.value))[0])
        assert miss(read(path, **suggested), *exact) < 1e-13


@pytest.mark.long
def test_select_of_two_axes_and_of_files():
    path = written(stacked(stacked(wind(), "level", [3, 2, 1], 1), "member", None, 2))
    assert wind_miss(read_wind(path, select={"level": 2, "member": 2})) < 1e-13
    for level, offset in ((500, 1), (850, 0), (925, 2)):
        written((wind() + offset).assign_coords(level=level), f"at-{level}.nc")
    assert wind_miss(read_wind("at-*.nc", select={"level": 850})) < 1e-13
    with pytest.raises(BadInput, match=r"select = \{ level = 850 \}"):
        read_wind("at-*.nc")


@pytest.mark.parametrize(
    ("select", "message"),
    [({"level": 700}, "holds 1000, 850, 500"), ({"levl": 850}, "Did you mean 'level'")],
)
def test_a_wrong_select_is_refused(select, message):
    with pytest.raises(BadInput, match=message):
        read_wind(written(stacked(wind(), "level", [1000, 850, 500], 1)), select=select)


@pytest.mark.long
def test_slices_that_complete_each_other_are_merged():
    flow = wind()
    parts = xarray.concat([flow.where(flow.time < 7), flow.where(flow.time >= 7)], "expver")
    assert wind_miss(read_wind(written(with_axis(parts, "expver", [1, 5])))) < 1e-13
    labelled = flow.assign_coords(expver=("time", ["0001"] * 7 + ["0005"] * 5), number=0)
    assert wind_miss(read_wind(written(labelled.rename(time="valid_time")))) < 1e-13
