"""Places in grids, against SciPy, pyproj and brute force."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from xmcp import McpError
from xmcp.series.grid.geometry import corners, distance, nearest, position


def grid(lat, lon, dtype=float):
    values = np.random.default_rng(0).random((len(lat), len(lon)))
    return xr.Dataset(
        {"z": (("lat", "lon"), values)}, {"lat": np.array(lat, dtype), "lon": np.array(lon, dtype)}
    )


def mesh(projection, step=3000.0):
    """A grid of 7 by 9 cells whose variables are their own map coordinates, and its inverse projection."""
    x, y = np.meshgrid(np.arange(-4, 5) * step, np.arange(-3, 4) * step)
    proj = pyproj.Proj(projection)
    lon, lat = proj(x, y, inverse=True)
    dims = ("j", "i")
    ds = xr.Dataset({"x": (dims, x), "y": (dims, y)}, {"XLAT": (dims, lat), "XLONG": (dims, lon)})
    return ds, lambda x, y: proj(x, y, inverse=True)[::-1]


def value(ds, lat, lon, method="linear"):
    indexers, weights = corners(ds, lat, lon, method)
    np.testing.assert_allclose(weights.sum("corner"), 1)
    return (ds.isel(indexers) * weights).sum("corner", skipna=False)


def test_distance():
    rng = np.random.default_rng(0)
    lat, lon = rng.uniform(-90, 90, (2, 50)), rng.uniform(-180, 360, (2, 50))
    metres = pyproj.Geod(a=6371008.8, f=0).inv(lon[0], lat[0], lon[1], lat[1])[2]
    np.testing.assert_allclose(distance(lat[0], lon[0], lat[1], lon[1]), metres / 1000)


@pytest.mark.parametrize("method", ["linear", "nearest"])
@pytest.mark.parametrize(
    "stored", [[-1, 0, 0.5, 2], [359, 0, 0.5, 2], [179, -180, -179.5, -178], [179, 180, 180.5, 182]], ids=str
)
def test_axes_agree_with_scipy(stored, method):
    ds, east = grid([52, 51.5, 50], stored), np.unwrap(stored, period=360)
    oracle = RegularGridInterpolator((ds.lat.values, east), ds.z.values, method)
    rng = np.random.default_rng(1)
    lat, lon = rng.uniform(50, 52, 5), rng.uniform(east[0], east[-1], 6)
    expected = oracle(tuple(np.meshgrid(lat, lon, indexing="ij")))
    for layout in (ds, ds.sortby("lon"), ds.isel(lon=slice(None, None, -1))):
        for turned in (lon % 360, (lon + 180) % 360 - 180):
            result = value(layout, xr.DataArray(lat, dims="a"), xr.DataArray(turned, dims="b"), method)
            np.testing.assert_allclose(result.z, expected)
    with pytest.raises(McpError, match="outside the grid"):
        corners(ds, 51, (east[0] + 90) % 360, method)


@pytest.mark.parametrize("lon", [np.arange(0, 360, 30), np.arange(0, 361, 30)])
def test_a_global_grid_is_closed(lon):
    ds = grid([0, 10], lon)
    assert value(ds, 0, -10).z == pytest.approx((ds.z[0, 11] + 2 * ds.z[0, 0]) / 3)
    assert nearest(ds, 0, -10, 3)[0]["lon"].values.tolist() == [0, 0, 11]


def test_a_place_on_a_float32_line_needs_no_neighbour():
    ds = grid([52.6, 52.35], [346.1, 346.35], "float32")
    indexers, weights = corners(ds, 52.6, -13.9, "linear")
    assert (weights.values.tolist(), ds.z.isel(indexers).item()) == ([1], ds.z[0, 0].item())
    ds.z[1] = np.nan
    both = value(ds, xr.DataArray([52.6, 52.5], dims="p"), xr.DataArray([-13.9, -13.8], dims="p")).z
    np.testing.assert_array_equal(both, [ds.z[0, 0], np.nan])


@pytest.mark.parametrize("row", [0, [0]])
@pytest.mark.parametrize("column", [0, [0], slice(None)])
def test_single_cells(row, column):
    whole = grid([37, 38], [25.9, 26.9])
    ds = whole.isel(lat=row, lon=column)
    assert value(ds, 37, 25.9).z == value(ds, 37.1, 25.8, "nearest").z == whole.z[0, 0]
    assert nearest(ds, 37, 25.9, 1)[1].item() == 0
    with pytest.raises(McpError, match="method='nearest' takes that cell"):
        corners(ds, 37.1, 25.9, "linear")
    with pytest.raises(McpError, match="spans latitude 37 to 37"):
        corners(ds, 38, 25.9, "nearest")


PROJECTIONS = [
    "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=-96 +x_0=2e6",
    "+proj=merc +lon_0=180",
    "+proj=stere +lat_0=90 +x_0=700",
    "+proj=stere +lat_0=-90 +y_0=-9e5",
]


@pytest.mark.parametrize("projection", PROJECTIONS)
def test_a_mesh_gives_back_map_coordinates(projection):
    ds, inverse = mesh(projection)
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 200)) * [[11_990], [8990]]
    places = [xr.DataArray(degrees, dims="p") for degrees in inverse(x, y)]
    for layout in (ds, ds.transpose(), ds.isel(j=slice(None, None, -1))):
        result = value(layout, *places)
        np.testing.assert_allclose([result.x, result.y], [x, y], atol=3)
    np.testing.assert_array_equal(value(ds, *places, "nearest").x, np.round(x / 3000) * 3000)
    np.testing.assert_array_equal(
        value(ds.assign_coords(ds.coords.to_dataset().reset_coords().astype("f4")), ds.XLAT, ds.XLONG).x, ds.x
    )
    assert value(ds, *inverse(13_000, 0), "nearest").x == 12_000
    for x, method in ((12_100, "linear"), (14_000, "nearest"), (4e6, "nearest")):
        with pytest.raises(McpError, match="outside the grid"):
            corners(ds, *inverse(x, 0), method)


def test_the_nearest_cells_by_brute_force():
    ds, inverse = mesh(PROJECTIONS[0])
    indexers, km = nearest(ds, *inverse(1000, 400), 5)
    result = ds.isel(indexers)
    flat = np.sort(np.hypot(ds.x - 1000, ds.y - 400).values.ravel())[:5]
    np.testing.assert_allclose(np.hypot(result.x - 1000, result.y - 400), flat)
    np.testing.assert_allclose(km, flat / 1000, rtol=0.04)  # The map's scale.


STATIONS = xr.Dataset({"z": ("s", [1, 2, 3]), "lat": ("s", [52, np.nan, 53]), "lon": ("s", [4, 5, 6])})


def test_stations():
    assert value(STATIONS, 53.5, 6.5, "nearest").z == value(STATIONS, 53, 6).z == 3
    assert nearest(STATIONS, 53, 5.5, 2)[0]["s"].values.tolist() == [2, 0]


def test_position_is_known_by_name_or_attributes():
    named = {
        "rlat": {"standard_name": "grid_latitude"},
        "a": {"units": "degrees_north"},
        "b": {"standard_name": "longitude"},
    }
    assert position(xr.Dataset(coords={name: (name, [1.0], attrs) for name, attrs in named.items()})) == (
        "a",
        "b",
    )


SMALL = grid([50, 51], [350, 351])
REFUSALS = {
    "no position": (lambda: position(xr.Dataset({"z": 1})), "no latitude and longitude among 'z'"),
    "outside": (lambda: nearest(SMALL, -9.5, 50, 1), "spans latitude 50 to 51, longitude 350 to 351"),
    "some outside": (lambda: corners(SMALL, xr.DataArray([50, 60]), -9.5, "linear"), "1 of the 2 places"),
    "between stations": (lambda: corners(STATIONS, 52.5, 5, "linear"), "scattered points"),
    "far from stations": (lambda: nearest(STATIONS, 5, 52, 1), "outside the grid"),
    "too many": (lambda: nearest(SMALL, 50, 350, 5), "has only 4"),
    "unpaired places": (lambda: nearest(SMALL, [50, 51], [350, 350, 351], 1), "the same places"),
    "method": (lambda: corners(SMALL, 50, 350, "cubic"), "unknown method"),
    "text": (lambda: corners(SMALL, "50", 350, "linear"), "lat must be a number"),
    "not a number": (lambda: corners(SMALL, 50, np.nan, "linear"), "lon must be from"),
    "no cells": (lambda: corners(SMALL.isel(lat=[]), 50, 350, "linear"), "no cell"),
    "a ship": (lambda: corners(STATIONS.rename(s="time"), 52, 4, "nearest"), "changes with time"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals(case):
    call, message = REFUSALS[case]
    with pytest.raises(McpError, match=message):
        call()
