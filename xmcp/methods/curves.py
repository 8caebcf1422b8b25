"""Regressions other than the least-squares line: a polynomial, a power law and a quantile."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.polynomial import Polynomial as Series
from numpy.polynomial.polynomial import polyder, polyval, polyvander

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_count, check_number
from xmcp.core.moments import Moments
from xmcp.methods.base import Method, Pairs, Params, Reference


@dataclass(frozen=True, kw_only=True)
class Polynomial(Method):
    """A least-squares polynomial, y = Σ cₙ xⁿ in m/s (Angenent 2023, eq. 2.30).

    It holds over the reference speeds that were fitted. Beyond them it follows its tangent, or stays
    level where that would fall.

    Parameters
    ----------
    degree : int
        From 1 to 6. It is lowered where a term would have under three pairs, or no speed of its own.
    """

    name: ClassVar[str] = "polynomial"
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {"coefficients": ("power",)}
    units: ClassVar[Mapping[str, str]] = {"lowest": "m s-1", "highest": "m s-1"}
    degree: int = 2

    def __post_init__(self) -> None:
        check_count("degree", self.degree, 1, 6)

    def fit(self, pairs: Pairs) -> Params | None:
        low, high = pairs.x.min(), pairs.x.max()
        if low == high:
            return None
        degree = min(self.degree, len(np.unique(pairs.x)) - 1, max(len(pairs) // 3 - 1, 1))
        root = np.sqrt(pairs.weight)
        # Powers of a variable in [-1, 1] are far from collinear, unlike those of the speed itself.
        design = polyvander((2 * pairs.x - low - high) / (high - low), degree)
        solution = np.linalg.lstsq(design * root[:, None], pairs.y * root, rcond=None)[0]
        coefficients = Series(solution, domain=[low, high]).convert().coef
        return {
            "coefficients": np.pad(coefficients, (0, self.degree + 1 - len(coefficients))),
            "lowest": low,
            "highest": high,
        }

    def predict(self, params: Params, reference: Reference) -> Array:
        inside = np.clip(reference.speed, params["lowest"], params["highest"])
        tangent = np.maximum(polyval(inside, polyder(params["coefficients"])), 0)
        return np.asarray(polyval(inside, params["coefficients"]) + tangent * (reference.speed - inside))


@dataclass(frozen=True)
class PowerLaw(Method):
    """y = factor x^exponent in m/s, by least squares on the logarithms (Angenent 2023, eqs. 2.31, 2.32).

    A fit in logarithms follows the geometric mean and leans on light winds, so the mean speed comes out
    low. Calms are left out of the fit, and the exponent is not allowed below zero.
    """

    name: ClassVar[str] = "power_law"
    wind_only: ClassVar[bool] = True
    units: ClassVar[Mapping[str, str]] = {"exponent": "1"}

    def fit(self, pairs: Pairs) -> Params | None:
        moving = pairs[(pairs.x > 0) & (pairs.y > 0)]
        logs = Moments.of(np.log(moving.x), np.log(moving.y), moving.weight)
        if not logs.x_varies:
            return None
        exponent = np.maximum(logs.cov / logs.var_x, 0)
        return {"factor": np.exp(logs.mean_y - exponent * logs.mean_x), "exponent": exponent}

    def predict(self, params: Params, reference: Reference) -> Array:
        return np.asarray(params["factor"] * reference.speed ** params["exponent"])


@dataclass(frozen=True, kw_only=True)
class QuantileRegression(Method):
    """The line that a given share of the site's speeds lies under (Klinkert 2012, eqs. 2-61 and 2-62).

    Outliers in the site's speed barely move it. It predicts a quantile in m/s, not a mean: the median lies
    below the mean where the scatter is skewed towards strong winds.

    It has the least Σ e (τ - [e < 0]), for the errors e and the quantile τ.

    Parameters
    ----------
    quantile : float
        Between 0 and 1; the median by default.
    """

    name: ClassVar[str] = "quantile_regression"
    units: ClassVar[Mapping[str, str]] = {"slope": "1", "offset": "m s-1"}
    quantile: float = 0.5

    def __post_init__(self) -> None:
        check_number("quantile", self.quantile, 0, 1)
        if self.quantile in (0, 1):
            raise McpError(f"quantile must lie between 0 and 1, such as 0.5 or 0.9; not {self.quantile!r}.")

    def fit(self, pairs: Pairs) -> Params | None:
        from scipy.optimize import minimize_scalar

        def loss(values: Array) -> float:
            error = values - self._quantile(values, pairs.weight)
            return float(pairs.weight @ (error * (self.quantile - (error < 0))))

        if np.ptp(pairs.x) == 0:
            return None
        # With the best offset put in, the loss is convex in the slope; the triangle inequality bounds that.
        bound = (loss(pairs.y) + loss(-pairs.y)) / min(loss(pairs.x), loss(-pairs.x))
        slope = minimize_scalar(
            lambda slope: loss(pairs.y - slope * pairs.x), bounds=(-bound, bound), options={"xatol": 1e-10}
        ).x
        return {"slope": slope, "offset": self._quantile(pairs.y - slope * pairs.x, pairs.weight)}

    def predict(self, params: Params, reference: Reference) -> Array:
        return np.asarray(params["slope"] * reference.speed + params["offset"])

    def _quantile(self, values: Array, weight: Array) -> float:
        order = np.argsort(values)
        below = np.cumsum(weight[order])
        return float(values[order[below.searchsorted(self.quantile * below[-1])]])
