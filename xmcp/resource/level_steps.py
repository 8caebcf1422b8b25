"""Steps in the level of a monthly series: the least-squares partition, at a price for each step."""

import math
from functools import cache

import numpy as np

from xmcp.core.arrays import Array, divide

SHORTEST = 12
"""Months that a level must last, so that no season can pass for one."""

_SCALES = (1, 3, 6, 12)
_SPANS = 8  # of a scale, for a record to show the noise at it
_MEDIAN_SQUARE = 0.4549  # of a standard normal number
_QUIETEST = 1e-6  # a variance: no two anemometers agree to better than 0.1 % from month to month
_BIAS = 12  # over the months: the autocorrelation that fitting takes away, and a margin, by simulation


def anomalies(means: Array) -> Array:
    """(cells, months) means of whole years, as logarithms less those of their calendar months.

    A new mast or new surroundings scale the speed, which is a step of the logarithm.
    """
    logs = np.log(np.where(means > 0, means, np.nan)).reshape(len(means), -1, 12)
    known = np.isfinite(logs)
    normal = divide(logs.sum(1, where=known, keepdims=True), known.sum(1, keepdims=True))
    return np.asarray(logs - normal).reshape(means.shape)


def find(values: Array, significance: float) -> tuple[Array, Array]:
    """The index at which each new level begins, and its step in standard errors. `values` has no NaN."""
    count = len(values)
    if count < 2 * SHORTEST:
        return np.empty(0, np.intp), np.empty(0)
    running = np.concatenate([[0], (values - values.sum() / count).cumsum()])
    noise, square = _noise(running), _threshold(count, significance) ** 2
    if not _may_step(running, noise * square):
        return np.empty(0, np.intp), np.empty(0)
    edges = _partition(running, noise * square)
    short = count < _SPANS * _SCALES[-1]
    while short and len(edges) > 2 and (persistent := _persistent_noise(running, edges)) > noise:
        noise = persistent
        edges = _partition(running, noise * square)
    lengths = np.diff(edges)
    errors = np.sqrt(noise * (1 / lengths[1:] + 1 / lengths[:-1]))
    return edges[1:-1], np.diff(np.diff(running[edges]) / lengths) / errors


def _may_step(running: Array, price: float) -> bool:
    """Whether a step, or a stretch apart from the rest, comes near its price. It spares most the search."""
    count = len(running) - 1
    before = np.arange(SHORTEST, count - SHORTEST + 1)
    if (running[before] ** 2 * count > 0.6 * price * before * (count - before)).any():
        return True
    lengths = (length for length in (12, 20, 34, 58, 100, 170, 290) if length <= count - 2 * SHORTEST)
    return any(
        np.abs(running[n:] - running[:-n]).max() ** 2 * count > price * n * (count - n) for n in lengths
    )


def _partition(running: Array, price: float) -> Array:
    """The edges of the levels, from 0 to the count, for the values whose running total this is."""
    count = len(running) - 1
    cost, previous = np.full(count + 1, np.inf), np.zeros(count + 1, np.intp)
    cost[0], lengths = 0, np.arange(count, 0, -1)
    for end in range(SHORTEST, count + 1):
        starts = slice(end - SHORTEST + 1)
        options = cost[starts] - (running[end] - running[starts]) ** 2 / lengths[count - end :][starts]
        previous[end] = options.argmin()
        cost[end] = options[previous[end]] + price
    chain = [count]
    while chain[0]:
        chain.insert(0, int(previous[chain[0]]))
    return np.array(chain)


def _noise(running: Array) -> float:
    """n times the variance of a mean of n months, for long n.

    Windy months come in runs, so it is the most that neighbouring means of any scale show. Medians of their
    differences are little moved by the steps themselves.
    """
    variances = [_QUIETEST]
    for scale in (scale for scale in _SCALES if len(running) > _SPANS * scale):
        sums = running[scale:] - running[:-scale]
        squares = (sums[scale:] - sums[:-scale]) ** 2
        squares.sort()
        median = (squares[len(squares) // 2] + squares[(len(squares) - 1) // 2]) / 2
        variances.append(float(median) / (2 * scale * _MEDIAN_SQUARE))
    return max(variances)


def _persistent_noise(running: Array, edges: Array) -> float:
    """The same from what the levels leave, taken as autoregressive.

    A short record has too few runs for `_noise` to see their length. Fitting levels and seasons to it also
    takes away some of its variance and much of its autocorrelation, and both are put back.
    """
    lengths, count = np.diff(edges), edges[-1]
    rest = np.diff(running) - np.repeat(np.diff(running[edges]) / lengths, lengths)
    if not (squares := float(rest @ rest)):
        return 0.0
    memory = min(max(float(rest[1:] @ rest[:-1]) / squares + _BIAS / count, 0), 0.85)
    return float(squares / (count - 11 - len(lengths)) * (1 + memory) / (1 - memory))


@cache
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
