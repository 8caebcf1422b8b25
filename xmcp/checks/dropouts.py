"""Dropouts: a lost signal that the logger wrote as a standstill."""

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import Episodes, rows_in
from xmcp.checks.spikes import usual_change
from xmcp.core.arrays import Array
from xmcp.series.time.steps import HOUR


def dropouts(speed: Array, step: int) -> Array:
    """Standstills that begin and end more abruptly than wind does; `step` is in microseconds.

    A standstill is zero, or the offset that the logger adds to no pulses. One edge will do beside a hole.
    """
    rests = Episodes.from_mask(speed <= limits.CALM / 2)
    before = np.where(rests.first > 0, speed[rests.first - 1], np.nan)
    after = np.where(rests.last < len(speed) - 1, speed.take(rests.last + 1, mode="clip"), np.nan)
    edge = max(limits.DROPOUT_EDGE * np.cbrt(max(6 * step / HOUR, 1)), 4 * usual_change(speed))
    abrupt = np.fmin(before, after) > edge
    # A calm of several hours begins and ends more softly than a short lull.
    suspect = abrupt | ((rests.count >= rows_in(4, step, 4)) & (np.fmin(before, after) > limits.WINDY))
    # A logger that often drops out does so in light wind too, where only a fall from a breeze shows it.
    if suspect.sum() >= max(len(suspect) / 5, 10):
        abrupt = np.fmax(before, after) > 1.5 * limits.CALM
    return rests.where(abrupt).mask(len(speed))
