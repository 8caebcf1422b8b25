"""`find_lag`: planted shifts, and pandas as the oracle."""

import numpy as np
import pandas as pd
import pytest
from studies.made_up import check_result, pair, stacked

import xmcp
from xmcp import McpError

SITE, REFERENCE = pair()
HOUR = np.timedelta64(1, "h")


@pytest.fixture(scope="module")
def world():
    return xmcp.tutorial.mast().mcp.wind(), xmcp.tutorial.reference().sel(time=slice("2022-12", None))


def test_each_r_is_that_of_the_shifted_series(tmp_path):
    result = SITE.mcp.find_lag(REFERENCE, "9h")
    check_result(result, "find_lag", tmp_path)
    assert (result["shift"] / HOUR).values.tolist() == [-9, -6, -3, 0, 3, 6, 9]
    expected = [
        SITE.wind_speed.shift(freq=by).corr(REFERENCE.wind_speed) for by in result["shift"].to_index()
    ]
    np.testing.assert_allclose(result.r, expected, atol=1e-12)
    assert result.r_at_lag == pytest.approx(max(expected))


def test_a_finer_site_is_shifted_before_it_is_averaged(world):
    mast, era5 = world
    result = mast.mcp.find_lag(era5, "1h")
    for by in ("-50min", "20min"):
        assert result.r.sel(shift=by) == pytest.approx(float(mast.shift(freq=by).mcp.compare(era5).r))


@pytest.mark.parametrize("planted", ["30min", "-30min", "24h", "-24h", "0h"])
def test_planted_shifts_are_undone(world, planted):
    mast, era5 = world
    wrong = mast.shift(freq=planted)
    lag = wrong.mcp.find_lag(era5).lag.values
    assert lag == -pd.Timedelta(planted)
    expected = mast.mcp.correlate(era5, method="linear").params.slope
    np.testing.assert_allclose(wrong.mcp.correlate(era5, lag=lag, method="linear").params.slope, expected)


def test_the_demo_mast(data, expected):
    mast = xmcp.read_mast(data / "mast/demo_mast.csv.gz")[["Spd80mN", "Dir38mS"]]
    merra = xmcp.read_mast(data / "reanalysis/merra2_demo_NW.csv.gz").mcp.wind()[["wind_speed"]]
    hours = expected["demo_mast"]["shift_of_mast_stamps_with_highest_r_hours"]
    assert mast.mcp.resample("1h").mcp.find_lag(merra).lag == hours * HOUR
    own = mast.mcp.find_lag(merra).lag.values
    for planted in (pd.Timedelta("30min"), pd.Timedelta("24h")):
        assert mast.shift(freq=planted).mcp.find_lag(merra).lag.values == own - planted


def test_each_reference_and_cell_has_its_own_lag():
    fine = REFERENCE.resample("1h").ffill().shift(freq="-2h")
    sites = stacked([SITE, SITE.shift(1), SITE * np.nan], "mast").chunk(time=1000)
    result = sites.mcp.find_lag({"late": REFERENCE.shift(freq="6h"), "fine": fine})
    np.testing.assert_array_equal(result.lag / HOUR, [[6, -2], [3, -5], [np.nan, np.nan]])
    assert result.r.sel(reference="late", shift="1h").isnull().all()


def test_filled_values_have_no_say():
    late = REFERENCE.shift(freq="6h")
    mostly_filled = SITE.where(SITE.index.to_series().dt.day < 5, axis=0).mcp.trust()
    mostly_filled = mostly_filled.mcp.fill_gaps(late, method="variance_ratio", lag=0)
    assert late.mcp.find_lag(target=mostly_filled).lag == 6 * HOUR


def test_a_lag_beyond_the_last_shift_is_refused(world):
    mast, era5 = world
    with pytest.raises(McpError, match="may lie beyond"):
        mast.shift(freq="5h").mcp.find_lag(era5, "3h")


def test_a_wrong_year_is_found():
    assert SITE.shift(freq="365D").mcp.find_lag(REFERENCE, "400D").lag == -365 * 24 * HOUR


@pytest.mark.parametrize(
    ("reference", "settings", "message"),
    [
        (REFERENCE, {"max_lag": "-1h"}, "longer than zero"),
        (REFERENCE, {"max_lag": "36500D"}, "limit is '400D'"),
        (REFERENCE, {"max_lag": 3}, "fixed length of time"),
        (REFERENCE.loc["2019-01":"2019-06"], {}, "do not overlap at any shift"),
        (REFERENCE.mcp.resample("MS"), {}, "daily or finer"),
        (REFERENCE.assign(wind_speed=5.0).mcp.trust(), {}, "no correlation at any shift"),
    ],
    ids=["negative", "a century", "no unit", "no overlap", "monthly", "constant"],
)
def test_refusals(reference, settings, message):
    with pytest.raises(McpError, match=message):
        SITE.mcp.find_lag(reference, **settings)
