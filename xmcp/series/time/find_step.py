"""Finding a series' time step from its stamps, also where the logger's step was changed."""

import numpy as np

from xmcp.core.arrays import Array
from xmcp.series.time.steps import DAY, SECOND

_RUN = 24  # so many equal gaps in a row are a step, and no holes


def usual_step(gaps: Array) -> int:
    """The commonest gap between stamps, in microseconds."""
    guess = int(gaps[len(gaps) // 2])
    others = np.count_nonzero(gaps != guess)
    if 2 * others < len(gaps) and (guess % (60 * SECOND) == 0 or not others):
        return guess
    values, counts = np.unique(_rounded(gaps, guess), return_counts=True)
    return int(values[counts.argmax()]) or int(gaps.min())


def changing_steps(gaps: Array, usual: int) -> Array | None:
    """The step in force across each gap, where a logger was set to another step; else None.

    A long run of equal gaps sets a step. Between two such runs the shorter of their steps holds, except
    where the gaps stay whole multiples of the longer.
    """
    if usual > DAY or np.count_nonzero(gaps != usual) < _RUN:
        return None
    gaps = _rounded(gaps, usual)
    starts = np.flatnonzero(np.diff(gaps, prepend=-1))
    starts = starts[(np.diff(starts, append=len(gaps)) >= _RUN) & (gaps[starts] > 0)]
    steps = gaps[starts]
    if (np.abs(steps - usual) < usual / 10).all():
        return None
    run = starts.searchsorted(np.arange(len(gaps)), "right")
    before, after = np.r_[usual, steps][run], np.r_[steps, usual][run]
    longer = np.maximum(before, after)
    fits = gaps % longer == 0
    beside_a_fit = np.r_[False, fits[:-1]] | np.r_[fits[1:], False]
    between = np.where(fits & beside_a_fit, longer, np.minimum(before, after))
    return np.asarray(np.where(gaps == before, before, between))


def _rounded(gaps: Array, step: int) -> Array:
    """Without the seconds by which a logger's stamps are late."""
    grain = 60 * SECOND if step > 290 * SECOND else SECOND if step > 5 * SECOND else 1
    return np.asarray((gaps + grain // 2) // grain * grain)
