"""A speed that cannot be in m/s."""

import numpy as np

from xmcp.checks import limits
from xmcp.core.arrays import Array
from xmcp.series.time.steps import DAY

_BLOCKS = 64


def impossible_mean(speed: Array, step: int) -> tuple[slice, float] | None:
    """The rows that average more m/s than any wind does for so long, and their mean.

    They are all rows, or the stretch in which a logger had another unit. `step` is in microseconds.
    """
    every = max(len(speed) // 8000, 1) | 1  # odd, so that it does not keep to one time of day
    sample, days = speed[::every], every * step / DAY
    known = sample[np.isfinite(sample)]
    starts = np.arange(0, len(sample), len(sample) // _BLOCKS + 1)
    possible = sample <= limits.FASTEST
    # By the first and the last block of each stretch.
    count, total = (
        (sums := np.add.reduceat(term, starts, dtype=float)).cumsum() - (sums.cumsum() - sums)[:, None]
        for term in (possible, np.where(possible, sample, 0))
    )
    rest = count[0, -1] - count
    stands_out = total * rest > limits.UNIT_CONTRAST * (total[0, -1] - total) * count
    stands_out &= rest * days >= limits.SHORTEST_UNIT
    excess = np.where(stands_out, total - limits.HIGHEST_MEAN * count, _excess(total, count, days))
    excess[count * days < limits.SHORTEST_UNIT] = -np.inf
    whole = _excess(known.sum(), len(known), days)
    if whole > 0 and whole >= excess.max():
        return slice(None), float(np.nanmean(speed))
    if excess.max() <= 0:
        return None
    first, last = np.unravel_index(excess.argmax(), excess.shape)
    rows = slice(*np.append(starts * every, len(speed))[[first, last + 1]].tolist())
    return rows, float(np.nanmean(speed[rows]))


def _excess(total: Array, count: Array | int, days: float) -> Array:
    """How far the sum of `count` speeds, each standing for so many `days`, is over that of any wind."""
    return np.asarray(
        total - limits.HIGHEST_MEAN * count - limits.STORM_EXCESS * np.sqrt(np.abs(count) / days)
    )
