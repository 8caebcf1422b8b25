"""Faults of wires, loggers and set-ups, planted in a synthetic mast, and its other containers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic_masts import mast, turn

from xmcp import McpWarning

TWO_LEVELS = ({60: (20, 200), 80: (20, 200)}, (58, 78))


@pytest.fixture
def planted():
    return mast(TWO_LEVELS, 2, days=60, step="30min")


def top(raw):
    return raw.mcp.profile().sel(height=80)


@pytest.mark.parametrize("factor", [0.5, 1.6])
@pytest.mark.parametrize("columns", [".", "80m|WD|T2m"], ids=["two levels", "one level"])
def test_single_samples_far_from_the_twin_go(planted, factor, columns):
    rows = (np.arange(len(planted.raw)) % 9 == 4) & (planted.speed[80] > 6)
    planted.raw.loc[rows, "WS80mA"] *= factor
    speed = top(planted.raw.filter(regex=columns)).wind_speed.values[rows]
    assert np.nanmean(speed / planted.speed[80][rows]) == pytest.approx(1, abs=0.03)


def test_a_cup_that_slows_in_its_second_week(planted):
    planted.raw.loc[planted.days(10), "WS80mA"] *= 0.93
    gone = top(planted.raw).WS80mA_flag.values == 8
    assert gone[planted.days(11)].all()
    assert not gone[planted.days(0, 8)].any()


def test_a_vane_that_leaps_about_goes_and_not_the_steady_one(planted):
    rows = planted.days(30)
    planted.raw.loc[rows, "WD78m"] = np.random.default_rng(0).uniform(0, 360, rows.sum())
    profile = top(planted.raw)
    assert (np.abs(turn(profile.wind_direction.values, planted.direction[80])) < 15).mean() > 0.98
    assert not profile.WD58m_flag.any()


def test_an_outage_filled_with_zeros_is_no_calm(planted):
    first = np.flatnonzero(planted.speed[80] > 6)[100]
    planted.raw.iloc[first : first + 8, :-1] = 0
    assert np.flatnonzero(top(planted.raw).wind_speed.isnull()).tolist() == list(range(first, first + 8))


def test_statistics_that_were_not_logged_spoil_nothing(planted):
    raw = planted.raw.assign(WS80mA_SD=0.0, WS80mB_SD=0.1 * planted.raw["WS80mB"], WS80mA_Max=0.0)
    profile = top(raw)
    xr.testing.assert_equal(profile.wind_speed, top(planted.raw).wind_speed)
    intensity = (profile.wind_speed_std / profile.wind_speed).where(profile.wind_speed > 5)
    assert float(intensity.mean()) == pytest.approx(0.1, abs=0.002)


def test_a_broken_thermometer_makes_no_ice(planted):
    planted.hold("WD78m", planted.days(20, 22))
    with pytest.warns(McpWarning, match="no thermometer"):
        assert top(planted.raw.assign(T2m=-40.0)).wind_speed.notnull().all()


@pytest.mark.parametrize(
    ("columns", "day", "change", "message"),
    [
        (["WS80mA", "WS80mB"], 0, lambda v: 1.94 * v, r"80 m is 10\d.\d % above that at 60 m"),
        (["WS80mA"], 0, lambda v: 1.94 * v, "'WS80mA' is left out.* throughout"),
        (["WD58m", "WD78m"], 30, lambda v: (v + 40) % 360, "40° from .* all the vanes were turned"),
        (["WS80mA", "WS80mB"], 30, lambda v: v[:, ::-1], "at 80 m lie 180° from .* cups swapped"),
    ],
    ids=["a level in knots", "a cup in knots", "both vanes turned", "twins swapped"],
)
def test_a_wrong_set_up_is_told(planted, columns, day, change, message):
    rows = planted.days(day)
    planted.raw.loc[rows, columns] = change(planted.raw.loc[rows, columns].to_numpy())
    with pytest.warns(McpWarning, match=message):
        planted.raw.mcp.profile()


def test_other_containers_reach_the_same_hub(planted):
    raw, heights = planted.raw, [60, 80]
    hub = raw.mcp.to_height(120).wind_speed.mean()

    def by_height(*names):
        return ("time", "height"), raw[list(names)].to_numpy()

    booms = {f"ws_{boom}": by_height(f"WS60m{boom}", f"WS80m{boom}") for boom in "AB"}
    dataset = xr.Dataset({**booms, "wd": by_height("WD58m", "WD78m")}, {"time": raw.index, "height": heights})
    speed, angle = (planted.speed[60] * planted.speed[80]) ** 0.5, np.radians(planted.direction[80])
    sonic = raw.assign(u_69m=-speed * np.sin(angle), v_69m=-speed * np.cos(angle))
    upper = raw.rename(columns=lambda name: name.replace("mA", "m_U").replace("mB", "m_L"))
    long = pd.concat(pd.DataFrame({"height": h / 0.3048, "ws": planted.speed[h]}, raw.index) for h in heights)
    long.attrs["units"] = {"height": "ft"}
    for given in (dataset, sonic, upper, long):
        assert float(given.mcp.to_height(120).wind_speed.mean()) == pytest.approx(hub, rel=0.015)
