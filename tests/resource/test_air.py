"""The air's way from a table to the energy, against the gas law and the standard atmosphere's table."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import NoCompute, grid_of, weather

from xmcp import McpWarning
from xmcp.checks.finding import from_attrs
from xmcp.resource.air import with_air, with_long_term_air
from xmcp.series.standard import standardise

CURVE = pd.Series([0, 700, 2000, 2000], [3, 8, 13, 25], name="power [kW]")
LONG = weather(24 * 731)
CELSIUS = 10 - 12 * np.cos(2 * np.pi * LONG.index.day_of_year / 365) + LONG.wind_speed / 50


def table(hectopascals=900, height=2):
    wind = LONG.set_axis([f"Speed{height}m", f"Dir{height}m"], axis=1)
    return wind.assign(T2m=CELSIUS, P2m=hectopascals + LONG.wind_speed / 1000)


def gas_law(hectopascals):
    return 100 * hectopascals / (287.05 * (CELSIUS + 273.15))


def read(given):
    return with_air(standardise(given), given)


def test_the_tables_air_serves_energy_and_power_density():
    given, density = table(), gas_law(900)
    result = given.mcp.energy(CURVE)
    assert result.energy == pytest.approx(LONG.mcp.energy(CURVE, density).energy.item(), rel=1e-4)
    assert "P2m" in result.attrs["air_density_source"]
    assert given.mcp.summary().power_density == pytest.approx(
        (density * LONG.wind_speed**3).mean() / 2, rel=1e-4
    )
    assert given.mcp.energy(CURVE, 1.2).air_density == pytest.approx(1.2)


def test_without_air_the_elevation_serves_and_else_the_curve():
    series = LONG.mcp.wind(height=100)
    assert series.mcp.energy(CURVE).air_density == pytest.approx(1.225)
    series.attrs["elevation"] = 900
    assert series.mcp.energy(CURVE).air_density == pytest.approx(1.1116, abs=1e-4)
    masts = series.to_xarray().expand_dims(mast=2).assign_coords(elevation=("mast", [0, 2000]))
    np.testing.assert_allclose(masts.mcp.energy(CURVE).air_density, [1.225, 1.0065], atol=1e-4)


def test_air_that_cannot_be_read_does_not_stop_the_wind():
    assert table().assign(T2m="warm").mcp.energy(CURVE).air_density == pytest.approx(1.225)


def test_air_of_one_winter_is_doubted_for_a_year():
    given = table()
    given.loc["2019-03":, "T2m"] = np.nan
    with pytest.warns(McpWarning):
        result = given.mcp.energy(CURVE)
    assert ("air_density", "missing_seasons") in [(f.sensor, f.cause) for f in from_attrs(result.attrs)]


def test_a_barometer_alone_tells_the_altitude():
    alone = table(898.75).drop(columns="T2m")
    assert alone.mcp.energy(CURVE).air_density == pytest.approx(1.1116, abs=1e-4)


def test_a_carried_density_follows_the_height():
    low = LONG.assign(air_density=1.2248, source=0)
    low.attrs["heights"] = {"wind_speed": 2.0}
    high = standardise(LONG, height=1000)
    levels = standardise(LONG.to_xarray().expand_dims(height=[2.0, 1000.0]))
    for source in (low, read(low), with_air(levels, low)):
        np.testing.assert_allclose(with_air(high, source).data["air_density"], 1.1116, atol=1e-4)
        np.testing.assert_allclose(
            with_air(levels, source).data["air_density"][0], [1.2248, 1.1116], atol=1e-4
        )
    assert not read(low).predictors


@pytest.mark.parametrize(
    ("campaign", "within"), [(slice("2020", None), 0.015), (slice("2020-06", "2020-08"), 1e-3)]
)
def test_the_sites_air_stands_for_the_long_term(campaign, within):
    site, reference = read(table().loc[campaign]), read(table(1000))
    series = with_long_term_air(standardise(LONG, height=2), site, [reference])
    np.testing.assert_allclose(series.data["air_density"], gas_law(900), rtol=within)


def test_a_references_air_is_brought_to_the_sites_ground():
    site, given = standardise(LONG.loc["2020"], height=2).with_history(elevation=1000), table(1013)
    unstated = with_air(standardise(given), given, 1000)
    given.attrs["elevation"] = 0
    for reference in (unstated, read(given)):
        series = with_long_term_air(standardise(LONG, height=2), site, [reference])
        np.testing.assert_allclose(series.data["air_density"], gas_law(899), rtol=0.025)


def test_through_to_height_and_long_term():
    site = table(height=50).loc["2020"]
    series = site.mcp.to_height(100, exponent=0.1).mcp.long_term(LONG, method="linear", lag=0)
    right = site.mcp.air_density(100).air_density.mean()
    for stored in (series, series.mcp.to_dataset(), series.to_xarray().chunk()):
        assert stored.mcp.energy(CURVE).air_density == pytest.approx(right, rel=1e-3)
    assert "P2m" in series.mcp.energy(CURVE).attrs["air_density_source"]


def test_a_lazy_grids_air_stays_lazy_and_its_holes_are_filled():
    grid = grid_of(LONG)
    like = 0 * grid.u100.drop_attrs()
    grid = grid.assign(t2m=283 + like, sp=90_000 + like)
    grid["t2m"][:500, 0] = np.nan
    lazy = grid.chunk(time=6000)
    with dask.config.set(scheduler=NoCompute()):
        assert hasattr(read(lazy).data["air_density"], "dask")
    result = lazy.mcp.energy(CURVE)
    xr.testing.assert_allclose(result, grid.mcp.energy(CURVE))
    np.testing.assert_allclose(result.air_density, 1.0972, atol=2e-4)
