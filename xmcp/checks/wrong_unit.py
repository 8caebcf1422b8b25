"""A speed that cannot be in m/s."""

import numpy as np

from xmcp.checks import limits
from xmcp.core.arrays import Array
from xmcp.series.time.steps import DAY


def impossible_mean(speed: Array, step: int) -> float | None:
    """The mean of `speed`, if no wind averages so many m/s for so long. `step` is in microseconds."""
    every = max(len(speed) // 2000, 1) | 1  # odd, so that it does not keep to one time of day
    sample = speed[::every][np.isfinite(speed[::every])]
    days = len(sample) * every * step / DAY
    if len(sample) and sample.mean() > limits.HIGHEST_MEAN + limits.STORM_EXCESS / np.sqrt(days):
        return float(np.nanmean(speed))
    return None
