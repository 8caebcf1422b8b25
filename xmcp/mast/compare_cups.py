"""Comparing each cup with the others, to tell which of two that disagree is faulty."""

from collections.abc import Mapping
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from xmcp.checks import disagreement, limits
from xmcp.checks.drift import SEASONAL_SHEAR, drift, odds_that_it_rose, sharp_steps
from xmcp.checks.episodes import lasting, median, rows_in
from xmcp.checks.finding import Action
from xmcp.checks.ratio import BINS, WEEK, Ratio
from xmcp.checks.shadow import shadow_loss
from xmcp.core.arrays import Array
from xmcp.mast.instruments import Instrument, Level, levels_near
from xmcp.mast.readings import Cause, Readings

Bins = Mapping[Level, Array]
"""The levels to judge, each with its rows' bins of direction. A remote sensor's levels are only witnesses."""


def remove_faulty_cups(readings: Readings, bins: Bins) -> None:
    """Take out the cups that are at odds with their twins, and then the levels that are with the rest."""
    for level, own in bins.items():
        for one, other in combinations(level.cups, 2):
            _check_twins(readings, level, one, other, own)
    # All are judged before any goes, as several may stall together.
    stalls = {cup: _stalls(readings, level, cup) for level in bins for cup in level.cups}
    for cup, samples in stalls.items():
        readings.remove(cup, samples, Cause.DISAGREES)
    compared = {}
    for level in reversed(list(bins)):
        if witnesses := _witnesses(readings, level):
            compared[level] = witnesses, _check_level(readings, level, witnesses, bins[level])
    for level, (witnesses, ratio) in compared.items():
        _note_steps(readings, level, witnesses, ratio)


def remove_shadows(readings: Readings, bins: Bins) -> None:
    """Take out each cup's samples in its shadow. Without a direction, a cup well under its twin is in it."""
    good, shadowed = readings.good, {}
    for level, own in bins.items():
        for cup in (cup for cup in level.cups if not cup.remote):
            twins = {t: readings.ratio(good[cup.name], good[t.name], own) for t in level.cups if t is not cup}
            readings.losses[cup.name] = loss = _loss(readings, level, cup, list(twins.values()), own)
            shadowed[cup] = np.append(loss > 0, False)[own]
            for twin, ratio in twins.items():
                if loss.any() or not ratio.directed:
                    usual = np.exp(ratio.level - max(limits.SHADOW_DEPTH, 3 * ratio.scatter))
                    low = good[cup.name] < usual * good[twin.name] - 0.05
                    shadowed[cup] |= low & (own == len(BINS))
    for cup, samples in shadowed.items():
        readings.remove(cup, samples, Cause.SHADOWED, -np.expm1(-readings.losses[cup.name].max()) or None)


def _loss(readings: Readings, level: Level, cup: Instrument, to_twins: list[Ratio], bins: Array) -> Array:
    """A cup's deepest loss by direction against its twins or, if they show none, against the next levels."""
    loss = np.max([np.zeros(len(BINS)), *(shadow_loss(ratio, 0) for ratio in to_twins)], 0)
    for other in [] if loss.any() else _near(readings, level)[:3]:
        ratio = readings.ratio(readings.good[cup.name], readings.fastest(other), bins)
        loss = np.maximum(loss, shadow_loss(ratio, level.rise(other)))
    return np.asarray(loss)


def _near(readings: Readings, level: Level) -> list[Level]:
    """The neighbouring levels that have data, from the nearest on."""
    near = levels_near(level, readings.mast.levels, limits.NEIGHBOURING)
    return [other for other in near if any(np.isfinite(readings.good[cup.name]).any() for cup in other.cups)]


def _witnesses(readings: Readings, level: Level) -> list[Level]:
    """The nearest level, and the next that is far enough from that one to give a shear."""
    near = _near(readings, level)
    return near[:1] + [other for other in near[1:] if abs(other.rise(near[0])) > 0.1][:1]


def _expected(readings: Readings, level: Level, witnesses: list[Level]) -> Array:
    """A level's speed by the power law through two others at each step, or from one by a usual shear."""
    first = np.maximum(readings.fastest(witnesses[0]), 0.1)
    exponent: Array | float = 1 / 7
    if len(witnesses) > 1:
        second = np.maximum(readings.fastest(witnesses[1]), 0.1)
        exponent = np.log(second / first) / witnesses[1].rise(witnesses[0])
    return np.asarray(first * np.exp(np.clip(exponent, -2, 2) * level.rise(witnesses[0])))


def _usual_log_ratio(top: Array, bottom: Array) -> float:
    windy = np.flatnonzero(np.minimum(top, bottom) > limits.WINDY)[:: 1 + len(top) // 10_000]
    return median(np.log(top[windy] / bottom[windy]))


def _third_party(readings: Readings, level: Level, *twins: Instrument) -> tuple[Array, float]:
    """What the rest of the mast gives for the speed of two twins, and the standard error of its changes."""
    rest = Level(level.height, tuple(cup for cup in level.cups if cup not in twins))
    if rest.cups and np.isfinite(speed := readings.fastest(rest)).mean() > 0.5:
        return speed, 0.005
    if not (witnesses := _witnesses(readings, level)):
        return np.full(len(readings.stamps), np.nan), np.inf
    error = 0.01 if len(witnesses) > 1 else 0.005 + SEASONAL_SHEAR * abs(level.rise(witnesses[0]))
    return _expected(readings, level, witnesses), error


def _check_twins(readings: Readings, level: Level, one: Instrument, other: Instrument, bins: Array) -> None:
    """Take out the one of two twins that has left the other, for weeks or for minutes."""
    good, days = readings.good, readings.days
    third, error = _third_party(readings, level, one, other)
    ratio = readings.ratio(good[one.name], good[other.name], bins)
    # Without directions, a week of wind from behind the mast looks like a drift.
    window, limit = (WEEK, limits.TWIN_DRIFT) if ratio.directed else (3 * WEEK, 2 * limits.TWIN_DRIFT)
    found = drift(ratio.by_day, limit, limits.TWIN_DRIFT, window)
    apart = abs(found.usual) > limits.TWINS_APART and found.sound.sum() >= window
    if found.departures or apart:
        against = {cup: readings.ratio(good[cup.name], third, bins) for cup in (one, other)}
        for departure in found.departures:
            fast, slow = (one, other) if departure.size > 0 else (other, one)
            size, rows = abs(departure.size), days.rows(departure.days)
            odds = odds_that_it_rose(found.change(against[fast].by_day, departure), size, error)
            faulty, change = (fast, np.expm1(size)) if odds > 0 else (slow, np.expm1(-size))
            readings.remove(faulty, rows, Cause.DRIFTED, change)
            if abs(odds) < np.log(9):
                readings.note(faulty, rows, "drifted", "doubted", float(change))
        if apart:
            sound, odd = sorted((one, other), key=lambda cup: abs(against[cup].level))
            size, always = (
                float(np.expm1(found.usual if odd is one else -found.usual)),
                np.ones_like(bins, bool),
            )
            if max(abs(against[sound].level), 2 * error) < abs(found.usual) / 4:
                readings.remove(odd, always, Cause.DISAGREES, size)
            else:
                readings.note(odd, always, "disagrees", "doubted", size)
    _remove_slow_or_racing(readings, one, other, third, bins)


def _remove_slow_or_racing(
    readings: Readings, one: Instrument, other: Instrument, third: Array, bins: Array
) -> None:
    """Take out a twin where it is well under the other, unless it is the other that has left the `third`."""
    good, stamps, step = readings.good, readings.stamps, readings.step
    fastest = np.fmax(good[one.name], good[other.name])
    expected = third * np.exp(_usual_log_ratio(fastest, third))
    faults, beside = [], np.full(len(bins), np.nan)
    if np.isnan(expected).all() or 10 * np.count_nonzero(bins == len(BINS)) > len(bins):
        # On a mast of one level, or without directions, the steps round it are a witness too.
        beside = pd.Series(fastest).rolling(rows_in(2, step, 3) | 1, 3, center=True).median().to_numpy()
        expected = np.where(np.isnan(expected), beside, expected)
    for cup, twin in permutations((one, other)):
        speed, faster = good[cup.name], good[twin.name]
        slowness = disagreement.slowness(
            speed, faster, readings.ratio(speed, faster, bins), bins, limits.TWIN_SLOW
        )
        low = disagreement.dragging(slowness, stamps, step, rows_in(0.5, step, 2)) | (slowness > 2)
        racing = disagreement.racing(faster, speed, expected)
        # With no direction, the slower twin and the third party may both be in the shadow.
        sure = (speed < np.exp(-limits.DEEPEST_SHADOW) * faster) | disagreement.racing(faster, speed, beside)
        blind = (bins == len(BINS)) & sure & (speed < (1 - limits.TWIN_SLOW) * faster)
        faults += [(cup, low & ~racing), (twin, (low | blind) & racing)]
    for cup, samples in faults:
        readings.remove(cup, samples, Cause.DISAGREES)


def _stalls(readings: Readings, level: Level, cup: Instrument) -> Array:
    """Where a cup has stalled by two other levels, or for an hour by one. Others may have stalled too."""
    speed, votes = readings.good[cup.name], np.zeros(len(readings.stamps), np.int8)
    for other in _near(readings, level):
        witness = readings.fastest(other)
        # At night the wind may grow in proportion to the height.
        usual = min(np.exp(_usual_log_ratio(speed, witness)), level.height / other.height)
        votes += disagreement.stalled(speed, witness, usual)
    return np.asarray(
        (votes > 1) | lasting(votes > 0, readings.stamps, readings.step, rows_in(1, readings.step, 2))
    )


def _check_level(readings: Readings, level: Level, witnesses: list[Level], bins: Array) -> Ratio:
    """Take out a level where it has left both its nearest neighbour and the profile of the nearest two.

    Of only two levels, nothing shows which has changed but that faults slow a cup. Gives the level's ratio
    to that profile, or to the only neighbour.
    """
    days, speed, speeds = readings.days, readings.fastest(level), [readings.fastest(w) for w in witnesses]
    to_profile = to_nearest = readings.ratio(speed, speeds[0], bins)
    # The seasons change the shear, the more so between levels that are far apart.
    limit = limits.LEVEL_DRIFT * max(1, abs(level.rise(witnesses[0])) / 0.4)
    gains = {w.height: _usual_log_ratio(speed, each) for w, each in zip(witnesses, speeds, strict=True)}
    is_odd = all(disagreement.beyond_shear(gain, level.height, height) for height, gain in gains.items())
    faults: list[tuple[Array, Cause, float | None]] = []
    if len(witnesses) == 1:
        for departure in drift(to_nearest.by_day, 1.5 * limit, np.inf, 3 * WEEK).departures:
            if (size := float(np.expm1(departure.size))) < 0:
                faults.append((days.rows(departure.days), Cause.DRIFTED, size))
                readings.note(level.cups[0], faults[-1][0], "drifted", "doubted", size)
        if is_odd:
            readings.note(level.cups[0], np.isfinite(speed), "disagrees", "doubted", None)
    else:
        expected = _expected(readings, level, witnesses)
        to_profile = readings.ratio(speed, expected, bins)
        slowness = np.minimum(
            disagreement.slowness(speed, speeds[0], to_nearest, bins, limits.LEVEL_SLOW),
            disagreement.slowness(speed, expected, to_profile, bins, limits.LEVEL_SLOW),
        )
        # Where a twin is missing, the other may be in its shadow.
        slowness *= np.all([np.isfinite(readings.good[cup.name]) for cup in level.cups], 0)
        slowness *= speeds[0] > limits.WINDY
        low = disagreement.dragging(slowness, readings.stamps, readings.step, rows_in(1, readings.step, 3))
        # A profile may fall with height, but not so suddenly.
        is_slowest = max(gains.values()) < 0 and min(gains) < level.height
        is_odd |= is_slowest and to_profile.level < -2 * limits.LEVEL_KINK * _leverage(level, witnesses)
        faults.append((low | is_odd, Cause.DISAGREES, None))
        found = drift(to_profile.by_day, limit, limit, 3 * WEEK)
        for departure in found.departures:
            size = found.change(to_nearest.by_day, departure)
            between = found.change(readings.ratio(speeds[0], speeds[1], bins).by_day, departure)
            # A level that rises has had a worn cup replaced, unless it then lies well above the profile.
            is_fault = size < 0 or found.usual + departure.size > 1.4 * limit
            if is_fault and size / departure.size > 0.5 and abs(between) < abs(size) / 3:
                faults.append((days.rows(departure.days), Cause.DRIFTED, float(np.expm1(size))))
    for cup in level.cups:
        for fault in faults:
            readings.remove(cup, *fault)
    return to_profile


def _leverage(level: Level, witnesses: list[Level]) -> float:
    """How much the law through two levels that are close together magnifies their errors at a far one."""
    return max([1, *(abs(level.rise(witnesses[0]) / other.rise(witnesses[0])) for other in witnesses[1:])])


def _note_steps(readings: Readings, level: Level, witnesses: list[Level], ratio: Ratio) -> None:
    """Note the steps that remain in a level's `ratio` to its witnesses, for which none has been blamed."""
    days, limit = readings.days, limits.LEVEL_STEP * _leverage(level, witnesses)
    rise = abs(level.rise(witnesses[0]))
    if not sharp_steps(ratio.by_day, rise, limit):
        return
    left = np.isfinite(sum(readings.fastest(each) for each in (level, *witnesses)))
    daily = np.where(np.bincount(days.index, left) >= days.least, ratio.by_day, np.nan)
    above = (each for each in readings.mast.levels if each.height > level.height)
    is_top = all(np.isnan(readings.fastest(each)).all() for each in above)
    for day, size in sharp_steps(daily, rise, limit):
        action: Action = "refused" if is_top and readings.checks.for_top else "doubted"
        cause = "level_step" if is_top else "drifted"
        readings.note(level.cups[0], days.index >= day, cause, action, float(np.expm1(size)))
