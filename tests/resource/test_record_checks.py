"""Faults planted in a sound long record: each is told with its true effect, and the sound record is quiet."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import gamma
from synthetic import weather

import xmcp
from xmcp import McpWarning

CURVE = xmcp.tutorial.power_curve()
NOISE = weather(8766 * 8, start="2012")
TIME = NOISE.index
CYCLES = 1 + 0.2 * np.cos(2 * np.pi * TIME.day_of_year / 365) - 0.1 * np.cos(2 * np.pi * TIME.hour / 24)
SOUND = NOISE.assign(wind_speed=NOISE.wind_speed * CYCLES)
CHANCE = np.random.default_rng(3).random(len(TIME))


def with_speed(where, speed):
    return SOUND.assign(wind_speed=SOUND.wind_speed.mask(where, speed))


UNEVEN = {
    "winters missing": (SOUND[(TIME.month > 2) | (TIME.year > 2017)], "seasons unevenly: January, February"),
    "summers are NaN": (with_speed(TIME.month.isin([6, 7]) & (CHANCE < 0.7), np.nan), "June, July count 3.%"),
    "no whole years": (SOUND["2016-10":], "seasons unevenly"),
    "nights missing": (SOUND[(TIME.hour > 5) | (CHANCE < 0.2)], "hours of the day unevenly, least 0-6"),
}
FAULTS = {
    "never a night": (SOUND[TIME.hour > 5], "no data in the hours 0-6"),
    "never a July": (SOUND[TIME.month != 7], "no data in July"),
    "step": (with_speed(TIME.year < 2016, 1.15 * SOUND.wind_speed), r"step of -1\d% in 201[56]"),
    "dead": (with_speed((TIME.year == 2014) & (TIME.month < 3), 0), "dead or stuck for 59 .* in 2014-01"),
    "dead, with jitter": (with_speed((TIME.year == 2014) & (TIME.month < 3), 0.3 * CHANCE), "dead or stuck"),
    "dead for fortnights": (with_speed(TIME.day_of_year < 15, 0.3 * CHANCE), "dead or stuck for 11[12] "),
    "stuck at the mean": (with_speed((TIME.year == 2014) & (TIME.month < 7), 7.7), "dead or stuck"),
    "km/h": (
        with_speed(CHANCE > -1, np.minimum(3.6 * SOUND.wind_speed, 60 + CHANCE)),
        "more than the wind does",
    ),
}
CALLS = {
    "summary": lambda series, path: series.mcp.summary(),
    "climate": lambda series, path: series.mcp.climate(weibull="wasp"),
    "to_tab": lambda series, path: series.mcp.to_tab(path / "a.tab"),
    "energy": lambda series, path: series.mcp.energy(CURVE),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_call_tells_every_fault(call, tmp_path):
    for series, message in (*UNEVEN.values(), *FAULTS.values()):
        with pytest.warns(McpWarning) as told:
            call(series, tmp_path)
        assert any(re.search(message, str(one.message)) for one in told), message


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_sound_records_are_quiet(call, tmp_path):
    for series in (SOUND, SOUND[CHANCE > 0.3], SOUND[TIME.year != 2015], SOUND[::6], SOUND.round()):
        assert call(series, tmp_path) is not None


@pytest.mark.parametrize(("series", "message"), UNEVEN.values(), ids=UNEVEN)
def test_the_effect_is_told_and_balancing_mends_it(series, message):
    with pytest.warns(McpWarning, match=message) as told:
        plain = series.mcp.summary().mean_speed.item()
    balanced = series.mcp.summary(balanced=True).mean_speed.item()
    size, way = re.search(r"([\d.]+)% too (high|low)", str(told[0].message)).groups()
    assert plain == pytest.approx(series.wind_speed.mean())
    assert plain / balanced - 1 == pytest.approx(float(size) / (100 if way == "high" else -100), abs=1e-3)
    table = series.wind_speed.groupby([series.index.month, series.index.hour]).mean().unstack()
    days = [31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    assert balanced == pytest.approx(np.average(table.mean(axis=1), weights=days), rel=1e-3)
    assert series.mcp.climate(balanced=True).overall_mean_speed == pytest.approx(balanced)


def test_missing_winters_do_no_harm_where_there_are_no_seasons():
    assert NOISE[(TIME.month > 2) | (TIME.year > 2014)].mcp.summary().availability < 1


def test_a_campaign_need_not_stand_for_the_long_term_but_must_be_wind():
    SOUND["2012-01":"2013-04"].mcp.summary()
    with pytest.warns(McpWarning, match="dead or stuck"):
        FAULTS["dead"][0]["2014-01":"2014-08"].mcp.climate()


def test_one_hour_does_not_stand_for_january():
    thin = SOUND["2012-01-31 23:00":"2012-12"]
    for balanced in (False, True):
        with pytest.warns(McpWarning, match="only 1 h of data in January"):
            thin.mcp.summary(balanced=balanced)


def test_a_lazy_grid_names_the_cell():
    cells = [frame.wind_speed.to_xarray() for frame in (SOUND, FAULTS["dead"][0])]
    grid = xr.concat(cells, pd.Index(["north", "south"], name="mast")).chunk(time=744)
    with pytest.warns(McpWarning, match="at mast=south is dead or stuck"):
        grid.mcp.summary()


def test_rows_of_two_steps_count_by_their_time():
    fine = SOUND["2012-07":"2012-12"].resample("10min").ffill()
    mixed = pd.concat([SOUND[:"2012-06"], fine])
    year = SOUND[:"2012-12"]
    assert mixed.mcp.summary().mean_speed == pytest.approx(year.wind_speed.mean(), rel=1e-3)
    assert mixed.mcp.energy(CURVE).energy == pytest.approx(year.mcp.energy(CURVE).energy.item(), rel=1e-3)


def test_the_weibull_fit_and_its_calms_give_the_mean():
    year = SOUND[:"2012-12"]
    year = year.assign(wind_speed=(year.wind_speed - year.wind_speed.quantile(0.1)).clip(0))
    summary, climate = year.mcp.summary(), year.mcp.climate()
    assert summary.calm_share == climate.overall_calm_share == pytest.approx((year.wind_speed == 0).mean())
    for fit in (summary, climate):
        mean = (1 - fit.calm_share) * fit.weibull_A * gamma(1 + 1 / fit.weibull_k)
        np.testing.assert_allclose(mean, fit.mean_speed, rtol=0.01)


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360), ("all_leap", 366)])
def test_model_calendars(calendar, days, tmp_path):
    time = xr.date_range("2290", periods=4 * 4 * days, freq="6h", calendar=calendar, use_cftime=True)
    speed = xr.DataArray(NOISE.wind_speed.values[: 4 * len(time) : 4], {"time": time}, name="sfcWind")
    power = 8.766 * np.interp(speed, CURVE.index, CURVE, 0, 0).mean()
    assert speed.mcp.energy(CURVE).energy == pytest.approx(power)
    np.testing.assert_allclose(speed.mcp.cycles().mean_speed_by_month, speed.groupby("time.month").mean())
    assert "2290-01-01 00:00 to 2294-01-01" in speed.mcp.to_tab(tmp_path / "a.tab").read_text()
    assert speed.mcp.air_density(elevation=0).indexes["time"].equals(time)
    record = speed.mcp.consistency(min_coverage=1)
    np.testing.assert_allclose(record.yearly_mean, speed.groupby("time.year").mean())
    assert record.month.values[0] == time[0]
    record.to_netcdf(tmp_path / "record.nc")
    with pytest.warns(McpWarning, match="no data in July"):
        speed[time.month != 7].mcp.summary()
