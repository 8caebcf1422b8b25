"""What ``method="auto"`` does for a quantity other than wind, such as temperature or a farm's production."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.methods import auto_merge, auto_shape
from xmcp.methods.base import Method, Pairs, Params, Reference

# An end of the range is a bound if this share of the values lies within as small a share of the range of it.
# In a year of hours, the outer 2 % of a normal distribution take up a fifth of the range.
_CROWDED = 0.02
# The site levels off if its outer twentieth spreads under a quarter as far as the regression's, in standard
# deviations. A month or more of a real mast's temperature against MERRA-2's gave 0.48 at the least.
_TAIL, _FLAT = 0.05, 0.25
_ALIKE = 1e-6  # predictors that differ by less than this share of their variance share one slope


@dataclass(frozen=True, kw_only=True, repr=False)
class AutoQuantity(Method):
    """Least squares on all references and extra predictors, mapped to the site's quantiles.

    Predictions stay within a bound that the site's values crowd against, such as no sunshine. A site that
    levels off while its reference goes on, as a farm's production does, follows no line, and is held within
    its measured range. Else predictions go on in a line, as winter's temperatures must after a summer.

    Parameters
    ----------
    restore_variance : bool
        False leaves out the mapping, but not the bounds.
    """

    name: ClassVar[str] = "auto"
    joint: ClassVar[bool] = True
    any_references: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **dict.fromkeys(("predictor_mean", "predictor_std", "predictor_slope"), ("predictor",)),
        **dict.fromkeys(("quantile_from", "quantile_to"), ("quantile",)),
        "reference_weight": ("member",),
        "bounds": ("bound",),
    }

    restore_variance: bool = True

    def __repr__(self) -> str:
        return f"Auto(restore_variance={self.restore_variance})"

    def usable(self, reference: Reference) -> Array:
        return np.asarray(np.isfinite(reference.speeds.T).any(0))

    def prepare(self, pairs: Pairs) -> Params:
        pairs = pairs[np.isfinite(pairs.y)]
        given = np.ma.masked_invalid(np.hstack([pairs.reference.speeds, pairs.reference.extra]))
        mean, std, count = given.mean(0).filled(0), given.std(0).filled(0), pairs.reference.speeds.shape[1]
        std[:count] *= auto_merge.well_paired(given.count(0)[:count], pairs.reference.step)
        shared = {"predictor_mean": mean, "predictor_std": np.where(std > 1e-9 * np.abs(mean), std, np.inf)}
        standardised = _standardised(shared, pairs.reference)
        slopes = _least_squares(standardised, pairs)[0]
        weight = np.nan_to_num(divide(np.abs(slopes[:count]), np.abs(slopes[:count]).sum()))
        return shared | {"reference_weight": weight, "bounds": _bounds(pairs.y, standardised @ slopes)}

    def fit(self, pairs: Pairs) -> Params | None:
        given = _standardised(pairs.shared, pairs.reference)
        slopes, level = _least_squares(given, pairs)
        fitted = given @ slopes + level
        if not self.restore_variance or np.ptp(fitted) == 0:
            return {"predictor_slope": slopes, "level": level}
        gain, mean = pairs.y.std() / fitted.std(), np.average(pairs.y, None, pairs.weight)
        params = {"predictor_slope": gain * slopes, "level": mean + gain * (level - mean)}
        if len(pairs) < auto_shape.LEAST_PAIRS:
            return params
        quantiles = (auto_shape.quantiles(values) for values in (mean + gain * (fitted - mean), pairs.y))
        return params | dict(zip(("quantile_from", "quantile_to"), quantiles, strict=True))

    def predict(self, params: Params, reference: Reference) -> Array:
        values = _standardised(params, reference) @ params["predictor_slope"] + params["level"]
        if "quantile_from" in params:
            # Equal values of the reference share a rank, and so get the mean of its quantiles.
            source, rank = np.unique(params["quantile_from"].astype(np.float32), return_inverse=True)
            moves = np.bincount(rank, params["quantile_to"] - params["quantile_from"]) / np.bincount(rank)
            values += np.interp(values, source, moves)
        return np.asarray(values.clip(*params["bounds"]))


def _bounds(y: Array, fitted: Array) -> Array:
    """The site's least and greatest value, where they are bounds; else infinity."""

    def tails(values: Array, share: float) -> Array:
        return np.asarray(np.diff(np.quantile(values, [0, share, 1 - share, 1]))[::2])

    crowded = tails(y, _CROWDED) <= _CROWDED * np.ptp(y)
    levels_off = tails(y, _TAIL) * fitted.std() < _FLAT * tails(fitted, _TAIL) * y.std()
    bounded = (crowded | levels_off.any()) & (len(y) >= auto_shape.LEAST_PAIRS)
    return np.where(bounded, [y.min(), y.max()], [-np.inf, np.inf])


def _standardised(shared: Params, reference: Reference) -> Array:
    """Each predictor in standard deviations from its mean; zero in its holes, and if it is of no use."""
    given = np.hstack([reference.speeds, reference.extra])
    return np.asarray(np.nan_to_num((given - shared["predictor_mean"]) / shared["predictor_std"]))


def _least_squares(given: Array, pairs: Pairs) -> tuple[Array, float]:
    """The slopes, and the value where all predictors are zero."""
    centre, mean = np.average(given, 0, pairs.weight), np.average(pairs.y, None, pairs.weight)
    weighted = (given - centre).T * (pairs.weight / pairs.weight.sum())
    slopes = np.linalg.lstsq(weighted @ (given - centre), weighted @ (pairs.y - mean), rcond=_ALIKE)[0]
    return slopes, float(mean - centre @ slopes)
