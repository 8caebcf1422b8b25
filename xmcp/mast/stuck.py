"""Sensors that repeat one value for longer than the wind would, given how finely they record it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.mast.episodes import between
from xmcp.series.time.steps import HOUR

# (resolution under which a row holds, samples, hours): a run must last both. In 13 years at 20 Dutch
# stations, whole m/s repeated for up to 31 hours and tens of degrees for up to 53.
_SPEED = ((0.05, 6, 1), (0.25, 12, 2), (np.inf, 24, 48))
_DIRECTION = ((0.5, 6, 1), (2.5, 18, 3), (15, 24, 72), (np.inf, 48, 168))
_CALM, _SUDDEN_CALM = (24, 72), (12, 24)
# (degrees, samples, hours): a vane that jitters keeps within so narrow a band for so long.
_BANDS = ((4, 48, 8), (8, 48, 24), (15, 72, 72))
_JITTER = 0.75  # the least size of the moves from step to step, against those over a third of the time

_CALM_SPEED = 1.0  # m/s: a cup at rest reads its calibration's offset, which is below this
TURNS_A_VANE = 2.0  # m/s
_SUDDEN = 5.0  # m/s: no calm begins or ends at such a wind
_NEIGHBOURS = 36  # rows on each side of a run that show the resolution
_HOLE = 6  # missing rows that a run may bridge


@dataclass(frozen=True)
class StuckLimits:
    """How many equal samples make a fault: for speed and direction by resolution, and for a calm.

    `jitter` holds each band in degrees, and its rows.
    """

    speed: tuple[int, ...]
    direction: tuple[int, ...]
    calm: int
    sudden_calm: int
    jitter: tuple[tuple[float, int], ...]

    @classmethod
    def for_step(cls, step: int, given: int | None) -> Self:
        """For a step, and a length of time that replaces the tables, both in microseconds."""

        def rows(samples: int, hours: int) -> int:
            return max(samples, -(-hours * HOUR // step))

        own = 0 if given is None else max(2, -(-given // step))
        speed, direction = (tuple(own or rows(*row[1:]) for row in table) for table in (_SPEED, _DIRECTION))
        jitter = tuple((band, max(own, rows(samples, hours))) for band, samples, hours in _BANDS)
        return cls(speed, direction, max(rows(*_CALM), *speed), rows(*_SUDDEN_CALM), jitter)

    @property
    def reach(self) -> int:
        """The rows on either side of a sample that can change whether it is flagged."""
        return self.calm + max(*self.direction, self.jitter[-1][1]) + 2 * (_NEIGHBOURS + _HOLE + 1)


def dead_speeds(speed: Array, step: int) -> Array:
    """Where speeds of shape (time, ...) are dead or stuck, as `flags` finds by default.

    `step` is in microseconds. A block needs `StuckLimits.reach` more rows on each side to be judged exactly
    as the whole series is; without them, only a run that its edge cuts short can be missed.
    """
    limits, columns = StuckLimits.for_step(step, None), speed.reshape(len(speed), -1)
    dead = np.zeros(columns.shape, bool)
    for cell in np.flatnonzero((columns[1:] == columns[:-1]).any(0)):
        dead[:, cell] = stuck_speed(np.ascontiguousarray(columns[:, cell]), limits)
    return dead.reshape(speed.shape)


def stuck_speed(speed: Array, limits: StuckLimits) -> Array:
    """Where one anemometer's series is stuck. A calm is, only if it is very long, or long and sudden."""
    first, last, count = _runs(speed, None, min(limits.speed), limits.calm)
    if not len(first):
        return np.zeros(len(speed), bool)
    before, after = _neighbours(speed, first, last)
    needed = np.array(limits.speed)[_table_row(before, after, _SPEED)]
    sudden = np.fmax(before[:, -1], after[:, 0]) >= _SUDDEN
    if_calm = np.where(sudden, np.maximum(needed, limits.sudden_calm), limits.calm)
    needed = np.where(speed[first] <= _CALM_SPEED, if_calm, needed)
    return _marked(speed, first, last, (count >= needed) | (last - first >= limits.calm))


def stuck_direction(direction: Array, speed: Array, limits: StuckLimits) -> Array:
    """Where one vane's series is stuck. Time in winds too light to turn it does not count."""
    longest = max(limits.direction)
    first, last, count = _runs(direction, ~(speed < TURNS_A_VANE), min(limits.direction), longest)
    if not len(first):
        return np.zeros(len(direction), bool)
    needed = np.array(limits.direction)[_table_row(*_neighbours(direction, first, last), _DIRECTION)]
    return _marked(direction, first, last, (count >= needed) | (last - first >= longest))


def jittering_direction(direction: Array, speed: Array, bands: Iterable[tuple[float, int]]) -> Array:
    """Where a vane is dead, but noise moves its reading about within a few degrees.

    A steady wind can keep as narrow a band. It wanders, though: its direction changes more over hours than
    from one step to the next, and noise does not. `bands` are widths in degrees, each with its rows.
    """
    dead = np.zeros(len(direction), bool)
    for band, rows in bands:
        if len(near := _rows_near_narrow_blocks(direction, band, rows // 2)) >= rows:
            starts = near[np.flatnonzero(_jitters_from(direction[near], speed[near], band, rows))]
            dead |= between(starts, np.minimum(starts + rows, len(dead)), len(dead))
    return np.asarray(dead & np.isfinite(direction))


def _rows_near_narrow_blocks(direction: Array, band: float, length: int) -> Array:
    """The rows worth a close look: a narrow stretch holds a whole block of half its length."""
    blocks = (
        np.pad(direction, (0, -len(direction) % length), constant_values=np.nan).reshape(-1, length).T.copy()
    )
    ranges = [
        np.fmax.reduce(v) - np.fmin.reduce(v) for v in (blocks, np.where(blocks < 180, blocks + 360, blocks))
    ]
    near = np.convolve(np.fmin(*ranges) <= band, np.ones(5, bool))[2:-2]
    return np.flatnonzero(near.repeat(length)[: len(direction)])


def _jitters_from(direction: Array, speed: Array, band: float, rows: int) -> Array:
    """Whether each stretch of `rows` is noise within the band, by its first row."""
    narrow = np.fmin(*(_range_within(v, rows) for v in (direction, circle.wrap(direction + 180)))) <= band
    windy = _sum_within(np.isfinite(direction) & ~(speed < TURNS_A_VANE), rows) > rows / 2
    lag = rows // 3
    near, far = (np.abs(circle.difference(direction[n:], direction[:-n])) for n in (1, lag))
    # A coarse record flips between two values now and then; noise moves all the time.
    moving = _sum_within((near > 0) & (near < band / 2), rows - 1) >= rows / 4
    noisy = _mean_within(near, rows - 1) >= _JITTER * _mean_within(far, rows - lag)
    return np.asarray(narrow & windy & moving & noisy)


def _range_within(values: Array, rows: int) -> Array:
    """The highest less the lowest value of each stretch of `rows`, by its first row."""
    high, low, length = values, values, 1
    while length < rows:
        shift = min(length, rows - length)
        high, low = np.fmax(high[:-shift], high[shift:]), np.fmin(low[:-shift], low[shift:])
        length += shift
    return np.asarray(high - low)


def _sum_within(values: Array, rows: int) -> Array:
    total = np.r_[0, np.cumsum(values)]
    return np.asarray(total[rows:] - total[:-rows])


def _mean_within(degrees: Array, rows: int) -> Array:
    """Summed in whole thousandths, so that it does not depend on where a block begins."""
    total = _sum_within((1000 * np.fmax(degrees, 0)).astype(np.int64), rows)
    return np.asarray(total / np.maximum(_sum_within(np.isfinite(degrees), rows), 1))


def _runs(values: Array, counted: Array | None, least: int, longest: int) -> tuple[Array, Array, Array]:
    """The first and last row of each run that could be a fault, and how many of its samples count."""
    finite = np.isfinite(values)
    rows = None if finite.all() else np.flatnonzero(finite)
    present = values if rows is None else values[rows]
    repeats = np.flatnonzero(present[1:] == present[:-1])
    if rows is not None:
        repeats = repeats[rows[repeats + 1] - rows[repeats] <= _HOLE + 1]
    starts = np.flatnonzero(np.diff(repeats, prepend=-2) > 1)
    count = np.diff(starts, append=len(repeats)) + 1
    first, last = repeats[starts], repeats[starts] + count - 1
    if rows is not None:
        first, last = rows[first], rows[last]
    if counted is not None:
        total = np.r_[0, np.cumsum(counted & finite)]
        count = total[last + 1] - total[first]
    long = (count >= least) | (last - first >= longest)
    return first[long], last[long], count[long]


def _neighbours(values: Array, first: Array, last: Array) -> tuple[Array, Array]:
    padded, window = np.pad(values, _NEIGHBOURS, constant_values=np.nan), np.arange(_NEIGHBOURS)
    return padded[first[:, None] + window], padded[last[:, None] + 1 + _NEIGHBOURS + window]


def _table_row(before: Array, after: Array, table: tuple[tuple[float, int, int], ...]) -> Array:
    """The table's row for each run. The coarser side counts, as a record may change its resolution."""
    resolution = np.fmax(_resolution(before), _resolution(after))
    return np.searchsorted([row[0] for row in table[:-1]], np.nan_to_num(resolution, nan=np.inf), "right")


def _resolution(side: Array) -> Array:
    """The least difference between any two values; NaN where there are too few to tell."""
    gaps = np.diff(np.sort(side, 1), axis=1)
    least = np.fmin.reduce(np.where(gaps > 1e-5, gaps, np.nan), 1)
    return np.where(np.isfinite(side).sum(1) >= _NEIGHBOURS // 3, least, np.nan)


def _marked(values: Array, first: Array, last: Array, faulty: Array) -> Array:
    return np.asarray(between(first[faulty], last[faulty] + 1, len(values)) & np.isfinite(values))
