"""A grid's series at a place."""

import dask
import numpy as np
import pytest
import xarray as xr
from synthetic import NoCompute, grid_of, turn, weather

from xmcp import McpError


@pytest.fixture
def grid():
    return grid_of(weather(60), shape=(3, 4))


def test_speeds_are_bilinear_as_scalars_and_directions_as_unit_vectors(grid):
    result, speed = grid.mcp.at(lat=54.7, lon=7.3), np.hypot(grid.u100, grid.v100)
    place = {"latitude": 54.7, "longitude": 7.3}
    np.testing.assert_allclose(result.wind_speed, speed.interp(place))
    direction = np.degrees(np.arctan2((-grid.u100 / speed).interp(place), (-grid.v100 / speed).interp(place)))
    np.testing.assert_allclose(turn(result.wind_direction, direction), 0, atol=1e-9)
    assert result.attrs["time_label"] == "center"


def test_nearest_and_either_longitude(grid):
    west = grid.assign_coords(longitude=grid.longitude + 340)
    result = west.mcp.at(lat=54.7, lon=-12.7, method="nearest")
    np.testing.assert_allclose(result.wind_speed, np.hypot(grid.u100, grid.v100)[:, 1, 1])


def test_an_empty_cell_spoils_only_the_places_that_use_it(grid):
    grid["u100"][:, 0, 0] = np.nan
    lat, lon = xr.DataArray([54.9, 54.75], dims="mast"), xr.DataArray([7.1, 7.1], dims="mast")
    assert grid.mcp.at(lat, lon).wind_speed.count("time").values.tolist() == [0, 60]


def test_a_finer_grid(grid):
    fine = xr.Dataset(coords={"latitude": [54.6, 54.7, 54.95], "longitude": [7.1, 7.6]})
    with dask.config.set(scheduler=NoCompute()):
        result = grid.chunk(time=7, latitude=1).mcp.at(fine.latitude, fine.longitude)
    expected = np.hypot(grid.u100, grid.v100).interp(latitude=fine.latitude, longitude=fine.longitude)
    xr.testing.assert_allclose(result.wind_speed, expected)


def test_around(grid):
    cells = grid.assign(t2m=grid.u100 + 280).mcp.wind(keep="t2m").mcp.around(lat=54.8, lon=7.3, n=3)
    assert list(zip(cells.latitude.values, cells.longitude.values, strict=True)) == [
        (54.75, 7.25),
        (54.75, 7.5),
        (54.75, 7.0),
    ]
    assert cells.distance[0] == pytest.approx(
        np.hypot(0.05, 0.05 * np.cos(np.radians(54.775))) * 111.195, rel=1e-3
    )
    np.testing.assert_array_equal(cells.t2m[:, 2], grid.u100[:, 1, 0] + 280)


def test_refusals(grid):
    with pytest.raises(McpError, match="outside"):
        grid.mcp.at(lat=7.3, lon=54.7)
    with pytest.raises(McpError, match="one place already"):
        weather(9).mcp.at(lat=1, lon=2)
