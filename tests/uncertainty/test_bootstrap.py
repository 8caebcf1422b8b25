"""The bootstrap against resampling by hand, and both resampling estimators against a known standard error."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter
from synthetic import grid_of, site_of, weather

from xmcp import McpError
from xmcp.core.statistics import STATISTICS
from xmcp.fitting import auto_sums
from xmcp.uncertainty import line_sums
from xmcp.uncertainty.bootstrap import draws, equal_blocks

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

LINE = {"method": "linear", "lag": 0}


@pytest.mark.parametrize("memory", [0, 0.95], ids=["independent", "autocorrelated"])
def test_both_estimators_recover_the_true_standard_error(reference, memory):
    rng, campaign = np.random.default_rng(0), reference.loc["2020"][:8640]
    lags = np.arange(1, len(campaign))
    # The variance of the mean of a first-order autoregression of unit variance.
    true = np.sqrt((1 + 2 * ((1 - lags / len(campaign)) * memory**lags).sum()) / len(campaign))
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(len(campaign), 60)), axis=0)
    speed = 5 + campaign.wind_speed.to_numpy()[:, None] + noise
    sites = xr.Dataset({"wind_speed": (("time", "mast"), speed)}, {"time": campaign.index})
    got = [sites.mcp.jackknife(reference, 12, **LINE), sites.mcp.bootstrap(reference, samples=200, **LINE)]
    got.append(sites.mcp.bootstrap(reference, "120D", samples=200, **LINE))
    for result, tolerance in zip(got, (0.08, 0.08, 0.15), strict=True):
        assert np.sqrt((result.standard_error**2).mean()) == pytest.approx(true, rel=tolerance)
    single_steps = sites.isel(mast=0).mcp.bootstrap(reference, "1h", samples=400, **LINE).standard_error
    assert single_steps == pytest.approx(1 / np.sqrt(len(campaign)), rel=0.12)


def test_replicates_equal_fits_to_resampled_blocks(reference):
    site = site_of(reference, offset=4)[: 24 * 60]
    got = site.mcp.bootstrap(reference, "10D", 5, sectors=1, seed=3, **LINE)
    x, y = reference.wind_speed[site.index].to_numpy(), site.wind_speed.to_numpy()
    for counts, replicate in zip(np.vstack(list(draws(6, 5, 3))), got.replicates, strict=True):
        rows = np.repeat(np.arange(len(y)), counts.repeat(240))
        assert replicate == pytest.approx(
            np.polyval(np.polyfit(x[rows], y[rows], 1), reference.wind_speed).mean(), rel=1e-4
        )
    assert got.standard_error == pytest.approx(got.replicates.std(ddof=1).item())
    assert got["range"] == pytest.approx(np.ptp(got.replicates.values))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "orthogonal", "seasons": 4, "min_samples": 200},
        {"method": "variance_ratio", "min_speed": 4, "period": slice("2019", "2019")},
        {"averaging": "MS", "min_coverage": 0.5},
    ],
)
def test_sums_equal_refitting(reference, options, monkeypatch):
    rng, site = np.random.default_rng(0), site_of(reference, noise=3, offset=-4)
    site, reference = (wind.mask(rng.random(wind.shape) < 0.05) for wind in (site, reference))
    options = LINE | options
    fast = site.mcp.bootstrap(reference, samples=15, **options)
    monkeypatch.setattr(line_sums, "applies", lambda *_: False)
    xr.testing.assert_allclose(fast, site.mcp.bootstrap(reference, samples=15, **options), rtol=1e-9)


def test_blocks_are_equal_and_none_is_empty():
    paired = np.array([0, 1, 1, 1, 0, 0, 0, 1, 0, 1, 0], bool)
    assert equal_blocks(paired, 3.2)[paired].tolist() == [0, 0, 0, 1, 1]
    assert equal_blocks(paired, 0.1)[paired].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("statistic", STATISTICS)
def test_any_statistic(site, reference, statistic):
    got = site.mcp.bootstrap(reference, samples=4, statistic=statistic, residuals="gaussian", **LINE)
    expected = site.mcp.long_term(reference, residuals="gaussian", **LINE).mcp.summary()[statistic]
    assert got.estimate == pytest.approx(expected.item())
    np.testing.assert_allclose(got.replicates, expected, rtol=0.02)
    assert (got.standard_error > 0) == (statistic != "availability")
    assert got.lower.units == expected.units


@pytest.mark.parametrize("method", ["linear", "auto"])
def test_a_cell_equals_its_point_for_any_chunks(site, reference, method, tmp_path):
    grid = grid_of(reference, shape=(1, 3))
    grid["u100"][9000:11000, 0, 1] = grid["u100"][:, 0, 2] = np.nan
    got = site.mcp.bootstrap(grid.chunk(time=5000, longitude=2), samples=3, method=method)
    point = site.mcp.bootstrap(grid.isel(latitude=0, longitude=1), samples=3, method=method)
    np.testing.assert_allclose(got.replicates[0, 1], point.replicates)
    assert got.standard_error[0, 2].isnull()
    got.to_netcdf(tmp_path / "bootstrap.nc")


def test_the_seed_decides_the_draws(site, reference):
    first, again, other = (site.mcp.bootstrap(reference, samples=9, seed=s).replicates for s in (1, 1, 2))
    assert first.equals(again)
    assert not np.allclose(first, other)


def test_filled_values_do_not_narrow_it(site, reference):
    site.loc["2020-03":"2020-07"] = np.nan
    gapped, filled = (s.mcp.bootstrap(reference, samples=50) for s in (site, site.mcp.fill_gaps(reference)))
    assert filled.standard_error == pytest.approx(gapped.standard_error.item())


def test_draws_that_cannot_be_fitted_are_left_out(site, reference):
    short = site.iloc[np.r_[:24, 24:120:12]]
    got = short.mcp.bootstrap(reference, "1D", 50, **LINE)
    assert got.replicates.isnull().any()
    assert got.standard_error == pytest.approx(got.replicates.std(ddof=1).item())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"block": "400D"}, "block="),
        ({"block": "0h"}, "positive length"),
        ({"block": 30}, "fixed length"),
        ({"samples": 1}, "samples"),
        ({"samples": 10**9}, "100,000"),
        ({"statistic": "mean"}, "unknown statistic"),
        ({"confidence": 90}, "such as 0.9"),
    ],
)
def test_refusals(settings, message):
    reference = weather(2000)
    with pytest.raises(McpError, match=message):
        reference[:1000].mcp.bootstrap(reference, **settings)


def test_the_sums_of_auto_follow_refitting(reference, monkeypatch):
    site = site_of(reference, period=slice("2020-01", "2020-03"))
    site["wind_speed"] *= np.linspace(0.95, 1.05, len(site))
    references = [reference, site_of(reference, seed=3, period=slice("2019-09", "2020-08"))]
    quick = site.mcp.bootstrap(references, "15D", 5)
    monkeypatch.setattr(auto_sums, "applies", lambda _: False)
    slow = site.mcp.bootstrap(references, "15D", 5)
    np.testing.assert_allclose(quick.replicates, slow.replicates, atol=0.3 * slow.standard_error.item())
