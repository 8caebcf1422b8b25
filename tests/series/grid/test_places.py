"""A grid's series at a place."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import NoCompute, grid_of, site_of, turn, weather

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


MASTS = pd.DataFrame({"lat": [54.8, 54.55, 54.9], "lon": [7.3, 7.7, 7.05]}, pd.Index([*"cab"], name="mast"))


@pytest.mark.parametrize("form", [pd.Series, pd.Series.to_xarray, list, np.array])
def test_around_many_places_is_around_each(grid, form):
    with dask.config.set(scheduler=NoCompute()):
        cells = grid.chunk(time=25).mcp.around(form(MASTS.lat), form(MASTS.lon), n=3)
    dim = "place" if form in (list, np.array) else "mast"
    for i, mast in enumerate(MASTS.itertuples()):
        one = grid.mcp.around(mast.lat, mast.lon, n=3)
        xr.testing.assert_allclose(cells.isel({dim: i}, drop=True), one)


def test_longitudes_in_another_order_go_with_their_latitudes(grid):
    xr.testing.assert_equal(grid.mcp.at(MASTS.lat, MASTS.lon[::-1]), grid.mcp.at(MASTS.lat, MASTS.lon))


@pytest.fixture(scope="module")
def portfolio():
    """A grid, and masts that follow it at their own places."""
    grid = grid_of(weather(24 * 366, start="2020-01-01"), shape=(3, 4))
    places = {name: grid.mcp.at(*place).mcp.to_dataframe() for name, place in MASTS.iterrows()}
    masts = {name: site_of(place, offset=i) for i, (name, place) in enumerate(places.items())}
    return grid, pd.concat(masts, names=["mast"]).to_xarray()


@pytest.mark.parametrize(("method", "call"), [("linear", "at"), ("linear", "around"), ("multiple", "around")])
def test_a_shared_dimension_is_matched_by_its_labels(portfolio, method, call):
    grid, masts = portfolio
    masts = masts.sel(mast=["b", "c"])
    references = getattr(grid.mcp, call)(MASTS.lat, MASTS.lon)
    together = masts.mcp.long_term(references.chunk(), method=method).wind_speed
    predicted = masts.mcp.correlate(references, method=method).predict(references.isel(mast=[2, 1, 0]))
    assert together.mast.values.tolist() == ["b", "c"]
    for name in "bc":
        mast, own = masts.sel(mast=name), references.sel(mast=name)
        np.testing.assert_allclose(together.sel(mast=name), mast.mcp.long_term(own, method=method).wind_speed)
        alone = mast.mcp.correlate(own, method=method).predict(own)
        np.testing.assert_allclose(predicted.wind_speed.sel(mast=name), alone.wind_speed)


def test_a_mast_without_its_reference_is_named(portfolio):
    grid, masts = portfolio
    with pytest.raises(McpError, match="lacks 'b'"):
        masts.mcp.correlate(grid.mcp.at(MASTS.lat[:2], MASTS.lon[:2]))


def test_latitudes_beyond_the_poles(grid):
    swapped = grid.assign_coords(latitude=grid.latitude + 50)
    with pytest.raises(McpError, match="a latitude of 105 is no place on Earth"):
        swapped.mcp.at(89, 7.3)
    with pytest.raises(
        McpError, match=r"lat must be from -90 to 90 degrees, not 120\. Are lat and lon swapped"
    ):
        grid.mcp.around([54.8, 120], 7.3)
    mast = weather(9)
    mast.attrs.update(latitude=-97.0, longitude=35.0)
    for series in (swapped, mast):
        with pytest.raises(McpError, match="latitude"):
            series.mcp.wind()


def test_refusals(grid):
    with pytest.raises(McpError, match="outside"):
        grid.mcp.at(lat=7.3, lon=54.7)
    with pytest.raises(McpError, match="one place already"):
        weather(9).mcp.at(lat=1, lon=2)
