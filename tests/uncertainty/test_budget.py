"""The uncertainty budget, against its formulas worked by hand and errors planted in synthetic data."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm
from synthetic import grid_of, site_of, weather

import xmcp
from xmcp import McpError
from xmcp.methods import METHODS, Linear

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

NOTHING = dict.fromkeys(["season_scatter", "drift", "drift_scatter"], 0)
LINE = {"method": "linear", "lag": 0}


def relative(result, name):
    return (result.components.sel(component=name) / result.estimate).item()


def noisy(reference, noise, seed=0):
    """A site that is the reference plus 6 m/s and white noise."""
    scatter = noise * np.random.default_rng(seed).normal(size=len(reference))
    return reference.assign(wind_speed=reference.wind_speed + 6 + scatter)


@pytest.mark.filterwarnings("error::xmcp.McpWarning")
def test_the_result_is_consistent(year, long, tmp_path, trusting):
    trusting.undo()
    got = year.mcp.uncertainty(long, 0.8)
    mean, error = year.mcp.long_term(long).mcp.summary().mean_speed.item(), np.linalg.norm(got.components)
    np.testing.assert_allclose([got.estimate, got.standard_error], [mean, error])
    np.testing.assert_allclose([got.lower, got.upper], norm.interval(0.8, mean, error))
    np.testing.assert_allclose(got.exceedance, norm.isf([0.5, 0.75, 0.9, 0.99], mean, error))
    assert got.component.values.tolist() == ["sampling", "season", "drift", "bias", "filling"]
    got.to_netcdf(tmp_path / "budget.nc")


@pytest.mark.parametrize("first", ["2020", "2014"], ids=["one year of eight", "seven of eight"])
def test_sampling_is_the_error_of_independent_noise(long, first):
    coarse = long.resample("6h").first()
    part = coarse.loc[first:]
    speed = 5 + part.wind_speed.to_numpy()[:, None] + np.random.default_rng(0).normal(size=(len(part), 8))
    sites = xr.Dataset({"wind_speed": (("time", "mast"), speed)}, {"time": part.index})
    got = sites.mcp.uncertainty(coarse, calibration=NOTHING, **LINE)
    true = np.sqrt(1 / len(part) - 1 / len(coarse))
    assert np.sqrt((got.standard_error**2).mean()) == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize(("first", "last"), [("2020-02", "2020-04"), ("2016", "2016"), ("2013-07", "2019")])
def test_season_and_drift_follow_their_formulas(long, first, last):
    site, scatter = noisy(long.loc[first:last], 3), 3 / np.sqrt(24)  # of daily means
    days = pd.Series(long.index.isin(site.index), long.index).resample("1D").mean().to_numpy()
    excess, years = days / days.sum() - 1 / len(days), np.arange(len(days)) / 365.2425
    waves = [abs(excess @ np.exp(2j * np.pi * k * years)) for k in (1, 2)]
    drift = np.sqrt(excess @ np.exp(-abs(years[:, None] - years) / 2) @ excess)
    got = site.mcp.uncertainty(
        long, calibration={"season_scatter": 1, "season_power": 1, "drift": 0.1, "drift_scatter": 1}, **LINE
    )
    season, mean = np.hypot(waves[0], waves[1] / 2), got.estimate.item()
    assert got.components.sel(component="season") == pytest.approx(scatter * season, rel=0.15, abs=0.006)
    assert got.components.sel(component="drift") == pytest.approx(
        np.hypot(0.1 * mean, scatter) * drift, rel=0.08
    )


def test_a_yearly_cycle_widens_it_though_the_method_fits_it_away(long):
    plain, settings = noisy(long.loc["2020"], 1), {"calibration": {"drift": 0}}
    wave = 0.5 * np.cos(2 * np.pi * plain.index.day_of_year.to_numpy() / 366)
    cycle = plain.assign(wind_speed=plain.wind_speed + wave)
    drifts = [relative(site.mcp.uncertainty(long, **settings), "drift") for site in (plain, cycle)]
    assert drifts[1] / drifts[0] == pytest.approx(np.sqrt(1 + 24 * wave.var()), rel=0.1)


def test_it_narrows_with_a_longer_campaign_and_a_closer_reference(long):
    record = noisy(long, 1)
    firsts = ("2020-10", "2020-07", "2020", "2018", "2014", "2013")
    errors = [record.loc[first:].mcp.uncertainty(long, **LINE).standard_error for first in firsts]
    assert (np.diff(errors) < 0).all()
    assert errors[-1] == 0
    sites = (noisy(long.loc["2020"], noise) for noise in (1, 3))
    near, far = (
        site.mcp.uncertainty(long, calibration={"drift": 0}, **LINE).standard_error for site in sites
    )
    assert far / near == pytest.approx(3, rel=0.15)


def test_a_period_without_the_campaign_is_less_certain(year, long):
    near, far = (year.mcp.uncertainty(long, period=slice(*p)) for p in (("2019", "2020"), ("2013", "2014")))
    assert far.estimate == pytest.approx(year.mcp.long_term(long).wind_speed[:"2014"].mean(), rel=1e-3)
    assert far.standard_error > 2 * near.standard_error


def test_a_biased_fit_shows_its_bias(long):
    site, method = noisy(long.loc["2020"], 1), Linear(through_origin=True)
    bias = site.mcp.correlate(long, method=method).scores.mbe.item()
    got = site.mcp.uncertainty(long, method=method).components.sel(component="bias")
    assert got == pytest.approx(abs(bias) * 7 / 8, rel=0.01)
    assert got > 0.3


def test_horizon_and_brower(long):
    site = noisy(long.loc["2019":], 1)
    past, future = site.mcp.uncertainty(long), site.mcp.uncertainty(long, horizon=20)
    yearly = long.wind_speed.resample("YS").mean()
    spread = (past.estimate * yearly.std() / yearly.mean()).item()
    added = future.components.sel(component=["reference_period", "horizon"])
    np.testing.assert_allclose(added, spread / np.sqrt([8, 20]), rtol=0.01)
    assert future.standard_error == pytest.approx(np.linalg.norm([past.standard_error, *added]))
    r2 = site.wind_speed.corr(long.wind_speed) ** 2
    assert past.brower == pytest.approx(spread * np.sqrt(r2 / 8 + (1 - r2) / 2), rel=0.01)


def test_months_that_the_reference_lacks_are_charged(year, long):
    lacking = (long.index.year < 2017) & (long.index.month == 1)
    got = year.mcp.uncertainty(long.mask(pd.Series(lacking, long.index), axis=0), horizon=1, **LINE)
    # Four Januaries count for nothing and four twice, in place of 1/96 each.
    assert relative(got, "missing_months") == pytest.approx(
        relative(got, "horizon") * np.sqrt(12 * 8) / 96, rel=0.05
    )


def test_a_short_reference_gets_the_usual_spread_of_years(site, reference):
    got = site.mcp.uncertainty(reference, horizon=4, calibration={"interannual": 0.06})
    assert relative(got, "horizon") == pytest.approx(0.03)


@pytest.mark.parametrize("filler", ["the reference", "a twin"])
def test_filled_values_never_narrow_it(year, long, filler):
    holed = year.mask(pd.Series(year.index.month.isin(range(3, 10)), year.index), axis=0)
    twin = year.assign(wind_speed=year.wind_speed * np.random.default_rng(0).gamma(2500, 1 / 2500, len(year)))
    filled = holed.mcp.fill_gaps(twin if filler == "a twin" else long)
    gapped, got = (site.mcp.uncertainty(long) for site in (holed, filled))
    assert got.estimate == pytest.approx(filled.mcp.long_term(long).mcp.summary().mean_speed.item())
    xr.testing.assert_allclose(
        *(r.components.drop_sel(component="filling") for r in (gapped, got)), rtol=0.02
    )
    assert got.components.sel(component="filling") == pytest.approx(
        abs(got.estimate - gapped.estimate).item()
    )


def test_finer_data_give_the_same_scatter(year, long):
    fine = [wind.loc["2019":].resample("30min").ffill() for wind in (year, long)]
    fine[0] = fine[0].assign(wind_speed=fine[0].wind_speed * np.resize([0.8, 1.2], len(fine[0])))
    expected = relative(year.mcp.uncertainty(long.loc["2019":], **LINE), "drift")
    assert relative(fine[0].mcp.uncertainty(fine[1], **LINE), "drift") == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("averaging", ["1D", "MS"])
def test_averaging_does_not_hide_the_scatter(demo_mast, merra, averaging):
    site, reference = demo_mast.loc["2016-02":"2017-05"], merra.loc["2011-07":]
    hourly, coarse = (site.mcp.uncertainty(reference, averaging=step, **LINE) for step in (None, averaging))
    assert relative(coarse, "drift") == pytest.approx(relative(hourly, "drift"), rel=0.3)


@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    reference = weather(4 * 730, freq="6h")
    site = site_of(reference, period=slice("2019-01", "2019-02"))
    got = site.mcp.uncertainty(reference, method=method, sectors=1)
    series = site.mcp.long_term(reference, method=method, sectors=1)
    assert got.estimate == pytest.approx(series.mcp.summary().mean_speed.item())
    assert 0.01 < got.standard_error / got.estimate < 0.2


def test_grids_and_lists(site, reference):
    grid = grid_of(reference, shape=(1, 3))
    grid["u100"][:, 0, 2] = np.nan
    cells = [grid.isel(latitude=0, longitude=i) for i in range(2)]
    got = grid.chunk(time=5000, longitude=2).mcp.uncertainty(target=site, horizon=20, **LINE)
    listed, one = (site.mcp.uncertainty(given, horizon=20, **LINE) for given in (cells, cells[1]))
    np.testing.assert_allclose(got.components[0, :2], listed.components, atol=1e-12)
    np.testing.assert_allclose(listed.components[1], one.components, atol=1e-12)
    assert got.standard_error[0, 2].isnull()


def test_references_used_together_scatter_less(reference):
    copies = [noisy(reference, 1, seed) for seed in range(4)]
    settings = {"calibration": {"drift": 0}}
    one, four = (reference.loc["2020"].mcp.uncertainty(r, **settings) for r in (copies[0], copies))
    assert relative(four, "drift") == pytest.approx(relative(one, "drift") / 2, rel=0.12)


@pytest.fixture(scope="module")
def chain(long):
    """A site's whole record, which has seasons that `long` lacks, and two years of a close neighbour."""
    seasons = 1 + 0.04 * np.cos(2 * np.pi * long.index.day_of_year.to_numpy() / 365)
    record = noisy(long, 2).assign(wind_speed=lambda wind: wind.wind_speed.clip(lower=0.1) * seasons)
    return record, noisy(record.loc["2019":], 0.5, 1).assign(
        wind_speed=lambda w: (w.wind_speed - 4).clip(lower=0.1)
    )


@pytest.mark.parametrize("period", [None, slice("2013", "2017")], ids=["all", "before the neighbour"])
def test_a_chain_has_a_component_for_each_link(chain, long, period):
    record, mast = chain
    lidar = record.loc["2019-01":"2019-03"]
    both, alone = (
        lidar.mcp.uncertainty(given, period=period) for given in ({"era5": long, "mast": mast}, long)
    )
    first = lidar.mcp.uncertainty({"era5": long.loc["2019":], "mast": mast})
    second = record.loc["2019":].mcp.uncertainty(long, period=period)
    assert relative(both, "link through mast") == pytest.approx(
        (first.standard_error / first.estimate).item(), rel=0.1
    )
    assert relative(both, "drift") == pytest.approx(relative(second, "drift"), rel=0.1)
    # Extended hours are not measured ones.
    assert second.standard_error < both.standard_error < alone.standard_error
    assert both.lower < record.wind_speed.loc[period or slice(None)].mean() < both.upper


def test_a_twin_that_is_no_longer_than_the_site_does_not_narrow_it(year, long):
    alone, both = (year.mcp.uncertainty(given) for given in (long, [noisy(year, 0.1), long]))
    assert both.standard_error == pytest.approx(alone.standard_error.item(), rel=0.05)


def test_years_that_rest_on_few_pairs_are_charged_for_their_seasons(year, long):
    early = long.loc[:"2020-02"]
    both, winter = (
        year.mcp.uncertainty([early, long.loc["2020":]]),
        year.loc[:"2020-02"].mcp.uncertainty(early),
    )
    assert relative(both, "season") == pytest.approx(7 / 8 * relative(winter, "season"), rel=0.15)


def test_a_predicted_reference_brings_its_own_error(chain, long):
    record, mast = chain
    lidar, extended = record.loc["2019-01":"2019-03"], mast.mcp.long_term(long)
    own = mast.mcp.uncertainty(long)
    got = relative(lidar.mcp.uncertainty(extended), "predicted_reference")
    # The mast scatters less than usual, which its series cannot show.
    assert 1 < got / (own.standard_error / own.estimate) < 2


@pytest.mark.parametrize("method", ["auto", "linear"])
def test_a_saved_model_gives_what_a_new_fit_does(year, long, method, tmp_path):
    year = year.drop(year.index[500:900]).mcp.fill_gaps(noisy(year, 0.1))
    year.mcp.correlate(long, method=method).to_netcdf(tmp_path / "model.nc")
    model = xmcp.open_model(tmp_path / "model.nc")
    xr.testing.assert_allclose(
        year.mcp.uncertainty(long, model=model), year.mcp.uncertainty(long, method=method)
    )
    with pytest.raises(McpError, match="sectors"):
        year.mcp.uncertainty(long, model=model, sectors=4)


def test_a_model_is_charged_for_its_own_campaign(year, long):
    spring = year.loc["2020-03":"2020-05"]
    model = spring.mcp.correlate(long)
    got = year.mcp.uncertainty(long, model=model)
    assert got.estimate == pytest.approx(
        year.mcp.long_term(long, model=model).mcp.summary().mean_speed.item()
    )
    assert relative(got, "season") == pytest.approx(relative(spring.mcp.uncertainty(long), "season"), rel=0.1)
    with pytest.raises(McpError, match="too few pairs"):
        year.loc["2020-07":].mcp.uncertainty(long, model=model)


def test_each_cell_gets_its_own_part_of_a_model(site, reference):
    grid = grid_of(reference, shape=(2, 2)).chunk(longitude=1)
    got = site.mcp.uncertainty(grid, model=site.mcp.correlate(grid, **LINE))
    xr.testing.assert_allclose(got, site.mcp.uncertainty(grid, **LINE))


def test_an_extrapolated_series_brings_its_shear_error(year, long):
    hub = year.mcp.wind(height=60).mcp.to_height(120, exponent=0.2)
    result, own = (hub.mcp.uncertainty(long, terms=terms, **LINE) for terms in (None, {"shear": 0.03}))
    assert relative(result, "shear") == pytest.approx(hub.attrs["shear_error"])
    assert relative(own, "shear") == pytest.approx(0.03)
    assert "shear" not in result.not_included
    assert "shear" in year.mcp.uncertainty(long, **LINE).not_included


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"confidence": 1}, "confidence"),
        ({"horizon": "20y"}, "horizon"),
        ({"calibration": {"drfit": 1}}, "'drift'"),
        ({"calibration": {"drift": -1}}, "'drift'"),
        ({"calibration": 0.01}, "calibration"),
        ({"calibration": "absent.json"}, "absent.json"),
        ({"statistic": "weibull_k"}, "jackknife"),
        ({"terms": 0.02}, "terms"),
        ({"terms": {"cup": 2}}, "'cup'"),
        ({"terms": {"drift": 0.02}}, "'drift'"),
        ({"energy_terms": {"curve": 0.02}}, "statistic='energy'"),
        ({"model": "model.nc"}, "Model"),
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
    assert relative(got, "drift") > 0.1


@pytest.mark.parametrize(
    "text", ["[" * 40_000 + "]" * 40_000, "[" * 10**6, "[]", '{"coefficients": 3}'], ids=len
)
def test_a_file_of_no_coefficients_is_refused_briefly(site, reference, tmp_path, text):
    (tmp_path / "own.json").write_text(text)
    with pytest.raises(McpError) as caught:
        site.mcp.uncertainty(reference, calibration=tmp_path / "own.json")
    assert len(str(caught.value)) < 300
