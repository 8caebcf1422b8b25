"""Steps in the level of a monthly series: the least-squares partition, at a price for each step."""

import math

import numpy as np

from xmcp.core.arrays import Array

SHORTEST = 12
"""Months that a level must last, so that no season can pass for one."""

_SCALES = (1, 3, 6, 12)
_MEDIAN_SQUARE = 0.4549  # of a standard normal number
_QUIETEST = 1e-6  # a variance: no two anemometers agree to better than 0.1 % from month to month


def find(values: Array, significance: float) -> tuple[Array, Array]:
    """The index at which each new level begins, and its step in standard errors. `values` has no NaN."""
    count = len(values)
    if count < 2 * SHORTEST:
        return np.empty(0, np.intp), np.empty(0)
    noise, running = _noise(values), np.r_[0, values.cumsum()]
    price = noise * _threshold(count, significance) ** 2
    cost, previous = np.full(count + 1, np.inf), np.zeros(count + 1, np.intp)
    cost[0] = 0
    for end in range(SHORTEST, count + 1):
        start = np.arange(end - SHORTEST + 1)
        options = cost[start] - (running[end] - running[start]) ** 2 / (end - start) + price
        previous[end], cost[end] = options.argmin(), options.min()
    chain = [count]
    while chain[0]:
        chain.insert(0, int(previous[chain[0]]))
    edges = np.array(chain)
    lengths = np.diff(edges)
    errors = np.sqrt(noise * (1 / lengths[1:] + 1 / lengths[:-1]))
    return edges[1:-1], np.diff(np.diff(running[edges]) / lengths) / errors


def _noise(values: Array) -> float:
    """n times the variance of a mean of n months, for long n.

    Windy months come in runs, so it is the most that neighbouring means of any scale show. Medians of their
    differences are little moved by the steps themselves.
    """
    running, variances = np.r_[0, values.cumsum()], [_QUIETEST]
    for scale in (scale for scale in _SCALES if len(values) >= 8 * scale):
        sums = running[scale:] - running[:-scale]
        variances.append(float(np.median((sums[scale:] - sums[:-scale]) ** 2)) / (2 * scale * _MEDIAN_SQUARE))
    return max(variances)


def _threshold(count: int, significance: float) -> float:
    """What the largest of the standardised steps at all possible dates passes by chance that often.

    They form an Ornstein-Uhlenbeck process in the log odds of the date, whose tail this is.
    """
    reach = 2 * math.log((count - SHORTEST) / SHORTEST)
    b = np.arange(1.5, 40, 0.01)
    chance = np.exp(-b * b / 2) / math.sqrt(2 * math.pi) * ((b - 1 / b) * reach + 4 / b)
    known = float(b[np.argmax(chance <= significance)])
    # The noise is estimated, from about one value in three: widen as Student's t does.
    return known * (1 + (known**2 + 1) / (4 * count / 3))
