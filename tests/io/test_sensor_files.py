"""One record of sensors, in every layout that a table or a CF file may have."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings import entries
from mpirecon.io.readings.loading import load_sensors
from mpirecon.io.readings.request import ReadingsRequest

SITES = "name,x,y\nB,3,4\nA,1,2\nUnused,,\n"
LONG = "time,site,c\n0,A,10\n0,B,20\n1,A,11\n2,A,12\n2,B,22\n"
# time, sensor, x, y, value
RECORD = [(0, "A", 1, 2, 10), (0, "B", 3, 4, 20), (1, "A", 1, 2, 11), (2, "A", 1, 2, 12)]
RECORD += [(2, "B", 3, 4, 22)]


def loaded(*sources, sites=SITES, unit="", **keys):
    paths = {}
    for number, source in enumerate(sources):
        path = Path(f"{number}.{'csv' if isinstance(source, str) else 'nc'}")
        if isinstance(source, str):
            path.write_text(source)
        elif isinstance(source, xr.Dataset):
            source.to_netcdf(path, engine="h5netcdf")
        paths[str(path)] = path if isinstance(source, str | xr.Dataset) else source
    if isinstance(sites, str):
        Path("sites.csv").write_text(sites)
        sites = Path("sites.csv")
    request = ReadingsRequest(**{"ndim": 2, "sites": sites} | keys)
    return load_sensors(paths, request, TimeUnits(unit))


def rows(readings):
    names = np.array(readings.sensor_names)[readings.sensor_numbers]
    places = readings.places.centers[readings.place_numbers].T
    return list(zip(readings.times, names, *places, readings.values, strict=True))


def time_series():
    values = [[10, 11, 12], [20, np.nan, 22]]
    stations = {"id": ("station", ["A", "B"], {"cf_role": "timeseries_id"})}
    stations |= {"x": ("station", [1, 3]), "y": ("station", [2, 4])}
    return xr.Dataset({"c": (("station", "time"), values), **stations}, {"time": [0.0, 1, 2]})


def ragged(**index):
    stations = time_series().drop_vars(["c", "time"])
    return stations.assign(
        c=("obs", [10, 11, 12, 20, 22]), time=("obs", [0.0, 1, 2, 0, 2]), **index
    )


@pytest.mark.parametrize(
    ("sources", "keys"),
    [
        ([LONG], {}),
        (["time,A,B,note\n2,12,22,fine\n0,10,20,\n1,11,NA,\n"], {}),
        (["time,A,B\n2,12,22\n0,10,20\n1,11,-999\n"], {"keep": "value != -999"}),
        (["t,A_c,c_B,A_other\n2,12,22,0\n0,10,20,0\n1,11,,0\n"], {"variables": ["c"]}),
        (["time,site,c\n2,B,22\n0,B,20\n", "time;site;c\n0;A;10\n1;A;11\n2;A;12\n"], {}),
        ([LONG.replace("time,site", "stamp,box")], {"names": {"time": "stamp", "name": "box"}}),
        ([pd.DataFrame(RECORD, columns=["time", "sensor", "x", "y", "c"])], {"sites": None}),
        ([LONG.replace("site", "box")], {}),
        ([LONG], {"sites": "id,town,x,y\n2,B,3,4\n1,A,1,2\n"}),
        ([LONG], {"sites": ",x,y\nB,3,4\nA,1,2\n"}),
        ([LONG], {"sites": pd.DataFrame({"x": [3, 1], "y": [4, 2]}, ["B", "A"])}),
        ([pd.DataFrame({"A": [10, 11, 12], "B": [20, None, 22]}, [0.0, 1, 2])], {}),
        ([time_series()], {"sites": None}),
        ([time_series()["c"].rename(station="gauge").assign_coords(gauge=["A", "B"])], {}),
        ([time_series().drop_vars(["x", "y"])], {}),
        ([time_series().set_coords(["id", "x", "y"])["c"].T], {"sites": None}),
        ([time_series().expand_dims(depth=[5, 10])], {"select": {"depth": 5}}),
        ([ragged(size=("station", [3, 2], {"sample_dimension": "obs"}))], {"sites": None}),
        ([ragged(i=("obs", [0, 0, 0, 1, 1], {"instance_dimension": "station"}))], {"sites": None}),
    ],
)
def test_every_layout_gives_the_same_readings(sources, keys):
    assert rows(loaded(*sources, **keys)) == RECORD


@pytest.mark.long
@given(st.permutations(LONG.splitlines()[1:]))
def test_the_order_of_the_rows_does_not_matter(lines):
    assert loaded("\n".join(["time,site,c", *lines])).fingerprint() == loaded(LONG).fingerprint()


def test_sensors_move_and_keep_their_own_clocks():
    axes = ("trajectory", "obs")
    track = {"time": [[0, 1], [0.5, np.nan]], "lon": [[8, 9], [7, 7]], "lat": [[1, 2], [3, 3]]}
    dataset = xr.Dataset({k: (axes, v) for k, v in (track | {"c": [[5, 6], [7, 8]]}).items()})
    readings = loaded(dataset.assign_coords(trajectory=["boat", "buoy"]), sites=None)
    assert rows(readings) == [(0, "boat", 8, 1, 5), (0.5, "buoy", 7, 3, 7), (1, "boat", 9, 2, 6)]
    assert readings.places.is_geographic
    assert readings.left_out == {"with no time or place": 1}


def test_a_rows_own_coordinates_come_before_its_sites():
    table = "time,site,x,y,c\n0,A,,,1\n0,B,5,6,2\n1,B,,,3\n2,boat,7,8,4\n"
    readings = loaded(table)
    assert rows(readings) == [(0, "A", 1, 2, 1), (0, "B", 5, 6, 2), (2, "boat", 7, 8, 4)]
    assert readings.left_out == {"with no time or place": 1}
    mast = loaded("time,site,height,c\n0,B,10,1\n0,B,50,2\n", ndim=3)
    assert rows(mast) == [(0, "B", 3, 4, 10, 1), (0, "B", 3, 4, 50, 2)]


@pytest.mark.parametrize(
    ("table", "sites", "name"),
    [
        ("time,site,c\n0,Zu\u0308rich\u00a0See,5\n", "name,x,y\nZürich See,1,2\n", "Zürich See"),
        ("time,site,c\n0,2,5\n", "nr,x,y\n2,1,2\n1,3,4\n", "2"),
        ("time,site,c\n0,1,5\n", pd.DataFrame({"x": [3, 1], "y": [4, 2]}), "1"),
        ("time,Buoy\n0,5\n", "name,x,y\nBuoy,1,2\n", "Buoy"),
    ],
)
def test_a_sensor_finds_its_own_site(table, sites, name):
    assert rows(loaded(table, sites=sites)) == [(0, name, 1, 2, 5)]


def test_one_workbook_holds_the_readings_and_the_sites():
    with pd.ExcelWriter("both.xlsx") as book:
        for name, text in (("Sites", SITES), ("Data", LONG)):
            pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name=name, index=False)
    assert rows(loaded(Path("both.xlsx"), sites=Path("both.xlsx"))) == RECORD


@pytest.mark.parametrize(
    ("error", "expected"), [("5%", [5, 10]), ("0.05*c", [5, 10]), ("0.002 ppm", [2, 2])]
)
def test_an_error_is_a_share_a_formula_or_a_quantity(error, expected):
    readings = loaded("time,site,c (ppb)\n0,A,100\n1,A,200\n", error=error)
    assert readings.errors == pytest.approx(expected)


def test_each_reason_for_leaving_out_is_counted():
    table = (
        "time,site,flag,total (ppm),base (ppb),sigma (ppb)\n0,A,ok,3,1000,500\n1,A,bad,ERR,0,1\n"
        "2,A,ok,,0,1\n3,A,ok,1,0,0\n4,A,ok,9,0,1\n"
    )
    readings = loaded(
        table, variables=["total - base"], error="sigma", keep="flag == 'ok' & 0 <= time < 4"
    )
    assert (rows(readings), readings.units) == ([(0, "A", 1, 2, 2)], "ppm")
    assert readings.errors == pytest.approx([0.5])
    assert readings.left_out == {
        "by observations.keep": 2,
        "with no value": 1,
        "with no standard error above 0": 1,
    }


def test_a_velocity_may_lack_one_component():
    for table in ("time,site,u,v\n0,A,1,\n0,B,2,3\n", "time,A_u,A_v,B_u,B_v\n0,1,,2,3\n"):
        readings = loaded(table, components=2)
        assert (readings.values.tolist(), readings.components.tolist()) == ([1, 2, 3], [0, 0, 1])


def test_files_share_one_clock_and_one_unit():
    first, second = (
        "time,site,c (ppm)\n2024-03-04 12:00,A,1",
        "time,site,c (ppb)\n2024-03-04 11:30,A,2000",
    )
    readings = loaded(first, second, unit="hours", window="15 min")
    assert (readings.times.tolist(), readings.window) == ([0, 0.5], 0.25)
    assert (readings.values, readings.units) == (pytest.approx([2000, 1000]), "ppb")
    assert loaded(second + "\n2024-03-04 12:30,A,1", unit="hours", keep="c < 5").times == [1]


def test_cf_bounds_give_the_window_of_a_mean():
    dataset = time_series().assign(edges=(("time", "end"), [[-0.5, 0.5], [0.5, 1.5], [1.5, 2.5]]))
    dataset.time.attrs["bounds"], dataset.c.attrs["cell_methods"] = "edges", "time: mean"
    readings = loaded(dataset)
    assert (readings.window, sorted(set(readings.times))) == (1, [0.5, 1.5, 2.5])
    assert loaded(dataset, window=1).fingerprint() == readings.fingerprint()
    dataset.c.attrs["cell_methods"] = "area: mean time: point"
    assert rows(loaded(dataset)) == RECORD
    dataset.c.attrs["cell_methods"] = "time: maximum"
    with pytest.raises(BadInput, match="each a maximum over a time"):
        loaded(dataset)


@pytest.mark.parametrize(
    ("sources", "keys", "message"),
    [
        ([LONG + "0,B,21\n"], {}, r"line 7: this reading is doubled\. 0.csv, line 3 has"),
        ([LONG, LONG], {}, "0.csv and 1.csv both have a reading"),
        ([LONG + "3,A,-999\n"], {}, 'line 7: -999 looks like .*keep = "c != -999"'),
        ([LONG + "3,A,-999\n"], {"variables": ["2 * c"]}, "line 7: -999 looks like"),
        (["time,A (ppm),B (ppb)\n0,1,-999\n1,1,900\n"], {}, "line 2, 'B': -999 looks like"),
        (["time,site,species,c\n0,A,NO,1\n1,A,O3,9\n"], {}, "keep = \"species == 'NO'"),
        (["time,site,lon,lat,c\n0,A,,,1\n0,Z,8,47,1\n"], {}, "places in different units"),
        ([time_series()["c"]], {}, "have neither names nor places"),
        ([LONG + "3,C,1\n"], {}, "line 7: the site 'C' has no place in sites.csv"),
        ([LONG + "3,Unused,1\n"], {}, "sites.csv, line 4: the site 'Unused' has no place"),
        ([LONG + "3,,1\n"], {}, "line 7: .* names no sensor"),
        ([LONG], {"sites": SITES + "A,5,5\n"}, "line 5: the site 'A' has another place at line 3"),
        (["time,A,C\n0,1,2\n"], {}, "column 'C', which is a site with no place"),
        (["time,P,Q\n0,1,2\n"], {}, "neither a column of sensors' names nor"),
        ([LONG], {"sites": None}, "does not say where its readings were"),
        (["time,site,a,b\n0,A,1,2\n"], {}, "several that may be: a, b"),
        ([LONG], {"variables": ["cc"]}, "has no 'cc'. Did you mean 'c'"),
        ([LONG], {"keep": "c + 1"}, "is not a condition"),
        ([LONG], {"keep": "c > 100"}, "leaves no row"),
        ([LONG], {"window": "10 min"}, "the model's time has none"),
        ([LONG], {"select": {"level": 1}}, "is a table"),
        ([LONG.replace(",c", ",c (ppm)")], {"units": "ppb"}, "but 0.csv says 'ppm'"),
        (["time,site,c,unit\n0,A,1,ppm\n1,A,1,ppb\n"], {}, "in 'ppb' and in 'ppm'"),
        (["time,site,c\n2024-03-04,A,1\n"], {}, "Set time.unit"),
        (
            ["time,site,c\n2024-03-04,A,1\n", LONG],
            {"unit": "days"},
            "whether their times are dates",
        ),
        (["time,site,c\n0,A,\n"], {}, "no reading to use. Left out: 1 with no value"),
        (
            [time_series().set_coords(["id", "x", "y"]).expand_dims(member=[5, 10])],
            {},
            "select = { member = 5 }",
        ),
    ],
)
def test_what_is_in_doubt_is_refused(sources, keys, message):
    with pytest.raises(BadInput, match=message):
        loaded(*sources, **keys)


def test_too_many_readings_are_refused(monkeypatch):
    monkeypatch.setattr(entries, "MOST_READINGS", 4)
    with pytest.raises(BadInput, match="gives 5 readings, and the limit is 4"):
        loaded(LONG)
