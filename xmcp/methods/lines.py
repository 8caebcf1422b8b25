"""Straight lines, y = slope x + offset, fitted from running sums."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import check_choice, check_number
from xmcp.core.moments import Moments
from xmcp.methods.base import Method, Pairs, Params, Reference


@dataclass(frozen=True)
class Line(Method):
    """A line that depends on the pairs only through their `Moments`.

    A subclass writes `slope`, and `offset` unless the line passes through both means. Grids, the
    jackknife, the bootstrap and gap studies then work on sums, without refitting.
    """

    units: ClassVar[Mapping[str, str]] = {"slope": "1", "offset": "m s-1"}

    @abstractmethod
    def slope(self, sums: Moments) -> Array:
        """The slope for each entry of `sums`; NaN where there is none."""

    def offset(self, sums: Moments, slope: Array) -> Array:
        """The offset in m/s."""
        return np.asarray(sums.mean_y - slope * sums.mean_x)

    def fit(self, pairs: Pairs) -> Params | None:
        sums = pairs.sums
        slope = self.slope(sums)
        return {"slope": slope, "offset": self.offset(sums, slope)} if np.isfinite(slope) else None

    def predict(self, params: Params, reference: Reference) -> Array:
        return np.asarray(params["slope"] * reference.speed + params["offset"])


@dataclass(frozen=True, kw_only=True)
class _Regression(Line):
    through_origin: bool = False

    def __post_init__(self) -> None:
        check_choice("through_origin", self.through_origin, (False, True))

    def offset(self, sums: Moments, slope: Array) -> Array:
        return 0 * slope if self.through_origin else super().offset(sums, slope)

    def _second_moments(self, sums: Moments) -> tuple[Array, Array, Array]:
        """xx, xy and yy about the point that the line must pass through."""
        if self.through_origin:
            return sums.mean_xx, sums.mean_xy, sums.mean_yy
        return sums.var_x, sums.cov, sums.var_y


@dataclass(frozen=True, kw_only=True)
class Linear(_Regression):
    """Ordinary least squares: y = m x + b, with m = cov(x, y) / var x (Sargin 2022, eqs. 17 and 18).

    The best hour-by-hour line, but it keeps only r² of the variance, so power density comes out low. At
    monthly averaging each month is weighted by its coverage. Light winds are fitted too, where Angenent
    (2023) reports a cut-off of 4 m/s: ``min_speed=`` sets one.

    Parameters
    ----------
    through_origin : bool
        Hold the offset at zero.
    """

    name: ClassVar[str] = "linear"

    def slope(self, sums: Moments) -> Array:
        xx, xy, _ = self._second_moments(sums)
        return divide(xy, xx)


@dataclass(frozen=True, kw_only=True)
class Orthogonal(_Regression):
    """Total least squares, for a reference that has errors too (Sargin 2022, eqs. 20 to 22).

    The slope is (d + √(d² + 4 λ cov²)) / (2 cov), with d = var y - λ var x (Angenent 2023, eq. 2.5).

    Parameters
    ----------
    through_origin : bool
        Hold the offset at zero.
    error_ratio : float
        λ, the site's error variance over the reference's. A large one approaches `Linear`.
    """

    name: ClassVar[str] = "orthogonal"
    error_ratio: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("error_ratio", self.error_ratio, 0)

    def slope(self, sums: Moments) -> Array:
        xx, xy, yy = self._second_moments(sums)
        excess = yy - self.error_ratio * xx
        root = np.sqrt(excess**2 + 4 * self.error_ratio * xy**2)
        # Two forms of one root of the quadratic, each used where it does not cancel.
        return np.where(
            excess > 0, divide(excess + root, 2 * xy), divide(2 * self.error_ratio * xy, root - excess)
        )


@dataclass(frozen=True)
class VarianceRatio(Line):
    """A line through both means that keeps the site's variance (Rogers et al., in Sargin 2022, eq. 23).

    The slope is σ_y / σ_x. Directions get the sector's veer, where Rogers et al. keep the reference's.
    """

    name: ClassVar[str] = "variance_ratio"

    def slope(self, sums: Moments) -> Array:
        return np.sqrt(divide(sums.var_y, sums.var_x))


@dataclass(frozen=True)
class SpeedRatio(Line):
    """The reference times the ratio of the concurrent means (Angenent 2023, eq. 2.9).

    y = x ȳ / x̄. The thesis prints the concurrent site in place of the long-term reference, and reports a
    cut-off of 3 m/s, which ``min_speed=3`` gives.
    """

    name: ClassVar[str] = "speed_ratio"
    wind_only: ClassVar[bool] = True

    def slope(self, sums: Moments) -> Array:
        return divide(sums.mean_y, sums.mean_x)

    def offset(self, sums: Moments, slope: Array) -> Array:
        return 0 * slope
