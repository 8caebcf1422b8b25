"""`long_term` and `fill_gaps`: what they keep, add and record."""

import json

import numpy as np
import pandas as pd
import pytest
from synthetic import site_of, weather

from xmcp import McpError, McpWarning
from xmcp.checks.finding import from_attrs
from xmcp.checks.gate import Refusal


@pytest.fixture
def mast(reference):
    """Ten-minute values that are 1.2 times the interpolated reference."""
    index = pd.date_range("2020-01-01", "2020-10-31 23:50", freq="10min", name="time")
    minutes = (index - reference.index[0]) / pd.Timedelta("1min") + 5
    speed = np.interp(minutes, 60 * np.arange(len(reference)) + 30, reference.wind_speed)
    return pd.DataFrame(
        {
            "wind_speed": 1.2 * speed,
            "wind_direction": (reference.wind_direction.reindex(index).ffill() + minutes % 60 / 100) % 360,
        }
    )


def test_long_term_keeps_measurements_and_marks_holes(site, reference):
    reference.loc["2019-03":"2019-03", "wind_speed"] = reference.loc[
        "2020-03-01":"2020-03-02", "wind_speed"
    ] = np.nan
    series = site.mcp.long_term(reference.drop(reference.loc["2019-05":"2019-05"].index))
    assert series.index.equals(reference.index)
    pd.testing.assert_frame_equal(series.loc[site.index, list(site)], site, check_freq=False)
    expected = np.select(
        [series.index.isin(site.index), (series.index.year == 2019) & series.index.month.isin([3, 5])],
        [0, -1],
        2,
    )
    np.testing.assert_array_equal(series.source, expected)
    assert series.wind_speed.isna().tolist() == (expected == -1).tolist()
    assert set(site.mcp.long_term(reference, keep_measured=False).source) == {-1, 2}


def test_a_period_cuts_the_result_and_not_the_fit(site, reference):
    whole = site.mcp.long_term(reference, method="linear")
    year = site.mcp.long_term(reference, period=slice("2019", "2019"), method="linear")
    pd.testing.assert_frame_equal(year, whole["2019":"2019"], check_freq=False)
    for period in (slice("2019-12", "2020-02-03"), slice(pd.Timestamp("2020-11-05"), None)):
        part = site.mcp.long_term(reference, period=period, method="linear")
        pd.testing.assert_frame_equal(part, whole[period], check_freq=False)
    assert len(site.mcp.long_term(reference, period=slice(2019, 2019), method="linear")) == 8760
    with pytest.warns(McpWarning, match="cut short"):
        site.mcp.long_term(reference, period=slice("1990", "2020"), method="linear")
    for bad, message in (
        (slice("1990", "1991"), "holds no data"),
        ("2019", "slice"),
        (slice("soon", None), "not a date"),
    ):
        with pytest.raises(McpError, match=message):
            site.mcp.long_term(reference, period=bad, method="linear")


def test_roles(site, reference):
    pd.testing.assert_frame_equal(
        reference.to_xarray().mcp.long_term(target=site), site.mcp.long_term(reference)
    )
    with pytest.raises(McpError, match=r"covers less time than the site.*target="):
        reference.mcp.long_term(site)
    padded = site.reindex(weather(24 * 2000, start="2018").index)
    pd.testing.assert_frame_equal(padded.mcp.long_term(reference), site.mcp.long_term(reference))


def test_a_finer_site_is_averaged_into_the_references_intervals(mast, reference):
    series = mast.mcp.long_term(reference.mcp.wind(time_label="center"), method="linear")
    assert series.attrs["time_label"] == "center"
    assert series.wind_speed["2020-02-02 12:00"] == pytest.approx(
        mast.wind_speed["2020-02-02 11:30":"2020-02-02 12:20"].mean()
    )


def test_a_coarser_or_finer_reference_is_brought_to_the_site(site, reference):
    daily = site.mcp.resample("1D")
    series = daily.mcp.long_term(reference, method="linear")
    assert len(series) == 730
    np.testing.assert_array_equal(series.wind_speed[daily.index], daily.wind_speed)
    assert len(site.mcp.long_term(reference.mcp.resample("3h"), method="linear")) == 730 * 8
    series = site.mcp.long_term(reference.mcp.resample("3h"), averaging="1h", method="linear")
    np.testing.assert_array_equal(series.wind_speed[site.index], site.wind_speed)


def test_fill_gaps_keeps_the_sites_step(mast, reference):
    holed = mast.drop(mast.loc["2020-05-03":"2020-05-09"].index)
    holed.loc["2020-02-01 00:10":"2020-02-01 00:30", "wind_speed"] = np.nan
    holed.loc["2020-03-01":"2020-03-01", "wind_direction"] = np.nan
    filled = holed.mcp.fill_gaps(reference, sectors=1, method="linear")
    assert filled.index.equals(mast.index)
    assert (filled.source.sum(), filled.direction_source.sum()) == (7 * 144 + 3, 8 * 144)
    for name in holed:
        known = holed[name].dropna()
        np.testing.assert_array_equal(filled[name][known.index], known)
    line, holes = holed.mcp.correlate(reference, sectors=1, method="linear").params, filled.source == 1
    expected = line.slope.item() * mast.wind_speed[holes] / 1.2 + line.offset.item()
    np.testing.assert_allclose(filled.wind_speed[holes], expected)


def test_references_fill_in_order(mast, reference):
    second = mast * [0.9, 1]
    second.loc["2020-05-06":"2020-05-12"] = np.nan
    holed = mast.drop(mast.loc["2020-05-03":"2020-05-09"].index)
    filled = holed.mcp.fill_gaps({"60 m": second, "ERA5": reference}, method="linear")
    assert filled.filled_by.value_counts().to_dict() == {-1: len(holed), 0: 3 * 144, 1: 4 * 144}
    np.testing.assert_allclose(
        filled.wind_speed[filled.filled_by == 0], mast.wind_speed["2020-05-03":"2020-05-05"]
    )
    assert json.loads(filled.attrs["filled_by"]) == ["60 m", "ERA5"]
    in_two_calls = holed.mcp.fill_gaps(second, method="linear").mcp.fill_gaps(
        reference, use_filled=False, method="linear"
    )
    pd.testing.assert_frame_equal(in_two_calls, filled)
    assert (
        holed.to_xarray().mcp.fill_gaps({"60 m": second}, method="linear").filled_by.attrs["flag_meanings"]
        == "none 60_m"
    )


def test_a_useless_reference_is_passed_over(site, reference):
    holed = site.drop(site.index[50:60])
    with pytest.warns(McpWarning):
        filled = holed.mcp.fill_gaps([weather(seed=5), reference[:"2019-06"], reference])
    assert set(filled.filled_by) == {-1, 2}
    assert [(f.sensor, f.cause, f.action) for f in from_attrs(filled.attrs) if f.share == 1] == [
        ("reference 0", "no_relation", "left_out"),
        ("reference 1", "no_relation", "left_out"),
    ]
    with pytest.raises(Refusal):
        holed.mcp.fill_gaps([weather(seed=5), weather(seed=6)])
    with pytest.raises(Refusal):
        holed.mcp.fill_gaps(weather(seed=5))


@pytest.mark.parametrize("chunk", [None, 500, 1002])
def test_max_gap_leaves_longer_holes_whole(site, reference, chunk):
    site.iloc[np.r_[0:2, 497:503, 999:1006]] = np.nan
    given = site if chunk is None else site.to_xarray().chunk(time=chunk)
    source = np.asarray(given.mcp.fill_gaps(reference, max_gap="6h", method="linear")["source"])
    assert np.flatnonzero(source == 1).tolist() == [0, 1, *range(497, 503)]
    assert np.flatnonzero(source == -1).tolist() == [*range(999, 1006)]


def test_stamps_off_the_grid_survive_filling(site, reference):
    moved = site.set_axis(site.index + pd.to_timedelta(np.where(site.index > "2020-06-01", 20, 0), "min"))
    holed = moved.drop(moved.index[[100, 101, 5000]])
    filled = holed.mcp.fill_gaps(reference, method="linear")
    assert filled.index.equals(moved.index)
    np.testing.assert_array_equal(filled.wind_speed[holed.index], holed.wind_speed)


def test_filling_and_extrapolating_with_one_model_changes_nothing(site, reference):
    holed = site.drop(site.index[2000:2500])
    direct, filled = (
        holed.mcp.long_term(reference, method="linear"),
        holed.mcp.fill_gaps(reference, method="linear").mcp.long_term(reference, method="linear"),
    )
    np.testing.assert_allclose(filled.wind_speed, direct.wind_speed)


def test_a_model_fitted_elsewhere(site, reference):
    model = site.mcp.correlate(reference, method="variance_ratio", lag="1h")
    other = site_of(reference, seed=5, period=slice("2019-02-01", "2019-02-03")).drop(
        pd.Timestamp("2019-02-02")
    )
    predicted = model.predict(reference).wind_speed
    series = other.mcp.long_term(reference, model=model)
    np.testing.assert_array_equal(series.wind_speed, other.wind_speed.combine_first(predicted))
    assert (
        other.mcp.fill_gaps(reference, model=model).wind_speed["2019-02-02 00:00"]
        == predicted["2019-02-02 00:00"]
    )
    assert set(other.mcp.long_term(reference["2020":], model=model).source) == {2}
    with pytest.raises(McpError, match="'sectors' can have no effect"):
        other.mcp.long_term(reference, model=model, sectors=4)
    with pytest.raises(McpError, match="takes an xmcp"):
        other.mcp.long_term(reference, model="model.nc")


def test_a_model_of_a_list_fills_in_order(site, reference):
    holed, first = site.drop(site.index[50:60]), reference.drop(site.index[55:70])
    model = holed.mcp.correlate([first, reference], method="linear")
    pd.testing.assert_frame_equal(
        holed.mcp.fill_gaps([first, reference], model=model),
        holed.mcp.fill_gaps([first, reference], method="linear"),
    )
    with pytest.raises(McpError, match="fitted on 2 reference"):
        holed.mcp.fill_gaps([first, reference, first], model=model)
    with pytest.raises(McpError, match="fitted on 2 references, and 1 was given"):
        model.predict(reference)


def test_history_records_each_step(site, reference):
    history = site.mcp.fill_gaps(reference).mcp.long_term(reference, sectors=8).attrs["history"].splitlines()
    assert [line.split("(")[0].split(":")[0] for line in history] == [
        "wind",
        "reference",
        "fill_gaps",
        "reference",
        "long_term",
    ]
    assert "sectors=8" in history[-1]


def test_a_short_reference_beside_a_long_one_is_no_fault(site, reference):
    short = site_of(reference, seed=7, period=slice("2020-01", "2020-09"))
    assert site.mcp.long_term({"short": short, "long": reference}).wind_speed.notna().all()
    with pytest.raises(McpError, match="covers less time"):
        site.mcp.long_term([short, short])


def test_predicted_directions_are_marked(site, reference):
    site.loc["2020-07":, "wind_direction"] = np.nan
    series = site.mcp.long_term(reference, method="linear")
    assert series.index[series.direction_source == 0].equals(site.wind_direction.dropna().index)
    assert series.mcp.compare(site).direction_rmse == 0


def test_local_days_survive_clock_changes(site, reference):
    days = site.wind_speed.tz_localize("UTC").tz_convert("Europe/Berlin").resample("1D").mean()
    series = days.to_frame().mcp.long_term(reference)
    measured = series[series.source == 0]
    assert measured.wind_speed.tolist() == days.tolist()
    assert measured.index.date.tolist() == days.index.date.tolist()


def test_flags_are_checked(site, reference):
    assert len(site.mcp.long_term(reference, np.True_, use_filled=np.False_)) == len(reference)
    with pytest.raises(McpError, match="keep_measured"):
        site.mcp.long_term(reference, keep_measured="no")
