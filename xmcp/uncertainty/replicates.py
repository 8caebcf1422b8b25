"""A statistic of the long-term series, for a case as it is or as an estimator has changed it."""

import numpy as np

from xmcp.core import circle, statistics
from xmcp.core.arrays import Array
from xmcp.fitting.aligned import LongTermArrays
from xmcp.fitting.parameters import Fit
from xmcp.fitting.predict_series import extend


def long_term_statistic(name: str, fit: Fit, case: LongTermArrays) -> Array:
    """`summary()[name]` of the case's long-term series, for each cell."""
    names = ("wind_speed", "wind_direction") if name == "mean_direction" else ("wind_speed",)
    series = extend(fit, case, names)
    found = statistics.statistic(name, case.long.time, series["wind_speed"], series.get("wind_direction"))
    return np.where(fit["fitted"], found, np.nan)


def deviations(name: str, replicates: Array) -> Array:
    """(cells, replicates) less their mean; by the shorter way round for a direction."""
    if name == "mean_direction":
        return circle.difference(replicates, circle.mean(replicates, 1)[:, None])
    return np.asarray(replicates - replicates.mean(1, keepdims=True))
