"""The uncertainty budget, against its formulas worked by hand and errors planted in synthetic data."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm
from synthetic import grid_of, site_of, weather

from xmcp import McpError, McpWarning
from xmcp.methods import METHODS, Linear

pytestmark = pytest.mark.filterwarnings("ignore:only .* concurrent months")

NOTHING = dict.fromkeys(["season", "season_diurnal", "season_scatter", "drift", "drift_scatter"], 0)


@pytest.fixture(scope="module")
def long():
    """Eight years, some windier than others."""
    wind = weather(24 * 2922, start="2013-01-01")
    factor = np.array([1.05, 0.94, 1.0, 1.08, 0.97, 0.95, 1.02, 0.99])[wind.index.year - 2013]
    return wind.assign(wind_speed=wind.wind_speed * factor)


def campaign(long, first, last, **settings):
    return site_of(long, period=slice(first, last), **settings)


def relative(result, name):
    return (result.components.sel(component=name) / result.estimate).item()


def test_the_result_is_consistent(site, reference, tmp_path):
    got = site.mcp.uncertainty(reference, 0.8)
    mean, error = site.mcp.long_term(reference).wind_speed.mean(), np.linalg.norm(got.components)
    np.testing.assert_allclose([got.estimate, got.standard_error], [mean, error])
    np.testing.assert_allclose([got.lower, got.upper], norm.interval(0.8, mean, error))
    np.testing.assert_allclose(got.exceedance, norm.isf([0.5, 0.75, 0.9, 0.99], mean, error))
    assert got.probability.values.tolist() == ["P50", "P75", "P90", "P99"]
    got.to_netcdf(tmp_path / "budget.nc")


@pytest.mark.parametrize("first", ["2020", "2014"], ids=["one year of eight", "seven of eight"])
def test_sampling_is_the_error_of_independent_noise(long, first):
    part = long.loc[first:].resample("6h").first()
    speed = 5 + part.wind_speed.to_numpy()[:, None] + np.random.default_rng(0).normal(size=(len(part), 40))
    sites = xr.Dataset({"wind_speed": (("time", "mast"), speed)}, {"time": part.index})
    got = sites.mcp.uncertainty(long.resample("6h").first(), calibration=NOTHING)
    true = np.sqrt(1 / len(part) - 6 / len(long))
    assert np.sqrt((got.standard_error**2).mean()) == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize(("first", "last"), [("2020-02", "2020-04"), ("2016", "2016"), ("2013-07", "2019")])
def test_season_and_drift_follow_their_formulas(long, first, last):
    site = campaign(long, first, last)
    got = site.mcp.uncertainty(long, calibration=NOTHING | {"season": 1, "drift": 1})
    days = pd.Series(long.index.isin(site.index), long.index).resample("1D").mean().to_numpy()
    excess, years = days / days.sum() - 1 / len(days), np.arange(len(days)) / 365.2425
    waves = [abs(excess @ np.exp(2j * np.pi * k * years)) for k in (1, 2)]
    drift = np.sqrt(excess @ np.exp(-abs(years[:, None] - years) / 2) @ excess)
    assert relative(got, "season") == pytest.approx(np.hypot(waves[0], waves[1] / 2), abs=0.004)
    assert relative(got, "drift") == pytest.approx(drift, rel=0.005)


def test_scatter_and_a_daily_cycle_are_measured(long):
    site = long.loc["2020-02":"2020-04"].copy()
    cycle, noise = (
        np.cos(2 * np.pi * site.index.hour / 24 + 1),
        np.random.default_rng(0).normal(size=len(site)),
    )
    site["wind_speed"] += 6 + cycle.to_numpy() + noise
    ones = NOTHING | {"season": 1, "drift": 1}
    unit = site.mcp.uncertainty(long, calibration=ones)
    got = site.mcp.uncertainty(long, calibration=NOTHING | {"season_diurnal": 1, "drift_scatter": 1})
    mean = site.wind_speed.mean()
    assert relative(got, "season") / relative(unit, "season") == pytest.approx(1 / mean, rel=0.06)
    assert relative(got, "correlation") / relative(unit, "drift") == pytest.approx(1.5**0.5 / mean, rel=0.04)


def test_a_daily_cycle_betrays_seasons_that_the_campaign_cannot_see(long):
    """Stability moves the planted ratio by day and by season. Only the day shows in three months."""
    day, year = np.cos(2 * np.pi * long.index.hour / 24), np.cos(2 * np.pi * long.index.day_of_year / 365)
    record = long.assign(wind_speed=long.wind_speed * (1 + 0.3 * day + 0.1 * year).to_numpy())
    winter, true = record.loc["2018-12":"2019-02"], record.wind_speed.mean()
    shipped, blind = (winter.mcp.uncertainty(long, calibration=c) for c in (None, {"season_diurnal": 0}))
    assert shipped.lower < true < blind.lower
    assert shipped.estimate - shipped.lower < 2 * (shipped.estimate - true)


@pytest.mark.filterwarnings("ignore:the correlation of site and reference is weak")
def test_it_narrows_with_a_longer_campaign_and_a_closer_reference(long):
    firsts = ("2020-10", "2020-07", "2020", "2018", "2014", "2013")
    errors = [campaign(long, first, "2020").mcp.uncertainty(long).standard_error for first in firsts]
    assert (np.diff(errors) < 0).all()
    assert errors[-1] == 0
    assert campaign(long, "2020", "2020", noise=4).mcp.uncertainty(long).standard_error > 1.5 * errors[2]


def test_a_period_without_the_campaign_is_less_certain(long):
    site = campaign(long, "2020", "2020")
    near, far = (site.mcp.uncertainty(long, period=slice(*p)) for p in (("2019", "2020"), ("2013", "2014")))
    assert far.estimate == pytest.approx(site.mcp.long_term(long).wind_speed[:"2014"].mean())
    assert far.standard_error > 2 * near.standard_error


def test_a_biased_fit_shows_its_bias(site, reference):
    site["wind_speed"] += 5
    method = Linear(through_origin=True)
    with pytest.warns(McpWarning, match="misses the mean"):
        bias = site.mcp.correlate(reference, method=method).scores.mbe.item()
    with pytest.warns(McpWarning, match="misses the mean"):
        got = site.mcp.uncertainty(reference, method=method).components.sel(component="bias")
    with pytest.warns(McpWarning, match="misses the mean"):
        site.mcp.jackknife(reference, method=method)
    assert got == pytest.approx(abs(bias) * (1 - len(site) / len(reference)))
    assert got > 0.3


def test_horizon_and_brower(long):
    site = long.loc["2019":].assign(wind_speed=lambda wind: wind.wind_speed + np.resize([1, 3, 0], len(wind)))
    past, future = site.mcp.uncertainty(long), site.mcp.uncertainty(long, horizon=20)
    yearly = long.wind_speed.resample("YS").mean()
    spread = (past.estimate * yearly.std() / yearly.mean()).item()
    added = future.components.sel(component=["reference_period", "horizon"])
    np.testing.assert_allclose(added, spread / np.sqrt([8, 20]), rtol=0.01)
    assert future.standard_error == pytest.approx(np.linalg.norm([past.standard_error, *added]))
    r2 = site.wind_speed.corr(long.wind_speed) ** 2
    assert past.brower == pytest.approx(spread * np.sqrt(r2 / 8 + (1 - r2) / 2), rel=0.01)


def test_a_short_reference_cannot_show_the_spread_of_years(site, reference):
    with pytest.warns(McpWarning, match="6.0% is assumed"):
        got = site.mcp.uncertainty(reference, horizon=4, calibration={"interannual": 0.06})
    assert relative(got, "horizon") == pytest.approx(0.03)


@pytest.mark.filterwarnings("ignore:the long-term period holds under 5 full years")
@pytest.mark.parametrize("use_filled", [True, False])
def test_filled_values_never_narrow_it(site, reference, use_filled):
    site.loc["2020-03":"2020-07"] = np.nan
    filled = site.mcp.fill_gaps(reference.assign(wind_speed=reference.wind_speed**2 / 10))
    gapped, got = (s.mcp.uncertainty(reference, horizon=10, use_filled=use_filled) for s in (site, filled))
    assert got.estimate == pytest.approx(
        filled.mcp.long_term(reference, use_filled=use_filled).wind_speed.mean()
    )
    xr.testing.assert_allclose(*(r.components.drop_sel(component="filling") for r in (gapped, got)))
    assert got.components.sel(component="filling") == pytest.approx(
        abs(got.estimate - gapped.estimate).item()
    )
    assert got.standard_error > gapped.standard_error


@pytest.mark.parametrize("averaging", ["1D", "MS"])
def test_averaging_does_not_hide_the_scatter(site, reference, averaging):
    hourly, coarse = site.mcp.uncertainty(reference), site.mcp.uncertainty(reference, averaging=averaging)
    assert relative(coarse, "correlation") == pytest.approx(relative(hourly, "correlation"), rel=0.03)


def test_coarse_data_are_scaled_to_hourly_and_fine_data_averaged(site, reference):
    site, reference = (wind[["wind_speed"]] for wind in (site, reference))
    daily = [wind.mcp.resample("1D") for wind in (site, reference)]
    plain, scaled = (daily[0].mcp.uncertainty(daily[1], calibration={"step_exponent": p}) for p in (0, 0.5))
    assert relative(scaled, "correlation") == pytest.approx(24**0.5 * relative(plain, "correlation"))
    fine = [wind.resample("30min").ffill() for wind in (site, reference)]
    fine[0] = fine[0] * np.resize([0.7, 1.3], (len(fine[0]), 1))
    expected = relative(site.mcp.uncertainty(reference), "correlation")
    assert relative(fine[0].mcp.uncertainty(fine[1]), "correlation") == pytest.approx(expected, rel=0.01)


@pytest.mark.filterwarnings("ignore:the reference (has no data in|covers the seasons unevenly)")
@pytest.mark.filterwarnings("ignore:the method .* misses the mean")
@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    reference = weather(600)
    site = site_of(reference, period=slice("2019-01-05", "2019-01-14"))
    got = site.mcp.uncertainty(reference, method=method, sectors=1, calibration={"drift": 0.01})
    assert got.estimate == pytest.approx(
        site.mcp.long_term(reference, method=method, sectors=1).wind_speed.mean()
    )
    line = site.mcp.uncertainty(reference, sectors=1, calibration={"drift": 0.01})
    assert relative(got, "drift") == pytest.approx(relative(line, "drift"))
    assert 0.001 < relative(got, "sampling") < 0.05


@pytest.mark.filterwarnings("ignore:the long-term period holds under 5 full years")
def test_grids_and_lists(site, reference):
    grid = grid_of(reference, shape=(1, 3))
    grid["u100"][:, 0, 2] = np.nan
    cells = [grid.isel(latitude=0, longitude=i) for i in range(2)]
    with pytest.warns(McpWarning, match="1 of 3 cells"):
        got = grid.chunk(time=5000, longitude=2).mcp.uncertainty(target=site, horizon=20)
    listed = site.mcp.uncertainty(cells, horizon=20)
    np.testing.assert_allclose(got.components[0, :2], listed.components, atol=1e-12)
    np.testing.assert_allclose(listed.components[1], site.mcp.uncertainty(cells[1], horizon=20).components)
    assert got.standard_error[0, 2].isnull()


def test_references_used_together_scatter_less(reference):
    noise = np.random.default_rng(0).gamma(400, 1 / 400, (4, len(reference)))
    noisy = [reference.assign(wind_speed=reference.wind_speed * factor) for factor in noise]
    one, four = (reference.loc["2020"].mcp.uncertainty(r, method="multiple") for r in (noisy[0], noisy))
    assert relative(four, "correlation") == pytest.approx(relative(one, "correlation") / 2, rel=0.05)


def test_a_short_close_reference_does_not_narrow_it_for_the_years_that_it_lacks(long):
    long = long.loc["2017":]
    site = campaign(long, "2020", "2020", noise=2)
    twin = site_of(site, noise=0.1, period=slice(None))
    alone, both = (site.mcp.uncertainty(given, method="auto") for given in (long, [twin, long]))
    assert both.standard_error == pytest.approx(alone.standard_error.item(), rel=0.15)


def test_years_that_rest_on_few_pairs_are_charged_for_their_seasons(long):
    long = long.loc["2017":]
    site, early, late = campaign(long, "2020", "2020"), long.loc[:"2020-02"], long.loc["2020":]
    settings = {"method": "auto", "calibration": {"season_power": 1}}
    with pytest.warns(McpWarning, match="shares only 60 days"):
        both = site.mcp.uncertainty([early, late], **settings)
    winter = site.loc[:"2020-02"].mcp.uncertainty(early, **settings)
    assert relative(both, "season") == pytest.approx(0.75 * relative(winter, "season"), rel=0.15)


@pytest.mark.filterwarnings("ignore:the reference has data for only")
def test_too_little_to_resample(site, reference):
    with pytest.raises(McpError, match="too few pairs were measured"):
        site[:31].mcp.uncertainty(reference)
    masts = xr.concat([site[:31].to_xarray(), site.to_xarray()], "mast", join="outer")
    with pytest.warns(McpWarning, match="1 cells have no uncertainty"):
        assert masts.mcp.uncertainty(reference).standard_error.isnull().values.tolist() == [True, False]
    reference.loc["2019"] = np.nan
    with pytest.raises(McpError, match="no valid speeds in the long-term period"):
        site.mcp.uncertainty(reference, period=slice("2019", "2019"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"confidence": 1}, "between 0 and 1"),
        ({"horizon": "20y"}, "horizon, in years"),
        ({"calibration": {"drfit": 1}}, "Did you mean 'drift'"),
        ({"calibration": {"drift": -1}}, "'drift' must be a number"),
        ({"calibration": 0.01}, "path of a file or a dict"),
        ({"calibration": "absent.json"}, "cannot read coefficients"),
    ],
)
def test_refusals(site, reference, settings, message):
    with pytest.raises(McpError, match=message):
        site.mcp.uncertainty(reference, **settings)


def test_coefficients_from_a_file(site, reference, tmp_path):
    path = tmp_path / "own.json"
    path.write_text(json.dumps({"coefficients": {"drift": 0.5}}))
    got = site.mcp.uncertainty(reference, calibration=path)
    xr.testing.assert_identical(got, site.mcp.uncertainty(reference, calibration={"drift": 0.5}))
    assert "'drift': 0.5" in got.history
