"""Energy, against plain NumPy, a Weibull integral and the demo mast's known values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import integrate, stats
from synthetic import counting, frame, grid_of, sector_of, weather

from xmcp import McpError, McpWarning
from xmcp.checks.finding import from_attrs
from xmcp.checks.gate import Refusal

SPEEDS = np.arange(0, 25.1, 0.5)
CURVE = pd.Series(np.clip(3000 * (SPEEDS**3 - 27) / (11**3 - 27), 0, 3000), SPEEDS)
YEAR = weather(8760)


def mwh(speed, density=1.225):
    """Each sample's energy, were it to last a year."""
    return 8.766 * np.interp(speed * np.cbrt(density / 1.225), SPEEDS, CURVE) * (speed <= 25)


def by_month(values, time=YEAR.index):
    """Each calendar month's part of the mean over a year."""
    days = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    return pd.Series(np.asarray(values), time).groupby(time.month).mean() * days / days.sum()


def causes(call):
    with pytest.raises(Refusal) as raised:
        call()
    return [finding.cause for finding in raised.value.findings]


def test_the_demo_mast(demo_mast):
    year = demo_mast.loc["2016-06":"2017-05"]
    assert year.mcp.energy(CURVE).energy == pytest.approx(9935.7, rel=1e-3)
    assert year.mcp.energy(CURVE, air_density=1.15).energy == pytest.approx(9582.8, rel=1e-3)


def test_a_weibull_wind_gives_the_integral():
    wind = stats.weibull_min(2, scale=9)
    speeds = np.random.default_rng(0).permutation(wind.ppf((np.arange(8760) + 0.5) / 8760))
    exact = integrate.quad(lambda v: mwh(v) * wind.pdf(v), 0, 25, points=SPEEDS[1:-1], limit=200)[0]
    assert frame(speeds, start="2021").mcp.trust().mcp.energy(CURVE).energy == pytest.approx(exact, rel=2e-4)


def test_parts_losses_and_sensitivity():
    result = YEAR.mcp.energy(CURVE, losses={"wakes": 0.1, "grid": 0.02})
    each, sector = mwh(YEAR.wind_speed), sector_of(YEAR.wind_direction)
    total = by_month(each).sum()
    np.testing.assert_allclose(result.energy_by_month, by_month(each))
    np.testing.assert_allclose(
        result.energy_by_sector, [by_month(each * (sector == s)).sum() for s in range(12)]
    )
    assert result.net_energy == pytest.approx(total * 0.9 * 0.98)
    assert result.capacity_factor == pytest.approx(total / (3 * 8766))
    rise = mwh(1.02 * YEAR.wind_speed).mean() - mwh(0.98 * YEAR.wind_speed).mean()
    assert result.sensitivity == pytest.approx(rise / 0.04 / total, rel=0.01)


def test_speeds_without_a_direction_count():
    right = by_month(mwh(YEAR.wind_speed)).sum()
    holed = YEAR.assign(wind_direction=YEAR.wind_direction.where(np.arange(8760) % 5 > 0))
    assert holed.mcp.energy(CURVE).energy_by_sector.sum() == pytest.approx(right)
    mostly_without = YEAR.assign(wind_direction=YEAR.wind_direction[:100]).mcp.energy(CURVE)
    assert mostly_without.energy == pytest.approx(right)
    assert mostly_without.energy_by_sector.isnull().all()


def test_a_density_series_counts_hour_by_hour_and_by_season_where_it_has_no_data(reference):
    density = pd.Series(1.1 + 0.1 * (reference.index.month < 4), reference.index)
    right = by_month(mwh(reference.wind_speed, density), reference.index).sum()
    for given in (density, density["2020":], density.rename("rho").to_xarray(), density.to_frame("density")):
        assert reference.mcp.energy(CURVE, given).energy == pytest.approx(right)
    with pytest.warns(McpWarning):
        summer = reference.mcp.energy(CURVE, density["2020-06":"2020-08"])
    assert [(f.sensor, f.cause) for f in from_attrs(summer.attrs)] == [("air_density", "missing_seasons")]


def test_a_density_from_below_is_brought_up_to_the_hub():
    hub = YEAR.mcp.wind(height=500)
    ground = hub.mcp.air_density(elevation=0)
    for given in (ground, ground.air_density, ground.to_xarray().assign_attrs(ground.attrs)):
        assert hub.mcp.energy(CURVE, given).air_density == pytest.approx(1.1673, abs=1e-4)


def test_two_winters_count_as_one(reference):
    seasonal = reference.wind_speed * (1 + 0.25 * np.cos(2 * np.pi * reference.index.day_of_year / 365))
    record = seasonal[:"2020-03"].mcp.trust("dropout")
    right = by_month(mwh(record), record.index).sum()
    assert record.mcp.energy(CURVE).energy == pytest.approx(right)
    assert mwh(record).mean() > 1.02 * right


def test_missing_seasons_are_refused_unless_trusted():
    part = YEAR[:"2019-10"]
    assert causes(lambda: part.mcp.energy(CURVE)) == ["missing_seasons"]
    trusted = part.mcp.trust("missing_seasons").mcp.energy(CURVE)
    assert trusted.energy == pytest.approx(mwh(part.wind_speed).mean())


def test_one_mast_that_lacks_seasons_has_no_energy_beside_the_others():
    masts = pd.concat({"a": YEAR, "b": YEAR[:"2019-06"]}, names=["mast", "time"]).to_xarray()
    with pytest.warns(McpWarning):
        result = masts.mcp.energy(CURVE)
    assert result.energy.isnull().values.tolist() == [False, True]
    assert [(f.cause, f.cell) for f in from_attrs(result.attrs)] == [("missing_seasons", {"mast": "b"})]


def test_long_averages_are_refused():
    for step in ("12h", "1D", "MS"):
        assert causes(lambda step=step: YEAR.mcp.resample(step).mcp.energy(CURVE)) == ["long_averages"]
    assert YEAR[::6].mcp.energy(CURVE).energy == pytest.approx(mwh(YEAR.wind_speed[::6]).mean(), rel=1e-3)


@pytest.mark.parametrize(("heights", "doubted"), [([100.0], True), ([112.0], False), ([60.0, 120.0], False)])
@pytest.mark.filterwarnings("ignore::xmcp.McpWarning")
def test_a_wind_far_from_the_hub_is_doubted(heights, doubted):
    curve = CURVE.copy()
    curve.attrs["hub_height"] = 120
    result = YEAR.to_xarray().expand_dims(height=heights).mcp.energy(curve)
    assert [f.cause for f in from_attrs(result.attrs)] == ["other_height"] * doubted


def test_a_lazy_grid_equals_its_cells(tmp_path):
    grid = grid_of(YEAR).mcp.trust("dropout", "spike")
    density = xr.DataArray([1.1, 1.2], {"latitude": grid.latitude})
    result = counting(grid, 1000)[0].mcp.energy(CURVE, density)
    cell = grid.isel(latitude=1, longitude=2).mcp.energy(CURVE, 1.2)
    xr.testing.assert_allclose(result.isel(latitude=1, longitude=2), cell)
    result.to_netcdf(tmp_path / "energy.nc")


@pytest.mark.parametrize("call", [lambda m: m.energy(CURVE), lambda m: m.climate(), lambda m: m.summary()])
def test_a_lazy_grid_and_its_air_are_read_once(call):
    grid, reads = grid_of(weather(12_000)), []
    like = grid.u100.drop_attrs()
    grid = grid.assign(t2m=280 + like, sp=95_000 + like).chunk(time=3000)
    for name in ("u100", "t2m"):
        grid[name].data = grid[name].data.map_blocks(
            lambda part: reads.append(1) or part, meta=np.empty((0,) * 3)
        )
    assert "t2m" in call(grid.mcp).attrs["air_density_source"]
    assert len(reads) == 8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"losses": {"wakes": 6}}, "wakes"),
        ({"losses": {"availability": 0.97}}, "0.03"),
        ({"air_density": 1180}, "air_density"),
        ({"air_density": YEAR.wind_speed.rename("density") + 4}, "air_density"),
        ({"air_density": grid_of(YEAR[:9]).u100.rename("density").drop_attrs() * 0 + 1}, "latitude"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(McpError, match=message):
        YEAR.mcp.energy(CURVE, **settings)


def test_a_density_as_everyday_steps_leave_it():
    density, right = pd.DataFrame({"air_density": 1.1}, YEAR.index), by_month(mwh(YEAR.wind_speed, 1.1)).sum()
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
