"""Holes that a logger or a spreadsheet has bridged with a straight line."""

import numpy as np

from xmcp.checks import limits
from xmcp.checks.episodes import Episodes
from xmcp.core.arrays import Array

_ROUNDINGS = (1e-5, 0.00101, 0.0101, 0.101)  # how far a line that was stored to so many decimals bends


def interpolated(values: Array) -> Array:
    """The samples inside a sloping line that is straight to their last digit, for longer than by chance."""
    found = np.zeros(len(values), bool)
    bends = np.abs(np.diff(values, 2))
    for rounding in _ROUNDINGS:
        straight = bends <= rounding
        if (count := np.count_nonzero(straight)) < limits.STRAIGHT_ROWS:
            continue
        # Sound records are straight by chance in some rows, and the coarser or smoother in more.
        chance = min(count / np.count_nonzero(np.isfinite(bends)), 0.5)
        runs = Episodes.from_mask(straight)
        for rows in runs.where(runs.count >= max(limits.STRAIGHT_ROWS, -30 / np.log(chance))).slices():
            # The wind beyond each end may continue the line for a sample.
            part = values[rows.start + 1 : rows.stop + 1]
            off = np.abs(part - np.linspace(part[0], part[-1], len(part))).max()
            if off <= 2 * rounding and abs(part[-1] - part[0]) > 10 * rounding:
                found[rows.start + 1 : rows.stop + 1] = True
    return found
