"""The analog ensemble: the site's speeds at the times when the reference behaved most alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import check_count, check_number
from xmcp.methods import predictors
from xmcp.methods.base import Method, Pairs, Params, Prediction, Reference
from xmcp.methods.windows import DAY_SECONDS, HOUR_SECONDS, in_seconds, windows

_WEIGHTS = (0.0, 0.1, 0.2, 0.4, 0.7, 1.0)
# At steps of minutes a trend is sampled at this many points on either side, to bound time and memory.
_TREND_POINTS = 6
# Added to the distance of a row's own day, which is then drawn on only where there is no other.
_OWN_DAY = 1e6
_DISTANCES_AT_ONCE = 2**18


@dataclass(frozen=True, kw_only=True)
class Analogs(Method):
    """The analog ensemble of Vanvyve et al. (in Angenent 2023, eqs. 2.36 to 2.38 and section 3.7).

    Each time is compared with the pairs of other days at about the same hour. The distance m sums, over
    the speeds, directions and extra predictors of all references, the length of the difference between
    the two trends in standard deviations. The nearest members are averaged with weights 1 / m, and their
    weighted standard deviation is the spread, both in m/s. It cannot predict more than was measured. The
    standard deviations are the concurrent period's, where Angenent takes the predicted one's. The model holds
    the concurrent pairs.

    Parameters
    ----------
    members : int or None
        The size of the ensemble. None takes 25, or if that is less the square root of the number of pairs
        that a search covers.
    trend_hours : float
        How far a trend reaches to either side. It stops at a hole, and holds its last value from there.
    search_hours : float
        How far an analog's hour of the day may differ; 12 allows any. It is lifted at steps of a day or
        more, and where it leaves fewer pairs than members.
    direction_weight : float or "auto"
        The weight of direction, where the other predictors have 1. "auto" tunes it, from 0 to 1, on four
        held-out blocks of time.
    """

    name: ClassVar[str] = "analogs"
    extrapolates: ClassVar[bool] = False
    by_sector: ClassVar[bool] = False
    joint: ClassVar[bool] = True
    gives_spread: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        **predictors.DIMS,
        "trend_offset": ("trend",),
        "pair_trends": ("pair", "feature", "trend"),
        "pair_seconds": ("pair",),
        "pair_y": ("pair",),
    }
    units: ClassVar[Mapping[str, str]] = {
        **dict.fromkeys(("trend_offset", "pair_seconds", "search"), "s"),
        **dict.fromkeys(("pair_y", "tried_rmse"), "m s-1"),
        "direction_std": "radian",
    }
    members: int | None = None
    trend_hours: float = 2.0
    search_hours: float = 2.0
    direction_weight: float | str = 1.0

    def __post_init__(self) -> None:
        if self.members is not None:
            check_count("members", self.members, 1, predictors.MOST_NEIGHBOURS)
        check_number("trend_hours", self.trend_hours, 0, 744)
        check_number("search_hours", self.search_hours, 0, 12)
        if not predictors.is_auto("direction_weight", self.direction_weight):
            check_number("direction_weight", self.direction_weight, 0, 100)

    def reach(self, step: np.timedelta64) -> int:
        return int(np.ceil(self.trend_hours * HOUR_SECONDS / in_seconds(step)))

    def prepare(self, pairs: Pairs) -> Params:
        shared, step = predictors.scales(pairs), in_seconds(pairs.reference.step)
        used = np.isfinite(shared["direction_std"])
        directions = pairs.reference.directions[np.isfinite(pairs.y)][:, used]
        turns = np.radians(circle.difference(directions, np.nan_to_num(circle.mean(directions, 0))))
        shared["direction_std"][used] = np.sqrt(np.nanmean(turns**2, 0))
        steps = int(self.trend_hours * HOUR_SECONDS / step + 1e-9)
        points = np.rint(np.linspace(-steps, steps, 2 * min(steps, _TREND_POINTS) + 1))
        shared["trend_offset"] = points * step
        shared["search"] = np.array(
            self.search_hours * HOUR_SECONDS if step < DAY_SECONDS else DAY_SECONDS / 2
        )
        if self.direction_weight == "auto":
            return shared | predictors.tune(self, "direction_weight", _WEIGHTS, pairs)
        return shared | {"direction_weight": self.direction_weight}

    def features(self, shared: Params, reference: Reference) -> Array:
        """(rows, predictors, trend): standardised speeds and extras, then directions in radians."""
        offsets = np.rint(shared["trend_offset"] / in_seconds(reference.step)).astype(np.intp)
        plain = predictors.scaled(shared, reference)[:, : predictors.count_before_directions(shared)]
        angles = np.radians(reference.directions[:, np.isfinite(shared["direction_std"])])
        usable = self.usable(reference)
        columns = np.hstack([plain, angles]).T
        return np.stack([column[windows(usable & np.isfinite(column), offsets)] for column in columns], 1)

    def fit(self, pairs: Pairs) -> Params | None:
        seconds = in_seconds(pairs.reference.time - np.datetime64(0, "s"))
        searched = int(_near_time_of_day(seconds, seconds[0], pairs.shared["search"]).sum())
        return {
            "members": min(self.members or predictors.usual_size(25, searched), len(pairs)),
            "pair_trends": pairs.reference.features,
            "pair_seconds": seconds,
            "pair_y": pairs.y,
        }

    def predict(self, params: Params, reference: Reference) -> Prediction:
        asked, known, members = reference.features, params["pair_trends"], int(params["members"])
        seconds, plain = (
            in_seconds(reference.time - np.datetime64(0, "s")),
            predictors.count_before_directions(params),
        )
        turning = params["direction_weight"] / params["direction_std"][np.isfinite(params["direction_std"])]
        speed, spread = np.empty((2, len(reference)))
        for rows, among, directed in predictors.searches(asked, known, members):
            weights = np.append(np.ones(plain), turning if directed and turning.any() else [])
            hours = seconds[rows] % DAY_SECONDS
            for hour in np.unique(hours):
                in_hours = among[_near_time_of_day(params["pair_seconds"][among], hour, params["search"])]
                candidates = in_hours if len(in_hours) >= members else among
                search = _Candidates.from_trends(
                    known[candidates, : len(weights)], params["pair_seconds"][candidates], weights, plain
                )
                slot = rows[hours == hour]
                batches = min(-(-len(slot) * len(candidates) // _DISTANCES_AT_ONCE), len(slot))
                for batch in np.array_split(slot, batches):
                    near, distance = search.nearest(asked[batch, : len(weights)], seconds[batch], members)
                    speed[batch], spread[batch] = _ensemble(params["pair_y"][candidates[near]], distance)
        return Prediction(speed, spread=spread)


@dataclass(frozen=True)
class _Candidates:
    """The candidates for one hour of the day, in time order. The first `plain` predictors are no angles."""

    trends: Array
    seconds: Array
    weights: Array
    plain: int
    factors: list[Array]
    longest: Array

    @classmethod
    def from_trends(cls, trends: Array, seconds: Array, weights: Array, plain: int) -> Self:
        points = _points(trends, weights, plain)
        squares = [(part**2).sum(1) for part in points]
        factors = [
            np.vstack([-2 * part.T, square, np.ones(len(part))]).astype(np.float32)
            for part, square in zip(points, squares, strict=True)
        ]
        return cls(trends, seconds, weights, plain, factors, np.max(squares, 1))

    def nearest(self, asked: Array, seconds: Array, members: int) -> tuple[Array, Array]:
        """The positions and distances of each row's nearest candidates; the earliest of equal ones.

        Exact distances are taken only for a shortlist. It grows until the lower bounds rule out the rest.
        """
        bounds = self._lower_bounds(asked)
        near, distance = np.empty((len(asked), members), np.intp), np.empty((len(asked), members))
        count, size, rows = len(self.seconds), members + members // 2 + 2, np.arange(len(asked))
        # Positive floats order as their bits do. With the position in the low bits, one fast partition of
        # integers finds the shortlist, and the bound that is left in the high bits is only lower.
        low = np.int32(2 ** count.bit_length() - 1)
        keys = bounds.view(np.int32)
        keys &= ~low
        keys |= np.arange(count, dtype=np.int32)
        while len(rows):
            keys.partition(min(size, count - 1), 1)
            listed = np.sort(keys[:, :size] & low, 1)
            exact = self._distances(asked[rows], seconds[rows], listed)
            best = np.argsort(exact, 1, kind="stable")[:, :members]
            near[rows] = np.take_along_axis(listed, best, 1)
            distance[rows] = np.take_along_axis(exact, best, 1)
            if size >= count:
                break
            unsure = distance[rows, -1] >= (keys[:, size] & ~low).view(np.float32)
            rows, keys, size = rows[unsure], keys[unsure], size * 3
        return near, distance

    def _lower_bounds(self, asked: Array) -> Array:
        """By matrix products in single precision, with the chord of each angle for its arc."""
        total = np.zeros((len(asked), len(self.seconds)), np.float32)
        points = _points(asked, self.weights, self.plain)
        for part, factor, longest in zip(points, self.factors, self.longest, strict=True):
            square = (part**2).sum(1)
            rounding = (square + longest) * len(factor) * 2.0**-22
            squares = (
                np.column_stack([part, np.ones(len(part)), square - rounding]).astype(np.float32) @ factor
            )
            total += np.sqrt(np.maximum(squares, np.float32(0), out=squares), out=squares)
        return total

    def _distances(self, asked: Array, seconds: Array, listed: Array) -> Array:
        gap = self.trends.take(listed, 0)
        gap -= asked[:, None]
        turn = np.abs(gap[:, :, self.plain :])
        gap[:, :, self.plain :] = np.minimum(turn, 2 * np.pi - turn)
        distance = np.einsum("rcp,p->rc", np.sqrt(np.einsum("rcpt,rcpt->rcp", gap, gap)), self.weights)
        return np.asarray(
            distance + _OWN_DAY * (np.abs(self.seconds[listed] - seconds[:, None]) <= DAY_SECONDS / 2)
        )


def _near_time_of_day(seconds: Array, other: float, search: Array) -> Array:
    """Which times lie within `search` seconds of another's time of day."""
    return np.asarray(np.abs((seconds - other + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2) <= search)


def _points(trends: Array, weights: Array, plain: int) -> list[Array]:
    """Each predictor's weighted trends as points in space, angles on the unit circle."""
    points = []
    for column, weight in enumerate(weights):
        trend = trends[:, column]
        points.append(weight * (trend if column < plain else np.hstack([np.sin(trend), np.cos(trend)])))
    return points


def _ensemble(speeds: Array, distance: Array) -> tuple[Array, Array]:
    weight = 1 / np.maximum(distance, 1e-12)
    weight /= weight.sum(1, keepdims=True)
    mean = (weight * speeds).sum(1)
    return mean, np.sqrt((weight * (speeds - mean[:, None]) ** 2).sum(1))
