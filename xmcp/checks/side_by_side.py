"""One site beside one reference, cut into weeks: what the checks of a pair look at."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from xmcp.checks import limits
from xmcp.core.arrays import Array, divide
from xmcp.core.moments import Moments
from xmcp.series.time.steps import DAY, YEAR

WEEK = 7 * DAY


class Change(NamedTuple):
    """How far the site is off, in stretches: by `levels[i]` up to `times[i]`, and by the last one after."""

    times: Array
    levels: Array

    def at(self, times: Array) -> Array:
        """The level at each of these times."""
        return np.asarray(self.levels[self.times.searchsorted(times, "right")])


@dataclass(frozen=True, eq=False)
class SideBySide:
    """Two series on the same unbroken intervals.

    Attributes
    ----------
    start, step
        The start of the first interval and the length of each, in microseconds.
    speed, direction
        Of shape (2, rows): the reference's, then the site's. NaN where there is no value.
    """

    start: int
    step: int
    speed: Array
    direction: Array

    @classmethod
    def in_whole_weeks(cls, start: int, step: int, speeds: list[Array], directions: list[Array]) -> Self:
        """Padded to weeks that are fixed in time, so that empty rows at either end change no finding."""
        rows, count = max(WEEK // step, 1), len(speeds[0])
        before = start // step % rows
        padded = np.full((4, before + count + -(before + count) % rows), np.nan, np.float32)
        for row, values in zip(padded, (*speeds, *directions), strict=True):
            row[before : before + count] = values
        return cls(start - before * step, step, padded[:2], padded[2:])

    @property
    def week_rows(self) -> int:
        """The rows in a week; one where steps are longer."""
        return max(WEEK // self.step, 1)

    def weeks(self, values: Array) -> Array:
        """(..., rows) values as (..., weeks, rows of a week)."""
        return values.reshape(*values.shape[:-1], -1, self.week_rows)

    def time(self, row: int) -> int:
        """When a row starts."""
        return self.start + int(row) * self.step

    @cached_property
    def paired(self) -> Array:
        """The rows in which both have a speed."""
        return np.asarray(np.isfinite(self.speed[0] + self.speed[1]))

    @cached_property
    def full(self) -> Array:
        """The weeks with pairs in half as many rows as the fullest has."""
        counts = self.weeks(self.paired).sum(1)
        return np.asarray(2 * counts > counts.max())

    @cached_property
    def r(self) -> float:
        """The correlation of the speeds; NaN without pairs."""
        return float(Moments.of(*self.speed.astype(float)).r)

    def r_of_means(self, length: int) -> float:
        """The correlation of the speeds' means over so many microseconds."""
        block = np.flatnonzero(self.paired) // max(length // self.step, 1)
        count = np.bincount(block)
        return float(
            Moments.of(*(divide(np.bincount(block, each[self.paired]), count) for each in self.speed)).r
        )

    @property
    def months(self) -> float:
        """How many months of the year the full weeks cover. A second summer adds none."""
        length = self.week_rows * self.step
        slots, middles = round(YEAR / length), self.start + (np.flatnonzero(self.full) + 0.5) * length
        return 12 * len(np.unique(middles % YEAR * slots // YEAR)) / slots if slots > 1 else 12.0

    @cached_property
    def has_vanes(self) -> bool:
        """Whether both have a direction in most of the pairs."""
        return bool(2 * np.isfinite(self.direction[0] + self.direction[1]).sum() > self.paired.sum())

    @cached_property
    def wind(self) -> Array:
        """Both winds as complex numbers, whose angle is the direction."""
        angle, wind = self.direction * np.float32(np.pi / 180), np.empty(self.speed.shape, np.complex64)
        wind.real, wind.imag = self.speed * np.cos(angle), self.speed * np.sin(angle)
        return wind

    @cached_property
    def timing(self) -> Array:
        """(weeks, rows of a week): each week's correlation of changes, were the site so many rows late.

        Changes time a front far more sharply than speeds do, and those of the wind's vector best of all.
        Shifts wrap round. A week without enough pairs is NaN.
        """
        changes = np.diff(self.wind if self.has_vanes else self.speed, prepend=np.float32(np.nan))
        changes[np.isnan(changes.real)] = 0
        # Quicker changes are turbulence, and the hour of the daily peak differs between places and seasons.
        cycles = np.abs(np.rint(np.fft.fftfreq(self.week_rows) * self.week_rows))
        kept = np.exp(-((cycles * limits.SHORTEST_SHARED_CHANGE / WEEK) ** 2) / 2)
        kept[(cycles % 7 == 0) & (cycles <= 21)] = 0
        spectra = np.fft.fft(self.weeks(changes)) * kept.astype(np.float32)
        cross = np.fft.ifft(spectra[1] * spectra[0].conj(), norm="forward")
        power = np.sqrt((spectra.real**2 + spectra.imag**2).sum(2).prod(0)) * self.full
        # The size of a complex correlation does not depend on how either vane is turned.
        return divide(np.abs(cross) if self.has_vanes else cross.real, power[:, None])

    def shifted(self, late: int) -> Self:
        """As it would be if the site's stamps were not so many microseconds late."""
        if not (rows := int(late // self.step)):
            return self
        moved = self.speed.copy(), self.direction.copy()
        for _, site in moved:
            site[:] = np.roll(site, -rows)
            site[slice(-rows, None) if rows > 0 else slice(-rows)] = np.nan
        return type(self)(self.start, self.step, *moved)

    def time_of_change(self, before: int, after: int, gain: Array) -> int:
        """When a change happened that lies between these two weeks, give or take one.

        `gain` says for each row how much better it fits the later state than the earlier one.
        """
        rows = slice(max(before - 1, 0) * self.week_rows, (after + 2) * self.week_rows)
        running = np.append(0, np.nan_to_num(gain[rows]).cumsum(dtype=float))
        return self.time(rows.start + int(running.argmin()))
