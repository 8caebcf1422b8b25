"""Each vane against the others and against the mast's shadows, which do not move."""

from itertools import pairwise

import numpy as np

from xmcp.checks import disagreement, limits
from xmcp.checks.drift import Departure, drift
from xmcp.checks.episodes import median, medians
from xmcp.checks.ratio import BINS, WEEK
from xmcp.checks.shadow import moved_shadows
from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.mast.instruments import Instrument
from xmcp.mast.readings import Cause, Readings


def check_vanes(readings: Readings) -> None:
    """Take out a vane that has left the others, and turn all back where the shadows show that they moved."""
    for check in (_remove_astray, _remove_turned):
        for vane in readings.mast.vanes:
            if witnesses := _witnesses(readings, vane):
                check(readings, vane, witnesses)
    if "turned" in readings.sought and (pairs := _pairs_of_cups(readings)) and readings.mast.vanes:
        _follow_shadows(readings, pairs)


def _witnesses(readings: Readings, vane: Instrument) -> list[Instrument]:
    """The two nearest other vanes that work. The heights of a remote sensor count as one instrument."""
    near = [
        other
        for other in readings.mast.vanes_near(vane.height)
        if other is not vane and np.isfinite(readings.good[other.name]).any()
    ]
    remote = [] if vane.remote else [other for other in near if other.remote][:1]
    return [other for other in near if not other.remote or other in remote][:2]


def _turns(readings: Readings, vane: Instrument, other: Instrument) -> tuple[Array, float]:
    """How far a vane points clockwise of another, with NaN in light winds; and the metres between them."""
    windy = readings.speed_near(min(vane.height, other.height)) > limits.WINDY
    turns = np.where(windy, circle.difference(readings.good[vane.name], readings.good[other.name]), np.nan)
    return turns, float(np.nan_to_num(abs(vane.height - other.height), nan=50))


def _remove_astray(readings: Readings, vane: Instrument, witnesses: list[Instrument]) -> None:
    """Take out the hours in which a vane is outvoted or, of two that disagree, moves oddly."""
    own, nearest = readings.good[vane.name], readings.good[witnesses[0].name]
    faulty = np.zeros(len(own), bool)
    for rows in disagreement.astray(*_turns(readings, vane, witnesses[0]), readings.stamps, readings.step):
        third = readings.good[witnesses[-1].name][rows]
        if len(witnesses) > 1 and np.isfinite(third).mean() > 0.5:
            off, theirs = (median(np.abs(circle.difference(v[rows], third))) for v in (own, nearest))
            faulty[rows] = theirs < min(off, limits.VANE_ASTRAY) / 2
        else:
            faulty[rows] = disagreement.moves_oddly(own[rows], nearest[rows])
    readings.remove(vane, faulty, Cause.DISAGREES)


def _remove_turned(readings: Readings, vane: Instrument, witnesses: list[Instrument]) -> None:
    """Take out the weeks in which a vane keeps a new angle to the next, if it is the one that has moved."""
    days, nearest = readings.days, witnesses[0]
    turns, metres = _turns(readings, vane, nearest)
    # The medians of a vane that is back to front would fall between -180° and 180°.
    daily = np.where(days.medians(np.abs(turns)) > 135, days.medians(turns % 360), days.medians(turns))
    veer = limits.VEER_PER_METRE * metres
    found = drift(daily, limits.VANE_TURNED + veer, 2 * limits.VANE_TURNED + veer, WEEK)
    departures, sound = found.departures, found.sound[days.index]
    if abs(found.usual) > 2 * limits.VANE_TURNED + veer and found.sound.sum() >= WEEK:
        departures, sound = [Departure(slice(0, len(days)), found.usual)], np.zeros(len(turns), bool)
    for departure in departures:
        rows, size = (
            days.rows(departure.days),
            float(circle.difference(np.array(departure.size), np.array(0))),
        )
        pair = (vane, nearest)
        by_third = [_change_against(readings, each, witnesses[1:], rows, sound) for each in pair]
        by_shadow = [_change_of_shadows(readings, each, rows, sound) for each in pair]
        by_jump = [_jump_at_the_parting(readings, each, turns, departure) for each in pair]
        for own, theirs in (by_third, by_shadow, by_jump):
            if max(own, theirs) > 2 * min(own, theirs):
                readings.remove(vane, rows & (own > theirs), Cause.TURNED, size)
                break
        else:
            if not vane.remote and (nearest.remote or not vane.height < nearest.height):
                readings.note(vane, rows, "turned", "doubted", size)


def _change_against(
    readings: Readings, vane: Instrument, thirds: list[Instrument], rows: Array, sound: Array
) -> float:
    """By how many degrees a vane's angle to a third one differs in `rows` from that in the `sound` rows."""
    turns = _turns(readings, vane, thirds[0])[0] if thirds else np.full(len(rows), np.nan)
    if not np.isfinite(turns[rows]).any():
        return 0
    return abs(
        (disagreement.usual_turn(turns[rows]) - disagreement.usual_turn(turns[sound]) + 180) % 360 - 180
    )


def _change_of_shadows(readings: Readings, vane: Instrument, rows: Array, sound: Array) -> float:
    """How much the ratios of cups, by this vane's directions, differ in `rows` from the `sound` rows."""
    bins, total = BINS.index(readings.good[vane.name]), limits.SHADOW_DEPTH**2
    for one, other in _pairs_of_cups(readings):
        speeds = readings.good[one.name], readings.good[other.name]
        logs = np.log(np.divide(*np.where(np.minimum(*speeds) > limits.WINDY, speeds, np.nan)))
        before, after = (medians(logs[part], bins[part], len(BINS), 5)[0] for part in (sound, rows))
        total += float(np.nansum(np.square(after - before - median(after - before, 0))))
    return total


def _jump_at_the_parting(readings: Readings, vane: Instrument, turns: Array, departure: Departure) -> float:
    """The size of a vane's move, and half the angle, in the step in which the two parted or met again."""
    day = departure.days.start or departure.days.stop
    rows = np.flatnonzero(readings.days.rows(slice(day - 3, day + 3)))
    leaps = np.abs(circle.difference(np.diff(turns[rows]), np.array(0)))
    if not (leaps > 0.7 * abs(departure.size)).any():
        return 0
    before, after = readings.good[vane.name][rows[np.nanargmax(leaps) :][:2]]
    return float(abs((after - before + 180) % 360 - 180)) + abs(departure.size) / 2


def _pairs_of_cups(readings: Readings) -> list[tuple[Instrument, Instrument]]:
    """The twins or, on a mast without any, the cups of neighbouring levels."""
    levels = [level for level in readings.mast.levels if not level.remote]
    twins = [(level.cups[0], level.cups[1]) for level in levels if len(level.cups) > 1]
    near = [(low, high) for low, high in pairwise(levels) if high.height <= limits.NEIGHBOURING * low.height]
    return twins or [(low.cups[0], high.cups[0]) for low, high in near]


def _follow_shadows(readings: Readings, pairs: list[tuple[Instrument, Instrument]]) -> None:
    """Where all the shadows move on one day, all the vanes were turned. The booms say which side is right."""
    direction = readings.direction(pairs[-1][0].height)[0]
    speeds = [(readings.good[one.name], readings.good[other.name]) for one, other in pairs]
    if not (moved := moved_shadows(speeds, BINS.index(direction), readings.days)):
        return
    # The shadows show the day only when the wind blows through them; the vanes' jump shows the step.
    near = np.flatnonzero(readings.days.rows(slice(moved.day - 5, moved.day + 5)))
    misses = np.nan_to_num(
        np.abs(circle.difference(np.diff(direction[near]), np.array(moved.angle))), nan=180
    )
    misses[~(readings.speed_near(pairs[-1][0].height)[near[1:]] > limits.WINDY)] = 180
    rows = readings.days.index >= moved.day
    if misses.min(initial=180) < abs(moved.angle) / 4:
        rows = np.arange(len(direction)) > near[misses.argmin()]
    angle, off = moved.angle, moved.first - pairs[0][0].boom
    if abs((off + angle) % 360 - 180) < abs(off % 360 - 180):
        rows, angle = ~rows, -angle
    kept = moved.swapped or any(readings.checks.trust.covers("turned", v.label) for v in readings.mast.vanes)
    readings.shadows_moved = angle * rows if kept else 0.0
    for vane in readings.mast.vanes:
        readings.note(vane, rows, "turned", "doubted" if kept else "corrected", angle)
        if not kept:
            readings.good[vane.name] = circle.wrap(readings.good[vane.name] - angle * rows)
