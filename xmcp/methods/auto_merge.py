"""The first step of `Auto`: its references merged into one wind.

Speeds here are relative: each reference is scaled to the site, and the site's concurrent mean is 1.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xmcp.core import circle, random
from xmcp.core.arrays import Array, divide
from xmcp.methods.base import Pairs, Params, Reference
from xmcp.methods.predictors import well_paired

_HOUR = np.timedelta64(3600, "s")
_YEAR_HOURS = 365.2425 * 24
_LAG_HOURS = (1, 2, 3, 5)
# Keeps the weights finite for a reference that equals the site or another reference.
_LEAST_SQUARE = 1e-12
# The columns of `MergedWind` that come before `lagged`.
_BEFORE_LAGS = 14
_ROWS_AT_ONCE = 10_000


class Windows(NamedTuple):
    """Lags, and half-widths of running means, in steps."""

    lags: tuple[int, ...]
    lag_mean: int
    hours: int
    day: int
    fortnight: int

    @classmethod
    def for_step(cls, step: np.timedelta64) -> "Windows":
        """The windows for a series at this step."""
        hours = step_hours(step)
        ahead = {max(1, round(lag / hours)) for lag in _LAG_HOURS} if hours <= 24 else set()
        lags = tuple(sorted(ahead | {-lag for lag in ahead}))
        return cls(lags, int(0.5 / hours), int(1 / hours), int(12 / hours), max(6, round(168 / hours)))

    @property
    def reach(self) -> int:
        """How far the merged wind looks to either side."""
        return self.fortnight + self.hours


def step_hours(step: np.timedelta64) -> float:
    """The length of a step in hours."""
    return float(step / _HOUR)


def scales(pairs: Pairs) -> Params:
    """How each reference relates to the site and to the others, and the range of the extra predictors."""
    rows = np.isfinite(pairs.y)
    y, x, extra = pairs.y[rows], pairs.reference.speeds[rows].T, pairs.reference.extra[rows].T
    known = np.isfinite(x)
    level = float(y.mean()) if y.any() else 1.0
    count = known.sum(1)
    scale = divide(known @ y if y.any() else count, np.nansum(x, 1))
    scale[~well_paired(count, pairs.reference.step)] = np.nan
    x = x * (scale[:, None] / level)
    weight = _closeness(x, y / level)
    # References that never ran together can still stand in for each other, as a last resort.
    stand_in = np.array([np.maximum(_closeness(x, one), 1e-3) for one in x]) * (1 - np.eye(len(x)))
    shared = {
        "site_mean": level,
        "reference_scale": scale,
        "reference_weight": divide(weight, weight.sum()),
        "stand_in_weight": _nan_to_zero(divide(stand_in, stand_in.sum(1, keepdims=True))),
    }
    if len(extra):
        mean = _mean(extra)
        shared |= {"extra_mean": mean, "extra_std": np.sqrt(_mean((extra - mean[:, None]) ** 2))}
    return shared


def _mean(values: Array) -> Array:
    return divide(np.nansum(values, 1), np.isfinite(values).sum(1))


def _closeness(series: Array, other: Array) -> Array:
    return np.asarray(np.nan_to_num((_mean((series - other) ** 2) + _LEAST_SQUARE) ** -2))


class MergedWind(NamedTuple):
    """The merged wind, row by row. `sine` and `cosine` are zero where it has no direction.

    speed, smooth, swing
        Its speed; the mean over three hours; and that mean's departure from two weeks', less so in a gale.
    sine, cosine
        Of its direction over three hours.
    meander
        What the day's vector mean lacks of its scalar mean: large in light, thermally driven winds.
    turning
        (3, rows): the wind of the moment along that direction, less the speed; across it; and its turn.
    year, day, draw
        The sine and cosine of the time of year and of day in UTC, each (2, rows); and a number in (0, 1).
    lagged
        (lags, rows): the change of speed from now to each lag.
    speeds, sines, cosines
        (references, rows): each reference scaled to the site, with its holes filled by the others.
    """

    speed: Array
    smooth: Array
    swing: Array
    sine: Array
    cosine: Array
    meander: Array
    turning: Array
    year: Array
    day: Array
    draw: Array
    lagged: Array
    speeds: Array
    sines: Array
    cosines: Array

    @classmethod
    def from_reference(cls, reference: Reference) -> "MergedWind":
        """Unpack what `merge` made."""
        columns = reference.features.T
        unbroken = columns.strides[1] == columns.itemsize
        return cls.from_columns(columns if unbroken else columns.copy(), reference.speeds.shape[1])

    @classmethod
    def from_columns(cls, columns: Array, references: int) -> "MergedWind":
        """Views of the rows of one array."""
        each = len(columns) - 3 * references
        own = (columns[start : start + references] for start in range(each, len(columns), references))
        groups = columns[6:9], columns[9:11], columns[11:13], columns[13], columns[_BEFORE_LAGS:each]
        return cls._make([*columns[:6], *groups, *own])


def merge(shared: Params, reference: Reference) -> Array:
    """The fields of `MergedWind` as columns."""
    windows, count = Windows.for_step(reference.step), reference.speeds.shape[1]
    margin, scale = windows.reach, (shared["reference_scale"] / shared["site_mean"])[:, None]
    columns = np.empty((_BEFORE_LAGS + len(windows.lags) + 3 * count, len(reference)))
    size = piece_size(len(reference), 8 * margin)
    for start in range(0, len(reference), size):
        rows = slice(start, min(start + size, len(reference)))
        wind = MergedWind.from_columns(columns[:, rows], count)
        speeds, directions = (_with_margin(v, rows, margin) for v in (reference.speeds, reference.directions))
        speeds *= scale
        _write_wind(wind, shared, speeds, directions, windows)
        clock = _clock(reference.time[rows].astype("datetime64[us]", copy=False).tobytes())
        wind.year[:], wind.day[:], wind.draw[:] = clock[:2], clock[2:4], clock[4]
    return columns.T


def piece_size(length: int, least: int = 0) -> int:
    """How many rows to work on at once: few enough for the cache, and with no small piece left at the end."""
    return max(-(-length // max(round(length / max(_ROWS_AT_ONCE, least)), 1)), 1)


def _with_margin(values: Array, rows: slice, margin: int) -> Array:
    """Rows of (rows, references) values and their neighbours, as (references, rows); NaN beyond the ends."""
    start, first = rows.start - margin, max(rows.start - margin, 0)
    part, widened = (
        values[first : rows.stop + margin].T,
        np.empty((values.shape[1], rows.stop + margin - start)),
    )
    before, after = first - start, first - start + part.shape[1]
    widened[:, :before], widened[:, before:after], widened[:, after:] = np.nan, part, np.nan
    return widened


@lru_cache(32)
def _clock(stamps: bytes) -> Array:
    """The `year`, `day` and `draw` of these datetime64[us], which all cells of a grid share.

    The draw picks a row's scatter. It depends on the stamp alone, and not on ``seed=``.
    """
    time = np.frombuffer(stamps, "datetime64[us]")
    hours = (time - np.datetime64("2000-01-01", "us")) / _HOUR
    year = circle.unit_vectors(hours * (360 / _YEAR_HOURS))
    day = circle.unit_vectors((hours - 24 * np.floor(hours / 24)) * 15)
    return np.array([*year, *day, random.uniform(time, 0, "auto")])


def _write_wind(wind: MergedWind, shared: Params, speeds: Array, directions: Array, windows: Windows) -> None:
    """Fill what depends on the references, from (references, rows) arrays that have a margin at each end."""
    margin, length = windows.reach, len(wind.speed)

    def inner(values: Array, later: int = 0) -> Array:
        return values[..., margin + later : margin + later + length]

    np.copyto(directions, np.nan, where=np.isnan(speeds))
    sines, cosines = circle.unit_vectors(directions)
    if len(speeds) > 1:
        speeds, sines, cosines = (_fill(part, shared["stand_in_weight"]) for part in (speeds, sines, cosines))
    weight = shared["reference_weight"]
    parts = speeds, speeds * sines, speeds * cosines
    speed, east, north = (weight @ part if len(speeds) > 1 else part[0] for part in parts)
    holes, undirected = np.isnan(speed), np.isnan(east)
    complete = not undirected.any()

    def mean(values: Array, half: int, missing: Array) -> Array:
        return _running_mean(values, half, None if complete else missing)

    def near(values: Array, half: int, missing: Array) -> Array:
        """Holes stay holes, so that the ends of a series look the same with a margin and without."""
        means = mean(values, half, missing)
        return means if complete else np.where(holes, np.nan, means)

    smooth, hourly = near(speed, windows.hours, holes), near(speed, windows.lag_mean, holes)
    wind.speed[:], wind.smooth[:] = inner(speed), inner(smooth)
    for change, lag in zip(wind.lagged, windows.lags, strict=True):
        np.subtract(inner(hourly, lag), wind.speed, out=change)
    # A least-squares fit lacks variance in light and moderate winds more than in gales. Amplifying speed
    # itself would overstate the upper tail, and the power density with it. This is tanh, but quicker.
    swing = 2 / (1 + np.exp(-2 * smooth)) - 1
    np.subtract(inner(swing), inner(mean(swing, windows.fortnight, np.isnan(swing))), out=wind.swing)

    near_east, near_north = (near(part, windows.hours, undirected) for part in (east, north))
    size = np.sqrt(inner(near_east) ** 2 + inner(near_north) ** 2)
    size[~(size > 1e-9)] = np.nan
    sine = _nan_to_zero(np.divide(inner(near_east), size, out=wind.sine))
    cosine = _nan_to_zero(np.divide(inner(near_north), size, out=wind.cosine))
    span, (along, across, turn) = max(windows.lags, default=0) // 2, wind.turning
    np.subtract(inner(east) * sine + inner(north) * cosine, wind.speed, out=along)
    np.subtract(inner(east) * cosine, inner(north) * sine, out=across)
    eastward, northward = (inner(part, span) - inner(part, -span) for part in (near_east, near_north))
    np.subtract(eastward * cosine, northward * sine, out=turn)
    day_speed, day_east, day_north = (inner(mean(v, windows.day, undirected)) for v in (speed, east, north))
    np.subtract(day_speed, np.sqrt(day_east**2 + day_north**2), out=wind.meander)
    wind.speeds[:], wind.sines[:], wind.cosines[:] = inner(speeds), inner(sines), inner(cosines)
    if not complete:
        for values in (wind.meander, wind.turning, wind.lagged, wind.sines, wind.cosines):
            _nan_to_zero(values)


def _nan_to_zero(values: Array) -> Array:
    np.copyto(values, 0, where=np.isnan(values))
    return values


def _fill(values: Array, stand_in: Array) -> Array:
    """Fill the holes of each reference with a weighted mean of those that are there."""
    holes = np.isnan(values)
    rows = np.flatnonzero(holes.any(0))
    if rows.size:
        part, holes = values[:, rows], holes[:, rows]
        values[:, rows] = np.where(
            holes, divide(stand_in @ np.where(holes, 0, part), stand_in @ ~holes), part
        )
    return values


def _running_mean(values: Array, half: int, missing: Array | None) -> Array:
    """The mean of what is not `missing` within `half` rows of each row. The outer `half` rows are void."""
    if half == 0:
        return values
    if missing is None:
        return _running_sum(values, half) * (1 / (2 * half + 1))
    return divide(_running_sum(np.where(missing, 0, values), half), _running_sum(1.0 - missing, half))


def _running_sum(values: Array, half: int) -> Array:
    sums = np.empty(len(values))
    sums[:half], sums[-half:], middle = 0, 0, sums[half:-half]
    if half == 1:
        np.add(values[:-2], values[2:], out=middle)
    else:
        totals = values.cumsum()
        np.subtract(totals[2 * half :], totals[: -2 * half], out=middle)
    middle += values[1:-1] if half == 1 else values[: -2 * half]
    return sums
