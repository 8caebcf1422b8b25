"""Yearly means, trends and steps: against pandas and SciPy, planted faults, and real records."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats
from studies.made_up import check_result, stacked

import xmcp
from xmcp import McpError
from xmcp.checks.level_steps import level_steps
from xmcp.studies.consistency import _least_score

DAYS = pd.date_range("2001", "2020-12-31", name="time")
RNG = np.random.default_rng(0)
WEATHER = 8 * RNG.weibull(2, len(DAYS)) * (1 + 0.25 * np.cos(DAYS.day_of_year.to_numpy() / 58.1))
STEADY = pd.DataFrame({"wind_speed": WEATHER}, DAYS)
NEARBY = STEADY * (0.8 + 0.05 * RNG.normal(size=(len(DAYS), 1)))


def scaled(frame, factor, first, last=None):
    frame = frame.copy()
    frame.loc[first:last] *= factor
    return frame


def test_yearly_means_and_trends(tmp_path):
    record = scaled(STEADY, 1.06, None, "2004")
    result = record.mcp.trust().mcp.consistency(min_years=12)
    check_result(result, "consistency", tmp_path)
    means = record.wind_speed.groupby(DAYS.year).mean()
    np.testing.assert_allclose(result.yearly_mean, means)
    np.testing.assert_allclose(result.yearly_index, means / means.mean())
    lines = {
        y: stats.linregress(means.loc[y:].index, means.loc[y:] / means.loc[y:].mean())
        for y in range(2001, 2010)
    }
    np.testing.assert_allclose(result.trend_by_period, [line.slope for line in lines.values()])
    np.testing.assert_allclose(result.trend_error_by_period, [line.stderr for line in lines.values()])
    assert result.trend == pytest.approx(lines[2001].slope)
    assert result.best_first_year == min(lines, key=lambda year: abs(lines[year].slope))
    assert record.mcp.consistency(period=slice("2005", "2010")).first_year.values.tolist() == [2005]


def test_missing_winter_months_do_not_calm_a_year():
    seasons = pd.DataFrame({"wind_speed": 8 + 3 * np.cos((DAYS.month.to_numpy() - 1.5) * np.pi / 6)}, DAYS)
    holed = seasons.drop(seasons.loc["2005-01":"2005-02"].index).drop(seasons.loc["2007-03":"2007-05"].index)
    result = holed.loc["2001-06":].mcp.trust().mcp.consistency()
    assert result.year[0] == 2002
    assert result.yearly_mean.sel(year=2005) == pytest.approx(seasons.wind_speed.loc["2005"].mean())
    assert result.yearly_mean.sel(year=2007).isnull()
    assert result.step_count == 0


def test_a_second_series_shows_steps_that_the_weather_hides(tmp_path):
    record = scaled(scaled(NEARBY, 0.97, "2008-04"), 1.04, "2015-10")
    assert record.mcp.consistency().step_count == 0
    result = STEADY.drop(STEADY.loc["2003-02-01":"2003-02-10"].index).mcp.consistency(target=record)
    check_result(result, "consistency", tmp_path)
    assert abs(result.step_time.to_index() - pd.to_datetime(["2008-04", "2015-10"])).max() < pd.Timedelta(
        "32D"
    )
    assert result.step_size.values == pytest.approx([-0.03, 0.04], abs=0.006)
    assert result.level[-1] / result.level[0] == pytest.approx(0.97 * 1.04, abs=0.006)
    ratio = result.yearly_mean / result.reference_yearly_mean
    np.testing.assert_allclose(result.yearly_index, ratio / ratio.mean())


def test_cells_references_and_chunks_broadcast(tmp_path):
    dipped = scaled(STEADY, 0.7, "2010", "2012")
    records = stacked([STEADY, dipped, STEADY * np.nan], "mast").chunk(time=1000)
    result = records.mcp.consistency()
    check_result(result, "consistency", tmp_path)
    assert result.step_count.values.tolist() == [0, 2, 0]
    assert result.best_first_year[2].isnull()
    xr.testing.assert_allclose(result.isel(mast=1, drop=True), dipped.mcp.consistency())
    against = records.mcp.consistency({"steady": NEARBY, "dipped": dipped.mcp.resample("MS")})
    assert against.step_count.values.tolist() == [[0, 2], [2, 0], [0, 0]]


@pytest.mark.parametrize(("months", "memory", "most"), [(48, 0, 0.01), (144, 0.3, 0.02)])
def test_false_alarms_are_about_as_rare_as_promised(months, memory, most):
    noise = signal.lfilter([1], [1, -memory], np.random.default_rng(1).normal(size=(300, months)))
    assert np.mean([len(level_steps(one, 12, _least_score(months, 0.01)).rows) > 0 for one in noise]) <= most


def test_helgolands_drop(data):
    result = xmcp.read_mast(data / "mast/helgoland.csv.gz").mcp.consistency()
    drop = result.isel(step=int(result.step_size.argmin("step")))
    assert np.datetime64("2019-07") <= drop.step_time <= np.datetime64("2020-07")
    assert drop.step_size == pytest.approx(-0.15, abs=0.04)
    assert result.step_time.min() >= np.datetime64("2008")


def test_horns_rev_era5_has_no_step(data):
    result = xmcp.open_reanalysis(data / "reanalysis/era5_hornsrev").mcp.consistency()
    assert (result.step_count == 0).all()
    assert result.year.values.tolist() == list(range(1997, 2009))


@pytest.mark.parametrize(
    ("record", "settings", "message"),
    [
        (STEADY.loc["2001":"2003-06"], {}, "needs 3 measured years, and finds 2"),
        (STEADY, {"reference": NEARBY.loc["2020"]}, "in both series, and finds 1"),
        (STEADY.mcp.resample("YS"), {}, "cannot be sorted into months"),
        (STEADY, {"significance": 0}, "significance must be"),
        (STEADY, {"min_years": 2}, "min_years must be"),
    ],
    ids=["short", "short overlap", "yearly", "significance", "min_years"],
)
def test_refusals(record, settings, message):
    with pytest.raises(McpError, match=message):
        record.mcp.consistency(**settings)
