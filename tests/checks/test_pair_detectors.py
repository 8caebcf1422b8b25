"""What each detector of a pair can tell, as the share of synthetic years in which it finds a planted fault.

Each has a fault that it must find, one that it must let pass, and one at the edge, which pins its limits.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from xmcp.checks import gate
from xmcp.checks.clock_errors import clock_offset, clock_resets, summer_time
from xmcp.checks.level_steps import level_steps
from xmcp.checks.pair_steps import speed_steps, vane_turns
from xmcp.checks.side_by_side import SideBySide
from xmcp.pairing.reference_checks import judge_long_term
from xmcp.series.references import References
from xmcp.series.time.steps import HOUR

HOURS = np.arange(52 * 168)
TIME = pd.date_range("2021-01-07", periods=len(HOURS), freq="h")
LATER = HOURS > 4000
SUMMER = (TIME >= "2021-03-28") & (TIME < "2021-10-31")
WINTER_WAVE = np.cos(2 * np.pi * (HOURS - 2000) / 8766 + np.pi / 2)
ALWAYS, SOMETIMES, NEVER = (0.95, 1), (0.25, 0.75), (0, 0.05)


@cache
def gusts(seed, memory):
    """A wind vector that is correlated over so many hours."""
    keep, white = np.exp(-1 / memory), np.random.default_rng([seed, memory]).normal(size=(2, len(HOURS)))
    return np.array([1, 1j]) @ lfilter([np.sqrt(1 - keep**2)], [1, -keep], white)


def pair(seed, noise=0.3, late=0, factor=1, turn=0, weeks=52, wander=0):
    """A site with `noise` of its own, stamps that are `late`, and a wind that is scaled and turned."""
    reference = 2 + 5 * gusts(seed, 24)
    site = np.interp(HOURS - late, HOURS, reference + 5 * noise * gusts(seed, 4))
    site = site * factor * np.exp(1j * np.radians(turn + wander * gusts(seed, 100).real))
    winds = reference[: weeks * 168], site[: weeks * 168]
    start = TIME[0].value // 1000
    return SideBySide.in_whole_weeks(start, HOUR, [*np.abs(winds)], [*np.angle(winds, deg=True) % 360])


CASES = [
    (clock_offset, {"late": 3}, ALWAYS),
    (clock_offset, {"late": 1, "noise": 0.15}, ALWAYS),
    (clock_offset, {"late": 1, "noise": 0.67}, NEVER),
    (clock_offset, {"late": 2, "noise": 0.85}, SOMETIMES),
    (clock_offset, {"late": 2, "noise": 0.6, "weeks": 10}, SOMETIMES),
    (clock_resets, {"late": 2 * LATER}, ALWAYS),
    (clock_resets, {"late": 1 * LATER}, NEVER),
    (clock_resets, {"late": 3 * LATER, "noise": 2.5}, SOMETIMES),
    (clock_resets, {"noise": 1.3}, NEVER),
    (summer_time, {"late": 1 * SUMMER}, ALWAYS),
    (summer_time, {"late": 0.7 * SUMMER, "noise": 0.1}, ALWAYS),
    (summer_time, {"late": 1.75 * SUMMER, "noise": 0.1}, NEVER),
    (summer_time, {"late": 1 * SUMMER, "noise": 2.4}, SOMETIMES),
    (speed_steps, {"factor": 1 + 0.2 * LATER}, ALWAYS),
    (speed_steps, {"factor": 1 + 0.08 * LATER, "noise": 0.03}, ALWAYS),
    (speed_steps, {"factor": 1 + 0.035 * LATER, "noise": 0.03}, NEVER),
    (speed_steps, {"factor": 1 + 0.12 * LATER}, SOMETIMES),
    (speed_steps, {"factor": 1 + 0.1 * WINTER_WAVE}, NEVER),
    (speed_steps, {"factor": 1 + 0.5 * LATER, "weeks": 28}, ALWAYS),
    (speed_steps, {"factor": 1 + 0.33 * LATER, "noise": 0.8, "weeks": 30}, (0.7, 1)),
    (speed_steps, {"factor": 1 + 0.15 * LATER, "noise": 0.5}, SOMETIMES),
    (vane_turns, {"turn": 20 * LATER}, ALWAYS),
    (vane_turns, {"turn": 11 * LATER}, NEVER),
    (vane_turns, {"turn": 25 * LATER, "wander": 20}, SOMETIMES),
    (vane_turns, {"turn": 40 * LATER, "weeks": 26}, NEVER),
]


@pytest.mark.parametrize(("detect", "fault", "share"), CASES)
def test_the_share_that_is_found(detect, fault, share):
    found = np.mean([bool(detect(pair(seed, **fault))) for seed in range(24)])
    assert share[0] <= found <= share[1], found


@pytest.mark.parametrize(("late", "found"), [(33, 33), (45, 0)])
def test_a_clock_is_looked_for_within_a_day_and_a_half(late, found):
    assert clock_offset(pair(0, late=late)) == found * HOUR


def test_several_resets_are_each_found_and_dated():
    late = np.select([HOURS < 2000, HOURS < 5000], [-5, 0], 8)
    change = clock_resets(pair(0, late=late))
    assert (change.levels / HOUR).tolist() == [-5, 0, 8]
    assert (change.times - TIME[0].value // 1000) / HOUR == pytest.approx([2000, 5000], abs=12)


def test_a_steps_size_and_score_are_those_of_a_t_test():
    values = np.random.default_rng(0).normal(size=400) + 5 * (np.arange(400) >= 150)
    steps = level_steps(values, 12, 4)
    size = values[150:].mean() - values[:150].mean()
    assert (steps.rows.tolist(), steps.sizes) == ([150], pytest.approx([size]))
    assert steps.scores == pytest.approx([size / np.sqrt(1 / 150 + 1 / 250)], rel=0.1)


@pytest.mark.parametrize(
    ("change", "months", "noise", "share"),
    [
        (0.09, slice(240), 0.02, ALWAYS),
        (0.05, slice(300), 0.02, NEVER),
        (0.3, slice(100, 112), 0.02, ALWAYS),
        (0.16, slice(100, 112), 0.02, NEVER),
        (0.15, slice(300), 0.45, SOMETIMES),
    ],
)
def test_the_share_of_steps_found_in_a_reference_of_fifty_years(change, months, noise, share):
    def found(seed):
        level = noise * np.random.default_rng(seed).normal(size=600)
        level[months] += change
        given = pd.Series(5 * np.exp(level), pd.date_range("1971", periods=600, freq="MS"), name="wind_speed")
        references = References.from_user(given)
        axis = references.members[0].axis
        with gate.aside() as findings:
            return bool(judge_long_term(references, axis, axis[-12:].span)[1] or findings)

    assert share[0] <= (rate := np.mean([found(seed) for seed in range(20)])) <= share[1], rate
