"""ISPE against its recipe, carried out with public calls."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from studies.made_up import causes, check_result, pair, stacked

from xmcp import McpError, McpWarning

COMPLETE, REFERENCE = pair(holes=False)
GAPPED = COMPLETE.drop(COMPLETE.loc["2020-03-01":"2020-03-30"].index)
STUDY = COMPLETE.mcp.gap_study(REFERENCE, ["10D", "30D"], scores=["training", "gap"])


def test_the_recipe(tmp_path):
    result = GAPPED.mcp.ispe(REFERENCE, COMPLETE)
    check_result(result, "ispe", tmp_path)
    month = STUDY.sel(gap="30D").dropna("start")
    line, model = (
        stats.linregress(month.training_rmse, month.gap_rmse),
        GAPPED.mcp.correlate(REFERENCE, method="linear"),
    )
    expected = line.slope * float(model.scores.rmse) + line.intercept
    knife = GAPPED.mcp.jackknife(REFERENCE, method="linear")
    assert result.in_range
    assert result.gap_rmse == pytest.approx(expected)
    assert result.estimate == knife.estimate
    assert result.standard_error == pytest.approx(np.hypot(30 / 366 * expected, float(knife.standard_error)))
    actual = COMPLETE.loc["2020-03-01":"2020-03-30"].mcp.compare(model.predict(REFERENCE)).rmse
    assert result.gap_rmse == pytest.approx(float(actual), rel=0.02)


def test_a_saved_study_serves_as_the_benchmark(tmp_path):
    STUDY.to_netcdf(tmp_path / "study.nc")
    from_study = REFERENCE.mcp.ispe(benchmark=xr.load_dataset(tmp_path / "study.nc"), target=GAPPED)
    xr.testing.assert_allclose(from_study, GAPPED.mcp.ispe(REFERENCE, COMPLETE))


def test_outside_its_range_the_line_is_not_used():
    windier = GAPPED.assign(wind_speed=1.2 * GAPPED.wind_speed)
    result = stacked([GAPPED, windier], "mast").mcp.ispe(REFERENCE, STUDY)
    assert result.in_range.values.tolist() == [True, False]
    assert result.transfer_rmse[1] < 0
    assert result.gap_rmse[1] == result.training_rmse[1]


def test_a_dead_cup_in_the_benchmark_counts_as_a_hole():
    dead, holed = (
        COMPLETE.assign(wind_speed=COMPLETE.wind_speed.mask(COMPLETE.index.month == 9, v))
        for v in (5.0, np.nan)
    )
    with pytest.warns(McpWarning):
        result = GAPPED.mcp.ispe(REFERENCE, dead)
    assert ("stuck", "left_out") in causes(result)
    xr.testing.assert_allclose(result, GAPPED.mcp.ispe(REFERENCE, holed))


def test_without_holes_only_the_jackknife_is_left():
    result = COMPLETE.mcp.ispe(REFERENCE, STUDY)
    assert result.standard_error == COMPLETE.mcp.jackknife(REFERENCE, method="linear").standard_error


@pytest.mark.parametrize(
    ("benchmark", "message"),
    [
        (None, "needs benchmark="),
        (STUDY.isel(gap=[0]), "Add '720h'"),
        (STUDY.drop_vars("ispe_slope"), "no ISPE line"),
        (COMPLETE.mcp.resample("1D"), "do not compare"),
    ],
    ids=["none", "other length", "no line", "other step"],
)
def test_a_bad_benchmark_is_refused(benchmark, message):
    with pytest.raises(McpError, match=message):
        GAPPED.mcp.ispe(REFERENCE, benchmark)
