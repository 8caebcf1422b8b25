"""K nearest neighbours."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import check_count
from xmcp.methods import predictors
from xmcp.methods.base import Method, Pairs, Params, Prediction, Reference

_CANDIDATES = (1, 2, 5, 10, 20, 50, 100, 200, 500)
_NEIGHBOURS_AT_ONCE = 2**16


@dataclass(frozen=True, kw_only=True)
class Knn(Method):
    """The mean speed and veer of the k most similar pairs (Jonietz Alvarez et al. 2024, section 3.1.3).

    Similarity is the Euclidean distance between the standardised speeds, sines and cosines of direction,
    and extra predictors of all references. It cannot predict more m/s than were measured, and flattens the
    extremes. It averages veers, where the paper averages directions. The model holds the concurrent pairs.

    Parameters
    ----------
    k : int, "auto" or None
        The number of neighbours. "auto" tunes it, from 1 to 500, on four held-out blocks of time.
        None takes 50, or the square root of the number of pairs if that is less. The paper's search has no
        upper limit, and takes 343 to 800 for speed, and another k for direction; here one k serves both.
    """

    name: ClassVar[str] = "knn"
    extrapolates: ClassVar[bool] = False
    by_sector: ClassVar[bool] = False
    joint: ClassVar[bool] = True
    gives_direction: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **predictors.DIMS,
        "pair_features": ("pair", "feature"),
        "pair_y": ("pair",),
        "pair_veer": ("pair",),
    }
    units: ClassVar[Mapping[str, str]] = {"pair_y": "m s-1", "pair_veer": "degree", "tried_rmse": "m s-1"}
    k: int | str | None = None

    def __post_init__(self) -> None:
        if self.k is not None and not predictors.is_auto("k", self.k):
            check_count("k", self.k, 1, predictors.MOST_NEIGHBOURS)

    def prepare(self, pairs: Pairs) -> Params:
        shared = predictors.scales(pairs)
        if self.k == "auto":
            most = max(np.isfinite(pairs.y).sum() // 2, 1)
            shared |= predictors.tune(self, "k", [k for k in _CANDIDATES if k <= most], pairs)
        return shared

    def fit(self, pairs: Pairs) -> Params | None:
        k = int(pairs.shared.get("k", self.k) or predictors.usual_size(50, len(pairs)))
        return {
            "neighbours": min(k, len(pairs)),
            "pair_features": predictors.scaled(pairs.shared, pairs.reference),
            "pair_y": pairs.y,
            "pair_veer": pairs.veer,
        }

    def predict(self, params: Params, reference: Reference) -> Prediction:
        asked, known = predictors.scaled(params, reference), params["pair_features"]
        k = int(params["neighbours"])
        values = np.column_stack([params["pair_y"], *np.nan_to_num(circle.unit_vectors(params["pair_veer"]))])
        means = np.empty((len(asked), 3))
        for rows, among, directed in predictors.searches(asked, known, k):
            columns = slice(None if directed else predictors.count_before_directions(params))
            means[rows] = _mean_of_nearest(asked[rows, columns], known[among, columns], values[among], k)
        veer = circle.from_unit_vectors(means[:, 1], means[:, 2])
        return Prediction(means[:, 0], circle.wrap(reference.direction + veer))


def _mean_of_nearest(asked: Array, known: Array, values: Array, k: int) -> Array:
    """The mean of `values` over the k rows of `known` nearest to each row asked."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    # A reference in whole m/s repeats its points hundreds of times. Each becomes one point with the mean
    # of them all, or the same arbitrary k of them would stand for the rest in every prediction.
    points, point, counts = np.unique(known, axis=0, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(point.ravel(), column) / counts for column in values.T])
    counts = counts.astype(float)
    tree, size = KDTree(points, leafsize=16), min(k, len(points))
    result = np.empty((len(asked), values.shape[1]))
    # Similar rows in turn walk the same branches of the tree, which the processor then predicts.
    order = KDTree(asked, leafsize=64, balanced_tree=False, compact_nodes=False).indices
    for rows in np.array_split(order, -(-len(asked) * size // _NEIGHBOURS_AT_ONCE)):
        near = tree.query(asked[rows], size)[1].reshape(len(rows), size)
        taken = counts.take(near)
        over = np.flatnonzero(taken.sum(1) > k)
        held = taken[over]
        taken[over] = np.clip(k - np.cumsum(held, 1) + held, 0, held)
        starts = np.arange(len(rows) + 1) * size
        result[rows] = csr_array((taken.ravel(), near.ravel(), starts), (len(rows), len(points))) @ means
    return result / k
