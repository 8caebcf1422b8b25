"""One place's campaign beside its reference, cut into weeks, to find a stretch that is unlike the rest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from xmcp.core.arrays import Array
from xmcp.series.time.steps import DAY, HOUR

WEEK = 7 * DAY


@dataclass(frozen=True, eq=False)
class Weeks:
    """(weeks, rows) arrays in single precision, at most one row an hour. Holes are NaN.

    Attributes
    ----------
    start, step
        The middle of the first row, and the time between rows, in microseconds.
    speed, direction
        The reference's and then the site's, along a first axis of two.
    """

    start: int
    step: int
    speed: Array
    direction: Array

    @classmethod
    def from_series(
        cls, time: Array, step: int, speeds: tuple[Array, Array], directions: tuple[Array, Array]
    ) -> Self:
        """From the (time,) arrays of the reference and the site, on an unbroken axis."""
        skip = max(HOUR // step, 1)
        rows, length = max(WEEK // (step * skip), 1), len(time[::skip])
        padded = np.full((4, -(-length // rows) * rows), np.nan, np.float32)
        for row, values in zip(padded, (*speeds, *directions), strict=True):
            row[:length] = values[::skip]
        speed, direction = padded.reshape(2, 2, -1, rows)
        return cls(int(time[0].astype("datetime64[us]").astype(np.int64)), step * skip, speed, direction)

    def __len__(self) -> int:
        return int(self.speed.shape[1])

    @cached_property
    def totals(self) -> tuple[Array, Array]:
        """The number of pairs in each week, and the (2, weeks) sums of their speeds."""
        paired = np.isfinite(self.speed[0] + self.speed[1])
        return row_sums(paired.astype(np.float32)), row_sums(np.where(paired, self.speed, np.float32(0)))

    @cached_property
    def full(self) -> Array:
        """Which weeks are paired at least half as often as the fullest."""
        counts = self.totals[0]
        return np.asarray(2 * counts >= max(counts.max(), 1))

    @cached_property
    def wind(self) -> Array:
        """The vectors as complex numbers, north + i east; NaN without a speed or a direction."""
        radians = self.direction * np.float32(np.pi / 180)
        wind = np.empty(radians.shape, np.complex64)
        np.multiply(np.cos(radians), self.speed, out=wind.real)
        np.multiply(np.sin(radians), self.speed, out=wind.imag)
        return wind

    @cached_property
    def turns(self) -> tuple[Array, Array, Array]:
        """By week, the number of pairs with directions, their weight, and their weighted sum of veers.

        A pair weighs the product of its speeds, as in light wind a direction means little.
        """
        turn = self.wind[1] * self.wind[0].conj()
        unknown, weight = np.isnan(turn.real), self.speed[0] * self.speed[1]
        turn[unknown], weight[unknown] = 0, 0
        return turn.shape[1] - row_sums(unknown.astype(np.float32)), row_sums(weight), row_sums(turn)

    def time(self, week: Array | float) -> Array:
        """When a week starts, in microseconds."""
        return np.asarray(self.start - self.step // 2 + week * (self.step * self.speed.shape[2]), np.int64)

    def dates(self, chosen: Array) -> str:
        """Such as 'from about 2020-03-01 to 2020-06-14', for a rising list of weeks."""
        first, last = self.time(chosen[[0, -1]] + [0, 1]).astype("datetime64[us]").astype("datetime64[D]")
        return f"from about {first} to {last}"


def row_sums(values: Array) -> Array:
    """The sums along the last axis. A product with ones is several times as fast as NumPy's sum."""
    return np.asarray(values @ np.ones(values.shape[-1], values.dtype))


def odd_stretch(values: Array) -> Array:
    """A mask of the run of real or complex `values` that departs furthest, in sum, from their mean.

    After a single change, it is the run from there to the end.
    """
    running = np.concatenate([[0], (values - values.sum() / len(values)).cumsum()])
    one = int(np.abs(running).argmax())
    start, stop = sorted((one, int(np.abs(running - running[one]).argmax())))
    margin, position = len(values) // 12, np.arange(len(values))
    if start <= margin < stop < len(values) - margin:
        return np.asarray(position >= stop)
    return np.asarray((position >= start) & ((position < stop) | (stop >= len(values) - margin > start)))


def standard_errors_apart(values: Array, inside: Array) -> float:
    """How far the mean of the `values` that are `inside` lies from the others', in standard errors."""
    one, other = values[inside], values[~inside]
    if min(len(one), len(other)) < 2:
        return 0.0
    variance = (len(one) * one.var() + len(other) * other.var()) / (len(values) - 2)
    variance *= 1 / len(one) + 1 / len(other)
    return float(np.abs(one.mean() - other.mean()) / np.sqrt(max(variance, 1e-12)))
