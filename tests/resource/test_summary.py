"""Summaries and scores, against NumPy, pandas and SciPy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats
from synthetic import frame, grid_of, sector_of, turn, weather

from xmcp import McpError


def test_summary(reference):
    given = reference.drop(reference.loc["2019-03-05":"2019-03-24"].index)
    given.iloc[:100, 0] = np.nan
    result, speed = given.mcp.summary(), given.wind_speed.dropna()
    shape, _, scale = stats.weibull_min.fit(speed, floc=0)
    days = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    expected = {
        "mean_speed": speed.mean(),
        "mean_of_monthly_means": np.average(speed.groupby(speed.index.month).mean(), weights=days),
        "std_speed": speed.std(),
        "mean_direction": stats.circmean(given.wind_direction, 360),
        "weibull_A": scale,
        "weibull_k": shape,
        "calm_share": 0,
        "power_density": 0.5 * 1.225 * (speed**3).mean(),
        "availability": len(speed) / len(reference),
    }
    assert {name: float(value) for name, value in result.items()} == pytest.approx(expected, rel=2e-5)
    assert np.isnan(given[:"2019-11"].mcp.summary().mean_of_monthly_means)


def test_wasps_fit_keeps_the_energy(reference):
    result, speed = reference.mcp.summary(weibull="wasp", air_density=1.1), reference.wind_speed
    scale, shape = float(result.weibull_A), float(result.weibull_k)
    assert 0.55 * scale**3 * special.gamma(1 + 3 / shape) == pytest.approx(float(result.power_density))
    assert stats.weibull_min(shape, scale=scale).sf(speed.mean()) == pytest.approx(
        (speed > speed.mean()).mean()
    )


def test_a_lazy_grid_equals_its_cells():
    grid = grid_of(weather(900))
    grid["u100"][:, 0, 0] = np.nan
    result = grid.chunk(time=50, longitude=2).mcp.summary()
    xr.testing.assert_allclose(
        result.isel(latitude=1, longitude=2), grid.isel(latitude=1, longitude=2).mcp.summary()
    )
    assert np.isnan(result.weibull_k[0, 0])
    assert result.availability[0, 0] == 0


@pytest.mark.parametrize("chunks", [None, 2000])
def test_only_a_long_term_series_weighs_as_a_year(reference, chunks):
    seasons = 1 + 0.3 * np.cos(2 * np.pi * reference.index.day_of_year / 365)
    speed = (reference.wind_speed * seasons)[:"2020-03"].mcp.trust()
    for source, right in ((0, speed.mean()), (2, float(speed.mcp.summary().mean_of_monthly_means))):
        series = speed.to_frame("wind_speed").assign(source=source).to_xarray().mcp.trust()
        result = (series.chunk(time=chunks) if chunks else series).mcp.summary()
        assert result.mean_speed == pytest.approx(right)
    assert speed.mean() > 1.02 * right


def test_rows_count_by_their_length():
    fine = weather(6000, freq="10min").wind_speed
    hourly = fine.resample("h").mean()
    mixed = pd.concat([hourly.iloc[:500], fine.iloc[3000:]])
    assert mixed.mcp.summary().mean_speed == pytest.approx(fine.mean(), rel=1e-3)


def test_daily_means_have_a_mean_and_no_power_density(reference):
    result = reference.mcp.resample("1D").mcp.summary()
    assert result.mean_speed == pytest.approx(reference.wind_speed.mean())
    assert np.isnan(result.power_density)


def test_compare(site, reference):
    result = site.mcp.compare(reference)
    p, m = reference.wind_speed[site.index].to_numpy(), site.wind_speed.to_numpy()
    shares = [np.histogram(values, np.arange(60))[0] / len(m) for values in (p, m)]
    sector, veer = (
        sector_of(reference.wind_direction[site.index]),
        turn(reference.wind_direction[site.index], site.wind_direction),
    )
    expected = {
        "count": len(m),
        "r": stats.pearsonr(p, m).statistic,
        "r2": 1 - ((p - m) ** 2).sum() / ((m - m.mean()) ** 2).sum(),
        "mbe": (p - m).mean(),
        "nmae": np.abs(p - m).mean() / m.mean(),
        "rmse": np.sqrt(((p - m) ** 2).mean()),
        "mape": 100 * np.mean(np.abs(p - m)[m > 0] / m[m > 0]),
        "ks": stats.ks_2samp(p, m).statistic,
        "distribution_error": sum((a - b) ** 2 / b for a, b in zip(*shares, strict=True) if b),
        "power_density_error": (p**3).mean() / (m**3).mean() - 1,
        "direction_bias": stats.circmean(veer, 180, -180),
        "direction_rmse": np.sqrt((veer**2).mean()),
        "sector_error": np.mean([abs(p[sector == s].mean() / m[sector == s].mean() - 1) for s in range(12)]),
    }
    assert {name: float(result[name]) for name in expected} == pytest.approx(expected)
    np.testing.assert_allclose(result.mbe_by_sector, [(p - m)[sector == s].mean() for s in range(12)])
    assert result.grade.attrs["flag_meanings"].split()[int(result.grade) + 1] == "good"


def test_compare_counts_measured_values_and_is_predicted_minus_measured():
    measured = frame([1, 2, 3, 9]).assign(source=[0, 0, 0, 1])
    predicted = frame([2, 3, 4, 5]).assign(source=2)
    for result in (
        measured.mcp.compare(predicted),
        predicted.mcp.compare(measured),
        predicted.mcp.compare(target=measured),
    ):
        assert (result["count"], result.mbe) == (3, 1)
    assert measured.mcp.compare({"a": predicted, "b": measured}).mbe.to_series().to_dict() == {"a": 1, "b": 0}
    with pytest.raises(McpError, match="nothing to compare"):
        measured.mcp.compare(predicted * np.nan)


def test_a_campaigns_direction_does_not_pass_for_the_long_terms(site, reference):
    speeds, options = reference.wind_speed, {"method": "variance_ratio"}
    assert np.isnan(site.mcp.long_term(speeds, **options).mcp.summary().mean_direction)
    assert np.isnan(site.mcp.jackknife(speeds, statistic="mean_direction", **options).estimate)
