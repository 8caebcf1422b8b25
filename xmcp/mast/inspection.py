"""All the checks of one mast in their order: each sensor alone, then against the others, then ice."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xmcp.checks import ice, limits, stuck
from xmcp.checks.air_sensors import air_faults
from xmcp.checks.dropouts import dropouts
from xmcp.checks.episodes import Episodes
from xmcp.checks.interpolated import interpolated
from xmcp.checks.low_quality import low_quality
from xmcp.checks.spikes import implausible_gusts, spikes
from xmcp.checks.wrong_unit import impossible_mean
from xmcp.core.arrays import Array
from xmcp.mast import compare_cups, compare_vanes
from xmcp.mast.instruments import Instrument, Mast
from xmcp.mast.readings import CHECKS, Cause, Checks, Readings
from xmcp.series import quantities

_STOPPED_OR_SLOW = (Cause.STUCK, Cause.DROPOUT, Cause.DISAGREES)


@dataclass(frozen=True)
class Inspector:
    """What all cells share: the layout, the times in microseconds, and the excluded rows by name."""

    mast: Mast
    stamps: Array
    step: int
    excluded: Mapping[str, Array]
    checks: Checks

    def inspect(self, arrays: Mapping[str, Array], cell: int) -> Readings:
        """Check one cell of (time, cells) arrays."""
        mast, logged = self.mast, {name: np.ascontiguousarray(v[:, cell]) for name, v in arrays.items()}
        for name in self.excluded.keys() - {sensor.name for sensor in mast.sensors}:
            logged[name] = np.where(self.excluded[name], np.nan, logged[name])
        readings = Readings(mast, logged, self.stamps, self.step, self.checks)
        for sensor in mast.sensors:
            if sensor.name in self.excluded:
                readings.remove(sensor, self.excluded[sensor.name], Cause.EXCLUDED)
        if not readings.sought or len(self.stamps) < 3:
            return readings
        for cup in mast.cups:
            _check_cup(readings, cup)
        for vane in mast.vanes:
            _check_vane(readings, vane)
        if readings.sought.intersection(CHECKS["compare"]):
            compare_vanes.check_vanes(readings)
        several = len(mast.cups) > 1 and not all(level.remote for level in mast.levels)
        bins = readings.bins([level for level in mast.levels if several and not level.remote])
        if bins and readings.sought.intersection(CHECKS["compare"]):
            compare_cups.remove_faulty_cups(readings, bins)
        if mast.thermometers and "iced" in readings.sought:
            _remove_ice(readings)
        if "shadowed" in readings.sought:
            compare_cups.remove_shadows(readings, bins)
        return readings


def _check_cup(readings: Readings, cup: Instrument) -> None:
    """The faults that one cup shows by itself."""
    good, checks, step = readings.good, readings.checks, readings.step
    if cup.quality:
        readings.remove(
            cup, low_quality(readings.logged[cup.quality], cup.quality_is_count), Cause.LOW_QUALITY
        )
    readings.remove(cup, interpolated(good[cup.name]), Cause.INTERPOLATED)
    readings.remove(cup, stuck.stuck_speed(good[cup.name], step, checks.stuck), Cause.STUCK)
    readings.remove(cup, stuck.jittering_cup(good[cup.name], step), Cause.STUCK)
    if too_fast := impossible_mean(good[cup.name], step):
        rows = np.zeros(len(readings.stamps), bool)
        rows[too_fast[0]] = True
        readings.note(cup, rows & np.isfinite(good[cup.name]), "wrong_unit", "refused", too_fast[1])
    readings.remove(cup, good[cup.name] > checks.max_speed, Cause.OUT_OF_RANGE)
    readings.remove(cup, dropouts(good[cup.name], step), Cause.DROPOUT)
    found = spikes(good[cup.name], readings.stamps, step, checks.spike)
    for other in readings.mast.cups if found.any() else ():
        if other is not cup:  # what another cup sees too, at half the size, is a squall or a lull
            found &= ~spikes(readings.logged[other.name], readings.stamps, step, checks.spike / 2)
    readings.remove(cup, found, Cause.SPIKE)
    if cup.std and "stuck_deviation" in readings.sought:
        held = stuck.stuck_deviation(readings.logged[cup.std], good[cup.name], step)
        readings.note(cup, held, "stuck_deviation", "left_out", None)
        if held.any() and not checks.trust.covers("stuck_deviation", cup.label):
            readings.logged[cup.std] = np.where(held, np.nan, readings.logged[cup.std])
    if cup.gust and "implausible_gust" in readings.sought:
        gust = readings.logged[cup.gust]
        stray = implausible_gusts(good[cup.name], gust, step)
        # One stray echo among hundreds makes a lidar's maximum, and leaves its mean as it is. A maximum that
        # is impossible for days was not logged, or is something else.
        spells = Episodes.from_mask(stray, reach=6)
        alone = stray if cup.remote else stray & spells.where(spells.count > 144).mask(len(stray))
        readings.logged[cup.gust] = np.where(alone, np.nan, gust)
        readings.remove(cup, stray & ~alone, Cause.IMPLAUSIBLE_GUST)


def _check_vane(readings: Readings, vane: Instrument) -> None:
    """The faults that one vane shows by itself, and those that it shares with the cups."""
    good, step, speed = readings.good, readings.step, readings.speed_near(vane.height)
    for cup in readings.mast.cups:
        if cup.quality and cup.height == vane.height:
            readings.remove(vane, readings.causes[cup.name] == Cause.LOW_QUALITY, Cause.LOW_QUALITY)
        if (bridged := readings.causes[cup.name] == Cause.INTERPOLATED).any():
            spells = Episodes.from_mask(bridged)
            straight = np.abs(np.diff(good[vane.name], 2, prepend=0, append=0)) < 1.01
            readings.remove(
                vane, spells.where(spells.share(straight) > 0.9).mask(len(speed)), Cause.INTERPOLATED
            )
    found = stuck.stuck_direction(good[vane.name], speed, step, readings.checks.stuck)
    found |= stuck.jittering_vane(np.where(found, np.nan, good[vane.name]), speed, step)
    if vane.std:
        found |= stuck.still_vane(good[vane.name], readings.logged[vane.std], speed, readings.stamps, step)
    readings.remove(vane, found, Cause.STUCK)


def _remove_ice(readings: Readings) -> None:
    """Take out the cups that stop or drag in the cold. If a vane is frozen too, all unheated sensors go."""
    mast, stamps = readings.mast, readings.stamps
    faulty = {}
    for sensor in mast.sensors:
        causes = readings.causes[sensor.name]
        signs = np.logical_or.reduce([causes == cause for cause in _STOPPED_OR_SLOW])
        if sensor not in mast.vanes:
            signs |= ice.long_rests(readings.good[sensor.name], readings.step)
        if not sensor.remote and signs.any():
            faulty[sensor] = signs
    if not faulty or not ((celsius := _coldest(readings)) < limits.COLD).any():
        return
    frozen = {sensor: ice.frozen(signs, celsius, stamps, readings.step) for sensor, signs in faulty.items()}
    nothing = np.zeros(len(stamps), bool)
    cups, vanes = (sum((frozen.get(s, nothing) for s in kind), nothing) for kind in (mast.cups, mast.vanes))
    all_vanes = vanes & np.all(
        [frozen.get(v, nothing) | np.isnan(readings.good[v.name]) for v in mast.vanes], 0
    )
    level = max(mast.levels[::-1], key=lambda level: (not level.remote, len(level.cups)))
    speeds = np.array([readings.good[cup.name] for cup in level.cups])
    cups = cups | ice.slowed_with(all_vanes, speeds, stamps, readings.step)
    spells = Episodes.from_mask(ice.icing(cups | vanes, celsius, stamps))
    storms = spells.where((spells.share(cups) > 0) & (spells.share(vanes) > 0)).mask(len(stamps))
    for sensor in mast.sensors:
        own, causes = frozen.get(sensor, nothing), readings.causes[sensor.name]
        causes[own & faulty.get(sensor, nothing) & (causes > Cause.GOOD)] = Cause.ICED
        own = own if sensor in mast.vanes else ice.icing(own, celsius, stamps)
        readings.remove(sensor, own if sensor.heated or sensor.remote else own | storms, Cause.ICED)


def _coldest(readings: Readings) -> Array:
    """The lowest temperature of the thermometers that work, in °C."""
    coldest = np.full(len(readings.stamps), np.nan)
    for name, unit in readings.mast.thermometers:
        kelvin = quantities.to_si(readings.logged[name], "temperature", unit, name)
        broken = np.logical_or.reduce(list(air_faults("temperature", kelvin, readings.stamps).values()))
        coldest = np.fmin(coldest, np.where(broken, np.nan, kelvin - 273.15))
    return coldest
