"""A step that is too small for one long reference to show, but plain in its ratio to the others."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from xmcp.checks import limits
from xmcp.checks.level_steps import YEAR_OF_MONTHS, level_steps
from xmcp.core.arrays import Array


def steps_between(anomalies: Mapping[int, Array], campaign: range) -> dict[int, list[tuple[int, float]]]:
    """For each record that steps against most of the others, each step's month and its size as a share.

    The records are `monthly_anomalies` of the same months. Of only two, nothing shows which has the step,
    so both are given. In the months of the `campaign`, the site is the better witness.
    """
    months = {key: np.count_nonzero(np.isfinite(values)) for key, values in anomalies.items()}
    long = [key for key in months if months[key] >= limits.ENOUGH_OF_THE_PERIOD * max(months.values())]
    found: dict[int, list[list[tuple[int, float]]]] = {key: [] for key in long}
    for one, other in combinations(long, 2):
        steps = level_steps(anomalies[one] - anomalies[other], 2 * YEAR_OF_MONTHS, limits.RATIO_STEP_SCORE)
        large = (np.abs(steps.sizes) >= limits.RATIO_STEP) & ~np.isin(steps.rows, campaign)
        for key, sign in ((one, 1), (other, -1)) if large.any() else ():
            sizes = np.expm1(sign * steps.sizes[large]).tolist()
            found[key].append(list(zip(steps.rows[large].tolist(), sizes, strict=True)))
    # Each of the others gives its own estimate, and the middle one counts.
    return {
        key: sorted(own, key=lambda steps: steps[0][1])[len(own) // 2]
        for key, own in found.items()
        if 2 * len(own) >= max(len(long), 2)
    }
