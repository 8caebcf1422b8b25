"""Weibull fits from sums that add across chunks, so that a grid is read once."""

from dataclasses import dataclass
from math import factorial
from typing import Self

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.groups import by_cell

# The likelihood needs Σ xᵏ for a k that is not known yet. Within a narrow bin of ln x, xᵏ is a short
# power series in the distance from the bin's centre, so sums of those powers serve for every k:
# to 1e-7 up to k = 3, and to 1e-4 up to k = 12. The bins reach from 0.001 to 200 m/s. A climate holds
# them for each sector of each cell, so they are wider under 1 and over 55 m/s, where little wind is.
_WIDTH, _ORDER = 1 / 8, 6
_EVEN = -7 + _WIDTH * np.arange(99)
_CENTRES = np.r_[_EVEN[:41:5], _EVEN[43:56:2], _EVEN[56:89], _EVEN[90::4]]
_STEEPEST = 36  # the k up to which the series serve; no wind comes near it
_BINS = len(_CENTRES)
_NEAREST = np.abs(_EVEN[:, None] - _CENTRES).argmin(1)


@dataclass(frozen=True)
class LogSums:
    """What a maximum-likelihood fit needs of the positive speeds, for each cell.

    `powers` is (order + 1, cells, bins) and `logs`, Σ ln x, is (cells,).
    """

    powers: Array
    logs: Array

    @classmethod
    def from_speeds(
        cls, speed: Array, weights: Array | None = None, groups: tuple[Array, int] | None = None
    ) -> Self:
        """From speeds, and their weights, of shape (time, cells). Calms and NaN are left out.

        `groups` is each speed's group and their count. Each cell then becomes that many cells in a row.
        """
        positive = speed > 0
        log = np.log(np.where(positive, speed, 1.0))
        within = np.clip(log, _EVEN[0], _EVEN[-1])
        nearest = _NEAREST[((within - _EVEN[0]) / _WIDTH + 0.5).astype(np.intp)]
        offset = within - _CENTRES[nearest]
        group, count = groups or (np.zeros(speed.shape, np.intp), 1)
        column, columns = by_cell(group, count).ravel(), speed.shape[1] * count
        term = (positive * (1.0 if weights is None else weights)).ravel()
        logs = np.bincount(column, term * log.ravel(), columns)
        powers = np.empty((_ORDER + 1, columns, _BINS))
        flat = column * _BINS + nearest.ravel()
        for power in powers:
            power[:] = np.bincount(flat, term, power.size).reshape(power.shape)
            term *= offset.ravel()
        return cls(powers, logs)

    def fit(self) -> tuple[Array, Array]:
        """Scale A in m/s and shape k; NaN where the speeds have next to no spread."""
        count = self.powers[0].sum(-1)
        mean_log = divide(self.logs, count)
        centres = _CENTRES - mean_log[:, None]
        square = self.powers[0] * centres**2 + 2 * self.powers[1] * centres + self.powers[2]
        variance = divide(square.sum(-1), count)
        # ln x is Gumbel distributed, with standard deviation π / (k √6).
        k = np.pi / np.sqrt(6 * np.where(variance > 1e-10, variance, np.nan))
        for _ in range(50):
            total, first, second = self._weighted_moments(k, centres)
            change = (first - 1 / k) / (second - first**2 + 1 / k**2)
            k = np.clip(k - change, k / 2, k * 2)
            if not (np.abs(change) > 1e-12 * k).any():
                break
        k = np.where(k < _STEEPEST, k, np.nan)
        total = self._weighted_moments(k, centres)[0]
        return np.exp(mean_log + (total - np.log(np.where(count > 0, count, 1))) / k), k

    def _weighted_moments(self, k: Array, centres: Array) -> tuple[Array, Array, Array]:
        """ln Σ e^(kz), and the means of z and z² under those weights, for z = ln x less its mean."""
        k = k[:, None]
        s0, s1, s2 = (
            sum(k**j / factorial(j) * self.powers[j + shift] for j in range(_ORDER + 1 - shift))
            for shift in range(3)
        )
        exponent = np.where(self.powers[0] > 0, k * centres, -1e300)
        top = exponent.max(-1, keepdims=True)
        weight = np.exp(exponent - top)
        total = (weight * s0).sum(-1)
        first = divide((weight * (centres * s0 + s1)).sum(-1), total)
        second = divide((weight * (centres**2 * s0 + 2 * centres * s1 + s2)).sum(-1), total)
        return top[:, 0] + np.log(np.where(total > 0, total, np.nan)), first, second


def fit(speed: Array) -> tuple[Array, Array]:
    """Maximum-likelihood scale A (m/s) and shape k over the first axis. Calms and NaN are left out."""
    cells = int(np.prod(speed.shape[1:]))
    scale, shape = LogSums.from_speeds(speed.reshape(len(speed), cells)).fit()
    return scale.reshape(speed.shape[1:]), shape.reshape(speed.shape[1:])


def fit_energy(mean: Array, mean_cube: Array, share_above_mean: Array) -> tuple[Array, Array]:
    """WAsP's fit: the A and k that keep the mean cube of speed and the share of time above the mean."""
    from scipy.special import gammaln

    known = (mean > 0) & (share_above_mean > 0) & (share_above_mean < 1) & (mean_cube > mean**3)
    ratio = np.log(np.where(known, divide(mean**3, mean_cube), np.nan))
    target = np.log(-np.log(np.where(known, share_above_mean, np.nan)))
    low, high = np.full(ratio.shape, 0.3), np.full(ratio.shape, 50.0)
    for _ in range(55):
        k = (low + high) / 2
        too_low = k / 3 * (ratio + gammaln(1 + 3 / k)) > target
        low, high = np.where(too_low, k, low), np.where(too_low, high, k)
    k = np.where(known, k, np.nan)
    return np.cbrt(mean_cube / np.exp(gammaln(1 + 3 / k))), k


def density(speed: Array, scale: Array | float, shape: Array | float) -> Array:
    """The Weibull probability density, per m/s."""
    scaled = speed / scale
    return np.asarray(shape / scale * scaled ** (shape - 1) * np.exp(-(scaled**shape)))
