"""How much a drift in the relation of site and reference matters, given when it was fitted and is used."""

import numpy as np

from xmcp.core.arrays import Array
from xmcp.series.time.steps import DAY, YEAR

_WEEK = 7 * DAY
_MEMORY = 2 * YEAR  # in which the relation of site and reference forgets all but 1/e of its state
_HALF_YEARLY = 0.5  # the height of that relation's half-yearly wave, beside its annual one


def by_week(time: Array, weights: Array, span: Array) -> Array:
    """The weights of rows at these datetime64 times, summed by week from the least of `span` to its most."""
    time, span = (times.astype("datetime64[us]", copy=False).view(np.int64) for times in (time, span))
    return np.bincount((time - span.min()) // _WEEK, weights, np.ptp(span) // _WEEK + 1)


def season_exposure(learnt: Array, applied: Array, power: float) -> float:
    """The error of the mean, if the relation has an annual wave of amplitude 1. Both are `by_week`.

    It is about 1 for a campaign of three months, and 0 for whole years. A method that learns the wave from
    the part of the year that it sees has a `power` above 1: its error falls faster as that part grows.
    """
    year = np.exp(2j * np.pi * _WEEK / YEAR * np.arange(len(learnt)))
    excess, own = (
        np.hypot(abs(weights @ year), _HALF_YEARLY * abs(weights @ year**2))
        for weights in (learnt / learnt.sum() - applied / applied.sum(), learnt / learnt.sum())
    )
    return float(excess * own ** (power - 1))


def drift_exposure(learnt: Array, applied: Array) -> float:
    """The standard error of the mean, if the relation wanders with a standard deviation of 1."""
    excess = learnt / learnt.sum() - applied / applied.sum()
    # Σ excess_i excess_j exp(-|t_i - t_j| / memory), by a circular convolution with room to spare.
    weeks = np.arange(2 * len(excess))
    memory = np.exp(-np.minimum(weeks, len(weeks) - weeks) * _WEEK / _MEMORY)
    smoothed = np.fft.irfft(np.fft.rfft(excess, len(weeks)) * np.fft.rfft(memory))
    return float(np.sqrt(max(excess @ smoothed[: len(excess)], 0)))
