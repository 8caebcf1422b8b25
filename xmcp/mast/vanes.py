"""Vanes against each other: one that was turned, and one that points elsewhere for hours."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.mast.episodes import Departure, Episodes, departures, median, medians
from xmcp.mast.layout import Instrument, Level
from xmcp.mast.ratios import BINS, WEEK
from xmcp.mast.record import WINDY, Cause, Record, usual_turn
from xmcp.series.time.steps import DAY, HOUR

# Degrees. The wind itself veers with height, the more so in winter, so each limit grows with the distance.
_TURNED, _APART, _ELSEWHERE = 8.0, 18.0, 30.0
_PER_METRE = 0.1
_LEAP, _LEAPS_WITHIN = 45.0, 25  # degrees in one step, in over half of so many windy steps
_MOVED_SHADOW = 0.02  # the root mean square, over all directions, of the change in the ratio of twins


def check_vanes(record: Record) -> None:
    """Compare each vane with its two nearest, and take out the one that is at fault."""
    windy = {vane.name: record.speed_near(vane.height) > WINDY for vane in record.mast.vanes}
    for check in (_remove_spinning, _remove_turned, _remove_stray):
        for one, other in _pairs(record):
            check(record, one, other, windy[one.name] & windy[other.name])
    if record.mast.vanes and not record.doubts:
        _check_against_shadows(record)


def _check_against_shadows(record: Record) -> None:
    """Where the shadows move, the vanes were turned; where those of only some levels do, their cups were."""
    paired = [level for level in record.mast.levels[::-1] if len(level.cups) > 1]
    shadows = [_ShadowsInTime.of(record, level) for level in paired]
    for level, own in zip(paired, shadows, strict=True):
        if not (angle := own.turn(day := own.parting_day())) > 0:
            continue
        later, vane = slice(day, record.day_count), record.mast.vanes_near(level.height)[0]
        moved = (
            f"the shadows at {level.height:g} m lie {angle:.0f}° from where they were, {record.dates(later)}"
        )
        if any(other.turn(day) == 0 for other in shadows):
            way = "Were its cups swapped or moved? Then give each period its own columns, as metadata= does."
            record.doubt(level.cups[0], level.cups[1], f"{moved}, and others do not. {way}")
        elif len(record.mast.vanes) == 1:
            record.remove(
                vane, record.during(later), Cause.TURNED, f"by {angle:.0f}° against the mast's shadow"
            )
        else:
            way = "Compare the directions with a reference, and list those that are wrong in exclude=."
            record.doubt(vane, vane, f"{moved}: all the vanes were turned, or the cups moved. {way}")
        return


@dataclass(frozen=True)
class _ShadowsInTime:
    """A pair's log ratio and its samples by direction, up to each day and after: shape (2, days, bins)."""

    patterns: Array
    counts: Array

    @classmethod
    def of(cls, record: Record, level: Level) -> Self:
        one, other = (record.good[cup.name] for cup in level.cups[:2])
        direction = record.direction(level.height)[0]
        rows = np.flatnonzero((np.minimum(one, other) > WINDY) & np.isfinite(direction))
        logs = np.clip(np.log(one[rows] / other[rows]), -0.5, 0.5)
        cells = record.days[rows] * len(BINS) + BINS.index(direction[rows])
        count, total = (
            np.bincount(cells, weights, record.day_count * len(BINS)).reshape(-1, len(BINS)).cumsum(0)
            for weights in (None, logs)
        )
        counts = np.array([count, count[-1] - count])
        return cls(divide(np.array([total, total[-1] - total]), np.where(counts >= 5, counts, 0)), counts)

    def parting_day(self) -> int:
        """The day before and after which the ratios differ most."""
        change = np.nan_to_num(self.patterns[1] - self.patterns[0])
        weights = np.where(change != 0, divide(self.counts.prod(0), self.counts.sum(0)), 0)
        change -= (change * weights).sum(1, keepdims=True) / np.maximum(weights.sum(1, keepdims=True), 1)
        parting = (weights * change**2).sum(1)
        return int((parting >= 0.98 * parting.max()).argmax())

    def turn(self, day: int) -> float:
        """By how many degrees the shadows moved on this day: 0 if they stayed, NaN if that cannot be told."""
        before, after = (pattern - median(pattern, 0) for pattern in self.patterns[:, day])
        if min(np.isfinite(before).mean(), np.isfinite(after).mean()) < 0.6:
            return np.nan
        misfits = np.array([np.nanmean((after - np.roll(before, shift)) ** 2) for shift in range(len(BINS))])
        angle = abs((BINS.centres[misfits.argmin()] + 180) % 360 - 180)
        if angle > _TURNED and misfits[0] > max(4 * misfits.min(), _MOVED_SHADOW**2):
            return float(angle)
        return 0 if np.median(misfits) > max(4 * misfits[0], _MOVED_SHADOW**2) else np.nan


def _remove_spinning(record: Record, one: Instrument, other: Instrument, windy: Array) -> None:
    """Take out a vane that leaps about from step to step while the other holds steady: a loose wire."""
    moves = {
        v: np.abs(circle.difference(record.good[v.name], np.roll(record.good[v.name], 1)))
        for v in (one, other)
    }
    for vane, witness in ((one, other), (other, one)):
        rows = np.flatnonzero(windy & (moves[witness] < _LEAP / 3) & np.isfinite(moves[vane]))
        if (leaps := moves[vane][rows] > _LEAP).sum() > _LEAPS_WITHIN / 2:
            wild, window = np.zeros(len(windy), bool), np.full(_LEAPS_WITHIN, 1 / _LEAPS_WITHIN)
            wild[rows] = np.convolve(np.pad(leaps, _LEAPS_WITHIN // 2, "reflect"), window, "valid") > 0.5
            # It does not heal in the calms between.
            mild = np.zeros(len(windy), int)
            mild[rows] = ~wild[rows]
            episodes = Episodes.from_mask(wild, mild.cumsum(), _LEAPS_WITHIN)
            record.remove(vane, episodes.mask(len(wild)), Cause.DISAGREES, "leaps about")


def _pairs(record: Record) -> Iterator[tuple[Instrument, Instrument]]:
    vanes = sorted(record.mast.vanes, key=lambda vane: np.nan_to_num(vane.height))
    for apart in (1, 2):
        yield from zip(vanes, vanes[apart:], strict=False)


def _allowance(one: Instrument, other: Instrument) -> float:
    return _PER_METRE * float(np.nan_to_num(abs(one.height - other.height), nan=50))


def _turns(record: Record, one: Instrument, other: Instrument, windy: Array) -> Array:
    """How far `one` points clockwise of `other`; NaN in light winds."""
    return np.where(windy, circle.difference(record.good[one.name], record.good[other.name]), np.nan)


def _third(record: Record, one: Instrument, other: Instrument, rows: Array) -> Instrument | None:
    """The nearest other vane that works in half of these rows."""
    for vane in record.mast.vanes_near((one.height + other.height) / 2):
        if vane not in (one, other) and 2 * np.isfinite(record.good[vane.name][rows]).sum() > rows.sum():
            return vane
    return None


def _remove_turned(record: Record, one: Instrument, other: Instrument, windy: Array) -> None:
    """Take out the weeks in which one vane of a pair keeps a new angle to the other."""
    turns, allowance = _turns(record, one, other, windy), _allowance(one, other)
    daily, _ = medians(turns, record.days, record.day_count, record.least_in_a_day)
    # The medians of a vane that is back to front would fall between -180° and 180°.
    reverse, _ = medians(turns % 360, record.days, record.day_count, record.least_in_a_day)
    backwards = medians(np.abs(turns), record.days, record.day_count)[0] > 135
    daily = np.where(backwards, reverse, daily)
    usual, stretches = departures(daily, _TURNED + allowance, _APART + allowance, WEEK)
    sound = np.isfinite(turns)
    for stretch in stretches:
        sound &= ~record.during(stretch.days)
    if abs(usual) > _APART + allowance and np.isfinite(daily).sum() >= WEEK:
        stretches, sound = [Departure(slice(0, record.day_count), usual)], np.zeros(len(turns), bool)
    for stretch in stretches:
        during = record.during(stretch.days)
        rows = during & np.isfinite(turns)
        blame = _blame_by_third(record, one, other, rows, sound)
        blame = blame or _blame_by_shadow(record, one, other, rows, sound)
        blame = blame or _blame_by_jump(record, one, other, turns, stretch, usual)
        size = abs((stretch.size + 180) % 360 - 180)
        if blame:
            sound_one = other if blame is one else one
            record.remove(blame, during, Cause.TURNED, f"by {size:.0f}° against {sound_one.name}")
        else:
            record.doubt(
                one,
                other,
                f"the vanes {one.name!r} and {other.name!r} are {size:.0f}° out of line "
                f"{record.dates(stretch.days)}, and nothing shows which was turned. Compare each with a "
                "reference, and leave the wrong one out with exclude=.",
            )


def _clearly_larger(one: Instrument, other: Instrument, errors: list[float]) -> Instrument | None:
    return one if errors[0] > 2 * errors[1] else other if errors[1] > 2 * errors[0] else None


def _blame_by_third(
    record: Record, one: Instrument, other: Instrument, rows: Array, sound: Array
) -> Instrument | None:
    """The vane whose angle to a third one is not what it is in the `sound` rows."""
    if not (third := _third(record, one, other, rows)):
        return None
    changes = []
    for vane in (one, other):
        turns = circle.difference(record.good[vane.name], record.good[third.name])
        changes.append(abs((usual_turn(turns[rows]) - usual_turn(turns[sound]) + 180) % 360 - 180))
    return _clearly_larger(one, other, changes)


def _blame_by_shadow(
    record: Record, one: Instrument, other: Instrument, rows: Array, sound: Array
) -> Instrument | None:
    """The vane by which the mast's shadows have moved. The mast has not."""
    errors = [0.0, 0.0]
    for level in record.mast.levels:
        if len(level.cups) < 2:
            continue
        first, second = (np.maximum(record.good[cup.name], 0.1) for cup in level.cups[:2])
        logs = np.log(first / second)
        for i, vane in enumerate((one, other)):
            bins = BINS.index(record.good[vane.name])
            before, after = (medians(logs[part], bins[part], len(BINS), 3)[0] for part in (sound, rows))
            change = after - before
            errors[i] += float(np.nansum(np.square(change - median(change, 0))))
    return _clearly_larger(one, other, errors) if max(errors) > 0.005 else None


def _blame_by_jump(
    record: Record, one: Instrument, other: Instrument, turns: Array, stretch: Departure, usual: float
) -> Instrument | None:
    """The vane that jumped, by the whole angle, in the step in which the two parted or met again."""
    offsets = np.abs(circle.difference(turns, np.array(usual)))
    for day, sign in ((stretch.days.start, 1), (stretch.days.stop, -1)):
        rows = np.flatnonzero(record.during(slice(day - 3, day + 3)) & np.isfinite(turns))
        if len(rows) < 2 or day in (0, record.day_count):
            continue
        parted = sign * np.where(offsets[rows] > abs(stretch.size) / 2, 1, -1)
        edge = rows[np.cumsum(parted)[:-1].argmin() :][:2]
        if np.diff(record.stamps[edge])[0] > max(HOUR, 1.5 * record.step):
            continue
        jumps = [abs((np.diff(record.good[v.name][edge])[0] + 180) % 360 - 180) for v in (one, other)]
        if max(jumps) > max(0.7 * abs(stretch.size), 20) and min(jumps) < max(jumps) / 4:
            return _clearly_larger(one, other, jumps)
    return None


def _remove_stray(record: Record, one: Instrument, other: Instrument, windy: Array) -> None:
    """Take out the hours in which two vanes point far apart: the one that stands still, or is outvoted."""
    turns = _turns(record, one, other, windy)
    limit = _ELSEWHERE + 3 * _allowance(one, other)
    far = np.abs(circle.difference(turns, np.array(usual_turn(turns)))) > limit
    episodes = Episodes.from_mask(far, record.stamps, max(HOUR, 2.5 * record.step))
    episodes = episodes.where(episodes.count >= record.rows(HOUR, 3))
    for first, last in zip(episodes.first, episodes.last, strict=True):
        rows, part = np.zeros(len(far), bool), slice(first, last + 1)
        rows[part] = True
        moves = [
            median(np.abs(circle.difference(values[1:], values[:-1])), 0) + 0.2
            for values in (record.good[vane.name][part] for vane in (one, other))
        ]
        blame = None
        if third := _third(record, one, other, rows):
            off = [
                median(np.abs(circle.difference(record.good[v.name][part], record.good[third.name][part])))
                for v in (one, other)
            ]
            blame = _clearly_larger(one, other, off) if min(off) < limit / 3 else None
        elif min(moves) < max(moves) / 4:
            still, lively = (one, other) if moves[0] < moves[1] else (other, one)
            blame = lively if max(moves) > _LEAP and min(moves) > 1 else still
        if blame:
            record.remove(blame, rows, Cause.DISAGREES, f"far from {(other if blame is one else one).name}")
        elif record.stamps[last] - record.stamps[first] > 2 * DAY:
            days = slice(record.days[first], record.days[last] + 1)
            record.doubt(
                one,
                other,
                f"the vanes {one.name!r} and {other.name!r} point far apart {record.dates(days)}, and "
                "nothing shows which is wrong. Compare each with a reference, and leave the wrong one out "
                "with exclude=.",
            )
