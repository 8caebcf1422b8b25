"""Running sums of pairs: all that a straight-line fit needs, and they add and subtract."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.groups import group_sums

# A variance this small beside the mean square is what rounding leaves of a constant series.
_NO_SPREAD = 1e-10


@dataclass(frozen=True)
class Moments:
    """The weighted sums of paired values x and y, from which their means, variances and covariance follow.

    The first axis of `sums` holds n, Σw, Σwx, Σwy, Σwx², Σwxy and Σwy², for the weights w.
    """

    sums: Array

    @classmethod
    def by_group(cls, x: Array, y: Array, group: Array, count: int, weight: Array | None = None) -> Self:
        """Sums of shape (7, cells, count) from (time, cells) arrays. Group `count` is left out."""
        wx, wy = (x, y) if weight is None else (weight * x, weight * y)
        return cls(group_sums(group, count, None, weight, wx, wy, wx * x, wx * y, wy * y))

    @classmethod
    def of(cls, x: Array, y: Array, weight: Array | None = None) -> Self:
        """Sums over the first axis, of the pairs where both are known."""
        known = np.isfinite(x) & np.isfinite(y)
        x, y = np.where(known, x, 0.0), np.where(known, y, 0.0)
        count = known.sum(0)
        w = None if weight is None else np.where(known, weight, 0.0)
        wx, wy = (x, y) if w is None else (w * x, w * y)
        products = (np.einsum("i...,i...->...", a, b) for a, b in ((wx, x), (wx, y), (wy, y)))
        return cls(
            np.array([count, count if w is None else w.sum(0), wx.sum(0), wy.sum(0), *products], float)
        )

    @property
    def count(self) -> Array:
        """The number of pairs."""
        return np.rint(self.sums[0, ...])

    @property
    def mean_x(self) -> Array:
        """The weighted mean of x, the reference."""
        return self._mean(2)

    @property
    def mean_y(self) -> Array:
        """The weighted mean of y, the site."""
        return self._mean(3)

    @property
    def mean_xx(self) -> Array:
        """The weighted mean of x²."""
        return self._mean(4)

    @property
    def mean_xy(self) -> Array:
        """The weighted mean of xy."""
        return self._mean(5)

    @property
    def mean_yy(self) -> Array:
        """The weighted mean of y²."""
        return self._mean(6)

    @cached_property
    def var_x(self) -> Array:
        """The population variance of x."""
        return np.asarray(np.maximum(self.mean_xx - self.mean_x**2, 0))

    @cached_property
    def var_y(self) -> Array:
        """The population variance of y."""
        return np.asarray(np.maximum(self.mean_yy - self.mean_y**2, 0))

    @property
    def cov(self) -> Array:
        """The population covariance."""
        return np.asarray(self.mean_xy - self.mean_x * self.mean_y)

    @property
    def x_varies(self) -> Array:
        """Whether x is more than a constant."""
        return self.var_x > _NO_SPREAD * np.maximum(self.mean_xx, 1)

    @property
    def y_varies(self) -> Array:
        """Whether y is more than a constant."""
        return self.var_y > _NO_SPREAD * np.maximum(self.mean_yy, 1)

    @property
    def r(self) -> Array:
        """Pearson's correlation; NaN where either side is constant."""
        r = divide(self.cov, np.sqrt(self.var_x * self.var_y))
        return np.where(self.x_varies & self.y_varies, np.minimum(np.maximum(r, -1), 1), np.nan)

    @cached_property
    def _total_weight(self) -> Array:
        return np.where(self.sums[1] == 0, np.nan, self.sums[1])

    def _mean(self, term: int) -> Array:
        return np.asarray(self.sums[term] / self._total_weight)
