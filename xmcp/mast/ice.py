"""Ice: a sensor that stops or drags in the cold, which makes every unheated sensor suspect."""

from collections.abc import Iterable

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.mast.episodes import Episodes, between, lasting, median
from xmcp.mast.stuck import TURNS_A_VANE, jittering_direction
from xmcp.series import quantities
from xmcp.series.time.steps import DAY, HOUR

COLD = 2.0  # °C: the thermometer is often far below the cups, and wet snow sticks above zero
_BEFORE, _AFTER = 2 * HOUR, 3 * HOUR  # ice slows a cup before it stops one, and after it lets go
_UNTHAWED = 12 * HOUR  # and so long after, while the frost holds
_STILL_DEVIATION, _STILL_MOVE = 0.3, 0.5  # degrees
_BANDS = ((2, 18, 3 * HOUR), (5, 24, 8 * HOUR))  # degrees, samples and time, for a frozen vane that jitters
_DEAD = -25.0  # °C: a broken thermometer stays at the foot of its range, which is below this


def in_celsius(temperature: Array, unit: str | None, name: str) -> Array:
    """A thermometer's values in °C, with NaN for a logger's code for a hole, and where it is broken."""
    celsius = quantities.to_si(temperature, "temperature", unit, name) - 273.15
    floor = np.fmin.reduce(celsius)
    at_floor = celsius < floor + 0.5
    dead = at_floor & (floor < _DEAD and at_floor.sum() > (celsius < floor + 10).sum() / 2)
    return np.where((celsius > -70) & (celsius < 70) & ~dead, celsius, np.nan)


def still_by_deviation(deviation: Array, speed: Array, stamps: Array, step: int) -> Array:
    """Where a vane has hardly moved within each step, for an hour of wind that should move it."""
    windy = speed > TURNS_A_VANE
    # A logger that does not take the deviation writes zero throughout.
    if not np.count_nonzero(deviation[windy] > 1) > 0.1 * windy.sum():
        return np.zeros(len(speed), bool)
    return lasting((deviation < _STILL_DEVIATION) & windy, stamps, step, max(HOUR // step, 2))


def still_between_steps(direction: Array, speed: Array, stamps: Array, step: int) -> Array:
    """Where a vane has hardly moved from step to step, for far longer than this record does by chance."""
    moves = np.abs(circle.difference(direction, np.roll(direction, 1)))
    windy = speed > TURNS_A_VANE
    usual = moves[windy & np.isfinite(moves)]
    chance = max(int((usual <= _STILL_MOVE).sum()), 1) / max(len(usual), 1)
    still = jittering_direction(
        direction, speed, [(band, max(rows, time // step)) for band, rows, time in _BANDS]
    )
    if chance > 0.5 or not ((usual > 0) & (usual < 2.5)).any():  # a coarse record repeats itself for days
        return still
    episodes = Episodes.from_mask(moves <= _STILL_MOVE, stamps, 1.5 * step)
    in_wind = episodes.share(windy) * episodes.count + 1e-6
    return np.asarray(
        still | episodes.where(in_wind >= max(2 * HOUR / step, -20 / float(np.log(chance)))).mask(len(speed))
    )


def at_rest(speed: Array, stamps: Array, step: int) -> Array:
    """Where a cup has not turned for six hours, or for one hour after or before a fair wind."""
    changes = np.abs(np.diff(speed, prepend=np.nan))
    if not median(changes[speed > 1], 0) > 0 or (changes[changes > 0] > 0.25).all():
        return np.zeros(len(speed), bool)  # a coarse record rests in any light wind
    episodes = Episodes.from_mask((changes == 0) & (speed <= 1), stamps, 1.5 * step)
    sides = np.fmax(speed.take(episodes.first - 2, mode="clip"), speed.take(episodes.last + 1, mode="clip"))
    needed = np.where(sides > 4, max(HOUR // step, 2), max(6 * HOUR // step, 6))
    return episodes.where(episodes.count >= needed).mask(len(speed))


def frozen(signs: Iterable[Array], celsius: Array, stamps: Array, step: int) -> Array:
    """Of the times at which one sensor stands still or drags, those that ice explains.

    They lie mostly in the cold. One of over three days must lie almost wholly in it, and end within a month:
    a sensor that dies in winter is not iced.
    """
    episodes = Episodes.from_mask(np.logical_or.reduce(list(signs)), stamps, max(HOUR, 2.5 * step))
    cold = celsius < COLD
    share = divide(episodes.share(cold), episodes.share(np.isfinite(celsius)))
    length = stamps[episodes.last] - stamps[episodes.first]
    recovers = (length <= 30 * DAY) & (episodes.last < len(stamps) - 1)
    return episodes.where(np.where(length <= 3 * DAY, share >= 0.5, (share >= 0.9) & recovers)).mask(
        len(cold)
    )


def icing(frozen_sensors: Array, celsius: Array, stamps: Array, step: int) -> Array:
    """The times at which a sensor is frozen, the cold hours round them, and the frost that follows."""
    episodes = Episodes.from_mask(frozen_sensors, stamps, step)
    starts = stamps.searchsorted(stamps[episodes.first] - _BEFORE)
    stops, latest = (stamps.searchsorted(stamps[episodes.last] + t, "right") for t in (_AFTER, _UNTHAWED))
    thaws = np.append(np.flatnonzero(celsius > 0), len(stamps))
    stops = np.clip(thaws[thaws.searchsorted(episodes.last)], stops, latest)
    return np.asarray(frozen_sensors | (between(starts, stops, len(stamps)) & (celsius < COLD)))
