"""A step that is too small for one long reference to show, but plain in its ratio to the others."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from xmcp.checks import limits
from xmcp.checks.level_steps import YEAR_OF_MONTHS, level_steps
from xmcp.core.arrays import Array


def steps_between(anomalies: Mapping[int, Array], campaign: range) -> dict[int, tuple[int, float]]:
    """For each record with a step against most of the others, the step's month and its size as a share.

    The records are `monthly_anomalies` of the same months. Of only two, nothing shows which has the step,
    so both are given. In the months of the `campaign`, the site is the better witness.
    """
    months = {key: np.count_nonzero(np.isfinite(values)) for key, values in anomalies.items()}
    long = [key for key in months if months[key] >= limits.ENOUGH_OF_THE_PERIOD * max(months.values())]
    found: dict[int, list[tuple[int, float]]] = {key: [] for key in long}
    for one, other in combinations(long, 2):
        steps = level_steps(anomalies[one] - anomalies[other], 2 * YEAR_OF_MONTHS, limits.RATIO_STEP_SCORE)
        for row, size in zip(steps.rows.tolist(), steps.sizes.tolist(), strict=True):
            if abs(size) >= limits.RATIO_STEP and row not in campaign:
                found[one].append((row, float(np.expm1(size))))
                found[other].append((row, float(np.expm1(-size))))
                break
    return {key: own[0] for key, own in found.items() if 2 * len(own) >= max(len(long), 2)}
