"""Looking at neighbouring steps, without looking across a hole."""

import numpy as np

from xmcp.core.arrays import Array

HOUR, DAY = 3600, 86400


def in_seconds(span: Array | np.timedelta64) -> Array:
    """A timedelta64, or an array of them, as seconds."""
    return np.asarray(span / np.timedelta64(1, "s"))


def windows(known: Array, offsets: Array) -> Array:
    """The rows at these offsets from each row, held inside its own unbroken run of known rows."""
    rows = np.arange(len(known))
    first = np.maximum.accumulate(np.where(known, 0, rows + 1))
    last = np.minimum.accumulate(np.where(known, len(rows), rows)[::-1])[::-1] - 1
    inside = np.clip(rows[:, None] + offsets, first[:, None], last[:, None])
    return np.where(known[:, None], inside, rows[:, None])


def running_mean(values: Array, half: int) -> Array:
    """The mean over `half` steps to either side. A running total would round differently in each chunk."""
    known = np.isfinite(values)
    first, last = windows(known, np.array([-half, half])).T
    total = sum(values[np.clip(np.arange(len(values)) + i, first, last)] for i in range(-half, half + 1))
    return np.asarray(total / (2 * half + 1))
