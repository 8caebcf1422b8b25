"""How well one series matches another. Errors are predicted minus measured; arrays are (time, cells)."""

import numpy as np

from xmcp.core import circle, weibull
from xmcp.core.arrays import Array, divide
from xmcp.core.groups import Sectors, group_sums
from xmcp.core.moments import Moments
from xmcp.core.statistics import AIR_DENSITY

GRADES = ("very_poor", "poor", "moderate", "good", "very_good")
"""Angenent's (2023) words for R² under 0.6, 0.7, 0.8, 0.9, and above."""

GLOSSARY = {
    "count": ("1", "number of pairs"),
    "r": ("1", "Pearson correlation"),
    "r_predicted": ("1", "Pearson correlation of predicted and measured speed"),
    "r2": ("1", "coefficient of determination about the 1:1 line"),
    "grade": ("1", "grade of r2"),
    "mbe": ("m s-1", "mean bias error"),
    "mae": ("m s-1", "mean absolute error"),
    "rmse": ("m s-1", "root mean square error"),
    "nmbe": ("1", "mean bias error over the measured mean"),
    "nmae": ("1", "mean absolute error over the measured mean"),
    "nrmse": ("1", "root mean square error over the measured mean"),
    "mape": ("percent", "mean absolute percentage error, calms left out"),
    "variance_kept": ("1", "predicted over measured variance"),
    "ks": ("1", "Kolmogorov-Smirnov distance"),
    "distribution_error": ("1", "chi-square distance between the frequencies in 1 m/s bins"),
    "weibull_A_error": ("m s-1", "error of the Weibull scale"),
    "weibull_k_error": ("1", "error of the Weibull shape"),
    "power_density_error": ("1", "relative error of the mean cube of speed"),
    "power_density_mae": ("W m-2", "mean absolute error of power density, in standard air"),
    "power_density_rmse": ("W m-2", "root mean square error of power density, in standard air"),
    "direction_bias": ("degree", "circular mean error of direction"),
    "direction_rmse": ("degree", "root mean square error of direction"),
    "direction_r2": ("1", "coefficient of determination of direction about the 1:1 line"),
    "rose_error": ("1", "share of the wind rose that lies in another of twelve sectors"),
    "sector_error": ("1", "mean over the sectors of the absolute relative error of mean speed"),
}
"""Unit and meaning of each score."""

_ROSE = Sectors.of(12)


def mean(values: Array) -> Array:
    """The mean over time, leaving out NaN; NaN without a warning where nothing is left."""
    known = np.isfinite(values)
    return divide(np.where(known, values, 0).sum(0), known.sum(0))


def paired(predicted: Array, measured: Array) -> tuple[Array, Array]:
    """Both series, NaN wherever either is."""
    known = np.isfinite(predicted + measured)
    return np.where(known, predicted, np.nan), np.where(known, measured, np.nan)


def errors(predicted: Array, measured: Array) -> dict[str, Array]:
    """The scores that compare step by step."""
    predicted, measured = paired(predicted, measured)
    error, sums = predicted - measured, Moments.of(predicted, measured)
    square = mean(error**2)
    absolute = {"mbe": mean(error), "mae": mean(np.abs(error)), "rmse": np.sqrt(square)}
    variance = np.where(sums.y_varies, sums.var_y, np.nan)
    r2 = 1 - square / variance
    return {
        "count": sums.count.astype(np.int64),
        "r": sums.r,
        "r2": r2,
        "grade": np.where(np.isnan(r2), -1, np.digitize(r2, [0.6, 0.7, 0.8, 0.9])).astype(np.int8),
        **absolute,
        **{f"n{name}": divide(value, sums.mean_y) for name, value in absolute.items()},
        "mape": 100 * mean(divide(np.abs(error), measured)),
        "variance_kept": sums.var_x / variance,
    }


def distributions(predicted: Array, measured: Array) -> dict[str, Array]:
    """The scores that compare two distributions, which need not be of the same times."""
    (scale, shape), (true_scale, true_shape) = weibull.fit(predicted), weibull.fit(measured)
    return {
        "ks": np.array([_ks(a, b) for a, b in zip(predicted.T, measured.T, strict=True)]),
        "distribution_error": distribution_error(frequencies(predicted), frequencies(measured)),
        "weibull_A_error": scale - true_scale,
        "weibull_k_error": shape - true_shape,
        "power_density_error": divide(mean(predicted**2 * predicted), mean(measured**2 * measured)) - 1,
    }


def frequencies(speed: Array, bins: int = 100) -> Array:
    """The share of each 1 m/s bin, as (cells, bins)."""
    group = np.where(np.isfinite(speed), np.clip(speed, 0, bins - 1), bins).astype(np.intp)
    counts = group_sums(group, bins, None)[0]
    return divide(counts, counts.sum(-1, keepdims=True))


def distribution_error(predicted: Array, measured: Array) -> Array:
    """Σ (predicted - measured)² / measured, over the bins (the last axis) that were measured.

    Sargin's (2022) eq. 13 divides by the predicted share, which has no bound where a bin is left empty.
    """
    terms = divide((predicted - measured) ** 2, measured)
    return np.asarray(np.where(measured == 0, 0, terms).sum(-1))


def directions(predicted: Array, measured: Array) -> dict[str, Array]:
    """The scores of direction. Errors, and departures from the mean direction, go the shorter way round."""
    predicted, measured = paired(predicted, measured)
    error = circle.difference(predicted, measured)
    square, variance = mean(error**2), mean(circle.difference(measured, circle.mean(measured, 0)) ** 2)
    counts = [group_sums(_ROSE.index(values), len(_ROSE), None)[0] for values in (predicted, measured)]
    return {
        "direction_bias": circle.difference(circle.mean(error, 0), np.zeros(1)),
        "direction_rmse": np.sqrt(square),
        "direction_r2": 1 - square / np.where(variance > 1e-12, variance, np.nan),
        "rose_error": divide(np.abs(counts[0] - counts[1]).sum(-1), 2 * counts[1].sum(-1)),
    }


def power_densities(predicted: Array, measured: Array) -> dict[str, Array]:
    """The errors of ½ ρ v³, step by step."""
    error = 0.5 * AIR_DENSITY * (predicted**2 * predicted - measured**2 * measured)
    return {"power_density_mae": mean(np.abs(error)), "power_density_rmse": np.sqrt(mean(error**2))}


def sector_error(predicted: Array, measured: Array, sector: Array, count: int) -> Array:
    """Klinkert's (2012, eq. 2-56) sector error, over the sectors that hold pairs."""
    group = np.where(np.isfinite(predicted + measured), sector, count)
    totals = group_sums(group, count, predicted, measured)
    return mean(np.abs(divide(totals[0], totals[1]) - 1).T)


def everything(
    predicted: Array, measured: Array, predicted_direction: Array, measured_direction: Array
) -> dict[str, Array]:
    """All scores but the sector error, over the steps where both speeds are known."""
    predicted, measured = paired(predicted, measured)
    return {
        **errors(predicted, measured),
        **distributions(predicted, measured),
        **power_densities(predicted, measured),
        **directions(predicted_direction, np.where(np.isnan(measured), np.nan, measured_direction)),
    }


def _ks(a: Array, b: Array) -> float:
    a, b = np.sort(a[np.isfinite(a)]), np.sort(b[np.isfinite(b)])
    if not len(a) or not len(b):
        return np.nan
    both = np.concatenate([a, b])
    return float(
        np.abs(a.searchsorted(both, "right") / len(a) - b.searchsorted(both, "right") / len(b)).max()
    )
