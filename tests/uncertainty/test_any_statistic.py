"""Functions, energy, climate methods, yearly weights and other quantities in the estimators, by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import site_of, weather

from xmcp import McpError
from xmcp.methods import CLIMATE_METHODS

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

CURVE = pd.Series([0, 0, 1000, 2000, 2000], [0, 3, 8, 12, 25.0])


def energy(speed, density=1.225):
    return 8.766 * np.interp(speed * (density / 1.225) ** (1 / 3), CURVE.index, CURVE, 0, 0).mean()


def each_third_dropped(site):
    return [site, *(site.drop(site.index[rows]) for rows in np.array_split(np.arange(len(site)), 3))]


def estimates(result):
    return [result.estimate, *result.replicates]


@pytest.fixture(scope="module")
def coarse():
    """Three years at steps of three hours, with windy winters."""
    wind = weather(8 * 1096, start="2018-01-01", freq="3h")
    return wind.assign(
        wind_speed=wind.wind_speed * (1 + 0.3 * np.cos(wind.index.day_of_year.to_numpy() / 58.1))
    )


@pytest.mark.parametrize(
    ("function", "by_hand"),
    [
        (np.median, lambda series: series.wind_speed.median()),
        (lambda speed: speed.at_time("12:00").mean(), lambda series: series.wind_speed[7::24].mean()),
        (lambda wind: (wind.wind_direction < 90).mean(), lambda series: (series.wind_direction < 90).mean()),
        (lambda wind: wind["wind_speed"].max(), lambda series: series.wind_speed.max()),
    ],
)
def test_a_function(site, reference, function, by_hand):
    site = site.tz_localize("UTC").tz_convert("Etc/GMT-5")
    expected = by_hand(site.mcp.long_term(reference))
    assert site.mcp.jackknife(reference, 2, function).estimate == pytest.approx(expected)


def test_a_function_equals_the_named_statistic(site, reference, tmp_path):
    reference.loc["2019-03-01":"2019-03-03"] = np.nan
    own, named = (
        site.mcp.bootstrap(reference, samples=5, statistic=s, method="linear")
        for s in (np.mean, "mean_speed")
    )
    xr.testing.assert_allclose(own, named, rtol=3e-3)
    own.to_netcdf(tmp_path / "own.nc")


def test_energy_is_resampled(site, reference):
    density = pd.Series(1.2 + 0.05 * np.cos(np.arange(len(reference)) / 1395), reference.index)
    settings = {"statistic": "energy", "power_curve": CURVE, "air_density": density, "losses": {"wake": 0.1}}
    series = [part.mcp.long_term(reference).wind_speed for part in each_third_dropped(site)]
    result = site.mcp.jackknife(reference, 3, **settings)
    np.testing.assert_allclose(
        estimates(result), [0.9 * energy(speed, density) for speed in series], rtol=3e-4
    )
    drawn = site.mcp.bootstrap(reference, samples=8, **settings)
    assert drawn.estimate == pytest.approx(result.estimate.item())
    assert 0.0005 < drawn.standard_error / drawn.estimate < 0.005


def test_each_cell_gets_its_own_density(site, reference):
    masts = xr.concat([site.to_xarray()] * 2, pd.Index(["low", "high"], name="mast")).chunk(mast=1)
    density = xr.DataArray([1.25, 1.0], {"mast": masts.mast})
    result = masts.mcp.jackknife(reference, 2, "energy", power_curve=CURVE, air_density=density)
    series = site.mcp.long_term(reference)
    expected = [series.mcp.energy(CURVE, air_density=own).energy for own in (1.25, 1.0)]
    np.testing.assert_allclose(result.estimate, expected)


def test_a_backtest_of_energy_and_a_function(coarse):
    record = site_of(coarse, period=slice(None))
    result = record.mcp.backtest(coarse, 12, step=12, statistic=["energy", np.median], power_curve=CURVE)
    speed, true = record.loc["2019"].mcp.long_term(coarse).wind_speed, record.wind_speed
    expected = [energy(speed) / energy(true) - 1, speed.median() / true.median() - 1]
    np.testing.assert_allclose(result.error.sel(months=12, start="2019-01-01"), expected, atol=1e-4)
    assert result.statistic.values.tolist() == ["energy", "median"]


@pytest.mark.parametrize("method", CLIMATE_METHODS)
def test_climate_methods(coarse, method):
    def mean(part, reference=coarse):
        return part.mcp.long_term_climate(reference, method).overall_mean_speed.item()

    record = site_of(coarse, period=slice(None))
    site = record.loc["2019"]
    expected = [mean(part) for part in each_third_dropped(site)]
    np.testing.assert_allclose(estimates(site.mcp.jackknife(coarse, 3, method=method)), expected, rtol=1e-4)
    drawn, budget = (
        site.mcp.bootstrap(coarse, samples=10, method=method),
        site.mcp.uncertainty(coarse, method=method),
    )
    np.testing.assert_allclose([drawn.estimate, budget.estimate], expected[0], rtol=1e-4)
    assert 0 < drawn.standard_error < 0.2
    assert budget.lower < record.wind_speed.mean() < budget.upper
    error = record.mcp.backtest(coarse, 12, step=12, method=method).error.sel(months=12, start="2019-01-01")
    np.testing.assert_allclose(error, [expected[0] / record.wind_speed.mean() - 1, *[np.nan] * 3], atol=1e-3)


CALLS = {
    "uncertainty": lambda mcp, *a, **k: mcp.uncertainty(*a, **k).estimate,
    "jackknife": lambda mcp, *a, **k: mcp.jackknife(*a, **k).estimate,
    "bootstrap": lambda mcp, *a, **k: mcp.bootstrap(*a, samples=5, **k).estimate,
}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_missing_winters_weigh_as_in_a_year(coarse, call, lazy):
    site = site_of(coarse, period=slice("2019", "2019"))
    holed = coarse.mask(
        pd.Series(coarse.index.month.isin([12, 1, 2]) & (coarse.index.year != 2019), coarse.index), axis=0
    )
    given = holed.to_xarray().chunk(time=3000) if lazy else holed
    speed = site.mcp.long_term(holed).wind_speed
    days = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    expected = np.average(speed.groupby(speed.index.month).mean(), weights=days)
    assert call(site.mcp, given).item() == pytest.approx(expected)
    assert speed.mean() < 0.98 * expected


def test_a_temperature_under_zero_is_not_clipped(coarse):
    kelvin = xr.Dataset(
        {"air": ("time", 255 + coarse.wind_speed.values, {"units": "K"})}, {"time": coarse.index}
    )
    celsius = 1.1 * (kelvin.air.sel(time="2019") - 273.15) - 1
    site = (celsius + np.resize([0.5, -0.5, 0], len(celsius))).assign_attrs(units="degC").to_dataset(name="T")
    names, true = ("T", "air"), 1.1 * (kelvin.air.mean().item() - 273.15) - 1
    result = site.mcp.jackknife(kelvin, 3, variable=names, method="linear")
    thirds = [site, *(site.drop_isel(time=rows) for rows in np.array_split(np.arange(len(celsius)), 3))]
    expected = [part.mcp.long_term(kelvin, variable=names, method="linear")["T"].mean() for part in thirds]
    np.testing.assert_allclose(estimates(result), expected, atol=1e-3)
    drawn = site.mcp.bootstrap(kelvin, samples=9, variable=names)
    np.testing.assert_allclose(drawn.replicates, true, atol=0.03)
    assert true - 0.3 < drawn.lower < true < drawn.upper < true + 0.3
    assert result.estimate.units == drawn.lower.units == "degC"
    with pytest.raises(McpError, match="only for wind"):
        site.mcp.jackknife(kelvin, statistic="weibull_k", variable=names)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"statistic": "energy"}, "needs power_curve="),
        ({"power_curve": CURVE}, "only with statistic='energy'"),
        ({"statistic": lambda speed: speed}, "must return one number"),
        ({"statistic": "weibull_k", "method": "sector_bin"}, "its only statistic"),
    ],
)
def test_refusals(site, reference, settings, message):
    with pytest.raises(McpError, match=message):
        site.mcp.jackknife(reference, **settings)
