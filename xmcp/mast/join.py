"""One speed and one direction for each level, from the sensors that passed the checks."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.mast.inspection import Inspection
from xmcp.mast.layout import Instrument, Level
from xmcp.mast.record import WINDY, Cause, Record

_USUAL_EXPONENT = 1 / 7


def cup_sets(levels: Sequence[Level]) -> list[list[str]]:
    """The names of the cups that each value of `speed_sensor` stands for, from the value 1 on."""
    return [
        [cup.name for bit, cup in enumerate(level.cups) if bits >> bit & 1]
        for level in levels
        for bits in range(1, 2 ** len(level.cups))
    ]


def join_levels(inspection: Inspection, levels: Sequence[Level]) -> list[dict[str, Array]]:
    """Each level's standard variables, `speed_sensor` and `direction_sensor`, all of shape (time,).

    `levels` may hold only some of the mast's cups. A shadowed sample that is used gets its new cause.
    """
    record = inspection.record
    offsets = accumulate((2 ** len(level.cups) - 1 for level in levels), initial=0)
    joined = []
    for level, offset in zip(levels, offsets, strict=False):
        direction, vanes = record.direction(level.height)
        speeds = _speeds(inspection, level, direction)
        if any(cup.height < level.height for cup in level.cups):
            exponent = _exponent_at(record, level)
            speeds = [
                v * (level.height / cup.height) ** exponent for cup, v in zip(level.cups, speeds, strict=True)
            ]
        bits = sum(np.isfinite(speed) * np.int32(1 << bit) for bit, speed in enumerate(speeds))
        joined.append(
            {
                "wind_speed": _mean(speeds),
                "wind_direction": direction,
                "wind_speed_std": _mean([_deviation(record, cup) for cup in level.cups]),
                "wind_speed_of_gust": _mean([_beside(record, cup, cup.gust) for cup in level.cups]),
                "speed_sensor": np.where(bits, bits + offset, 0).astype(np.int32),
                "direction_sensor": vanes,
            }
        )
    return joined


def _speeds(inspection: Inspection, level: Level, direction: Array) -> list[Array]:
    """Each cup's good speeds and, where no cup is free, the corrected ones from its shadow."""
    record, speeds = inspection.record, []
    none_free = np.logical_and.reduce([np.isnan(record.good[cup.name]) for cup in level.cups])
    for cup in level.cups:
        speed, causes = record.good[cup.name], record.causes[cup.name]
        if len(rows := np.flatnonzero(none_free & (causes == Cause.SHADOWED))):
            speed = speed.copy()
            speed[rows] = inspection.shadows.by_cup[cup.name].corrected(
                record.logged[cup.name][rows], direction[rows]
            )
            causes[rows[np.isfinite(speed[rows])]] = Cause.SHADOW_CORRECTED
            record.details[cup.name, Cause.SHADOW_CORRECTED] = str(inspection.shadows.by_cup[cup.name])
        speeds.append(speed)
    return speeds


def _beside(record: Record, cup: Instrument, statistic: str | None) -> Array:
    """A cup's standard deviation or gust while it is good. Those of a wake cannot be corrected."""
    values = np.nan if statistic is None else record.logged[statistic]
    return np.where(record.causes[cup.name] == Cause.GOOD, values, np.nan)


def _deviation(record: Record, cup: Instrument) -> Array:
    """A cup's standard deviation, without what no wind gives: none at all, or more than the mean."""
    std, speed = _beside(record, cup, cup.std), record.good[cup.name]
    return np.where((speed > WINDY) & ((std <= 0) | (std > speed)), np.nan, std)


def _mean(arrays: Sequence[Array]) -> Array:
    """The mean of those that have a value. None is negative."""
    if len(arrays) == 1:
        return arrays[0]
    return divide(sum(np.fmax(values, 0) for values in arrays), sum(np.isfinite(v) * 1.0 for v in arrays))


def _exponent_at(record: Record, level: Level) -> float:
    """The shear between a level and the next, to bring a cup the last metre or two up to it."""
    for other in record.mast.levels_near(level):
        own, theirs = record.fastest(level), record.fastest(other)
        if (windy := (own > WINDY) & (theirs > WINDY)).any():
            return float(np.log(own[windy].sum() / theirs[windy].sum()) / np.log(level.height / other.height))
    return _USUAL_EXPONENT
