"""A reference that is not on the scale of the one that a model was fitted on."""

import numpy as np

from xmcp.checks import limits
from xmcp.core.arrays import Array, divide
from xmcp.core.moments import Moments
from xmcp.series.time.steps import YEAR


def other_level(
    fitted: Array, fitted_step: int, given: Array, given_step: int, same_hours: Array | None
) -> float | None:
    """The share by which the `given` speeds exceed the `fitted` ones, if no weather explains it.

    `same_hours` has the given ones on the rows of the fitted. Steps are in microseconds.
    """
    if same_hours is not None and (sums := Moments.of(fitted, same_hours)).count > 100 and sums.r > 0.9:
        change = float(divide(sums.mean_y, sums.mean_x)) - 1
        return change if abs(change) >= limits.OTHER_LEVEL_SAME_HOURS else None
    old, new = (values[np.isfinite(values)] for values in (fitted, given))
    if min(len(old) * fitted_step, len(new) * given_step) < YEAR / 2:
        return None
    ratio = float(divide(new.mean(), old.mean()))
    return None if 1 / limits.OTHER_LEVEL_OTHER_YEARS < ratio < limits.OTHER_LEVEL_OTHER_YEARS else ratio - 1


def out_of_range(fitted: Array, given: Array) -> float | None:
    """The same for any quantity: another unit, as °C for K, puts it far beyond what any season would."""
    old, new = (values[np.isfinite(values)] for values in (fitted, given))
    if len(old) and len(new) and abs((level := np.median(new)) - old.mean()) > 2.5 * np.ptp(old):
        return float(divide(level - old.mean(), abs(old.mean())))
    return None
