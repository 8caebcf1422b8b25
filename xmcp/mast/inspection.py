"""All the checks of one mast in their order: each sensor alone, then against the others."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.mast import cups, ice
from xmcp.mast.episodes import Episodes
from xmcp.mast.layout import Instrument, Mast
from xmcp.mast.quality import Checks, check_speed
from xmcp.mast.ratios import BINS
from xmcp.mast.record import Cause, Record
from xmcp.mast.shadow import Shadow, Shadows, doubt_stated_booms, find_shadow, remove_shadows, twin_ratios
from xmcp.mast.stuck import TURNS_A_VANE, StuckLimits, jittering_direction, stuck_direction
from xmcp.mast.vanes import check_vanes
from xmcp.series.time.steps import DAY

_ALONE = {
    "out_of_range": Cause.OUT_OF_RANGE,
    "stuck_speed": Cause.STUCK,
    "spike": Cause.SPIKE,
    "implausible_gust": Cause.IMPLAUSIBLE_GUST,
}


@dataclass(frozen=True)
class Inspection:
    """A checked record, and the shadows found in it."""

    record: Record
    shadows: Shadows


@dataclass(frozen=True)
class Inspector:
    """What all cells share: the layout, the times in microseconds, and the excluded rows by name."""

    mast: Mast
    stamps: Array
    step: int
    excluded: Mapping[str, Array]
    checks: Checks

    def inspect(self, arrays: Mapping[str, Array], cell: int) -> Inspection:
        """Check one cell of (time, cells) arrays."""
        record = Record(
            self.mast, {name: values[:, cell] for name, values in arrays.items()}, self.stamps, self.step
        )
        for sensor in (*self.mast.cups, *self.mast.vanes):
            if sensor.name in self.excluded:
                record.remove(sensor, self.excluded[sensor.name], Cause.EXCLUDED)
        record.logged = {
            name: np.where(self.excluded[name], np.nan, values) if name in self.excluded else values
            for name, values in record.logged.items()
        }
        if "stuck" in self.checks.names:
            _remove_outages(record)
        self._check_cups_alone(record)
        self._check_vanes_alone(record)
        checks = () if self.mast.modelled else self.checks.names
        if "compare" in checks:
            check_vanes(record)
        bins = [BINS.index(record.direction(level.height)[0]) for level in self.mast.levels if checks]
        if "compare" in checks:
            _compare_cups(record, bins)
        if "ice" in checks:
            _remove_ice(record)
        if "compare" in checks:
            for level, own in zip(self.mast.levels, bins, strict=True):
                cups.remove_lone_drift(record, level, own)
            if not self.mast.remote:
                cups.doubt_levels(record)
        if "shadow" in checks:
            return _with_shadows(record)
        free = {cup.name: Shadow(np.zeros(len(BINS))) for cup in self.mast.cups}
        return Inspection(record, Shadows(free, {}))

    def _check_cups_alone(self, record: Record) -> None:
        limits = StuckLimits.for_step(self.step, self.checks.stuck)
        follows = np.diff(self.stamps, prepend=self.stamps[0]) < 1.5 * self.step
        speeds = {cup.name: record.logged[cup.name] for cup in self.mast.cups}
        for cup in self.mast.cups:
            gust = record.logged[cup.gust][:, None] if cup.gust else None
            flags = check_speed(speeds[cup.name][:, None], gust, follows, self.checks, limits, self.step)
            rows = np.flatnonzero(flags["spike"])
            others = [values for name, values in speeds.items() if name != cup.name]
            flags["spike"][rows[_seen_by_others(rows, speeds[cup.name], others)]] = False
            # One stray echo among hundreds makes a lidar's maximum, and leaves its mean as it is. A maximum
            # that is mostly impossible was not logged, or is something else.
            stray = flags["implausible_gust"][:, 0]
            if cup.gust and (
                self.mast.remote or 2 * stray.sum() > np.isfinite(record.logged[cup.gust]).sum()
            ):
                record.logged[cup.gust] = np.where(stray, np.nan, record.logged[cup.gust])
                stray[:] = False
            for name, cause in _ALONE.items():
                record.remove(cup, flags[name][:, 0], cause)

    def _check_vanes_alone(self, record: Record) -> None:
        limits = StuckLimits.for_step(self.step, self.checks.stuck)
        vanes = self.mast.vanes if "stuck" in self.checks.names and not self.mast.modelled else ()
        directions = {vane: record.good[vane.name].copy() for vane in vanes}
        for vane, direction in directions.items():
            speed = record.speed_near(vane.height)
            stuck = stuck_direction(direction, speed, limits)
            steady = jittering_direction(np.where(stuck, np.nan, direction), speed, limits.jitter)
            stuck |= steady & ~_steady_with_others(steady, vane, directions, record)
            if vane.std:
                stuck |= ice.still_by_deviation(record.logged[vane.std], speed, self.stamps, self.step)
            record.remove(vane, stuck, Cause.STUCK)


def _remove_outages(record: Record) -> None:
    """Take out rows that a logger has filled with 0 for every cup and vane, next to wind."""
    sensors = (*record.mast.cups, *record.mast.vanes)
    zero = np.logical_and.reduce([~(np.abs(record.logged[each.name]) > 0) for each in sensors])
    if record.mast.vanes and len(record.mast.cups) > 1 and zero.any():
        episodes = Episodes.from_mask(zero, record.stamps, 1.5 * record.step)
        speed = record.speed_near(record.mast.levels[-1].height)
        sides = np.fmax(*(speed.take(rows, mode="clip") for rows in (episodes.first - 1, episodes.last + 1)))
        outage = episodes.where(sides > TURNS_A_VANE).mask(len(zero))
        for sensor in sensors:
            record.remove(sensor, outage, Cause.STUCK, "0 on every sensor")


def _seen_by_others(rows: Array, speed: Array, others: list[Array]) -> Array:
    """Which of a cup's spikes another cup has too, at half the size or more. Those are squalls or lulls."""

    def jumps(values: Array) -> Array:
        sides = [values.take(rows + shift, mode="clip") for shift in (-2, -1, 1, 2)]
        return np.array([values[rows] - side for side in sides])

    own, seen = jumps(speed), np.zeros(len(rows), bool)
    own[np.isnan(own)] = 0
    for other in others:
        seen |= np.nansum(jumps(other) * own, 0) > np.square(own).sum(0) / 2
    return seen


def _steady_with_others(
    steady: Array, vane: Instrument, directions: Mapping[Instrument, Array], record: Record
) -> Array:
    """The stretches of `steady` in which another vane moves with this one, so that it is the wind's doing."""
    episodes, vouched = Episodes.from_mask(steady, record.stamps, DAY), np.zeros(len(steady), bool)
    for first, last in zip(episodes.first, episodes.last, strict=True):
        part = slice(first, last + 1)
        moves = {each: circle.difference(v[part][1:], v[part][:-1]) for each, v in directions.items()}
        own = moves.pop(vane)
        # Of two that move independently, the difference moves as much as both together.
        vouched[part] = any(
            np.nansum((own - m) ** 2) < 0.5 * np.nansum(own**2 + m**2) for m in moves.values()
        )
    return vouched


def _compare_cups(record: Record, bins: list[Array]) -> None:
    """`bins` holds each level's bins of direction."""
    for level, own in zip(record.mast.levels, bins, strict=True):
        ratios = twin_ratios(record, level, own)
        if cups.remove_drift(record, level, ratios, own):
            ratios = twin_ratios(record, level, own)
        cups.remove_drag_against_twins(record, level, ratios, own)
    cups.remove_drag_against_levels(record)
    # A lidar's levels are one instrument's, so that none of them drags alone.
    for level, own in zip(record.mast.levels, bins, strict=True) if not record.mast.remote else ():
        cups.remove_level_drag(record, level, own)


def _remove_ice(record: Record) -> None:
    """Take out the sensors that are frozen and, while any is, all that are not heated."""
    mast, times = record.mast, (record.stamps, record.step)
    if not mast.thermometers:
        return
    readings = [ice.in_celsius(record.logged[name], unit, name) for name, unit in mast.thermometers]
    if not ((celsius := np.fmin.reduce(readings)) < ice.COLD).any():
        return
    frozen = {}
    for sensor in (*mast.cups, *mast.vanes):
        causes, values = record.causes[sensor.name], record.good[sensor.name]
        signs = [causes == Cause.STUCK, cups.for_half_an_hour(record, causes == Cause.DISAGREES)]
        if sensor in mast.vanes:
            signs.append(ice.still_between_steps(values, record.speed_near(sensor.height), *times))
        else:
            signs.append(ice.at_rest(values, *times))
            # Days of heavy ice were taken for a drift.
            slow = record.logged[sensor.name] < 0.75 * record.speed_near(sensor.height)
            drifts = Episodes.from_mask(causes == Cause.DRIFTED, record.stamps, DAY)
            signs.append(drifts.where(drifts.share(slow) > 0.5).mask(len(slow)))
        frozen[sensor] = ice.frozen(signs, celsius, *times)
    suspect = ice.icing(np.logical_or.reduce(list(frozen.values())), celsius, *times)
    for sensor, own in frozen.items():
        causes = record.causes[sensor.name]
        causes[own & np.isin(causes, (Cause.STUCK, Cause.DISAGREES, Cause.DRIFTED))] = Cause.ICED
        record.remove(sensor, ice.icing(own, celsius, *times) if sensor.heated else suspect, Cause.ICED)


def _with_shadows(record: Record) -> Inspection:
    """Find every shadow in what is left, and only then take them out: a level may need its neighbour's."""
    levels = record.mast.levels
    bins = [BINS.index(record.direction(level.height)[0]) for level in levels]
    ratios = {
        pair: ratio
        for level, own in zip(levels, bins, strict=True)
        for pair, ratio in twin_ratios(record, level, own).items()
    }
    shadows = {
        cup.name: find_shadow(record, level, cup, ratios, own)
        for level, own in zip(levels, bins, strict=True)
        for cup in level.cups
    }
    for level, own in zip(levels, bins, strict=True):
        remove_shadows(record, level, shadows, ratios, own)
    doubt_stated_booms(record, shadows)
    return Inspection(record, Shadows(shadows, ratios))
