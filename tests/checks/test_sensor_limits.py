"""Each threshold of the sensors' checks, between a fault that it must pass and one that it must find.

The two sizes lie within a factor of two of the threshold, so that halving or doubling it fails a case.
"""

import numpy as np
import pandas as pd
import pytest
from synthetic_masts import mast, turn

from xmcp.checks import disagreement, ice, stuck
from xmcp.checks.air_sensors import air_faults, barometer_drift
from xmcp.checks.drift import sharp_steps
from xmcp.checks.dropouts import dropouts
from xmcp.checks.finding import from_attrs
from xmcp.checks.interpolated import interpolated
from xmcp.checks.low_quality import low_quality
from xmcp.checks.ratio import BINS, Days, Ratio
from xmcp.checks.shadow import shadow_loss
from xmcp.checks.spikes import implausible_gusts
from xmcp.checks.wrong_unit import impossible_mean
from xmcp.series.time.steps import DAY, HOUR

pytestmark = pytest.mark.filterwarnings("ignore::xmcp.McpWarning")

STEP, ROWS = HOUR // 6, 3000
STAMPS = STEP * np.arange(ROWS)
NOISE = np.random.default_rng(0).normal(0, 1, ROWS)
WIND = 8 + 0.2 * NOISE
VANE = (200 + 4 * NOISE.cumsum()) % 360


def held(values, rows, value):
    """With `value` in so many rows from the 200th on."""
    changed = np.array(values)
    changed[200 : 200 + rows] = value
    return changed


def flags(speed):
    index = pd.date_range("2024", periods=len(speed), freq="10min")
    return pd.Series(speed, index, name="wind_speed").mcp.flags()


def repeats(find, values, resolution, step, value):
    """Whether a run of a length is stuck in a record of this resolution."""
    rounded = (values / resolution).round() * resolution
    return lambda rows: find(held(rounded, rows, value), step)[200:210].any()


def cup(resolution, step):
    return repeats(stuck.stuck_speed, 8 + 4 * resolution * NOISE, resolution, step, 8 + 20 * resolution)


def vane(resolution, step):
    def find(direction, step):
        return stuck.stuck_direction(direction, WIND, step)

    return repeats(find, 180 + 2 * resolution * NOISE, resolution, step, 5)


def causes(planted):
    return {(f.cause, f.action) for f in from_attrs(planted.raw.mcp.profile().attrs)}


def changed(layout, columns, change, days=(30, np.inf), cause="drifted", length=70):
    """Whether a change of some size to these columns of a quiet synthetic mast gives this cause."""

    def is_found(size):
        planted = mast(layout, 1, days=length, step="1h", depth=0, noise=0.002)
        for column, height in ((c, int(c[2:-2])) for c in planted.booms):
            planted.raw[column] = (9 + planted.speed[max(planted.speed)] / 4) * (height / 80) ** 0.15
        rows = planted.days(*days)
        planted.raw.loc[rows, columns] = change(planted.raw.loc[rows, columns], size)
        return cause in {found for found, _ in causes(planted)}

    return is_found


TWINS, LEVELS = ({80: (0, 180)}, (78,)), ({60: (None,), 70: (None,), 80: (None,)}, (58, 68, 78))


def lower(values, size):
    return values * (1 - size)


def turned(values, size):
    return (values + size) % 360


def shadow(depth, rise=0.0):
    """The loss that is found for a dip of this depth at 180°."""
    dip = -depth * np.exp(-0.5 * (turn(BINS.centres, 180) / 7) ** 2)
    many = np.full(len(BINS), 1000)
    return shadow_loss(Ratio(dip, many, many, np.zeros(9), 0.01, True), rise)


def slow(speed, witness, bins=10):
    ratio = Ratio(np.where(np.arange(72) < 36, 0, np.nan), *[np.zeros(72)] * 3, 0, True)
    return disagreement.slowness(np.array([speed]), np.array([witness]), ratio, np.array([bins]), 0.1)[0] > 1


def neighbours(height):
    planted = mast(({height: (None,), 100: (None,)}, (98,)), days=5)
    planted.raw.iloc[:9, 1] = np.nan
    return planted.raw.mcp.profile().wind_speed.notnull().all()


def air(quantity, usual, rows, value, cause):
    """Whether the first of these rows has this cause."""
    return air_faults(quantity, held(usual + NOISE, rows, value), STAMPS)[cause][200]


def part(speed, rest, days):
    """Whether so many days at this speed are in another unit than the rest of 500."""
    return impossible_mean(held(np.full(500, rest, float), days, speed), DAY)


def frozen(celsius):
    return ice.frozen(held(np.zeros(ROWS, bool), 20, True), np.full(ROWS, celsius), STAMPS, STEP).any()


FROZEN = held(np.zeros(ROWS, bool), 60, True)
CASES = {
    "CALM": (lambda v: stuck.stuck_speed(held(WIND, 30, v), STEP).any(), 0.8, 1.2),
    "TURNS_A_VANE": (lambda v: stuck.stuck_direction(held(VANE, 30, 5), v + 0 * WIND, STEP).any(), 1.5, 2.5),
    "WINDY": (lambda v: disagreement.stalled(np.zeros(1), np.array([v]), 1).any(), 2.5, 3.5),
    "FASTEST": (lambda v: flags(held(WIND, 1, v)).out_of_range.any(), 45, 55),
    "HIGHEST_MEAN": (lambda v: impossible_mean(np.full(5000, v), DAY), 12, 15),
    "STORM_EXCESS": (lambda v: impossible_mean(np.full(144, v), STEP), 38, 48),
    "SHORTEST_UNIT": (lambda days: part(15, 3, days), 16, 32),
    "UNIT_CONTRAST": (lambda v: part(14, 14 / v, 200), 2.2, 3.3),
    "STUCK_DEVIATION": (
        lambda hours: stuck.stuck_deviation(held(WIND, 6 * hours, 1), WIND, STEP).any(),
        20,
        24,
    ),
    "LEVEL_STEP": (
        changed(LEVELS, "WS80mA", lambda v, size: v * (1 + size), cause="level_step"),
        0.03,
        0.055,
    ),
    "LEVEL_STEP_SCORE": (
        lambda v: sharp_steps(np.repeat(0.02 * (-1) ** np.arange(40) + v * (np.arange(40) > 19), 7), 0, 0),
        0.02,
        0.04,
    ),
    "LEVEL_KINK": (changed(LEVELS, "WS80mA", lower, (0, np.inf), "disagrees"), 0.11, 0.17),
    "STUCK_SPEED fine, samples": (cup(0.04, HOUR), 5, 6),
    "STUCK_SPEED fine, hours": (cup(0.04, HOUR // 60), 50, 60),
    "STUCK_SPEED first tenths": (cup(0.06, HOUR), 10, 12),
    "STUCK_SPEED tenths, hours": (cup(0.2, HOUR // 60), 100, 120),
    "STUCK_SPEED whole, hours": (cup(0.3, HOUR), 40, 48),
    "STUCK_SPEED whole, samples": (cup(1, DAY), 20, 24),
    "STUCK_DIRECTION fine, samples": (vane(0.4, HOUR), 5, 6),
    "STUCK_DIRECTION fine, hours": (vane(0.4, HOUR // 60), 50, 60),
    "STUCK_DIRECTION whole, samples": (vane(0.6, HOUR), 15, 18),
    "STUCK_DIRECTION whole, hours": (vane(2, HOUR // 60), 150, 180),
    "STUCK_DIRECTION tens, hours": (vane(3, HOUR), 60, 72),
    "STUCK_DIRECTION tens, samples": (vane(10, DAY), 20, 24),
    "STUCK_DIRECTION points, hours": (vane(22.5, HOUR), 140, 168),
    "STUCK_DIRECTION points, samples": (vane(22.5, DAY), 40, 48),
    "LONGEST_CALM": (lambda rows: stuck.stuck_speed(held(WIND, rows, 0.3), HOUR).any(), 60, 72),
    "NARROW_SPEED": (lambda v: stuck.jittering_cup(8 + v * (np.arange(ROWS) % 2), STEP).any(), 0.6, 0.4),
    "STILL_VANE": (
        lambda v: stuck.still_vane(held(VANE, 20, 5), held(5 + 0 * WIND, 20, v), WIND, STAMPS, STEP).any(),
        0.4,
        0.2,
    ),
    "JITTER": (lambda v: stuck.jittering_vane(100 + v * NOISE, WIND, STEP).any(), 3, 1.8),
    "JITTER_GROWTH": (
        lambda v: stuck.jittering_vane(100 + NOISE + v * np.sin(np.arange(ROWS) / 12), WIND, STEP).any(),
        2,
        0.5,
    ),
    "DROPOUT_EDGE": (lambda v: dropouts(held(WIND - 8 + v, 5, 0), STEP).any(), 2.2, 4),
    "SPIKE": (lambda v: flags(held(WIND, 1, 8 + v)).spike.any(), 6.5, 9.5),
    "GUST_FACTOR": (lambda v: implausible_gusts(np.array([20]), np.array([v]), STEP).any(), 60, 70),
    "GUST_MARGIN": (lambda v: implausible_gusts(np.array([0]), np.array([v]), STEP).any(), 12, 18),
    "STRAIGHT_ROWS": (lambda rows: interpolated(held(WIND, rows, np.linspace(3, 6, rows))).any(), 11, 16),
    "LOW_QUALITY": (lambda v: low_quality(np.array([100, 100, v]), False).any(), 60, 40),
    "COLD": (frozen, 2.5, 1.5),
    "FROZEN_REST": (lambda hours: ice.long_rests(held(WIND, 6 * hours, 0.3), STEP).any(), 10, 14),
    "ICE_MARGIN": (lambda hours: ice.icing(FROZEN, 0 * WIND, STAMPS)[200 - 6 * hours], 4, 2),
    "ICE_SLOWS": (
        lambda v: ice.slowed_with(FROZEN, np.where(FROZEN, 8 - 8 * v, 8)[None], STAMPS, STEP).any(),
        0.15,
        0.25,
    ),
    "NEIGHBOURING": (neighbours, 35, 45),
    "TWIN_SLOW": (changed(TWINS, "WS80mA", lower, (30, 30.2), "disagrees"), 0.11, 0.17),
    "LEVEL_SLOW": (changed(LEVELS, "WS70mA", lower, (30, 30.5), "disagrees"), 0.18, 0.28),
    "STALLED": (lambda v: disagreement.stalled(np.array([v]), np.array([20]), 1).any(), 11, 8),
    "SLOW_MARGIN": (lambda v: slow(0.9 - v, 1), 0.3, 0.5),
    "DEEPEST_SHADOW": (lambda v: slow(40 - 40 * v, 40, 50), 0.28, 0.42),
    "TWIN_DRIFT": (changed(TWINS, "WS80mA", lower), 0.015, 0.03),
    "TWINS_APART": (changed(TWINS, "WS80mA", lower, (0, np.inf), "disagrees"), 0.03, 0.055),
    "LEVEL_DRIFT": (changed(LEVELS, "WS80mA", lower), 0.035, 0.065),
    "STEEPEST_SHEAR": (lambda v: disagreement.beyond_shear(v, np.e, 1), 1.2, 1.6),
    "SHADOW_DEPTH": (lambda v: shadow(v).any(), 0.03, 0.05),
    "SHADOW_EDGE": (lambda v: shadow(v)[BINS.centres == 190].any(), 0.041, 0.06),
    "TERRAIN_SHEAR": (lambda v: shadow(v, 0.7).any(), 0.09, 0.13),
    "VANE_TURNED": (changed(LEVELS, "WD68m", turned, cause="turned"), 7, 12),
    "VANE_ASTRAY": (changed(LEVELS, "WD68m", turned, (30, 31), "disagrees"), 25, 42),
    "VEER_PER_METRE": (lambda v: disagreement.astray(held(0 * WIND, 9, v), 100, STAMPS, STEP), 55, 65),
    "BAROMETER_SPIKE": (lambda hpa: air("pressure", 1e5, 1, 1e5 - 100 * hpa, "spike"), 20, 30),
    "BAROMETER_BROKEN": (lambda hpa: air("pressure", 1e5, 2000, 100 * hpa, "out_of_range"), 910, 850),
    "BAROMETER_DRIFT": (
        lambda hpa: barometer_drift(held(1e5 + NOISE, 99, 1e5 - 100 * hpa), DAY * np.arange(ROWS))[1],
        28,
        45,
    ),
    "THERMOMETER_SPIKE": (lambda k: air("temperature", 280, 1, 280 + k, "spike"), 15, 25),
    "AIR_STUCK_DAYS": (lambda days: air("temperature", 280, 144 * days, 280, "stuck"), 4, 6),
}


@pytest.mark.parametrize("name", CASES)
def test_a_threshold_lies_between_the_sound_and_the_faulty(name):
    is_found, sound, faulty = CASES[name]
    assert (bool(is_found(sound)), bool(is_found(faulty))) == (False, True)


def test_a_barometer_that_leaps_to_a_possible_pressure_and_back():
    faults = air_faults("pressure", held(1e5 + NOISE, 500, 93_000 + NOISE[:500]), STAMPS)
    assert np.flatnonzero(faults["out_of_range"]).tolist() == [*range(200, 700)]


def test_a_ratio_parts_a_shadow_from_a_drift():
    bins, days = BINS.index((20 * NOISE.cumsum()) % 360), Days.from_stamps(DAY // 24 * np.arange(ROWS), HOUR)
    by_direction, by_day = np.where(np.abs(BINS.centres - 200) < 20, -0.2, 0), -0.1 * (np.arange(125) > 60)
    ratio = Ratio.from_speeds(WIND * np.exp(by_direction[bins] + by_day[days.index]), WIND, bins, days)
    known = np.isfinite(ratio.by_direction)
    np.testing.assert_allclose(ratio.by_direction[known], by_direction[known], atol=0.01)
    np.testing.assert_allclose(ratio.by_day, by_day, atol=0.01)
