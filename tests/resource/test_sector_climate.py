"""The climate against NumPy's histograms and SciPy's fits."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

from xmcp import McpError, McpWarning
from xmcp.checks.finding import from_attrs


def record(seed=0, rows=2400):
    """Ten months, in which all samples count alike."""
    rng, time = np.random.default_rng(seed), pd.date_range("2023", periods=rows, freq="3h", name="time")
    direction = np.degrees(rng.vonmises(4, 1, rows)) % 360
    speed = (8 + 2 * np.cos(2 * np.pi * time.day_of_year / 365) + direction / 200) * rng.weibull(2.2, rows)
    return pd.DataFrame({"wind_speed": speed, "wind_direction": direction}, time).mcp.trust(
        "spike", "dropout"
    )


def test_frequencies_and_fits():
    series = record()
    result = series.mcp.climate(4, bin_width=2)
    turned = (series.wind_direction + 45) % 360
    edges = [np.arange(0, 361, 90), np.r_[0, result.speed_end]]
    counts = np.histogram2d(turned, series.wind_speed, edges)[0]
    np.testing.assert_allclose(result.joint_frequency, counts / len(series), atol=1e-12)
    np.testing.assert_allclose(result.frequency, counts.sum(1) / len(series))
    for sector, speed in series.wind_speed.groupby(turned // 90 * 90):
        own, (k, _, scale) = result.sel(sector=sector), stats.weibull_min.fit(speed, floc=0)
        np.testing.assert_allclose([own.weibull_A, own.weibull_k], [scale, k], rtol=1e-4)
        np.testing.assert_allclose(
            [own.mean_speed, own.power_density], [speed.mean(), 0.6125 * (speed**3).mean()]
        )
    k, _, scale = stats.weibull_min.fit(series.wind_speed, floc=0)
    np.testing.assert_allclose([result.overall_weibull_A, result.overall_weibull_k], [scale, k], rtol=1e-4)


def test_wasps_fit_keeps_the_power_and_the_time_above_the_mean():
    series = record(rows=2920)
    speed, result = series.wind_speed, series.mcp.climate([0, 100, 250], weibull="wasp")
    scale, k = float(result.overall_weibull_A), float(result.overall_weibull_k)
    assert scale**3 * special.gamma(1 + 3 / k) == pytest.approx((speed**3).mean(), rel=1e-3)
    assert np.exp(-((speed.mean() / scale) ** k)) == pytest.approx((speed > speed.mean()).mean(), abs=0.004)


def test_whole_speeds_do_not_raise_the_binned_mean():
    series = record().round().query("wind_speed > 0")
    result = series.mcp.climate()
    assert float((result.joint_frequency * result.speed).sum()) == pytest.approx(series.wind_speed.mean())


def test_speeds_without_a_direction_keep_their_weight():
    series = record()
    series.loc[(series.index.month < 4) | (series.wind_speed > 20), "wind_direction"] = np.nan
    result = series.mcp.climate()
    assert float(result.frequency.sum()) == pytest.approx(1)
    assert float((result.frequency * result.mean_speed).sum()) == pytest.approx(series.wind_speed.mean())
    assert float(result.without_direction) == pytest.approx(series.wind_direction.isna().mean())
    alone = series[["wind_speed"]].mcp.climate()
    assert alone.frequency.values.tolist() == [pytest.approx(1)]
    assert alone.weibull_k.item() == pytest.approx(result.overall_weibull_k.item())


def test_a_season_that_was_measured_twice_counts_once():
    year = record(rows=2920)
    twice = pd.concat([year, year.loc["2023-03":"2023-07"].shift(366, "D")])
    once, balanced = year.mcp.climate(), twice.mcp.climate()
    xr.testing.assert_allclose(once.drop_vars("count"), balanced.drop_vars("count"))
    days = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    mean = np.average(twice.wind_speed.groupby(twice.index.month).mean(), weights=days)
    assert float(balanced.overall_mean_speed) == pytest.approx(mean)
    assert twice.wind_speed.mean() < 0.99 * mean


@pytest.mark.parametrize("hole", [0, 500])
def test_a_lazy_grid_gives_each_cells_own(hole, tmp_path):
    frames = [record(0, 4400), record(1, 4400), record(2, 4400) * np.nan]
    frames[1].iloc[:hole] = np.nan
    masts = xr.concat([frame.to_xarray() for frame in frames], "mast").assign_attrs(frames[0].attrs)
    result = masts.chunk(time=900, mast=2).mcp.climate()
    for i in range(2):
        alone = frames[i].mcp.climate()
        xr.testing.assert_allclose(result.isel(mast=i).sel(speed=alone.speed), alone)
    assert result.frequency[2].isnull().all()
    result.to_netcdf(tmp_path / "climate.nc")


def test_years_without_a_winter_are_doubted_but_a_summer_alone_is_not():
    years = record(rows=5840)
    with pytest.warns(McpWarning):
        result = years[years.index.month.isin(range(3, 12))].mcp.climate()
    assert [(f.cause, f.size) for f in from_attrs(result.attrs)] == [("missing_seasons", 9)]
    summer = years.loc["2023-06":"2023-08"]
    assert summer.mcp.climate().overall_mean_speed == pytest.approx(summer.wind_speed.mean())


@pytest.mark.parametrize(
    ("series", "settings", "message"),
    [
        (record() * np.nan, {}, "no valid wind speed"),
        (record(), {"bin_width": 0}, "bin_width"),
        (record(), {"weibull": "moments"}, "Weibull fit"),
    ],
)
def test_refusals(series, settings, message):
    with pytest.raises(McpError, match=message):
        series.mcp.climate(**settings)
