"""Looking at the steps before and after each step, in a series that has holes."""

import numpy as np

from xmcp.core.arrays import Array, divide

HOUR_SECONDS, DAY_SECONDS = 3600, 86400


def in_seconds(span: Array | np.timedelta64) -> Array:
    """A timedelta64, or an array of them, as seconds."""
    return np.asarray(span / np.timedelta64(1, "s"))


def in_hours(step: np.timedelta64) -> float:
    """A length of time in hours."""
    return float(step / np.timedelta64(3600, "s"))


def windows(known: Array, offsets: Array) -> Array:
    """The rows at these offsets from each row, held inside its own unbroken run of known rows."""
    rows = np.arange(len(known))
    first = np.maximum.accumulate(np.where(known, 0, rows + 1))
    last = np.minimum.accumulate(np.where(known, len(rows), rows)[::-1])[::-1] - 1
    inside = np.clip(rows[:, None] + offsets, first[:, None], last[:, None])
    return np.where(known[:, None], inside, rows[:, None])


def running_mean(values: Array, half: int) -> Array:
    """The mean over `half` steps to either side. The value next to a hole stands in for all beyond it."""
    known = np.isfinite(values)
    first, last = windows(known, np.array([-half, half])).T
    total = sum(values[np.clip(np.arange(len(values)) + i, first, last)] for i in range(-half, half + 1))
    return np.asarray(total / (2 * half + 1))


def mean_of_known(series: Array, half: int) -> Array:
    """Running means of (series, rows) over `half` rows to either side, where the last series is known."""
    if half == 0:
        return series.copy()
    missing, means = np.isnan(series[-1]), np.empty(series.shape)
    if missing.any() or len(missing) < 2 * half:
        series, share = np.where(missing, 0, series), divide(1, running_sum(1.0 - missing, half))
    else:
        share = np.full(len(missing), 1 / (2 * half + 1))
        share[:half] = share[: -half - 1 : -1] = 1 / np.arange(half + 1, 2 * half + 1)
    for values, mean in zip(series, means, strict=True):
        np.multiply(running_sum(values, half), share, out=mean)
    return means


def running_sum(values: Array, half: int) -> Array:
    """The sum over `half` rows to either side, put together from sums of 1, 2, 4, ... rows.

    A running total would be slower, and would round differently in each chunk.
    """
    edge, width, length = np.zeros(half), 2 * half + 1, len(values)
    sums = np.concatenate([edge, values, edge])
    total, done = sums[:length], 1
    for power in range(1, width.bit_length()):
        sums = sums[: -(2 ** (power - 1))] + sums[2 ** (power - 1) :]
        if width & 2**power:
            total, done = total + sums[done : done + length], done + 2**power
    return total
