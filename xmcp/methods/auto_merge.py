"""The first step of `Auto`: its references merged into one wind.

Speeds here are relative: each reference is scaled to the site, and the site's concurrent mean is 1.
"""

from collections.abc import Iterator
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
# In shorter pieces, threads would mostly wait for each other to leave the interpreter.
_ROWS_AT_ONCE = 30_000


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
    y, x, extra = pairs.y[rows], pairs.reference.speeds.T.compress(rows, 1), pairs.reference.extra[rows].T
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
    means = values.mean(1) if values.size else np.full(len(values), np.nan)
    return divide(np.nansum(values, 1), np.isfinite(values).sum(1)) if np.isnan(means).any() else means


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
    columns = np.empty((_BEFORE_LAGS + len(windows.lags) + 3 * count, len(reference)))
    for rows in pieces(slice(0, len(reference)), windows.reach):
        kept = MergedWind.from_columns(columns[:, rows], count)
        wind = merge_rows(shared, reference, rows, kept.lagged, kept.turning)
        for column, values in zip(kept, wind, strict=True):
            column[:] = values
    return columns.T


def merge_rows(
    shared: Params, reference: Reference, rows: slice, lagged: Array, turning: Array
) -> MergedWind:
    """The merged wind of some rows, from them and their neighbours. `lagged` and `turning` are written to."""
    windows = Windows.for_step(reference.step)
    speeds, directions = (
        _with_margin(v, rows, windows.reach) for v in (reference.speeds, reference.directions)
    )
    speeds *= (shared["reference_scale"] / shared["site_mean"])[:, None]
    clock = _clock(reference.time[rows].astype("datetime64[us]", copy=False).tobytes())
    return _wind(shared, speeds, directions, windows, clock, (lagged, turning))


def pieces(rows: slice, margin: int = 0) -> Iterator[slice]:
    """Runs of `rows`, the first the longest: small in memory, and long beside their `margin`."""
    length = rows.stop - rows.start
    size = max(-(-length // max(round(length / max(_ROWS_AT_ONCE, 8 * margin)), 1)), 1)
    return (slice(start, min(start + size, rows.stop)) for start in range(rows.start, rows.stop, size))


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


@lru_cache(16)
def _clock(stamps: bytes) -> Array:
    """The `year`, `day` and `draw` of these datetime64[us], which all cells of a grid share.

    The draw picks a row's scatter. It depends on the stamp alone, and not on ``seed=``.
    """
    time = np.frombuffer(stamps, "datetime64[us]")
    hours = (time - np.datetime64("2000-01-01", "us")) / _HOUR
    year = circle.unit_vectors(hours * (360 / _YEAR_HOURS))
    day = circle.unit_vectors((hours - 24 * np.floor(hours / 24)) * 15)
    clock = np.array([*year, *day, random.uniform(time, 0, "auto")])
    clock.flags.writeable = False
    return clock


def _wind(
    shared: Params, speeds: Array, directions: Array, windows: Windows, clock: Array, out: tuple[Array, Array]
) -> MergedWind:
    """The merged wind, from (references, rows) arrays that have a margin at each end."""
    margin, length, (lagged, turning) = windows.reach, clock.shape[1], out

    def inner(values: Array, later: int = 0) -> Array:
        return values[..., margin + later : margin + later + length]

    absent = np.isnan(speeds)
    if absent.any():
        np.copyto(directions, np.nan, where=absent)
    sines, cosines = np.empty((2, *speeds.shape))
    for member, direction in enumerate(directions):
        sines[member], cosines[member] = circle.unit_vectors(direction)
    if len(speeds) > 1:
        if np.isnan(directions).any():
            speeds, sines, cosines = (_fill(v, shared["stand_in_weight"]) for v in (speeds, sines, cosines))
        weight = shared["reference_weight"]
        speed, east, north = weight @ speeds, weight @ (speeds * sines), weight @ (speeds * cosines)
    else:
        speed, east, north = speeds[0], speeds[0] * sines[0], speeds[0] * cosines[0]
    holes, undirected = np.isnan(speed), np.isnan(east)
    complete = not undirected.any()

    def means(series: list[Array], half: int, missing: Array) -> list[Array]:
        return _running_means(series, half, None if complete else missing)

    def near(series: list[Array], half: int, missing: Array) -> list[Array]:
        """Holes stay holes, so that the ends of a series look the same with a margin and without."""
        return [mean if complete else np.where(holes, np.nan, mean) for mean in means(series, half, missing)]

    (smooth,), (hourly,) = near([speed], windows.hours, holes), near([speed], windows.lag_mean, holes)
    now = inner(speed)
    for change, lag in zip(lagged, windows.lags, strict=True):
        np.subtract(inner(hourly, lag), now, out=change)
    # A least-squares fit lacks variance in light and moderate winds more than in gales. Amplifying speed
    # itself would overstate the upper tail, and the power density with it. This is tanh, but quicker.
    swing = 2 / (1 + np.exp(-2 * smooth)) - 1
    swing = inner(swing) - inner(means([swing], windows.fortnight, np.isnan(swing))[0])

    near_east, near_north = near([east, north], windows.hours, undirected)
    size = np.sqrt(inner(near_east) ** 2 + inner(near_north) ** 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        sine, cosine = inner(near_east) / size, inner(near_north) / size
    if not size.min() > 1e-9:
        calm = ~(size > 1e-9)
        sine[calm], cosine[calm] = 0, 0
    span, (along, across, turn) = max(windows.lags, default=0) // 2, turning
    np.subtract(inner(east) * sine + inner(north) * cosine, now, out=along)
    np.subtract(inner(east) * cosine, inner(north) * sine, out=across)
    eastward, northward = (inner(part, span) - inner(part, -span) for part in (near_east, near_north))
    np.subtract(eastward * cosine, northward * sine, out=turn)
    day_speed, day_east, day_north = map(inner, means([speed, east, north], windows.day, undirected))
    meander = day_speed - np.sqrt(day_east**2 + day_north**2)
    if not complete:
        for values in (meander, turning, lagged, sines, cosines):
            _nan_to_zero(values)
    return MergedWind._make(
        [
            *(now, inner(smooth), swing, sine, cosine, meander, turning),
            *(clock[:2], clock[2:4], clock[4], lagged, inner(speeds), inner(sines), inner(cosines)),
        ]
    )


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


def _running_means(series: list[Array], half: int, missing: Array | None) -> list[Array]:
    """Each one's mean of what is not `missing` within `half` rows of each row. The outer `half` are void."""
    if half == 0:
        return series
    share = 1 / (2 * half + 1) if missing is None else divide(1, _running_sum(1.0 - missing, half))
    sums = [_running_sum(v if missing is None else np.where(missing, 0, v), half) for v in series]
    return [np.multiply(total, share, out=total) for total in sums]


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
