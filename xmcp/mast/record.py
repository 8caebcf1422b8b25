"""One mast's values while its sensors are checked: what is still trusted, and why the rest went."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.mast.episodes import median
from xmcp.mast.layout import Instrument, Level, Mast
from xmcp.series.time.steps import DAY, date

WINDY = 4.0  # m/s: in less, cups and vanes differ without a fault


class Cause(IntEnum):
    """What became of a sensor's sample. The values and names are those of a profile's flags."""

    MISSING = -1
    GOOD = 0
    EXCLUDED = 1
    OUT_OF_RANGE = 2
    STUCK = 3
    SPIKE = 4
    IMPLAUSIBLE_GUST = 5
    ICED = 6
    DISAGREES = 7
    DRIFTED = 8
    TURNED = 9
    SHADOWED = 10
    SHADOW_CORRECTED = 11


@dataclass(frozen=True)
class Doubt:
    """A fault that was seen between these sensors, but that neither could be blamed for."""

    sensors: tuple[str, str]
    text: str


class Record:
    """The checks of a mast take samples out of `good`, one after the other.

    Attributes
    ----------
    logged
        Every array of shape (time,) by name, as it came.
    good, causes
        For each cup and vane, its values with NaN for what went, and each sample's `Cause`.
    details
        Words on a finding, by the sensor's name and the cause.
    doubts
        They become warnings.
    days
        Each row's day, counted from the first.
    """

    def __init__(self, mast: Mast, logged: Mapping[str, Array], stamps: Array, step: int) -> None:
        self.mast, self.logged, self.stamps, self.step = mast, dict(logged), stamps, step
        self.good = {each.name: np.array(logged[each.name], float) for each in (*mast.cups, *mast.vanes)}
        self.causes = {name: -np.isnan(values).astype(np.int8) for name, values in self.good.items()}
        self.details: dict[tuple[str, Cause], str] = {}
        self.doubts: list[Doubt] = []
        self.days = (stamps - stamps[0]) // DAY
        self.day_count = int(self.days[-1]) + 1
        self.least_in_a_day = int(np.clip(DAY // step // 8, 1, 12))

    def remove(self, sensor: Instrument, samples: Array, cause: Cause, detail: str = "") -> None:
        """Take out those of these samples that are still good."""
        rows = np.flatnonzero(samples & (self.causes[sensor.name] == Cause.GOOD))
        self.good[sensor.name][rows], self.causes[sensor.name][rows] = np.nan, cause
        if detail and len(rows):
            self.details.setdefault((sensor.name, cause), detail)

    def doubt(self, one: Instrument, other: Instrument, text: str) -> None:
        """Note a fault of one of two sensors. Only the first of each pair is kept."""
        if all(doubt.sensors != (one.name, other.name) for doubt in self.doubts):
            self.doubts.append(Doubt((one.name, other.name), text))

    def rows(self, length: int, least: int) -> int:
        """The rows in a length of time in microseconds, and at least `least`."""
        return max(-(-length // self.step), least)

    def during(self, days: slice) -> Array:
        """Which rows lie in these days."""
        return np.asarray((self.days >= days.start) & (self.days < days.stop))

    def dates(self, days: slice) -> str:
        """These days in words."""
        first, last = (date(self.stamps[0] + day * DAY)[:10] for day in (days.start, days.stop - 1))
        return f"from {first} to {last}"

    def fastest(self, level: Level) -> Array:
        """The highest good speed of a level, which is nearly free of shadow."""
        return np.asarray(np.fmax.reduce([self.good[cup.name] for cup in level.cups]))

    def speed_near(self, height: float) -> Array:
        """The speed of the nearest level that has one."""
        levels = sorted(self.mast.levels, key=lambda level: np.nan_to_num(abs(level.height - height)))
        speed = self.fastest(levels[0])
        for level in levels[1:]:
            if not (missing := np.isnan(speed)).any():
                break
            speed[missing] = self.fastest(level)[missing]
        return speed

    def direction(self, height: float) -> tuple[Array, Array]:
        """The direction at a height, and the vane that gave each one, from 1 in the mast's order or else 0.

        Where the nearest vane has none, the next gives it, turned by the usual veer between them.
        """
        direction, source = np.full(len(self.stamps), np.nan), np.zeros(len(self.stamps), np.int16)
        for vane in self.mast.vanes_near(height):
            values = self.good[vane.name]
            rows = np.flatnonzero((source == 0) & np.isfinite(values))
            if not len(rows):
                continue
            veer = 0.0
            if source.any():
                windy = self.speed_near(height) > WINDY
                veer = usual_turn(circle.difference(direction[windy], values[windy]))
            direction[rows] = circle.wrap(values[rows] + veer)
            source[rows] = self.mast.vanes.index(vane) + 1
        return direction, source


def usual_turn(turns: Array) -> float:
    """The median of differences in direction, also where they lie round 180°; 0 if there are none."""
    if not median(np.abs(turns), 0) > 90:
        return median(turns, 0)
    return median(turns % 360)
