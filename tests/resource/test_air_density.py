"""Air density, against the standard atmosphere's table, the gas law and the demo mast's known values."""

import dask
import numpy as np
import pandas as pd
import pytest
from synthetic import NoCompute, weather

import xmcp
from xmcp import McpError, McpWarning
from xmcp.checks.finding import from_attrs

DRY = 101_325 / (287.05 * 293.15)
MOIST = DRY * (1 - 0.378 * 0.5 * 2339 / 101_325)  # water boils at 20 °C under 2,339 Pa


def mast(columns):
    return pd.DataFrame(columns, pd.date_range("2020", periods=96, freq="h", name="time"), dtype=float)


@pytest.mark.parametrize(
    ("columns", "right"),
    [
        ({"T2m": 20, "P2m": 1013.25}, DRY),
        ({"t2m": 293.15, "sp": 101_325}, DRY),
        ({"Temp (°F)": 68, "Barometer [inHg]": 29.921}, DRY),
        ({"AirTC": 20, "BP_kPa": 101.325, "PTemp_C": 45, "T_Std": 1}, DRY),
        ({"Ch4_Avg_hPa": 1013.25, "Ch5_Avg_deg_C": 20, "Ch5_Max_deg_C": 30, "Ch7_Avg_%RH": 50}, MOIST),
        ({"temperature": 20, "pressure": 1013.25, "humidity": 0.5}, MOIST),
        ({"t2m": 293.15, "sp": 101_325, "d2m": 282.42}, MOIST),
        ({"T2M": 293.15, "PS": 101_325, "QV2M": 0.00721}, MOIST),
        ({"Upper Temp. (C)": 35, "Air Temp. (C)": 20, "Pressure (mbar)": 1013.25, "Pod Humidity": 9}, DRY),
        ({"AT_2": 20, "BP_2": 1013.25, "RH_2": 50}, MOIST),
        ({"T2m": np.nan, "T3m": 20, "P3m": 1013.25}, DRY),
        ({"T2m": 20, "Pressure sensor(Hp)": 1013.25, "RH [mm]": 0.9}, DRY),
        ({"rho": 1.1}, 1.1),
    ],
)
def test_names_and_units(columns, right):
    np.testing.assert_allclose(mast(columns).mcp.air_density().air_density, right, rtol=5e-5)


@pytest.mark.parametrize(("altitude", "right"), [(0, 1.2250), (1000, 1.1116), (2000, 1.0065)])
def test_the_standard_atmosphere(altitude, right):
    for density in (
        weather(9).mcp.air_density(elevation=altitude),
        weather(9).mcp.air_density(altitude / 2, elevation=altitude / 2),
        mast({"msl": 101_325}).mcp.air_density(0, elevation=altitude),
    ):
        np.testing.assert_allclose(density.air_density, right, atol=1e-4)


def test_air_is_brought_up_to_a_height():
    for standard in ({"T2m": 14.987, "P2m": 1013.01}, {"density_2m": 1.2248}):
        np.testing.assert_allclose(mast(standard).mcp.air_density(1000).air_density, 1.1116, atol=1e-4)


def test_a_bare_number_is_a_height_where_the_mast_reaches_it():
    high = mast({"WS_100": 8, "Temp_100": 20, "BP_100": 1013.25})
    np.testing.assert_allclose(high.mcp.air_density(100).air_density, DRY)
    probe = mast({"WS_10": 8, "Temp_107": 20, "BP": 1013.25})
    np.testing.assert_allclose(probe.mcp.air_density(2).air_density, DRY)


def test_the_demo_mast(data):
    raw = xmcp.read_mast(data / "mast/demo_mast.csv.gz")
    with pytest.warns(McpWarning):
        moist, dry = raw.mcp.air_density(), raw.mcp.air_density(humidity=False)
    assert moist.air_density.mean() == pytest.approx(1.1805, abs=1e-4)
    assert dry.air_density.mean() == pytest.approx(1.1851, abs=1e-4)
    assert "pressure_drift" in {finding.cause for finding in from_attrs(moist.attrs)}


@pytest.mark.parametrize(
    ("name", "temperature", "pressure", "moist"),
    [
        ("era5_packed_2017.nc", "t2m", "sp", False),
        ("merra_grid.nc4", "T2M", "PS", True),
        ("wrf_lambert_00.nc", "T2", "PSFC", True),
    ],
)
def test_reanalyses_stay_lazy(data, name, temperature, pressure, moist):
    grid = xmcp.open_reanalysis(data / "reanalysis" / name)
    with dask.config.set(scheduler=NoCompute()):
        density = grid.mcp.air_density().air_density
    ratio = density.values / (grid[pressure] / (287.05 * grid[temperature])).values
    assert ((ratio > 0.985) & (ratio < 1)).all() if moist else np.allclose(ratio, 1)


@pytest.mark.parametrize("chunk", [None, 50])
def test_faults_go_and_a_barometers_median_stands_in(chunk):
    wobble = weather(2400).wind_speed / 100
    given = pd.DataFrame({"T2m": 20 + wobble, "P2m": 1013.25 + wobble}).to_xarray().copy(deep=True)
    given.P2m[[9, 10, 30]], given.T2m[20] = [592, 600, 1060], -999
    values = (given.chunk(time=chunk) if chunk else given).mcp.air_density().air_density.values
    assert np.flatnonzero(np.isnan(values)).tolist() == [20]
    np.testing.assert_allclose(values[np.isfinite(values)], DRY, rtol=1e-3)


@pytest.mark.parametrize(
    ("elevation", "reading", "days", "used"),
    [
        (1000, 1013, 4, 898.7),  # reduced to sea level
        (200, 1013, 90, 989.3),
        (200, 1013, 4, 1013),  # a few days of high pressure
        (200, 1002, 90, 1002),
        (200, 965, 90, 965),  # a climate of lows
        (200, 742, 90, 989.3),  # mmHg
        (3000, 715, 90, 715),  # the tropics
        (0, 850, 90, 850),  # an elevation that nobody set
    ],
)
@pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
def test_a_barometer_that_fits_no_climate_is_brought_to_the_elevation(elevation, reading, days, used):
    table = pd.DataFrame({"T2m": 10.0, "P2m": reading}, pd.date_range("2020", periods=days))
    table.attrs["elevation"] = elevation
    result = table.mcp.air_density()
    np.testing.assert_allclose(result.air_density, 100 * used / (287.05 * 283.15), rtol=5e-4)
    assert [f.cause for f in from_attrs(result.attrs)] == ["sea_level_pressure"] * (used != reading)
    np.testing.assert_allclose(table.mcp.trust().mcp.air_density().air_density, reading / 812.78, rtol=5e-4)


def test_summary_and_climate_take_the_series(reference):
    density = pd.Series(np.where(reference.wind_speed > 8, 1.25, 1.2), reference.index)
    right = (density * reference.wind_speed**3 / 2).mean()
    assert reference.mcp.summary(air_density=density).power_density == pytest.approx(right)
    climate = reference.mcp.climate(air_density=density)
    assert climate.overall_power_density == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize(
    ("columns", "settings", "message"),
    [
        ({"T2m": 10}, {}, "elevation="),
        ({"T2m": 10, "mslp": 1013}, {}, "elevation="),
        ({"T2m [K]": 10, "P2m": 1013}, {}, "T2m"),
        ({"T2m": 10, "P2m": 1013}, {"pressure": "P3m"}, "P2m"),
        ({"T2m": 10}, {"elevation": 9000}, "elevation must be"),
    ],
)
def test_refusals(columns, settings, message):
    with pytest.raises(McpError, match=message):
        mast(columns).mcp.air_density(**settings)


def test_a_dead_thermometer_is_left_out():
    table = pd.DataFrame({"T2m": weather(2400).wind_speed.mask(np.arange(2400) >= 1800, -5.0), "P2m": 1000.0})
    with pytest.warns(McpWarning):
        result = table.mcp.air_density()
    assert [(f.sensor, f.cause) for f in from_attrs(result.attrs)] == [("T2m", "stuck")]
    assert np.flatnonzero(result.air_density.isna()).tolist() == list(range(1800, 2400))
