"""One speed and one direction for each level, from the sensors that passed the checks."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import rows_in
from xmcp.checks.ratio import BINS
from xmcp.core.arrays import Array, divide
from xmcp.core.groups import Sectors
from xmcp.mast.instruments import Instrument, Level, levels_near
from xmcp.mast.readings import Cause, Readings
from xmcp.series.wind import FILLED, MEASURED, MISSING

_SECTORS = Sectors.of(12)


def cup_sets(levels: Sequence[Level]) -> list[list[str]]:
    """The names of the cups that each value of `speed_sensor` stands for, from the value 1 on."""
    return [
        [cup.name for bit, cup in enumerate(level.cups) if bits >> bit & 1]
        for level in levels
        for bits in range(1, 2 ** len(level.cups))
    ]


def join_levels(readings: Readings, levels: Sequence[Level]) -> list[dict[str, Array]]:
    """Each level's standard variables, `speed_sensor` and `direction_sensor`, all of shape (time,).

    `levels` may hold only some of the mast's cups. A shadowed sample that is used gets its new cause.
    """
    offsets = accumulate((2 ** len(level.cups) - 1 for level in levels), initial=0)
    joined = {level: _join(readings, level, offset) for level, offset in zip(levels, offsets, strict=False)}
    measured = {level: arrays["wind_speed"] for level, arrays in joined.items()}
    for level, arrays in joined.items():
        neighbours = [measured[other] for other in levels_near(level, levels, limits.NEIGHBOURING)]
        speed = _filled(measured[level], neighbours, arrays["wind_direction"], readings.step)
        source = np.where(np.isnan(measured[level]), np.where(np.isnan(speed), MISSING, FILLED), MEASURED)
        vanes = np.where(arrays["direction_sensor"], MEASURED, MISSING).astype(np.int8)
        arrays |= {"wind_speed": speed, "source": source.astype(np.int8), "direction_source": vanes}
    return list(joined.values())


def _join(readings: Readings, level: Level, offset: int) -> dict[str, Array]:
    direction, vanes = readings.direction(level.height)
    speeds = _speeds(readings, level, direction - readings.shadows_moved)
    if any(cup.height < level.height for cup in level.cups):
        exponent = _exponent_at(readings, level)
        speeds = [v * (level.height / c.height) ** exponent for c, v in zip(level.cups, speeds, strict=True)]
    bits = sum(np.isfinite(speed) * np.int32(1 << bit) for bit, speed in enumerate(speeds))
    return {
        "wind_speed": _mean(speeds),
        "wind_direction": direction,
        "wind_speed_std": _mean([_deviation(readings, cup) for cup in level.cups]),
        "wind_speed_of_gust": _mean([_beside(readings, cup, cup.gust) for cup in level.cups]),
        "speed_sensor": np.where(bits, bits + offset, 0).astype(np.int32),
        "direction_sensor": vanes,
    }


def _filled(speed: Array, neighbours: list[Array], direction: Array, step: int) -> Array:
    """A level with its holes filled from the nearest level that has a value, by their ratio in that sector.

    Holes seldom fall at random: a cup stalls in light wind, and a lidar's top fails in clear air. Each sector
    starts with a day's worth of the ratio of all sectors, and two levels must overlap for that long.
    """
    filled, day, sectors = speed, rows_in(24, step, 3), None
    for other in neighbours:
        holes = np.isnan(filled) & np.isfinite(other)
        if not holes.any() or np.count_nonzero(both := np.isfinite(speed + other)) < day:
            continue
        sectors = _SECTORS.index(direction) if sectors is None else sectors
        own, theirs = (
            np.bincount(sectors[both], values[both], len(_SECTORS) + 1) + day * values[both].mean()
            for values in (speed, other)
        )
        filled = np.where(holes, other * divide(own, theirs)[sectors], filled)
    return filled


def _speeds(readings: Readings, level: Level, direction: Array) -> list[Array]:
    """Each cup's good speeds and, where no cup is free, the corrected ones from its shadow."""
    speeds = []
    none_free = np.logical_and.reduce([np.isnan(readings.good[cup.name]) for cup in level.cups])
    for cup in level.cups:
        speed, causes = readings.good[cup.name], readings.causes[cup.name]
        if len(rows := np.flatnonzero(none_free & (causes == Cause.SHADOWED) & np.isfinite(direction))):
            loss = np.interp(direction[rows], BINS.centres, readings.losses[cup.name], period=360)
            speed, causes[rows] = speed.copy(), Cause.SHADOW_CORRECTED
            speed[rows] = readings.logged[cup.name][rows] * np.exp(loss)
        speeds.append(speed)
    return speeds


def _beside(readings: Readings, cup: Instrument, statistic: str | None) -> Array:
    """A cup's standard deviation or gust while it is good. Those of a wake cannot be corrected."""
    values = np.nan if statistic is None else readings.logged[statistic]
    return np.where(readings.causes[cup.name] == Cause.GOOD, values, np.nan)


def _deviation(readings: Readings, cup: Instrument) -> Array:
    """A cup's standard deviation, without what no wind gives: none at all, or more than the mean."""
    std, speed = _beside(readings, cup, cup.std), readings.good[cup.name]
    return np.where((speed > limits.WINDY) & ((std <= 0) | (std > speed)), np.nan, std)


def _mean(arrays: Sequence[Array]) -> Array:
    """The mean of those that have a value. None is negative."""
    if len(arrays) == 1:
        return np.array(arrays[0])
    return divide(sum(np.fmax(values, 0) for values in arrays), sum(np.isfinite(v) * 1.0 for v in arrays))


def _exponent_at(readings: Readings, level: Level) -> float:
    """The shear between a level and the next, to bring a cup the last metre or two up to it."""
    for other in levels_near(level, readings.mast.levels, np.inf):
        own, theirs = readings.fastest(level), readings.fastest(other)
        if (windy := np.minimum(own, theirs) > limits.WINDY).any():
            return float(np.log(own[windy].sum() / theirs[windy].sum()) / level.rise(other))
    return 1 / 7
