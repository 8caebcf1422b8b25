"""Turbulence and the 12 × 24 table, against pandas and planted categories."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import sector_of, weather

from xmcp import McpError


def mast(reference_intensity=0.1):
    """Its standard deviations follow IEC 61400-1's normal turbulence model, mean and spread."""
    wind = weather(20_000, freq="10min")
    noise = np.random.default_rng(1).normal(size=len(wind))
    return wind.assign(
        wind_speed_std=reference_intensity * np.abs(0.75 * wind.wind_speed + 3.8 + 1.4 * noise)
    )


def test_by_speed_and_sector():
    given = mast()
    result = given.mcp.turbulence(sectors=4)
    intensity, speed = given.wind_speed_std / given.wind_speed, np.floor(given.wind_speed + 0.5)
    west = intensity[(speed == 10) & (sector_of(given.wind_direction, 4) == 3)]
    cell = result.sel(speed=10, sector=270)
    assert (cell["count"], cell.overall_count) == (len(west), (speed == 10).sum())
    assert cell.mean_intensity == pytest.approx(west.mean())
    assert cell.representative_intensity == pytest.approx(west.mean() + 1.28 * west.std())
    assert result.category_intensity.sel(iec_category="A", speed=15) == pytest.approx(0.18, abs=5e-4)


@pytest.mark.parametrize(
    ("planted", "category"), [(0.11, "C"), (0.13, "B"), (0.15, "A"), (0.17, "A+"), (0.2, "S")]
)
def test_a_planted_category_is_found(planted, category):
    assert mast(planted).mcp.turbulence().category == category


def test_the_demo_mast(data):
    raw = pd.read_csv(data / "mast/demo_mast.csv.gz", index_col=0, parse_dates=True)
    result = raw[["Spd80mN", "Spd80mNStd"]].mcp.turbulence().sel(speed=15)
    assert result["count"] == 1933
    assert (result.mean_intensity, result.representative_intensity) == pytest.approx(
        (0.1224, 0.1616), abs=5e-5
    )


def test_filled_values_do_not_count():
    whole = mast()
    holed = whole.drop(whole.index[3000:9000])
    filled = whole.assign(source=np.where(whole.index.isin(holed.index), 0, 1))
    filled.loc[filled.source == 1, "wind_speed_std"] *= 2
    filled.attrs["made_by"] = "fill_gaps"
    assert filled.wind_speed.notna().all()
    xr.testing.assert_allclose(filled.mcp.turbulence(), holed.mcp.turbulence())
    with pytest.raises(McpError, match="source"):
        filled[["wind_speed", "wind_speed_std"]].mcp.turbulence()


def test_lazy_masts_equal_each_alone(tmp_path):
    both = xr.concat([mast(0.11).to_xarray(), mast(0.15).to_xarray()], "mast").chunk(time=3000)
    result = both.mcp.turbulence(12)
    xr.testing.assert_allclose(result.isel(mast=1), mast(0.15).mcp.turbulence(12))
    result.to_netcdf(tmp_path / "turbulence.nc")


def test_what_has_no_turbulence():
    with pytest.raises(McpError, match="standard deviation"):
        weather(99).mcp.turbulence()
    with pytest.raises(McpError, match="defined over 10 minutes"):
        mast().mcp.resample("1h").mcp.turbulence()
    with pytest.raises(McpError, match="extrapolated from 80"):
        mast().mcp.wind(height=80).mcp.to_height(120, exponent=0.2).mcp.turbulence()
    assert mast()[:50].mcp.turbulence().category == ""


def test_a_remote_sensors_category_says_so():
    lidar = mast(0.13)
    lidar.attrs["instrument"] = "lidar"
    assert lidar.mcp.turbulence().category == "B (lidar)"


@pytest.mark.parametrize("zone", [None, "America/Denver", "Asia/Tokyo"])
def test_cycles_are_in_the_series_zone(reference, zone):
    speed = reference.wind_speed.tz_localize("UTC").tz_convert(zone)
    groups, result = speed.groupby([speed.index.month, speed.index.hour]), speed.mcp.cycles()
    np.testing.assert_allclose(result.mean_speed.values.ravel(), groups.mean())
    np.testing.assert_array_equal(result["count"].values.ravel(), groups.count())
    np.testing.assert_allclose(result.mean_speed_by_hour, speed.groupby(speed.index.hour).mean())


def test_daily_means_have_no_cycles(reference):
    with pytest.raises(McpError, match="no hours of the day"):
        reference.mcp.resample("1D").mcp.cycles()
