"""Methods that match the two distributions, and ignore which speeds occurred together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from xmcp.core import circle, weibull
from xmcp.core.arrays import Array
from xmcp.core.errors import check_choice, check_count
from xmcp.core.groups import Sectors
from xmcp.core.moments import Moments
from xmcp.methods import binning
from xmcp.methods.base import Method, Pairs, Params, Reference
from xmcp.methods.lines import Linear, VarianceRatio


@dataclass(frozen=True, kw_only=True)
class EqualSectors(Method):
    """The option of sectors that hold equal numbers of pairs."""

    equal_sectors: bool = False

    def __post_init__(self) -> None:
        check_choice("equal_sectors", self.equal_sectors, (False, True))

    def prepare(self, pairs: Pairs) -> Params:
        if not self.equal_sectors:
            return {}
        first, count = pairs.sectors.edges[0], len(pairs.sectors)
        direction = pairs.reference.direction[np.isfinite(pairs.y + pairs.reference.direction)]
        seen, held = np.unique(circle.wrap(direction - first), return_counts=True)
        if len(seen) < count:
            return {"sector_edges": np.array(pairs.sectors.edges)}
        # A vane that reports in coarse steps must still leave each sector a direction of its own.
        sector = np.arange(count)
        start = (np.cumsum(held) - held / 2).searchsorted(sector * len(direction) / count)
        start = np.minimum(np.maximum.accumulate(start - sector), len(seen) - count) + sector
        between = (seen[start[1:] - 1] + seen[start[1:]]) / 2
        return {"sector_edges": circle.wrap(first + np.append(0, between))}

    def sectors(self, shared: Params, asked: Sectors) -> Sectors:
        return Sectors(tuple(shared["sector_edges"].tolist())) if self.equal_sectors else asked


@dataclass(frozen=True)
class Weibull(Method):
    """y = A_y (x / A_x)^(k_x / k_y), which turns one Weibull distribution into the other.

    From Sargin 2022, eq. 28 and Angenent 2023, eqs. 2.33 to 2.35. The scales A (m/s) and shapes k are
    maximum-likelihood fits without the calms. It holds as far as both series are Weibull distributed. There
    is no location parameter, and the exponent is the one that eq. 2.34 lost in print.
    """

    name: ClassVar[str] = "weibull"
    wind_only: ClassVar[bool] = True
    extrapolates: ClassVar[bool] = False
    units: ClassVar[Mapping[str, str]] = {
        "site_A": "m s-1",
        "site_k": "1",
        "reference_A": "m s-1",
        "reference_k": "1",
    }

    def fit(self, pairs: Pairs) -> Params | None:
        scale, shape = weibull.fit(np.column_stack([pairs.y, pairs.x]))
        if not np.isfinite(shape).all():
            return None
        return {"site_A": scale[0], "site_k": shape[0], "reference_A": scale[1], "reference_k": shape[1]}

    def predict(self, params: Params, reference: Reference) -> Array:
        exponent = params["reference_k"] / params["site_k"]
        return np.asarray(params["site_A"] * (reference.speed / params["reference_A"]) ** exponent)


@dataclass(frozen=True)
class SpeedSort(Method):
    """A line through the separately sorted speeds (King and Hurley, in Angenent 2023, eq. 2.10).

    The line is fitted above a cut-off: 4 m/s, or half the reference's concurrent mean if that is less. Below
    it a second line runs straight to the origin.

    Speeds under 1 m/s stay in their sector, where the authors deal them out at random.
    ``residuals="gaussian"`` adds their residual term.
    """

    name: ClassVar[str] = "speedsort"
    wind_only: ClassVar[bool] = True
    extrapolates: ClassVar[bool] = False
    units: ClassVar[Mapping[str, str]] = {"slope": "1", "offset": "m s-1", "cutoff": "m s-1"}

    def prepare(self, pairs: Pairs) -> Params:
        return {"cutoff": np.minimum(4, pairs.sums.mean_x / 2)}

    def fit(self, pairs: Pairs) -> Params | None:
        x, y = np.sort(pairs.x), np.sort(pairs.y)
        above = x >= pairs.shared["cutoff"]
        sums = Moments.of(x[above], y[above])
        if not sums.x_varies:
            return None
        slope = Linear().slope(sums)
        return {"slope": slope, "offset": Linear().offset(sums, slope)}

    def predict(self, params: Params, reference: Reference) -> Array:
        x = reference.speed
        return np.asarray(params["slope"] * x + params["offset"] * np.minimum(x / params["cutoff"], 1))


@dataclass(frozen=True, kw_only=True)
class QuantileMapping(EqualSectors, binning.Polyline):
    """Each quantile of the reference's speed becomes the same quantile of the site's, in m/s.

    It stands for the synthetic series of Klinkert 2012 (section 2.7.3), the U&N method (Sargin 2022, section
    2.3.5) and DynaSort (Angenent 2023, section 2.2.2). Beyond the fitted speeds, the slope is the ratio of
    the standard deviations.

    It maps speed only, where Klinkert and DynaSort map direction too, and joins the means of groups where
    DynaSort takes moving averages.

    Parameters
    ----------
    quantiles : int
        The sorted speeds are averaged in this many groups of equal size, and lines join the averages.
    equal_sectors : bool
        Move the sectors' edges, all but the first, until they hold equal numbers of pairs.
    """

    name: ClassVar[str] = "quantile_mapping"
    extrapolates: ClassVar[bool] = False
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {**binning.Polyline.dims, "sector_edges": ("sector",)}
    units: ClassVar[Mapping[str, str]] = {**binning.Polyline.units, "sector_edges": "degree"}
    quantiles: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("quantiles", self.quantiles, 2, 1_000_000)

    def outer_slope(self, pairs: Pairs) -> float:
        return float(VarianceRatio().slope(pairs.sums))

    def knots(self, pairs: Pairs, slope: float) -> tuple[Array, Array]:
        ranked = replace(pairs[np.argsort(pairs.x)], y=np.sort(pairs.y), weight=np.ones(len(pairs)))
        # Equal reference speeds share a rank, so that they get one answer: the mean of their quantiles.
        rank = ranked.x.searchsorted(ranked.x)
        return binning.knots(ranked, rank * self.quantiles // len(pairs), 1)
