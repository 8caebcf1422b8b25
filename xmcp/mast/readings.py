"""One mast's values while its sensors are checked: what is still good, and why the rest went."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, Self

import numpy as np

from xmcp.checks import limits
from xmcp.checks.disagreement import usual_turn
from xmcp.checks.episodes import extent
from xmcp.checks.finding import Action, Finding
from xmcp.checks.ratio import BINS, Days, Ratio
from xmcp.checks.trust import Trust
from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, check_number
from xmcp.mast.instruments import Instrument, Level, Mast
from xmcp.series.time.steps import duration, format_step


class Cause(IntEnum):
    """What became of a sensor's sample: the codes of a profile's flags, and the causes of findings."""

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
    DROPOUT = 12
    INTERPOLATED = 13
    LOW_QUALITY = 14


CHECKS = {
    "range": ("out_of_range", "low_quality", "wrong_unit"),
    "stuck": ("stuck", "dropout", "interpolated", "stuck_deviation"),
    "spike": ("spike",),
    "gust": ("implausible_gust",),
    "ice": ("iced",),
    "compare": ("disagrees", "drifted", "level_step", "turned"),
    "shadow": ("shadowed",),
}
"""The names that `checks=` takes, and the causes that each looks for."""


@dataclass(frozen=True)
class Checks:
    """The checks to make, their limits in m/s and microseconds, and what the user has vouched for.

    `for_top` is whether a figure will rest on the top level, so that a step there is refused, not doubted.
    """

    names: tuple[str, ...] = tuple(CHECKS)
    max_speed: float = limits.FASTEST
    spike: float = limits.SPIKE
    stuck: int | None = None
    trust: Trust = field(default_factory=Trust)
    for_top: bool = False

    @classmethod
    def from_options(cls, names: str | Iterable[str], max_speed: float, spike: float, stuck: Any) -> Self:
        """Check the arguments of `flags`, `clean` and `profile`."""
        names = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
        for name in names:
            check_choice("check", name, CHECKS)
        check_number("max_speed", max_speed, 1)
        check_number("spike", spike, 0.5)
        length = None if stuck is None else duration(stuck, "stuck")
        if length is not None and length <= 0:
            raise McpError(f"stuck must be longer than zero, not {stuck!r}.")
        return cls(names, max_speed, spike, length)

    @property
    def causes(self) -> set[str]:
        """The causes to look for."""
        return {cause for name in self.names for cause in CHECKS[name] if not self.trust.covers(cause)}

    def __str__(self) -> str:
        stuck = None if self.stuck is None else format_step(self.stuck)
        return f"checks={self.names}, max_speed={self.max_speed:g}, spike={self.spike:g}, stuck={stuck!r}"


class Readings:
    """The checks of a mast take samples out of `good`, one after the other.

    Attributes
    ----------
    logged
        Every array of shape (time,) by name, as it came.
    good, causes
        For each cup and vane, its values with NaN for what went, and each sample's `Cause`.
    losses
        What each cup that has a shadow loses in each bin of direction, as a logarithm.
    shadows_moved
        How far each row's shadows lie clockwise of the usual, in degrees, where the vanes were not corrected.
    """

    def __init__(
        self, mast: Mast, logged: Mapping[str, Array], stamps: Array, step: int, checks: Checks
    ) -> None:
        self.mast, self.logged, self.stamps, self.step, self.checks = mast, dict(logged), stamps, step, checks
        self.sought = checks.causes
        self.good = {each.name: logged[each.name] for each in mast.sensors}
        self.causes = {name: -np.isnan(values).astype(np.int8) for name, values in self.good.items()}
        self.losses: dict[str, Array] = {}
        self.shadows_moved: Array | float = 0.0
        self._sizes: dict[tuple[str, Cause], float] = {}
        self._notes: list[Finding] = []
        self._ratios: dict[tuple[int, int, int], tuple[Ratio, list[Array]]] = {}

    @cached_property
    def days(self) -> Days:
        """Each row's day."""
        return Days.from_stamps(self.stamps, self.step)

    def remove(self, sensor: Instrument, samples: Array, cause: Cause, size: float | None = None) -> None:
        """Take out those of these samples that are still good, unless the user has vouched for them."""
        name = cause.name.lower()
        if not (name in self.sought or cause is Cause.EXCLUDED) or not samples.any():
            return
        samples = samples & (self.causes[sensor.name] == Cause.GOOD)
        if cause is not Cause.EXCLUDED and self.checks.trust.covers(name, sensor.label):
            self.note(sensor, samples, name, "trusted", size)
        elif samples.any():
            self.good[sensor.name] = np.where(samples, np.nan, self.good[sensor.name])
            self.causes[sensor.name][samples] = cause
            if size is not None:
                self._sizes.setdefault((sensor.name, cause), float(size))

    def note(
        self, sensor: Instrument, samples: Array, cause: str, action: Action, size: float | None
    ) -> None:
        """Keep a finding about these samples that takes none out."""
        logged = self.causes[sensor.name] != Cause.MISSING
        if cause in self.sought and (samples := samples & logged).any():
            when = extent(samples, self.stamps, int(np.count_nonzero(logged)))
            self._notes.append(Finding(sensor.label, cause, action, size=size, **when))

    def findings(self) -> Iterator[Finding]:
        """What was done to each sensor, by cause."""
        for sensor in self.mast.sensors:
            causes, values = self.causes[sensor.name], self.logged[sensor.name]
            if causes.max() <= Cause.GOOD:
                continue
            logged, total = int(np.count_nonzero(causes != Cause.MISSING)), np.nansum(values)
            for cause in map(Cause, np.unique(causes[causes > Cause.GOOD])):
                when, effect = extent(samples := causes == cause, self.stamps, logged), None
                corrected = cause is Cause.SHADOW_CORRECTED
                if sensor not in self.mast.vanes and when["share"] < 1 and total and not corrected:
                    effect = float((1 - np.nansum(values[samples]) / total) / (1 - when["share"]) - 1)
                size = self._sizes.get((sensor.name, Cause.SHADOWED if corrected else cause))
                action: Action = "corrected" if corrected else "left_out"
                yield Finding(sensor.label, cause.name.lower(), action, size=size, effect=effect, **when)
        yield from self._notes

    def fastest(self, level: Level) -> Array:
        """The highest good speed of a level, which is nearly free of shadow."""
        speeds = [self.good[cup.name] for cup in level.cups]
        return speeds[0] if len(speeds) == 1 else np.asarray(np.fmax.reduce(speeds))

    def speed_near(self, height: float) -> Array:
        """The speed of the nearest level that has one."""
        levels = sorted(self.mast.levels, key=lambda level: np.nan_to_num(abs(level.height - height)))
        speed = self.fastest(levels[0])
        for level in levels[1:]:
            if not (missing := np.isnan(speed)).any():
                break
            speed = np.where(missing, self.fastest(level), speed)
        return speed

    def direction(self, height: float) -> tuple[Array, Array]:
        """The direction at a height, and the vane that gave each one, from 1 in the mast's order or else 0.

        Where the nearest vane has none, the next gives it, turned by the usual veer between them.
        """
        direction, source = np.full(len(self.stamps), np.nan), np.zeros(len(self.stamps), np.int16)
        for vane in self.mast.vanes_near(height):
            values = self.good[vane.name]
            if not len(rows := np.flatnonzero((source == 0) & np.isfinite(values))):
                continue
            veer = 0.0
            if source.any():
                windy = np.flatnonzero(self.speed_near(height) > limits.WINDY)[:: 1 + len(values) // 20_000]
                veer = usual_turn(circle.difference(direction[windy], values[windy]))
            direction[rows] = circle.wrap(values[rows] + veer)
            source[rows] = self.mast.vanes.index(vane) + 1
        return direction, source

    def bins(self, levels: Iterable[Level]) -> dict[Level, Array]:
        """Each row's bin of direction at each of these levels. Those with the same vanes share one array."""
        vanes = {level: tuple(self.mast.vanes_near(level.height)) for level in levels}
        heights = {order: level.height for level, order in vanes.items()}
        bins = {
            order: BINS.index(circle.wrap(self.direction(height)[0] - self.shadows_moved, overwrite=True))
            for order, height in heights.items()
        }
        return {level: bins[order] for level, order in vanes.items()}

    def ratio(self, top: Array, bottom: Array, bins: Array) -> Ratio:
        """How one speed stands to another. No array is ever written to, so each pair is worked out once."""
        if known := self._ratios.get((id(bottom), id(top), id(bins))):
            return known[0].inverse()
        if (key := (id(top), id(bottom), id(bins))) not in self._ratios:
            # The arrays are kept, or others could get their ids.
            self._ratios[key] = Ratio.from_speeds(top, bottom, bins, self.days), [top, bottom, bins]
        return self._ratios[key][0]
