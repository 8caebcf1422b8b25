"""Cups against each other: one that drifts over weeks, and one that drags for hours."""

from collections.abc import Sequence
from itertools import combinations, pairwise, permutations

import numpy as np

from xmcp.core.arrays import Array
from xmcp.mast.episodes import departures, lasting, median, running_median
from xmcp.mast.layout import Instrument, Level
from xmcp.mast.ratios import WEEK, Ratio
from xmcp.mast.record import WINDY, Cause, Record
from xmcp.mast.shadow import Ratios
from xmcp.series.time.steps import HOUR

# Logarithms of ratios, and so about shares. Calibrated twins agree within 1 or 2 %.
_DRIFT, _TWINS_APART, _CLEARLY_APART = 0.02, 0.04, 0.08
_DRIFT_ACROSS_LEVELS = 0.06
_SLOWS_MORE_OFTEN = 5  # the odds that a drift is a cup that slows, as worn bearings make it
_SURE = 9  # the odds beyond which one twin is blamed without a warning
_DRAG, _DRAG_MARGIN = 0.1, 0.4  # a share, and m/s
_SLIP, _SLIP_MARGIN = 0.2, 0.6  # the same for a single sample
_DRAG_ACROSS_LEVELS = 0.2
_EXPONENTS = (-0.3, 0.9)  # no site's mean shear is beyond these
_BEYOND_SHEAR = 0.1  # the share by which the cups' own errors may add to that
_NEIGHBOURING = 2.5  # the largest ratio of heights at which one level says much of another


def remove_drift(record: Record, level: Level, ratios: Ratios, bins: Array) -> bool:
    """Take out the weeks in which a cup has left its twin. Returns whether there were any."""
    removed = False
    for one, other in combinations(level.cups, 2):
        ratio = ratios[one.name, other.name]
        # Without directions, a week of wind from behind the mast looks like a drift.
        window, limit = (WEEK, _DRIFT) if ratio.directed else (3 * WEEK, 2 * _DRIFT)
        gone = (record.causes[one.name] > Cause.ICED) | (record.causes[other.name] > Cause.ICED)
        if gone.any():  # against a third cup
            ratio = Ratio.from_speeds(record, record.good[one.name], record.good[other.name], bins)
        usual, stretches = departures(ratio.by_day, limit, _DRIFT, window)
        apart = abs(usual) > _TWINS_APART and np.isfinite(ratio.by_day).sum() >= window
        if not (stretches or apart):
            continue
        against, error = _against_the_rest(record, level, one, other, bins)
        sound = np.isfinite(ratio.by_day)
        for stretch in stretches:
            sound[stretch.days] = False
        for stretch in stretches:
            fast, slow = (one, other) if stretch.size > 0 else (other, one)
            size, daily = abs(stretch.size), against[fast.name]
            rise = median(daily[stretch.days]) - median(daily[sound])
            # The log odds that the faster rose, and not the slower fell, if `rise` has a normal error.
            odds = np.nan_to_num(size * (rise - size / 2) / error**2) - np.log(_SLOWS_MORE_OFTEN)
            faulty, twin = (fast, slow) if odds > 0 else (slow, fast)
            change = f"{_in_words(size if odds > 0 else -size)} {twin.name}"
            record.remove(faulty, record.during(stretch.days), Cause.DRIFTED, change)
            if abs(odds) < np.log(_SURE):
                record.doubt(
                    one,
                    other,
                    f"{faulty.name!r} is left out {record.dates(stretch.days)}, as it reads {change}, but "
                    "the other cups do not show clearly which of the two changed. Compare each with a "
                    "reference; if it is the other, list that in exclude=.",
                )
            removed = True
        if apart:
            offsets = {cup.name: abs(median(against[cup.name])) for cup in (one, other)}
            twin, faulty = sorted((one, other), key=lambda cup: offsets[cup.name])
            if abs(usual) > _CLEARLY_APART and max(offsets[twin.name], 2 * error) < abs(usual) / 4:
                detail = f"{100 * np.expm1(abs(usual)):.0f} % from {twin.name} throughout"
                record.remove(faulty, np.ones(len(bins), bool), Cause.DISAGREES, detail)
                record.doubt(
                    faulty,
                    faulty,
                    f"{faulty.name!r} is left out, as it reads {detail}. Check the slope, unit and height "
                    "of both, and that both are mean speeds; drop the column of the wrong one.",
                )
                removed = True
            else:
                record.doubt(
                    one,
                    other,
                    f"{one.name!r} and {other.name!r} differ by {np.expm1(abs(usual)):.0%} throughout, and "
                    "their mean is taken. Check their slopes, units and heights, or drop the column of one.",
                )
    return removed


def _against_the_rest(
    record: Record, level: Level, one: Instrument, other: Instrument, bins: Array
) -> tuple[dict[str, Array], float]:
    """Each twin's daily log ratio to what the remaining cups give for its height, and its standard error."""
    rest = Level(level.height, tuple(cup for cup in level.cups if cup not in (one, other)))
    near = record.mast.levels_near(level, _NEIGHBOURING)[:2]
    if rest.cups and np.isfinite(expected := record.fastest(rest)).mean() > 0.5:
        error = 0.005
    elif len(near) == 2:
        expected, error = _power_law_through(record, near, level.height), 0.01
    elif near:
        # The shear changes with the seasons, by some 0.04 in the exponent.
        expected = record.fastest(near[0]) * (level.height / near[0].height) ** (1 / 7)
        error = 0.005 + 0.04 * abs(np.log(level.height / near[0].height))
    else:
        expected, error = np.full(len(bins), np.nan), np.inf
    return {
        cup.name: Ratio.from_speeds(record, record.good[cup.name], expected, bins).by_day
        for cup in (one, other)
    }, error


def _power_law_through(record: Record, two: Sequence[Level], height: float) -> Array:
    """The speed at a height, from two other levels."""
    first, second = (np.maximum(record.fastest(each), 0.1) for each in two)
    return np.asarray(
        first * (second / first) ** (np.log(height / two[0].height) / np.log(two[1].height / two[0].height))
    )


def remove_level_drag(record: Record, level: Level, bins: Array) -> None:
    """Take out hours in which all its cups are far under the next level, and the profile of the next two."""
    near = record.mast.levels_near(level, _NEIGHBOURING)[:2]
    if len(near) < 2:
        return
    # NaN where a twin is missing, as the other may then be in its shadow.
    speed = np.maximum.reduce([record.good[cup.name] for cup in level.cups])
    low = record.fastest(near[0]) > WINDY
    for expected in (record.fastest(near[0]), _power_law_through(record, near, level.height)):
        if not (low & (speed < np.exp(-_DRAG_ACROSS_LEVELS / 2) * expected)).any():
            return
        ratio = Ratio.from_speeds(record, speed, expected, bins)
        low &= speed < ratio.lowest(bins, _DRAG_ACROSS_LEVELS, 4) * expected - _DRAG_MARGIN
    low = lasting(low, record.stamps, record.step, record.rows(HOUR, 3))
    for cup in level.cups:
        record.remove(cup, low, Cause.DISAGREES, "far below the other levels")


def remove_lone_drift(record: Record, level: Level, bins: Array) -> None:
    """Take out the weeks in which a lone cup has left the two nearest levels, while they keep together."""
    near = record.mast.levels_near(level, _NEIGHBOURING)[:2]
    if len(level.cups) > 1 or len(near) < 2:
        return
    (cup,), (first, second) = level.cups, (record.fastest(each) for each in near)
    to_first, to_second = (
        Ratio.from_speeds(record, record.good[cup.name], speed, bins).by_day for speed in (first, second)
    )
    _, stretches = departures(to_first, _DRIFT_ACROSS_LEVELS, np.inf, 3 * WEEK)
    sound = np.ones(record.day_count, bool)
    for stretch in stretches:
        sound[stretch.days] = False
    between = running_median(to_second - to_first, WEEK)
    # A change of the shear moves the other two apart as well, in proportion to their distance.
    lever = abs(np.log(near[0].height / near[1].height) / np.log(level.height / near[0].height))
    for stretch in stretches:
        change = median(between[stretch.days]) - median(between[sound])
        if abs(change) < min(lever, 1) * abs(stretch.size) / 4:
            detail = f"{_in_words(stretch.size)} its usual ratio to the other levels"
            record.remove(cup, record.during(stretch.days), Cause.DRIFTED, detail)


def remove_drag_against_twins(record: Record, level: Level, ratios: Ratios, bins: Array) -> None:
    """Take out a cup where it is well under its twin for half an hour, or far under it in one sample.

    Where it is the twin that has left what the rest of the mast shows, that goes instead.
    """
    faults = []
    for cup, twin in permutations(level.cups, 2):
        ratio, speed, other = ratios[cup.name, twin.name], record.good[cup.name], record.good[twin.name]
        low = for_half_an_hour(record, speed < ratio.lowest(bins, _DRAG, 5) * other - _DRAG_MARGIN)
        low |= speed < ratio.lowest(bins, _SLIP, 8) * other - _SLIP_MARGIN
        if len(rows := np.flatnonzero(low)):
            expected, racing = _expected(record, level, rows), np.zeros(len(low), bool)
            excess = other[rows] - expected
            racing[rows] = (excess > 0.15 * expected + 0.5) & (np.abs(speed[rows] - expected) < excess)
            faults += [(cup, low & ~racing, f"far below {twin.name}"), (twin, racing, "far above the rest")]
    for cup, samples, detail in faults:
        record.remove(cup, samples, Cause.DISAGREES, detail)


def _expected(record: Record, level: Level, rows: Array) -> Array:
    """A level's speed in these rows by the next level, or on a mast of one level by the steps beside them."""
    own = record.fastest(level)
    for near in record.mast.levels_near(level, _NEIGHBOURING)[:1]:
        return np.asarray(record.fastest(near)[rows] * np.exp(_usual_log_ratio(own, record.fastest(near))))
    return np.asarray((own.take(rows - 1, mode="clip") + own.take(rows + 1, mode="clip")) / 2)


def _usual_log_ratio(top: Array, bottom: Array) -> float:
    windy = np.flatnonzero(np.minimum(top, bottom) > WINDY)[::7]
    return median(np.log(top[windy] / bottom[windy]))


def doubt_levels(record: Record) -> None:
    """Note neighbouring levels that differ throughout by more than any shear does."""
    for low, high in pairwise(record.mast.levels):
        gain = _usual_log_ratio(record.fastest(high), record.fastest(low))
        least, most = np.multiply(_EXPONENTS, np.log(high.height / low.height))
        if gain < least - _BEYOND_SHEAR or gain > most + _BEYOND_SHEAR:
            record.doubt(
                low.cups[0],
                high.cups[0],
                f"the wind at {high.height:g} m is {_in_words(gain)} that at {low.height:g} m throughout, "
                "which shear hardly explains. Check the units and heights of their cups with .mcp.sensors().",
            )


def remove_drag_against_levels(record: Record) -> None:
    """Take out half hours or more in which a level is further under the next ones than any shear puts it."""
    fastest = {level.height: record.fastest(level) for level in record.mast.levels}
    for level in record.mast.levels:
        least = np.full(len(record.stamps), np.nan)
        for other in record.mast.levels_near(level, _NEIGHBOURING)[:2]:
            # Stable air can make the speed grow in proportion to the height, but it seldom falls with it.
            speed = fastest[other.height]
            bound = 0.6 * speed * min(level.height / other.height, 1) - _DRAG_MARGIN
            least = np.fmin(least, np.where(speed <= WINDY, 0, bound))
        low = for_half_an_hour(record, fastest[level.height] < least)
        for cup in level.cups:
            record.remove(cup, low, Cause.DISAGREES, "far below the other levels")


def _in_words(log_ratio: float) -> str:
    return f"{100 * abs(np.expm1(log_ratio)):.1f} % {'above' if log_ratio > 0 else 'below'}"


def for_half_an_hour(record: Record, holds: Array) -> Array:
    """Where something holds for so long, and in two rows at least."""
    return lasting(holds, record.stamps, record.step, record.rows(HOUR // 2, 2))
