"""Energy, against plain NumPy, a Weibull integral and the demo mast's known values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats
from synthetic import counting, frame, grid_of, sector_of, site_of, weather

from xmcp import McpError, McpWarning

SPEEDS = np.arange(0, 25.1, 0.5)
CURVE = pd.Series(np.clip(3000 * (SPEEDS**3 - 27) / (11**3 - 27), 0, 3000), SPEEDS)
YEAR = weather(8760)


def mwh(speed, density=1.225):
    """Each sample's energy, were it to last a year."""
    return 8.766 * np.interp(speed * np.cbrt(density / 1.225), SPEEDS, CURVE, 0, 0)


def test_the_demo_mast(demo_mast):
    year = demo_mast.loc["2016-06":"2017-05"]
    assert year.mcp.energy(CURVE).energy == pytest.approx(9935.7, abs=0.05)
    assert year.mcp.energy(CURVE, air_density=1.15).energy == pytest.approx(9582.8, abs=0.05)


def test_a_weibull_wind_gives_the_integral():
    wind = stats.weibull_min(2, scale=9)
    speeds = np.random.default_rng(0).permutation(wind.ppf((np.arange(8760) + 0.5) / 8760))
    exact = integrate.quad(lambda v: mwh(v) * wind.pdf(v), 0, 25, points=SPEEDS[1:-1], limit=200)[0]
    assert frame(speeds, start="2021").mcp.energy(CURVE).energy == pytest.approx(exact, rel=2e-4)


def test_parts_losses_and_sensitivity():
    result = YEAR.mcp.energy(CURVE, losses={"wakes": 0.1, "grid": 0.02})
    each = pd.Series(mwh(YEAR.wind_speed), YEAR.index) / len(YEAR)
    np.testing.assert_allclose(result.energy_by_month, each.groupby(YEAR.index.month).sum())
    np.testing.assert_allclose(result.energy_by_sector, each.groupby(sector_of(YEAR.wind_direction)).sum())
    assert result.net_energy == pytest.approx(each.sum() * 0.9 * 0.98)
    assert result.capacity_factor == pytest.approx(each.sum() / (3 * 8766))
    rise = mwh(1.02 * YEAR.wind_speed).mean() - mwh(0.98 * YEAR.wind_speed).mean()
    assert result.sensitivity == pytest.approx(rise / 0.04 / each.sum(), rel=0.01)


def test_speeds_without_a_direction_count():
    holed = YEAR.assign(wind_direction=YEAR.wind_direction.where(np.arange(8760) % 5 > 0))
    assert holed.mcp.energy(CURVE).energy_by_sector.sum() == pytest.approx(mwh(YEAR.wind_speed).mean())
    with pytest.warns(McpWarning, match="most of the energy has no direction"):
        YEAR.assign(wind_direction=YEAR.wind_direction[:100]).mcp.energy(CURVE)


def test_a_density_series_counts_hour_by_hour_and_by_season_where_it_has_no_data(reference):
    density = pd.Series(1.1 + 0.1 * (reference.index.month < 4), reference.index)
    right = mwh(reference.wind_speed, density).mean()
    for given in (density, density["2020":], density.rename("rho").to_xarray(), density.to_frame("density")):
        assert reference.mcp.energy(CURVE, given).energy == pytest.approx(right)
    with pytest.warns(McpWarning, match="air density has no data in January"):
        reference.mcp.energy(CURVE, density["2020-06":"2020-08"])


def test_a_density_far_below_the_hub_is_told():
    hub = YEAR.mcp.wind(height=150)
    with pytest.warns(McpWarning, match=r"air_density\(height=150\)"):
        hub.mcp.energy(CURVE, hub.mcp.air_density(elevation=0))
    hub.mcp.energy(CURVE, hub.mcp.air_density(150, elevation=0))


def test_uneven_seasons_are_told_and_balanced(reference):
    seasonal = reference.wind_speed * (1 + 0.25 * np.cos(2 * np.pi * reference.index.day_of_year / 365))
    record = seasonal[:"2020-03"]
    with pytest.warns(McpWarning, match=r"seasons unevenly.*energy \d\.\d% too high.*balanced=True"):
        record.mcp.energy(CURVE)
    monthly = pd.Series(mwh(record), record.index).groupby(record.index.month).mean()
    right = np.average(monthly, weights=[31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    assert record.mcp.energy(CURVE, balanced=True).energy == pytest.approx(right)
    with pytest.warns(McpWarning, match="no data in November, December"):
        record[:"2019-10"].mcp.energy(CURVE)


def test_smooth_series_are_told(reference):
    site = site_of(reference, noise=2.5, period=slice("2020", None))
    with pytest.warns(McpWarning, match="variance.*energy is off"):
        site.mcp.long_term(reference, period=slice("2019", "2019")).mcp.energy(CURVE)
    with pytest.warns(McpWarning, match="averages of 1D"):
        site.mcp.resample("1D").mcp.energy(CURVE)
    site.mcp.long_term(reference, method="variance_ratio").mcp.energy(CURVE)


def test_a_curve_for_another_hub_height_is_told():
    curve = CURVE.copy()
    curve.attrs["hub_height"] = 120
    with pytest.warns(McpWarning, match="at 80 m.*hub height of 120 m.*to_height"):
        YEAR.mcp.wind(height=80).mcp.energy(curve)
    YEAR.mcp.wind(height=120).mcp.energy(curve)


@pytest.mark.parametrize("balanced", [False, True])
def test_a_lazy_grid_equals_its_cells(balanced, tmp_path):
    grid = grid_of(YEAR)
    density = xr.DataArray([1.1, 1.2], {"latitude": grid.latitude})
    result = counting(grid, 1000)[0].mcp.energy(CURVE, density, balanced=balanced)
    cell = grid.isel(latitude=1, longitude=2).mcp.energy(CURVE, 1.2, balanced=balanced)
    xr.testing.assert_allclose(result.isel(latitude=1, longitude=2), cell)
    result.to_netcdf(tmp_path / "energy.nc")


def test_a_lazy_series_is_read_once():
    reads = []
    lazy = YEAR.wind_speed.to_xarray().chunk(time=2190)
    lazy.data = lazy.data.map_blocks(lambda block: reads.append(1) or block, meta=np.empty(0))
    lazy.mcp.energy(CURVE, balanced=True)
    assert len(reads) == 4


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"losses": {"wakes": 6}}, "0.05 for 5 %"),
        ({"air_density": 1180}, "kg/m³"),
        ({"air_density": YEAR.wind_speed.rename("density") + 900}, "no value from 0.3 to 2"),
        ({"air_density": grid_of(YEAR[:9]).u100.rename("density").drop_attrs() * 0 + 1}, "Select one place"),
        ({"balanced": "yes"}, "balanced"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(McpError, match=message):
        YEAR.mcp.energy(CURVE, **settings)


def test_smooth_predictions_are_told_without_their_attributes():
    long = weather(24 * 731)
    series = site_of(long, noise=3, offset=3, period=slice("2020", "2020")).mcp.long_term(long)
    with pytest.warns(McpWarning, match="predicted throughout and varies less"):
        series.loc["2019"].to_xarray().mcp.energy(CURVE)
    with pytest.warns(McpWarning, match="kept only"):
        series.loc[:"2020-04"].to_xarray().chunk(time=5000).mcp.energy(CURVE, balanced=True)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"power_curve": CURVE, "losses": {"availability": 0.97}}, "share which is lost: 0.03"),
        ({"power_curve": CURVE.rename("power [MW]")}, "peaks at 3e.06 kW"),
        ({"power_curve": CURVE[::2].iloc[3:].reset_index(drop=True)}, "the numbers of its rows"),
    ],
)
def test_a_turbine_that_cannot_be_meant(given, message):
    with pytest.warns(McpWarning, match=message):
        YEAR.mcp.energy(**given)


def test_a_hub_at_none_of_the_heights():
    levels, curve = YEAR.to_xarray().expand_dims(height=[60.0, 80.0]), CURVE.copy()
    curve.attrs["hub_height"] = 80
    levels.mcp.energy(curve)
    curve.attrs["hub_height"] = 120
    with pytest.warns(McpWarning, match="the wind is at 60 or 80 m"):
        levels.mcp.energy(curve)


def test_a_density_as_everyday_steps_leave_it():
    density, right = pd.DataFrame({"air_density": 1.1}, YEAR.index), mwh(YEAR.wind_speed, 1.1).mean()
    from_thermometer = density.air_density.rename("t2m").to_xarray().assign_attrs(units="K")
    for given in (density.mean(), density.to_xarray().mean(), np.array(1.1), from_thermometer):
        assert YEAR.mcp.energy(CURVE, given).energy == pytest.approx(right)
    masts = YEAR.to_xarray().expand_dims(mast=["a", "b"])
    by_mast = pd.Series([np.nan, 1.1], pd.Index(["b", "a"], name="mast"))
    assert masts.mcp.energy(CURVE, by_mast).energy.sel(mast="a") == pytest.approx(right)
    assert np.isnan(masts.mcp.summary(air_density=by_mast).power_density.sel(mast="b"))
    for no_density in (YEAR.wind_speed.rename(None), 1000 * by_mast):
        with pytest.raises(McpError, match=r"from 0\.3 to 2"):
            masts.mcp.energy(CURVE, no_density)


def test_three_hourly_values_are_in_the_hours_of_their_stamps():
    speed = YEAR.wind_speed[::3]
    by_hour = speed.mcp.cycles().mean_speed_by_hour.to_series().dropna()
    assert by_hour.to_dict() == pytest.approx(speed.groupby(speed.index.hour).mean().to_dict())
