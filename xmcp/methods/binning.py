"""What the methods that work in speed bins share."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import check_count, check_number
from xmcp.methods.base import Method, Pairs, Params, Reference

# 0.3 / 0.1 is a rounding error under 3, and a speed on an edge belongs to the bin above it.
_EDGE = 1e-9


def check_bins(width: object, min_pairs: object) -> None:
    """Refuse settings that make no bins."""
    check_number("width", width, 0.01)
    check_count("min_pairs", min_pairs, 1)


def bin_of(speed: Array, width: float) -> Array:
    """The number of each speed's bin, counted from 0 m/s."""
    return np.asarray(np.floor(speed / width + _EDGE), np.intp)


def pooled_edges(speed: Array, width: float, least: int) -> Array:
    """Lower edges, from 0 m/s, of runs of bins that hold `least` speeds each. The rest joins the last run."""
    edges, held = [0.0], 0
    for number, count in zip(*np.unique(bin_of(speed, width), return_counts=True), strict=True):
        held += count
        if held >= least:
            edges.append((number + 1) * width)
            held = 0
    return np.array(edges[:-1] or edges)


def pool_of(speed: Array, edges: Array) -> Array:
    """The run of `pooled_edges` that each speed falls in."""
    return np.asarray(edges[1:].searchsorted(speed + _EDGE, "right"))


def pick(counts: Array, group: Array, share: Array) -> Array:
    """The row that lies `share` of the way through each `group`, in a table sorted by group."""
    sizes = counts.astype(np.intp)
    first = np.cumsum(sizes) - sizes
    return np.asarray(first[group] + np.minimum(share * sizes[group], sizes[group] - 1).astype(np.intp))


def knots(pairs: Pairs, group: Array, least: int) -> tuple[Array, Array]:
    """Mean x and y of each group of at least `least` pairs; of all the pairs, if there is no such group."""
    group = np.unique(group, return_inverse=True)[1]
    full = np.bincount(group) >= least
    if not full.any():
        group, full = np.zeros_like(group), np.ones(1, bool)
    weight, x, y = (np.bincount(group, pairs.weight * term)[full] for term in (1, pairs.x, pairs.y))
    return x / weight, y / weight


@dataclass(frozen=True)
class Polyline(Method):
    """Straight pieces between knots, continued past the outer ones at a slope that all the pairs support."""

    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {"knot_x": ("knot",), "knot_y": ("knot",)}
    units: ClassVar[Mapping[str, str]] = {"knot_x": "m s-1", "knot_y": "m s-1", "outer_slope": "1"}

    @abstractmethod
    def outer_slope(self, pairs: Pairs) -> float:
        """The slope beyond the knots; NaN if there is none."""

    @abstractmethod
    def knots(self, pairs: Pairs, slope: float) -> tuple[Array, Array]:
        """x, which must rise, and y of the knots."""

    def fit(self, pairs: Pairs) -> Params | None:
        slope = self.outer_slope(pairs)
        if not np.isfinite(slope):
            return None
        x, y = self.knots(pairs, slope)
        return {"knot_x": x, "knot_y": y, "outer_slope": slope}

    def predict(self, params: Params, reference: Reference) -> Array:
        x, y = params["knot_x"], params["knot_y"]
        beyond = reference.speed - np.clip(reference.speed, x[0], x[-1])
        return np.asarray(np.interp(reference.speed, x, y) + params["outer_slope"] * beyond)
