"""Images and swaths: their cells, their times, and what is left out."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from mpirecon.errors import BadInput
from mpirecon.io.inputs.dates import TimeUnits
from mpirecon.io.readings.loading import load_pixels
from mpirecon.io.readings.request import ReadingsRequest

SCAN = ("scanline", "pixel")


def loaded(*datasets, unit="", **keys):
    paths = {f"{number}.nc": Path(f"{number}.nc") for number in range(len(datasets))}
    for dataset, path in zip(datasets, paths.values(), strict=True):
        dataset.to_netcdf(path, engine="h5netcdf")
    return load_pixels(paths, ReadingsRequest(**{"ndim": 2} | keys), TimeUnits(unit))


def images(**more):
    """Each value tells its time and its place."""
    axes = xr.Dataset(coords={"time": [0.0, 2], "y": [7.0, 5, 3], "x": [0.5, 1.5], **more})
    return (100 * axes.time + 10 * axes.y + axes.x + 0 * axes.get("z", 0)).to_dataset(name="c")


def swath(start="2024-06-10 13:30:00", west=179.0):
    """Parallelograms with the edges (1, 0.1) and (0.2, 0.5), which cross the date line."""
    line, pixel = np.indices((3, 4))
    lon, lat = (west + pixel + 0.2 * line + 180) % 360 - 180, 50 + 0.1 * pixel + 0.5 * line
    return xr.Dataset(
        {
            "no2": (SCAN, lat, {"units": "mol m-2"}),
            "cloud": (SCAN, np.float32(0.1) * pixel.astype(np.float32)),
            "longitude": (SCAN, lon),
            "latitude": (SCAN, lat),
            "time": ((), 0.0, {"units": "seconds since 2010-01-01"}),
            "delta_time": ("scanline", [0.0, 1000, 2000], {"units": f"milliseconds since {start}"}),
        }
    )


def outlines(readings):
    """Each cell's corners about its centre, from west to east."""
    offsets = readings.places.corners - readings.places.centers[:, None, :2]
    return np.take_along_axis(offsets, offsets[..., :1].argsort(axis=1), axis=1)


def test_a_regular_grid_in_any_order_of_axes():
    for dataset in (images(), images().transpose("x", "time", "y")):
        readings = loaded(dataset)
        x, y = readings.places.centers[readings.place_numbers].T
        np.testing.assert_allclose(readings.values, 100 * readings.times + 10 * y + x)
        np.testing.assert_allclose(np.abs(outlines(readings)), np.tile([0.5, 1], (6, 4, 1)))
        assert readings.image_numbers.tolist() == [0] * 6 + [1] * 6


@pytest.mark.long
def test_a_table_of_a_regular_grid_gives_the_same_pixels():
    for dataset, ndim in ((images(), 2), (images(), 3), (images(z=[1.0, 2, 3]), 3)):
        dataset["c"] = dataset.c.where(dataset.c != 70.5)
        table = dataset.to_dataframe().dropna()
        found = load_pixels({"t": table}, ReadingsRequest(ndim), TimeUnits())
        expected = loaded(dataset.sortby("y").transpose("time", "x", "y", ...), ndim=ndim)
        assert found.fingerprint() == expected.fingerprint()
    with pytest.raises(BadInput, match="not on a regular grid"):
        table = images().assign_coords(y=[7, 5, 2.5]).to_dataframe()
        load_pixels({"t": table}, ReadingsRequest(2), TimeUnits())


def test_images_that_are_means_over_time_have_a_window():
    dataset = images().assign(edges=(("time", "end"), [[-1.0, 1], [1, 3]]))
    dataset.time.attrs["bounds"], dataset.c.attrs["cell_methods"] = "edges", "area: time: mean"
    readings = loaded(dataset)
    assert (readings.window, set(readings.times)) == (2, {1, 3})


def test_an_xarray_object_that_is_still_packed_is_decoded():
    dataset = images().where(lambda each: each.c != 70.5)
    packing = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 100, "_FillValue": -1}
    dataset.to_netcdf("packed.nc", engine="h5netcdf", encoding={"c": packing})
    raw = xr.load_dataset("packed.nc", engine="h5netcdf", decode_cf=False)
    found = load_pixels({"raw": raw}, ReadingsRequest(2), TimeUnits())
    assert found.fingerprint() == loaded(dataset).fingerprint()


def test_bounds_win_over_midpoints():
    dataset = images().assign(edges=(("x", "end"), [[0.4, 0.6], [1.4, 1.6]]))
    dataset.x.attrs["bounds"] = "edges"
    np.testing.assert_allclose(np.abs(outlines(loaded(dataset))[..., 0]), 0.1)


def test_in_3d_a_pixel_is_a_layer_a_slice_or_the_column():
    layers = images(z=[1.0, 2, 4])
    assert set(loaded(layers, ndim=3).places.thickness) == {1, 1.5, 2}
    plane = loaded(layers, ndim=3, select={"z": 2}).places
    assert (set(plane.centers[:, 2]), plane.thickness) == ({2}, None)
    assert loaded(images(), ndim=3).places.centers.shape == (6, 2)


def test_a_swath_has_the_same_cells_from_neighbours_and_from_unmarked_corners():
    outline = np.array([[-0.6, -0.3], [-0.4, 0.2], [0.4, -0.2], [0.6, 0.3]])
    dataset = swath()
    corners = {
        "lonc": (dataset.longitude + xr.DataArray(outline[:, 0], dims="corner") + 180) % 360 - 180,
        "latc": dataset.latitude + xr.DataArray(outline[:, 1] / 2, dims="corner"),
    }
    for each, height in ((dataset, 1), (dataset.assign(corners), 0.5)):
        readings = loaded(each, variables=["no2"])
        np.testing.assert_allclose(outlines(readings), np.tile(outline * [1, height], (12, 1, 1)))
        # In order around the cell, so that its diagonals cross.
        diagonals = readings.places.corners[:, 2:] - readings.places.corners[:, :2]
        np.testing.assert_allclose(np.abs(np.linalg.det(diagonals)) / 2, 0.48 * height)


def test_overpasses_are_images_whose_scanlines_keep_their_times():
    later, earlier = swath("2024-06-10 15:00:00", west=10), swath()
    readings = loaded(later, earlier, unit="seconds", variables=["no2"], keep="cloud <= 0.1")
    assert sorted(set(readings.times)) == [-5400, -5399, -5398, 0, 1, 2]
    assert readings.image_numbers.tolist() == [0] * 6 + [1] * 6
    assert (readings.left_out, readings.units) == ({"by observations.keep": 12}, "mol m-2")


def test_only_the_pixels_inside_are_read_and_their_cells_are_as_in_the_whole():
    keys = {"variables": ["2 * no2"], "extras": ["cloud"]}
    part = loaded(swath(west=0), is_inside=lambda places: places.centers[:, 0] < 0.3, **keys)
    whole = loaded(swath(west=0), **keys)
    whole = whole.without(whole.places.centers[whole.place_numbers, 0] >= 0.3, "outside the region")
    assert (part.fingerprint(), part.left_out) == (whole.fingerprint(), {"outside the region": 10})
    assert (part.values.tolist(), part.extras["cloud"].values.tolist()) == ([100, 101], [0, 0])


def test_a_fill_value_that_is_not_declared():
    dataset = images()
    dataset.c[0, 0, 0] = 9.96921e36
    assert loaded(dataset).left_out == {"with no value": 1}
    dataset.c[1, 2, 0] = -999
    with pytest.raises(BadInput, match="at time 1, y 2, x 0: -999 looks like a mark"):
        loaded(dataset)
    assert len(loaded(dataset, keep="c != -999")) == 10


@pytest.mark.parametrize(
    ("dataset", "keys", "message"),
    [
        (images().rename(x="a", y="b"), {}, "does not say where its pixels are"),
        (images().isel(time=0, drop=True), {}, "does not say when"),
        (images().isel(x=[0]), {}, "neither bounds nor neighbours along 'x'"),
        (images().isel(y=[0, 2, 1]), {}, "'y' in 0.nc is not in order"),
        (images(z=[1.0, 2]), {}, "select = { z = 1 }"),
        (swath(), {}, "Which variable"),
        (swath(), {"variables": ["no2 - bg"]}, "has no 'bg'"),
        (swath(), {"variables": ["no2"], "error": "2 m"}, "does not convert to 'mol m-2'"),
        (swath(), {"variables": ["no2"], "names": {"lon": "lng"}}, "has no 'lng'"),
    ],
)
def test_what_is_in_doubt_is_refused(dataset, keys, message):
    with pytest.raises(BadInput, match=message):
        loaded(dataset, **keys)


def test_coordinates_that_the_file_does_not_mark_are_named():
    named = loaded(images().rename(x="a", y="b"), names={"x": "a", "y": "b"})
    assert named.fingerprint() == loaded(images()).fingerprint()
