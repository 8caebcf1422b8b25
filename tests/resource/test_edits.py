"""A filter on the speed, holes set to zero and lines across gaps are told; sound holes and calms are not."""

import numpy as np
import pandas as pd
import pytest
from synthetic import site_of, weather

from xmcp import McpWarning

REFERENCE = weather()
SITE = site_of(REFERENCE, period=slice("2020", "2020")).round(2)
CURVE = pd.Series([0, 0, 3000, 3000], [0.0, 3, 12, 25])


def with_speed(data, change):
    return data.assign(wind_speed=change(data.wind_speed))


def at_random(data, share):
    return np.random.default_rng(0).random(len(data)) < share


EDITS = {
    "calms dropped": (lambda data: data[data.wind_speed > 3], "lacks its lightest winds"),
    "storms masked": (lambda data: with_speed(data, lambda v: v.where(v < 16)), "lacks its strongest winds"),
    "holes as zero": (
        lambda data: with_speed(data, lambda v: v.mask(at_random(v, 0.03)).fillna(0)),
        "holes, not calms",
    ),
    "a month interpolated": (
        lambda data: with_speed(data, lambda v: v.mask(v.index.month == 3).interpolate()),
        "runs in straight lines for 8%",
    ),
}
CALLS = {
    "summary": lambda edit: edit(SITE).mcp.summary(),
    "climate": lambda edit: edit(SITE).to_xarray().mcp.climate(),
    "energy": lambda edit: edit(SITE).wind_speed.mcp.energy(CURVE),
    "site": lambda edit: edit(SITE).mcp.long_term(REFERENCE),
    "reference": lambda edit: SITE.mcp.long_term(edit(REFERENCE)),
}
SOUND = {
    "holes at random": lambda data: data[~at_random(data, 0.1)],
    "true calms": lambda data: with_speed(data, lambda v: v.where(v > 2, 0)),
    "whole m/s": lambda data: data.round(),
    "short holes interpolated": lambda data: with_speed(
        data, lambda v: v.mask(at_random(v, 0.1)).interpolate()
    ),
    "a few outliers dropped": lambda data: data[data.wind_speed < data.wind_speed.quantile(0.999)],
}


@pytest.mark.filterwarnings(
    "ignore:.*(seems partly filled|covers the seasons|is dead or stuck):xmcp.McpWarning"
)
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_told(name, call):
    edit, cause = EDITS[name]
    with pytest.warns(McpWarning, match=cause):
        CALLS[call](edit)


@pytest.mark.parametrize("call", ["summary", "site", "reference"])
@pytest.mark.parametrize("name", SOUND)
def test_sound_data_stay_quiet(name, call):
    assert CALLS[call](SOUND[name]) is not None


def test_lines_that_are_flagged_as_filled_are_not_told():
    holed = with_speed(SITE, lambda v: v.mask((v.index.month == 3) & (v.index.day < 15))).mcp.wind()
    filled = with_speed(holed, lambda v: v.interpolate())
    assert filled.mcp.summary().mean_speed == pytest.approx(filled.wind_speed.mean())


def test_a_stuck_direction_is_told_where_sectors_count():
    stuck = REFERENCE.assign(wind_direction=REFERENCE.wind_direction.mask(REFERENCE.index < "2019-04", 0))
    for call in (stuck.mcp.climate, lambda: SITE.mcp.long_term(stuck)):
        with pytest.warns(McpWarning, match="stuck direction for 12% of its time, between 2019-01-01"):
            call()
    assert stuck.mcp.summary().mean_speed == pytest.approx(REFERENCE.wind_speed.mean())


def test_averages_of_six_hours_are_too_smooth_for_energy_and_readings_are_not():
    with pytest.warns(McpWarning, match="averages of 6h"):
        REFERENCE.mcp.resample("6h").mcp.energy(CURVE)
    assert REFERENCE[::6].mcp.energy(CURVE).energy == pytest.approx(
        float(REFERENCE.mcp.energy(CURVE).energy), rel=0.02
    )


SMOOTHED = {
    "running mean": (lambda v: v.rolling(120, min_periods=1).mean(), "as slowly as a running mean"),
    "daily means by the hour": (
        lambda v: v.resample("D").mean().reindex(v.index).interpolate(),
        "daily averages",
    ),
    "holes as the mean": (lambda v: v.mask(at_random(v, 0.2), 7.77), "exactly 7.77 m/s for 21%"),
}


@pytest.mark.parametrize("edit", SMOOTHED)
def test_smoothing_is_told_wherever_the_distribution_counts(edit):
    change, message = SMOOTHED[edit]
    site = with_speed(SITE, change)
    with pytest.warns(McpWarning) as told:
        site.to_xarray().chunk(time=3000).mcp.energy(CURVE)
    assert any(message in str(one.message) for one in told)
    with pytest.warns(McpWarning) as told:
        site.mcp.uncertainty(REFERENCE, method="variance_ratio", statistic="energy", power_curve=CURVE)
    assert any(message in str(one.message) for one in told)


def test_a_yearly_wave_alone_is_no_running_mean():
    wave = pd.Series(8 + 2 * np.cos(np.arange(len(SITE)) / 1398), SITE.index)
    assert wave.mcp.summary().mean_speed == pytest.approx(wave.mean())
