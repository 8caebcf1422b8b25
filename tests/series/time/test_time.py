"""Stamps, zones, steps and averages."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import frame, grid_of, turn, weather

import xmcp
from xmcp import McpError
from xmcp.series.standard import standardise
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import HOUR, duration


def onto(source, target, min_coverage=0.9):
    return remap(standardise(source), standardise(target).axis, min_coverage).data


def test_rows_are_sorted_and_exact_repeats_dropped():
    given = frame([1, np.nan, 3], [10, 20, 30])
    for mixed in (given.iloc[[2, 1, 0, 1, 2]], given.iloc[[2, 1, 0, 1]].to_xarray().chunk(time=1)):
        np.testing.assert_array_equal(mixed.mcp.wind()["wind_direction"], [10, 20, 30])


def test_conflicting_stamps_name_the_first():
    given = frame([1, 2, 3], [10, 20, 30])
    with pytest.raises(
        McpError, match=r"2020-01-01 01:00 \(UTC\) is repeated.*'wind_direction' is 20 and 25"
    ):
        pd.concat([given, given.assign(wind_speed=[1, 2, 4], wind_direction=[10, 25, 30])]).mcp.wind()


@pytest.mark.parametrize("stray", ["1700-01-01", "2255-06-01", "1970-01-01", "0202-01-01", "9999-12-31"])
def test_a_stray_stamp_is_refused(stray):
    given = weather(2000, freq="10min")
    stamps = given.index.to_numpy().astype("datetime64[s]")
    stamps[7] = np.datetime64(stray)
    with pytest.raises(McpError, match=f"the stamp {stray} 00:00 lies"):
        given.set_axis(stamps).mcp.fill_gaps(given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pd.DataFrame({"ws": [1.0, 2]}), "no time axis"),
        (pd.DataFrame({"ws": [1.0]}, ["2020-01-01"]), "no time axis"),
        (xr.Dataset({"ws": ("x", [1.0, 2])}), "time"),
        (frame([]), "no rows"),
        (frame([1, 2]).set_axis(pd.DatetimeIndex(["2020", None])), "row 1 has no time stamp"),
    ],
)
def test_no_usable_time(given, message):
    with pytest.raises(McpError, match=message):
        given.mcp.wind()


def test_other_ways_to_hold_time():
    given = frame([1, 2, 3])
    objects = given.set_axis(pd.Index(given.index.to_pydatetime(), object))
    for other in (given.reset_index(), given.to_period(), objects):
        assert other.mcp.wind().index.tolist() == given.index.tolist()


def test_zones():
    autumn = frame(np.arange(6), start="2020-10-24 22:00").tz_localize("UTC").tz_convert("Europe/Berlin")
    for naive in (autumn.tz_localize(None), autumn.tz_localize(None)[::-1]):
        assert naive.mcp.wind(tz="Europe/Berlin").index.tolist() == autumn.index.tolist()
    assert str(autumn.mcp.resample("2h").index.tz) == "Europe/Berlin"
    assert autumn.to_xarray().mcp.wind().time.values[0] == np.datetime64("2020-10-24T22:00")
    with pytest.raises(McpError, match="unknown time zone"):
        frame([1]).mcp.wind(tz="Europe/Berln")
    with pytest.raises(McpError, match="already in Europe/Berlin"):
        autumn.mcp.wind(tz="UTC")
    with pytest.raises(McpError, match="clock changes"):
        frame(np.arange(6), start="2020-03-29").mcp.wind(tz="Europe/Berlin")


def test_labels_are_recognised():
    half_past = frame([1, 2], start="2020-01-01 00:30")
    assert half_past.mcp.wind().attrs["time_label"] == "start"
    assert half_past.set_axis(["WS50m"], axis=1).mcp.wind().attrs["time_label"] == "center"
    assert grid_of(weather(9)).mcp.wind().attrs["time_label"] == "center"
    monthly = weather(9, freq="MS").rename(columns={"wind_speed": "si100"})
    assert monthly.mcp.wind().attrs["time_label"] == "start"


def test_resample_equals_pandas():
    given = weather(6000, freq="10min")
    given = given.mask(np.random.default_rng(0).random(given.shape) < 0.05).drop(given.index[100:400])
    result = given.mcp.resample("3h")
    hours = given.wind_speed.resample("3h")
    np.testing.assert_allclose(result.wind_speed, hours.mean().where(hours.count() >= 0.9 * 18))
    vectors = np.exp(1j * np.radians(given.wind_direction)).dropna()
    sums = vectors.groupby(vectors.index.floor("3h")).agg(["sum", "count"]).reindex(result.index)
    direction = np.where(sums["count"] >= 17, np.angle(sums["sum"].to_numpy(complex), deg=True), np.nan)
    np.testing.assert_allclose(turn(result.wind_direction, direction), 0 * direction, atol=1e-9)


@pytest.mark.parametrize(
    "step", ["MS", "QS", "YS", "1D", pd.offsets.MonthBegin(), datetime.timedelta(hours=12)]
)
def test_calendar_steps_equal_pandas(step):
    given = weather(24 * 731, start="2019-01-01")
    expected = given.wind_speed.resample(step).mean()
    result = given.mcp.resample(step).wind_speed
    assert result.index.equals(expected.index)
    np.testing.assert_allclose(result, expected)


def test_weeks_start_on_monday():
    assert set(weather(999).mcp.resample("W").index.day_of_week) == {0}


@pytest.mark.parametrize("freq", ["MS", "ME", "mid"])
def test_monthly_series_are_months_however_they_are_stamped(freq):
    given = frame(np.arange(12), freq="MS")
    stamps = {
        "MS": given.index,
        "ME": given.index + pd.offsets.MonthEnd(),
        "mid": given.index + pd.Timedelta("14D"),
    }
    result = given.set_axis(stamps[freq]).mcp.resample("YS").wind_speed
    assert result.tolist() == [pytest.approx(np.average(np.arange(12), weights=given.index.days_in_month))]


def test_averages_cross_north_and_respect_labels():
    given = frame([1, 3, 5, 7], [350, 10, 80, 100], freq="30min")
    assert turn(given.mcp.resample("1h").wind_direction, [0, 90]) == pytest.approx([0, 0])
    ends = given.mcp.wind(time_label="end").mcp.resample("1h").wind_speed
    np.testing.assert_array_equal(ends, [np.nan, 4, np.nan])
    centres = given.mcp.wind(time_label="center").mcp.resample("1h", min_coverage=0.5).wind_speed
    np.testing.assert_allclose(centres, [(1 / 2 + 3 + 5 / 2) / 2, (5 / 2 + 7) / 1.5])


def test_an_average_with_a_filled_part_is_filled():
    given = frame([1, 2, 3, 4, 5, 6], freq="30min").assign(source=[0, 0, 0, 1, 2, 1])
    assert given.mcp.resample("1h").source.tolist() == [0, 1, 2]


def test_interpolation_is_linear_and_never_crosses_a_hole():
    hourly = frame([6, 12, np.nan, 6, 0, 0], [350, 20, 0, 0, 0, 0]).drop(pd.Timestamp("2020-01-01 04:00"))
    result = onto(hourly, frame(np.zeros(18), freq="20min"))
    nan = np.nan
    expected = [6, 6, 8, 10, 12, 12, nan, nan, nan, 6, 6, 6, nan, nan, nan, 0, 0, 0]
    np.testing.assert_allclose(result["wind_speed"], expected)
    assert turn(result["wind_direction"][2:4], [0, 10]) == pytest.approx([0, 0], abs=0.2)


def test_a_half_step_shift_needs_both_neighbours():
    centred = frame([2, 4, np.nan, 8, 10]).mcp.wind(time_label="center")
    np.testing.assert_allclose(
        onto(centred, frame(np.zeros(5)))["wind_speed"], [3, np.nan, np.nan, 9, np.nan]
    )


def test_stamps_that_jitter_or_change_phase():
    given = frame(np.arange(60), freq="10min").mcp.trust()
    jitter = pd.to_timedelta(np.random.default_rng(0).choice([0, 0, 1, -1, 2], 60), "s")
    expected = given.wind_speed.resample("h").mean().to_numpy()
    np.testing.assert_allclose(given.set_axis(given.index + jitter).mcp.resample("1h").wind_speed, expected)
    late = given.set_axis(given.index + pd.to_timedelta([0] * 30 + [5] * 30, "min"))
    result = late.mcp.resample("1h").wind_speed.to_numpy()
    np.testing.assert_allclose(result[:5], expected[:5])
    np.testing.assert_allclose(result[6:10], expected[6:] - 0.5)


def two_steps(label="start", hours=600):
    """A 10-minute record, and the same with its first so many hours averaged."""
    fine = weather(6 * 9000, freq="10min")[["wind_speed"]]
    hourly = fine.resample("h").mean()[:hours]
    shift = {"start": 0, "center": 0.5, "end": 1}[label]
    parts = (
        hourly.shift(freq=shift * pd.Timedelta("1h")),
        fine[6 * hours :].shift(freq=shift * pd.Timedelta("10min")),
    )
    return fine, pd.concat(parts).mcp.wind(time_label=label)


@pytest.mark.parametrize("hours", [600, 8500])
@pytest.mark.parametrize("label", ["start", "center", "end"])
def test_rows_of_two_steps_count_by_their_time(label, hours):
    fine, mixed = two_steps(label, hours)
    tolerance = 0.02 if label == "center" else 1e-9  # where the steps meet, centres do not say who has what
    np.testing.assert_allclose(
        mixed.mcp.resample("1D").wind_speed, fine.wind_speed.resample("D").mean(), tolerance
    )
    mean = np.average(mixed.wind_speed, weights=standardise(mixed).axis.weights)
    assert mean == pytest.approx(fine.wind_speed.mean(), tolerance / 100)


def test_holes_in_a_record_of_two_steps_keep_their_own_step():
    fine, mixed = two_steps()
    holed = mixed.drop(mixed.index[[3, 4, 590, 700, 701, 702]])
    assert holed.mcp.availability("YS").availability[0] == pytest.approx(1 - 3.5 / 8760)
    filled = holed.mcp.fill_gaps(fine, method="linear")
    assert filled.index.equals(mixed.index)
    np.testing.assert_allclose(filled.wind_speed, mixed.wind_speed)


def test_two_steps_are_paired_at_the_longer():
    fine, mixed = two_steps(hours=4000)
    model = mixed.mcp.correlate(fine, method="linear")
    assert (model.scores.r, model.pairs.sizes["time"]) == (pytest.approx(1), 9000)


@pytest.mark.parametrize(
    "years",
    [
        np.array([2020, 2021]),
        np.array([2020.0, 2021.0], "f4"),
        (2020.0, 2021),
        np.array(["2020", "2021"], "datetime64[Y]"),
        np.array(["2020-01", "2021-12"], "datetime64[M]"),
        np.array(["2020", "2021"]),
        xr.DataArray([2020, 2021]),
        pd.period_range("2020", "2021", freq="Y"),
        ("January 2020", "Dec 2021"),
        (pd.Timestamp("2020"), "2021-12-31T23:00Z"),
    ],
)
def test_a_period_of_years_of_any_type(years):
    given = weather(4 * 1460, freq="6h")
    rows = standardise(given).axis.rows(slice(*years))
    assert given.index[rows].equals(given.loc["2020":"2021"].index)


@pytest.mark.parametrize("end", [2020.5, np.nan, True, "2020-02-30", "2020-13", "soon", pd.NaT])
def test_a_period_of_no_dates(end):
    with pytest.raises(McpError, match="is not a date"):
        standardise(weather(9)).axis.rows(slice(None, end))


@pytest.mark.parametrize("zone", ["Australia/Sydney", "America/Havana"])
@pytest.mark.parametrize("period", [slice("2019-03", "2019-06"), slice("2019-03-10", "2019-11-02")])
def test_a_zoned_series_has_its_own_days_and_months(zone, period):
    given = weather(9000).tz_localize("UTC").tz_convert(zone)
    wind = standardise(given)
    wanted = (given.index.strftime("%F") >= period.start) & (given.index.strftime("%F") <= period.stop + "~")
    assert given.index[wind.axis.rows(period, wind.container.zone)].equals(given.index[wanted])
    np.testing.assert_array_equal(wind.axis.hours(zone), given.index.hour)
    np.testing.assert_array_equal(wind.axis.months(zone) % 12 + 1, given.index.month)


def test_availability_counts_absent_rows():
    given = weather(24 * 60, start="2020-01-01")
    given.loc["2020-01-01":"2020-01-10", "wind_speed"] = np.nan
    result = given.drop(given.loc["2020-02-03":"2020-02-04"].index).mcp.availability()
    np.testing.assert_allclose(result.availability, [21 / 31, 27 / 29])
    np.testing.assert_allclose(result.direction_availability, [1, 27 / 29])


@pytest.mark.parametrize("chunk", [1, 7, 100])
def test_lazy_averages_equal_eager_ones(chunk):
    grid = grid_of(weather(150)).drop_isel(time=range(40, 70))
    lazy = grid.chunk(time=chunk, longitude=2)
    xr.testing.assert_allclose(lazy.mcp.resample("6h"), grid.mcp.resample("6h"))
    xr.testing.assert_allclose(lazy.mcp.availability("1D"), grid.mcp.availability("1D"))


@pytest.mark.parametrize(
    ("text", "hours"), [("-2h", -2), ("h", 1), ("2H", 2), ("1.5h", 1.5), ("1 day", 24), ("1d", 24)]
)
def test_durations(text, hours):
    assert duration(text, "lag") == hours * HOUR


@pytest.mark.parametrize("step", ["fortnight", 3, "3", "0h", "-1D", "10min", None, ""])
def test_bad_steps(step):
    with pytest.raises(McpError, match="step"):
        weather(99).mcp.resample(step)


@pytest.mark.parametrize("zone", [1, "UTC+1", "+01:00"])
def test_a_zone_may_be_hours(zone):
    assert frame([1]).mcp.wind(tz=zone).index[0] == pd.Timestamp("2019-12-31 23:00", tz="UTC")


def test_the_users_own_averages_outdate_a_label(tmp_path):
    weather(999).to_csv(tmp_path / "mast.csv")
    for ends in (
        weather(999).mcp.wind(time_label="end"),
        xmcp.read_mast(tmp_path / "mast.csv", time_label="end"),
    ):
        assert ends[["wind_speed"]].resample("1D").mean().mcp.wind().attrs["time_label"] == "start"
    with pytest.raises(McpError, match="resample"):
        weather(999).resample("W").mean().mcp.wind()
