"""The first step of `Auto`: its references merged into one wind.

Speeds here are relative: each reference is scaled to the site, and the site's concurrent mean is 1.
"""

from typing import NamedTuple

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.methods.base import Pairs, Params, Reference

_HOUR = np.timedelta64(3600, "s")
_LAG_HOURS = (1, 2, 3, 5)
# A reference that shares less of the campaign than this, beside the fullest one, cannot be scaled.
_LEAST_SHARE = 0.1
# Keeps the weights finite for a reference that equals the site or another reference.
_LEAST_SQUARE = 1e-12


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
    scale[count < _LEAST_SHARE * count.max()] = np.nan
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
    """The merged wind, row by row. `sine` and `cosine` are zero where it has no direction."""

    speed: Array
    smooth: Array
    swing: Array
    sine: Array
    cosine: Array
    along: Array
    across: Array
    turn: Array
    meander: Array
    lagged: Array
    speeds: Array
    sines: Array
    cosines: Array

    @classmethod
    def from_reference(cls, reference: Reference) -> "MergedWind":
        """Unpack what `merge` made."""
        columns, count = reference.features.T, reference.speeds.shape[1]
        single = len(cls._fields) - 4
        each = columns[-3 * count :].reshape(3, count, -1)
        return cls._make([*columns[:single], columns[single : -3 * count], *each])


def merge(shared: Params, reference: Reference) -> Array:
    """The fields of `MergedWind` as columns."""
    windows = Windows.for_step(reference.step)
    weight, stand_in = shared["reference_weight"], shared["stand_in_weight"]
    speeds = np.multiply(
        reference.speeds.T, (shared["reference_scale"] / shared["site_mean"])[:, None], order="C"
    )
    directions = np.where(np.isnan(speeds), np.nan, reference.directions.T)
    sines, cosines = (_fill(part, stand_in) for part in circle.unit_vectors(np.ascontiguousarray(directions)))
    speeds = _fill(speeds, stand_in)
    speed, east, north = weight @ speeds, weight @ (speeds * sines), weight @ (speeds * cosines)

    def near(values: Array, half: int) -> Array:
        """Holes stay holes, so that the ends of a series look the same with a margin and without."""
        return np.where(np.isnan(speed), np.nan, _running_mean(values, half))

    near_east, near_north = near(east, windows.hours), near(north, windows.hours)
    length = np.sqrt(near_east**2 + near_north**2)
    length[~(length > 1e-9)] = np.nan
    sine, cosine = _nan_to_zero(near_east / length), _nan_to_zero(near_north / length)
    span = max(windows.lags, default=0) // 2
    turn = (_shift(near_east, span) - _shift(near_east, -span)) * cosine
    turn -= (_shift(near_north, span) - _shift(near_north, -span)) * sine
    # What the day's vector mean lacks of its scalar mean: large in light, thermally driven winds.
    meander = _running_mean(speed + 0 * east, windows.day)
    meander -= np.sqrt(_running_mean(east, windows.day) ** 2 + _running_mean(north, windows.day) ** 2)
    hourly = near(speed, windows.lag_mean)
    along = east * sine + north * cosine
    smooth = near(speed, windows.hours)
    # A least-squares fit lacks variance in light and moderate winds more than in gales. Amplifying speed
    # itself would overstate the upper tail, and the power density with it.
    swing = np.tanh(smooth)
    columns = [
        speed,
        smooth,
        swing - _running_mean(swing, windows.fortnight),
        sine,
        cosine,
        _nan_to_zero(along - speed),
        _nan_to_zero(east * cosine - north * sine),
        _nan_to_zero(turn),
        _nan_to_zero(meander),
        *(_nan_to_zero(_shift(hourly, lag) - speed) for lag in windows.lags),
        *speeds,
        *_nan_to_zero(sines),
        *_nan_to_zero(cosines),
    ]
    return np.array(columns).T


def _nan_to_zero(values: Array) -> Array:
    values[np.isnan(values)] = 0
    return values


def _fill(values: Array, stand_in: Array) -> Array:
    """Fill the holes of each reference with a weighted mean of those that are there."""
    holes = np.isnan(values)
    rows = np.flatnonzero(holes.any(0))
    if len(values) > 1 and rows.size:
        part, holes = values[:, rows], holes[:, rows]
        values[:, rows] = np.where(
            holes, divide(stand_in @ np.where(holes, 0, part), stand_in @ ~holes), part
        )
    return values


def _shift(values: Array, steps: int) -> Array:
    """The value `steps` rows later."""
    padded = np.pad(values, abs(steps), constant_values=np.nan)
    return padded[abs(steps) + steps :][: len(values)]


def _running_mean(values: Array, half: int) -> Array:
    """The mean of what is known within `half` rows of each row."""
    if half == 0:
        return values.copy()
    known = ~np.isnan(values)
    sums = [np.pad(part, (half + 1, half)).cumsum() for part in (np.where(known, values, 0), known)]
    total, count = (part[2 * half + 1 :] - part[: len(values)] for part in sums)
    return divide(total, count)
