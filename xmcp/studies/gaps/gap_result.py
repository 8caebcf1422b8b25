"""The variables of a gap study: each case's results, and what they come to for each length of gap."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from xmcp.core import circle, scores
from xmcp.core.arrays import Array
from xmcp.core.moments import Moments
from xmcp.series.grid.cell_dims import CellDims
from xmcp.studies.gaps.plan import GROUPS

_OUTCOMES = {
    "campaign_mean": ("m s-1", "mean speed of the campaign"),
    "long_term_mean": ("m s-1", "long-term mean speed"),
    "long_term_direction": ("degree", "long-term mean direction"),
    "long_term_weibull_A": ("m s-1", "long-term Weibull scale"),
    "long_term_weibull_k": ("1", "long-term Weibull shape"),
    "long_term_distribution_error": ("1", "distribution error of the long-term speeds"),
}
_OTHERS = {
    "removed": ("1", "measured steps that the gap removes"),
    "jackknife_error": ("m s-1", "jackknife standard error of the long-term mean speed"),
}


def variables(
    cell_dims: CellDims, cases: Mapping[str, Array], gap_free: Mapping[str, Array]
) -> dict[str, xr.Variable]:
    """From (cells, gaps, starts, ...) results, which are NaN for the cases that do not count."""
    result, incomplete = {}, unfitted(cases)

    def add(name: str, values: Array, unit: str, meaning: str) -> None:
        dims = ("gap", "start", "sector")[: values.ndim - 1]
        result[name] = cell_dims.variable(values, *dims, units=unit, long_name=meaning)

    for outcome, (unit, meaning) in _OUTCOMES.items():
        if outcome in gap_free:
            add(f"gap_free_{outcome}", gap_free[outcome], unit, f"{meaning} without the gap")
        for name, condition in ((outcome, "with the gap"), (f"filled_{outcome}", "with the gap filled")):
            if name in cases:
                size = np.abs(deviations(outcome, cases[name], gap_free))
                size[incomplete] = np.nan  # the cases that are left would understate it
                add(name, cases[name], unit, f"{meaning} {condition}")
                add(f"{name}_rmse", _rms(size), unit, f"RMS deviation of the {meaning} {condition}")
                add(
                    f"{name}_p95", _p95(size), unit, f"95th percentile deviation of the {meaning} {condition}"
                )
    for group, subject in GROUPS.items():
        for score, (unit, meaning) in scores.GLOSSARY.items():
            for name in (f"{group}_{score}", f"{group}_{score}_by_sector"):
                if name in cases:
                    add(name, cases[name], unit, f"{meaning}: {subject}")
    for name in (name for name in _OTHERS if name in cases):
        add(name, cases[name], *_OTHERS[name])
    add("cases", cases["fitted"].sum(2), "1", "number of starts that count")
    if "training_rmse" in cases and "gap_rmse" in cases:
        slope, offset, r = _transfer(cases["training_rmse"], cases["gap_rmse"])
        add("ispe_slope", slope, "1", "slope of the line from training RMSE to gap RMSE")
        add("ispe_offset", offset, "m s-1", "offset of the line from training RMSE to gap RMSE")
        add("ispe_r", r, "1", "correlation of training RMSE and gap RMSE")
    return result


def unfitted(cases: Mapping[str, Array]) -> Array:
    """By (cell, gap), whether some case removes measurements and leaves too few for a fit."""
    return np.asarray((np.isfinite(cases["removed"]) & ~cases["fitted"]).any(2))


def deviations(outcome: str, values: Array, gap_free: Mapping[str, Array]) -> Array:
    """Each case less the gap-free result. The distribution error is a deviation already."""
    if outcome not in gap_free:
        return values
    base = gap_free[outcome][:, None, None]
    return circle.difference(values, base) if outcome == "long_term_direction" else np.asarray(values - base)


def _rms(size: Array) -> Array:
    return np.sqrt(scores.mean(np.moveaxis(size**2, 2, 0)))


def _p95(size: Array) -> Array:
    empty = np.asarray(np.isnan(size).all(2))
    return np.where(empty, np.nan, np.nanpercentile(np.where(empty[..., None], 0, size), 95, 2))


def _transfer(training: Array, gap: Array) -> tuple[Array, Array, Array]:
    """Least squares over the starts. Training RMSE barely moves, so it is centred and scaled first."""
    x, y = (np.moveaxis(values, 2, 0) for values in scores.paired(training, gap))
    centre = scores.mean(x)
    spread = np.sqrt(scores.mean((x - centre) ** 2))
    spread = np.where(spread > 1e-12, spread, np.nan)
    sums = Moments.of((x - centre) / spread, y)
    slope = sums.cov / spread
    return slope, sums.mean_y - slope * centre, sums.r
