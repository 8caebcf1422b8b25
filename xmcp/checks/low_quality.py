"""Samples that a lidar or sodar itself rates as poor."""

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import median
from xmcp.core.arrays import Array


def low_quality(rating: Array, is_count: bool) -> Array:
    """Where an availability, in per cent or as a share, or a count of samples is far from full.

    A column of nothing but 0 and 1 is a flag that may mean either, and is not judged.
    """
    if is_count:
        return np.asarray(rating < limits.LOW_QUALITY * median(rating[rating > 0]))
    if (rating > 10).any():
        return np.asarray(rating < limits.LOW_QUALITY * 100)
    return np.asarray((rating < limits.LOW_QUALITY) & ((rating > 0) & (rating < 1)).any())
