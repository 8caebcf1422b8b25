"""Single samples that no wind gives: spikes in the mean speed, and gusts that do not fit their mean."""

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import median
from xmcp.core.arrays import Array
from xmcp.series.time.steps import HOUR


def spikes(speed: Array, stamps: Array, step: int, jump: float) -> Array:
    """One sample that stands `jump` m/s above or below both neighbours, or up to six that stand further.

    Over steps longer than an hour, the weather itself jumps.
    """
    found = np.zeros(len(speed), bool)
    edges = np.flatnonzero(np.abs(np.diff(speed)) > jump) if step <= HOUR else np.zeros(0, int)
    jump = max(jump, 6 * usual_change(speed)) if len(edges) else jump
    # Peaks come first, as the dip between two of them is their doing.
    for sign, width in (*((1, width) for width in range(1, 7)), (-1, 1), (-1, 2)) if len(edges) else ():
        rows = edges[edges + width + 1 < len(speed)] + np.arange(width + 2)[:, None]
        before, *inside, after = np.where(found[rows], np.nan, sign * speed[rows])
        rise = np.min(inside, 0) - np.maximum(before, after)
        # In a storm the jump must also be half the wind.
        far = rise > np.maximum(jump * min((1 + width) / 2, 2), np.abs(before + after) / 4)
        found[rows[1:-1, far & (stamps[rows[-1]] - stamps[rows[0]] < (width + 1.5) * step)]] = True
    return found


def usual_change(speed: Array) -> float:
    """The median of the changes between samples. Where that is large, as in random draws, none is odd."""
    changes = np.abs(np.diff(speed))
    changes = changes[changes > 0]  # values that are repeated say nothing of it
    return median(changes[:: 1 + len(changes) // 5000], 0)


def implausible_gusts(speed: Array, gust: Array, step: int) -> Array:
    """Gusts that are under their mean by more than rounding, or far above it."""
    too_high = (gust > limits.GUST_FACTOR * speed + limits.GUST_MARGIN) & (step <= HOUR)
    return np.asarray(too_high | (gust < speed - 0.5))
