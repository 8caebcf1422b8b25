"""A climate as shares of time by sector and bin of speed, whichever call it came from."""

from dataclasses import dataclass, replace
from typing import Self, TypeGuard

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError

_CALM_EDGE = 0.1  # m/s
_TAIL = 1e-6  # the share of a Weibull distribution that may lie past the last bin


@dataclass(frozen=True, eq=False)
class Histograms:
    """Each cell's share of time by sector and speed; NaN for a cell that has no climate.

    Attributes
    ----------
    shares
        (cells, sectors, bins), which sum to 1 in each cell.
    edges
        The bins' upper edges in m/s. The first bin starts at 0.
    calms
        (cells, sectors): the part of the first bin that is at 0 m/s.
    mean
        (cells,): the mean speed before it was binned.
    """

    shares: Array
    edges: Array
    calms: Array
    mean: Array

    @classmethod
    def from_climate(cls, climate: xr.Dataset) -> Self:
        """From the result of `climate`."""
        shares = _by_cell(climate, "joint_frequency", "sector", "speed")
        calms = np.nan_to_num(_by_cell(climate, "calm_share", "sector")) * shares.sum(2)
        calms = np.minimum(calms, shares[..., 0])
        return cls(shares, climate["speed_end"].values, calms, _by_cell(climate, "overall_mean_speed"))

    @classmethod
    def from_weibulls(cls, climate: xr.Dataset, width: float) -> Self:
        """From the result of `long_term_climate`: in each sector, the calms and a Weibull for each season.

        Speeds that had no direction are in the sectors' means alone, so the Weibulls are scaled to those.
        """
        from scipy.special import gamma

        if "weibull_A" not in climate:
            raise McpError(
                f"the method {climate.attrs.get('method', 'of this climate')!r} gives mean speeds, and no "
                "distribution. Use long_term_climate(reference, method='weibull_scaling'), or a series from "
                "long_term(reference, method='auto')."
            )
        scale, shape = (_by_cell(climate, name, "sector", "season") for name in ("weibull_A", "weibull_k"))
        weight = np.isfinite(scale * shape).astype(float)
        if "season" in climate.dims:
            weight *= np.nan_to_num(_by_cell(climate, "frequency_in_season", "sector", "season"))
            weight *= np.nan_to_num(_by_cell(climate, "season_frequency", "sector", "season"))
        calm, frequency = _by_cell(climate, "calm_share", "sector"), _by_cell(climate, "frequency", "sector")
        weight = np.nan_to_num(divide(weight, weight.sum(2, keepdims=True))) * (1 - calm[..., None])
        scale, shape = np.where(weight > 0, scale, 1), np.where(weight > 0, shape, 2)
        factor = divide(
            _by_cell(climate, "mean_speed", "sector"), (weight * scale * gamma(1 + 1 / shape)).sum(2)
        )
        scale = scale * np.where(factor > 0, factor, 1)[..., None]
        fastest = min((scale * (-np.log(_TAIL)) ** (1 / shape)).max(), 100)
        edges = np.round(width * np.arange(1, np.ceil(fastest / width) + 1), 9)
        above = (weight[..., None] * np.exp(-((edges[:-1] / scale[..., None]) ** shape[..., None]))).sum(2)
        shares = -np.diff(above, prepend=1, append=0) * frequency[..., None]
        return cls(shares, edges, calm * frequency, _by_cell(climate, "overall_mean_speed"))

    @property
    def error(self) -> float:
        """The worst relative error of a mean that puts every speed at the centre of its bin."""
        centres = self.edges - np.diff(self.edges, prepend=0) / 2
        return float(np.fmax.reduce(np.abs(divide(self.shares.sum(1) @ centres, self.mean) - 1), initial=0))

    def within(self, bins: int) -> Self:
        """With no more than so many bins: the last takes in all faster speeds, and reaches to the fastest."""
        if len(self.edges) <= bins:
            return self
        tail = self.shares[..., bins - 1 :].sum(2, keepdims=True)
        shares = np.concatenate([self.shares[..., : bins - 1], tail], 2)
        return replace(self, shares=shares, edges=np.r_[self.edges[: bins - 1], self.edges[-1]])

    def with_true_mean(self) -> Self:
        """With a share of each bin moved to the next, so that the bins' centres give the true mean.

        Speeds that crowd on a few values, such as whole knots, need not average to their bins' centres.
        """
        centres = self.edges - np.diff(self.edges, prepend=0) / 2
        excess = self.shares.sum(1) @ centres - self.mean
        down = np.concatenate([self.shares[..., 1:], 0 * self.shares[..., :1]], 2)
        down[..., 0] += self.shares[..., 0]
        up = np.concatenate([0 * self.shares[..., :1], self.shares[..., :-1]], 2)
        up[..., -1] += self.shares[..., -1]
        change = np.where(excess[:, None, None] > 0, down, up) - self.shares
        part = np.clip(np.nan_to_num(divide(-excess, change.sum(1) @ centres)), 0, 1)
        return replace(self, shares=self.shares + part[:, None, None] * change)

    def with_calm_bin(self) -> Self:
        """With a narrow first bin for the calms, which else count as half a bin's width."""
        shares = np.concatenate([self.calms[..., None], self.shares], 2)
        shares[..., 1] = np.maximum(shares[..., 1] - self.calms, 0)
        return replace(self, shares=shares, edges=np.r_[_CALM_EDGE, self.edges])


def is_climate(given: object) -> TypeGuard[xr.Dataset]:
    """Whether this is a result of `climate` or `long_term_climate`, and so no series."""
    return isinstance(given, xr.Dataset) and {"frequency", "overall_mean_speed", "sector"} <= set(
        given.variables
    )


def _by_cell(climate: xr.Dataset, name: str, *dims: str) -> Array:
    """A variable as (cells, *dims), repeated along those that it lacks."""
    if name == "calm_share" and name not in climate:
        climate = climate.assign(calm_share=0.0)
    if name not in climate:
        raise McpError(f"this climate lacks its {name!r}. Give it whole.")
    sizes = {dim: climate.sizes.get(dim, 1) for dim in (*climate["overall_mean_speed"].dims, *dims)}
    values = climate[name].variable.set_dims(sizes).values
    return np.asarray(values.reshape(-1, *(sizes[dim] for dim in dims)))
