"""Methods that draw each prediction from the scatter of similar pairs, and so keep the distribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import check_count
from xmcp.core.moments import Moments
from xmcp.methods import binning
from xmcp.methods.base import Method, Pairs, Params, Prediction, Reference
from xmcp.methods.lines import Linear
from xmcp.methods.quantiles import EqualSectors


@dataclass(frozen=True, kw_only=True)
class Scatter(EqualSectors):
    """One of the pairs nearest in reference speed, moved along the least-squares slope.

    y = yᵢ + slope (x - xᵢ), in m/s (King and Hurley, in Angenent 2023, eq. 2.11). Successive draws are
    independent, so the series is rougher than the wind. The model holds the concurrent speeds.

    Parameters
    ----------
    neighbours : int
        How many pairs to draw from.
    equal_sectors : bool
        Move the sectors' edges, all but the first, until they hold equal numbers of pairs.
    """

    name: ClassVar[str] = "scatter"
    stochastic: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "pair_x": ("pair",),
        "pair_y": ("pair",),
        "sector_edges": ("sector",),
    }
    units: ClassVar[Mapping[str, str]] = {
        "pair_x": "m s-1",
        "pair_y": "m s-1",
        "slope": "1",
        "sector_edges": "degree",
    }
    neighbours: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("neighbours", self.neighbours, 1, 100_000)

    def fit(self, pairs: Pairs) -> Params | None:
        slope, order = Linear().slope(pairs.sums), np.argsort(pairs.x, kind="stable")
        if not np.isfinite(slope):
            return None
        return {"slope": slope, "pair_x": pairs.x[order], "pair_y": pairs.y[order]}

    def predict(self, params: Params, reference: Reference) -> Array:
        x, y = params["pair_x"], params["pair_y"]
        size = min(self.neighbours, len(x))
        # The run of nearest pairs moves up one as the speed passes midway between its first and the next.
        first = ((x[: len(x) - size] + x[size:]) / 2).searchsorted(reference.speed)
        near = first + (reference.uniform("scatter") * size).astype(np.intp)
        # Pairs of equal reference speed are equally near, however many they are.
        _, level, counts = np.unique(x, return_inverse=True, return_counts=True)
        drawn = binning.pick(counts, level[near], reference.uniform("scatter ties"))
        return np.asarray(y[drawn] + params["slope"] * (reference.speed - x[drawn]))


@dataclass(frozen=True, kw_only=True)
class Mortimer(Method):
    """y = (r + e) x, with a ratio r and triangular scatter e for each speed bin (Sargin 2022, eq. 26).

    In each bin r = Σy / Σx, and e has the variance Σ(y - r x)² / Σx², because the paper's plain ratios have
    no bound near calm. The triangle is narrowed where it would reach below 0 m/s. The last bin's values hold
    for all higher speeds.

    Parameters
    ----------
    width : float
        Of a bin of reference speed, in m/s.
    min_pairs : int
        Neighbouring bins are merged until they hold this many pairs.
    """

    name: ClassVar[str] = "mortimer"
    wind_only: ClassVar[bool] = True
    stochastic: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = dict.fromkeys(
        ("bin_edge", "ratio", "ratio_std"), ("bin",)
    )
    units: ClassVar[Mapping[str, str]] = {"bin_edge": "m s-1", "ratio": "1", "ratio_std": "1"}
    width: float = 1.0
    min_pairs: int = 10

    def __post_init__(self) -> None:
        binning.check_bins(self.width, self.min_pairs)

    def fit(self, pairs: Pairs) -> Params | None:
        x, y = pairs.x, pairs.y
        if not x.any():
            return None
        edges = binning.pooled_edges(x[x > 0], self.width, self.min_pairs)
        pool = binning.pool_of(x, edges)
        # Weighted by x and x²: the plain mean and spread of y / x have no bound as x nears zero.
        ratio = np.bincount(pool, y) / np.bincount(pool, x)
        variance = np.bincount(pool, (y - ratio[pool] * x) ** 2) / np.bincount(pool, x**2)
        return {"bin_edge": edges, "ratio": ratio, "ratio_std": np.sqrt(variance)}

    def predict(self, params: Params, reference: Reference) -> Array:
        pool = binning.pool_of(reference.speed, params["bin_edge"])
        half_width = np.minimum(np.sqrt(6) * params["ratio_std"], params["ratio"])
        triangular = reference.uniform("mortimer up") - reference.uniform("mortimer down")
        return np.asarray((params["ratio"][pool] + half_width[pool] * triangular) * reference.speed)


@dataclass(frozen=True, kw_only=True)
class Matrix(Method):
    """Speed-up and veer drawn together from a pair of the same sector and speed bin.

    From Sargin 2022, section 2.3.3 and eq. 25. The speed-up is y - x in m/s, and the veer the site's
    direction less the reference's. In thin and empty bins both come from a joint Gaussian, whose mean
    speed and spread are lines in x; Sargin describes a polynomial surface. The model holds the concurrent
    speed-ups and veers.

    Parameters
    ----------
    width : float
        Of a bin of reference speed, in m/s.
    min_pairs : int
        Bins with fewer pairs use the Gaussian.
    """

    name: ClassVar[str] = "matrix"
    wind_only: ClassVar[bool] = True
    stochastic: ClassVar[bool] = True
    gives_direction: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "bin_count": ("bin",),
        "pair_speed_up": ("pair",),
        "pair_veer": ("pair",),
        "surface_x": ("end",),
        "surface_std": ("end",),
    }
    units: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("pair_speed_up", "offset", "surface_x", "surface_std"), "m s-1"),
        **dict.fromkeys(("pair_veer", "surface_veer", "surface_veer_std"), "degree"),
        **dict.fromkeys(("bin_count", "slope", "surface_correlation"), "1"),
    }
    width: float = 1.0
    min_pairs: int = 5

    def __post_init__(self) -> None:
        binning.check_bins(self.width, self.min_pairs)

    def fit(self, pairs: Pairs) -> Params | None:
        line = Linear().fit(pairs)
        if line is None:
            return None
        number, veer = binning.bin_of(pairs.x, self.width), pairs.veer
        order = np.argsort(number, kind="stable")
        residual = pairs.y - Linear().predict(line, pairs.reference)
        return {
            "bin_count": np.bincount(number),
            "pair_speed_up": (pairs.y - pairs.x)[order],
            "pair_veer": veer[order],
            **line,
            **_surface(pairs.x, residual, veer),
        }

    def predict(self, params: Params, reference: Reference) -> Prediction:
        speed, veer = self._from_surface(params, reference)
        counts = np.append(params["bin_count"], 0)
        number = np.minimum(binning.bin_of(reference.speed, self.width), len(counts) - 1)
        filled = counts[number] >= self.min_pairs
        drawn = binning.pick(counts, number[filled], reference.uniform("matrix")[filled])
        speed[filled] = reference.speed[filled] + params["pair_speed_up"][drawn]
        measured = params["pair_veer"][drawn]
        veer[filled] = np.where(np.isnan(measured), veer[filled], measured)
        return Prediction(speed, circle.wrap(reference.direction + veer))

    def _from_surface(self, params: Params, reference: Reference) -> tuple[Array, Array]:
        first, second = reference.normal("matrix speed"), reference.normal("matrix veer")
        mean = np.maximum(Linear().predict(params, reference), 0)
        spread = np.interp(reference.speed, params["surface_x"], params["surface_std"])
        r = params["surface_correlation"]
        veer = params["surface_veer"] + params["surface_veer_std"] * (r * first + np.sqrt(1 - r**2) * second)
        # Cutting both tails alike keeps the speed above zero without raising its mean.
        return mean + np.clip(spread * first, -mean, mean), veer


def _surface(x: Array, residual: Array, veer: Array) -> Params:
    """The joint Gaussian of the speed's residual and the veer."""
    ends = np.array([x.min(), x.max()])
    # The mean absolute value of a Gaussian is √(2/π) of its standard deviation.
    size = Moments.of(x, np.abs(residual) * np.sqrt(np.pi / 2))
    spread = np.maximum(size.mean_y + Linear().slope(size) * (ends - size.mean_x), 0)
    # Vanes wander in light wind, which says nothing about the strong winds that leave bins empty.
    steady = np.where(x >= min(3, np.median(x)), veer, np.nan)
    mean_veer = circle.difference(circle.mean(steady[:, None], 0), np.zeros(1))[0]
    joint = Moments.of(
        residual / np.maximum(np.interp(x, ends, spread), 1e-3), circle.difference(steady, mean_veer)
    )
    return {
        "surface_x": ends,
        "surface_std": spread,
        "surface_veer": mean_veer,
        "surface_veer_std": np.sqrt(joint.var_y),
        "surface_correlation": np.nan_to_num(joint.r),
    }
