"""The backtest, against cutting campaigns by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import ttest_rel
from synthetic import grid_of, site_of

from xmcp import McpError
from xmcp.methods import Linear


@pytest.fixture
def record(reference):
    """Two years whose relation to the reference has seasons, with a hole in March 2019."""
    record = site_of(reference, period=slice(None))
    record["wind_speed"] *= 1 + 0.1 * np.cos(2 * np.pi * record.index.day_of_year / 365)
    record.loc["2019-03-01":"2019-03-25"] = np.nan
    return record


@pytest.mark.parametrize("options", [{}, {"method": "linear"}, {"method": "linear", "residuals": "gaussian"}])
def test_errors_equal_campaigns_cut_by_hand(record, reference, options):
    got = record.mcp.backtest(reference, [3, 12], step=5, **options)
    names = got.statistic.values.tolist()
    assert got["count"].values.tolist() == [4, 3]
    for months, start in [(3, "2019-06"), (3, "2020-09"), (12, "2019-01")]:
        campaign = record[start : str(pd.Period(start) + months - 1)]
        corrected = campaign.mcp.trust().mcp.long_term(reference, **options)[record.wind_speed.notna()]
        true = corrected.assign(wind_speed=record.wind_speed).mcp.summary()  # weighed as a year, too
        expected = (corrected.mcp.summary() / true - 1)[names].to_array()
        np.testing.assert_allclose(got.error.sel(months=months, start=f"{start}-01"), expected, atol=1e-9)
    xr.testing.assert_allclose(got.bias, got.error.mean("start"))
    xr.testing.assert_allclose(got.spread, got.error.std("start", ddof=1))
    xr.testing.assert_allclose(got.rmse**2, (got.error**2).mean("start"))


def test_uncorrected_errors_and_period(record, reference):
    got = record.mcp.backtest(reference, 1, period=slice("2020-01", "2020-06"))
    speed = record.wind_speed["2020-01":"2020-06"]
    bare = speed.resample("MS").mean() / speed.mean() - 1
    assert got.indexes["start"].tolist() == bare.index.tolist()
    assert got.uncorrected_rmse.sel(statistic="mean_speed").item() == pytest.approx(np.sqrt((bare**2).mean()))


def test_t_tests_use_campaigns_that_do_not_overlap(record, reference, tmp_path):
    got = record.mcp.backtest(reference, 3, step=2, methods=["linear", "variance_ratio"])
    errors = got.error.sel(statistic="power_density", months=3)[:, ::2].dropna("start")
    expected = ttest_rel(*errors.values)
    pair = got.sel({"method": "linear"}).sel(
        other_method="variance_ratio", statistic="power_density", months=3
    )
    np.testing.assert_allclose([pair.t_statistic, pair.p_value], [expected.statistic, expected.pvalue])
    got.to_netcdf(tmp_path / "backtest.nc")


def test_methods_with_one_reference_and_with_several_share_a_result(record, reference):
    references = {"same": reference, "bent": reference.assign(wind_speed=reference.wind_speed**0.8)}
    got = record.mcp.backtest(references, 12, step=12, methods={"each": "linear", "all": "multiple"})
    each, joint = (record.mcp.backtest(references, 12, step=12, method=m) for m in ("linear", "multiple"))
    np.testing.assert_allclose(got.rmse.sel({"method": "each"}), each.rmse)
    np.testing.assert_allclose(got.rmse.sel({"method": "all", "reference": "bent"}), joint.rmse)
    twins = record.mcp.backtest(reference, 12, step=12, methods=[Linear(), Linear(through_origin=True)])
    assert twins.sizes["method"] == 2


def test_a_cell_equals_its_point(record, reference):
    grid = grid_of(reference, shape=(1, 2))
    grid["u100"][5000:8000, 0, 1] = np.nan
    got = record.mcp.backtest(grid.chunk(time=6000), 6, step=6)
    point = record.mcp.backtest(grid.isel(latitude=0, longitude=1), 6, step=6)
    np.testing.assert_allclose(got.error[0, 1], point.error)
    assert got["count"].values.ravel().tolist() == [4, 3]


def test_filled_values_are_ignored(record, reference):
    gapped, filled = (r.mcp.backtest(reference, 3, step=7) for r in (record, record.mcp.fill_gaps(reference)))
    xr.testing.assert_allclose(gapped, filled)


def test_a_length_without_campaigns_is_empty(record, reference):
    got = record.mcp.backtest(reference, [1, 12, 24], step=12, averaging="3MS", min_coverage=0.5)
    assert got["count"].values.tolist() == [0, 2, 0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"months": 36}, "several years"),
        ({"months": []}, "months is empty"),
        ({"months": [3, 0.5]}, "each of months"),
        ({"step": "1D"}, "step, in months"),
        ({"min_availability": 80}, "min_availability"),
        ({"methods": []}, "methods is empty"),
        ({"methods": ["linear"], "method": "auto"}, "not both"),
    ],
)
def test_refusals(record, reference, settings, message):
    with pytest.raises(McpError, match=message):
        record.mcp.backtest(reference, **settings)
