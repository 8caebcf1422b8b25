"""The statistics of a wind series, from totals that add across chunks of time."""

from collections.abc import Collection, Mapping

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.core.groups import group_sums, month_of
from xmcp.core.weibull import LogSums

AIR_DENSITY = 1.225
"""kg/m³, of the standard atmosphere at sea level."""

STATISTICS = {
    "mean_speed": ("m s-1", "mean wind speed"),
    "mean_of_monthly_means": ("m s-1", "mean of the twelve calendar months' mean speeds, by their days"),
    "std_speed": ("m s-1", "standard deviation of wind speed"),
    "mean_direction": ("degree", "circular mean of wind direction"),
    "weibull_A": ("m s-1", "Weibull scale"),
    "weibull_k": ("1", "Weibull shape"),
    "power_density": ("W m-2", "mean wind power density"),
    "availability": ("1", "share of the period with a valid speed"),
}
"""Unit and meaning of each statistic."""

FIGURES = STATISTICS | {"calm_share": ("1", "share of the time at 0 m/s that the Weibull fit leaves out")}
"""The same of all that a summary holds."""

MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def totals(
    time: Array, speed: Array, direction: Array | None, names: Collection[str], weights: Array | None = None
) -> dict[str, Array]:
    """The sums behind these statistics, each (cells, ...), from (time, cells) arrays.

    `weights` broadcast against the speeds, and should average about 1, as they also count the samples.
    """
    known = np.isfinite(speed)
    values = np.where(known, speed, 0.0)
    counted, weighted = (known, values) if weights is None else (known * weights, values * weights)
    sums = {"count": counted.sum(0), "sum": weighted.sum(0), "valid": known.sum(0)}
    sums["steps"] = np.full(speed.shape[1], len(speed))
    if "calm_share" in names:
        sums["calms"] = (counted * (speed == 0)).sum(0)
    if "std_speed" in names:
        sums["squares"] = np.einsum("ij,ij->j", weighted, values)
    if "power_density" in names:
        sums["cubes"] = np.einsum("ij,ij,ij->j", weighted, values, values)
    if "mean_of_monthly_means" in names:
        sums["month_counts"], sums["month_sums"] = group_sums(
            np.where(known, month_of(time)[:, None], 12), 12, counted, weighted
        )
    if "mean_direction" in names:
        vectors = circle.unit_vectors(
            np.full((1, speed.shape[1]), np.nan) if direction is None else direction
        )
        each = 1 if weights is None else weights
        sums["sines"], sums["cosines"] = (np.nansum(part * each, 0) for part in vectors)
        sums["directions"] = (np.isfinite(vectors[0]) * each).sum(0)
    if "weibull_A" in names or "weibull_k" in names:
        logs = LogSums.from_speeds(speed, weights)
        sums["log_powers"], sums["logs"] = np.moveaxis(logs.powers, 0, 1), logs.logs
    return sums


def from_totals(sums: Mapping[str, Array]) -> dict[str, Array]:
    """Every statistic that these sums allow, each of shape (cells,)."""
    count = sums["count"]
    mean = divide(sums["sum"], count)
    figures = {"mean_speed": mean, "availability": divide(sums["valid"], sums["steps"])}
    if "calms" in sums:
        figures["calm_share"] = divide(sums["calms"], count)
    if "squares" in sums:
        figures["std_speed"] = np.sqrt(divide(np.maximum(sums["squares"] - count * mean**2, 0), count - 1))
    if "cubes" in sums:
        figures["power_density"] = AIR_DENSITY / 2 * divide(sums["cubes"], count)
    if "month_sums" in sums:
        figures["mean_of_monthly_means"] = (
            divide(sums["month_sums"], sums["month_counts"]) @ MONTH_DAYS / MONTH_DAYS.sum()
        )
    if "sines" in sums:
        # Else a campaign's directions would pass for the long term's, where the reference has none.
        direction = circle.from_unit_vectors(sums["sines"], sums["cosines"])
        figures["mean_direction"] = np.where(2 * sums["directions"] >= count, direction, np.nan)
    if "logs" in sums:
        figures["weibull_A"], figures["weibull_k"] = LogSums(
            np.moveaxis(sums["log_powers"], 1, 0), sums["logs"]
        ).fit()
    return figures
