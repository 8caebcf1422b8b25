"""The user's own list of periods to leave out, by sensor."""

import re
from dataclasses import dataclass

import numpy as np

from xmcp.core.arrays import Array
from xmcp.series.wind import Wind


@dataclass(frozen=True)
class Period:
    """From `start` up to `stop`, in microseconds UTC, for the sensors whose names begin with `sensor`."""

    sensor: str
    start: int
    stop: int
    reason: str

    def is_for(self, name: str) -> bool:
        """Whether the period is for the column of this name."""
        prefix = self.sensor.casefold()
        # 'Ch1' is no prefix of 'Ch10', nor 'Spd10' of 'Spd100m'.
        pattern = re.escape(prefix) + (r"(?!\d)" if prefix[-1].isdigit() else "")
        return prefix == "all" or bool(re.match(pattern, name.strip().casefold()))

    def covers(self, wind: Wind, variable: str) -> bool:
        """Whether the period is for this variable, going by its name or that of its sensor."""
        sensor = str(wind.variable_attrs.get(variable, {}).get("sensor", variable))
        return self.sensor.casefold() == variable or self.is_for(sensor)


@dataclass(frozen=True)
class Exclusions:
    """The periods, and where they came from."""

    periods: tuple[Period, ...] = ()
    origin: str = ""

    def rows(self, wind: Wind, variable: str) -> Array:
        """Which rows of a variable have an interval that overlaps a period."""
        excluded = np.zeros(len(wind.axis), bool)
        for period in self.periods:
            if period.covers(wind, variable):
                excluded[_rows_within(wind, period)] = True
        return excluded

    def __str__(self) -> str:
        return f", exclude={self.origin}" if self.origin else ""


def _rows_within(wind: Wind, period: Period) -> slice:
    if period.start == period.stop:
        stamps = wind.axis.stamps
        return slice(stamps.searchsorted(period.start), stamps.searchsorted(period.start, "right"))
    starts, ends = wind.axis.bounds
    return slice(ends.searchsorted(period.start, "right"), starts.searchsorted(period.stop))
