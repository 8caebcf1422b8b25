"""xmcp's own correction: a ratio of means, refined by a ridge regression, with its variance restored."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import check_choice
from xmcp.methods import auto_terms
from xmcp.methods.auto_terms import MergedWind, Windows
from xmcp.methods.base import Method, Pairs, Params, Prediction, Reference

# The ridge penalty of each group of terms, in hours of data, where the relative residual is `_SCATTER`.
# The larger it is, the more evidence a term needs. "ratio" has none: it is set by the means.
_PENALTY = {
    "constant": 40,
    "calm": 2,
    "lag_slope": 100,
    "annual": 900,
    "diurnal": 400,
    "diurnal_by_season": 1000,
    "extra_slope": 200,
    "contrast": 3,
}
# The terms that need the reference's direction.
_NEED_DIRECTION = {
    "direction_slope": 40,
    "fine_direction_slope": 600,
    "direction_offset": 60,
    "meander": 10,
    "turning": 100,
    "contrast_by_direction": 6,
    "contrast_of_vectors": 8,
    "contrast_across": 100,
    "exposure": 30,
}
_PENALTY |= _NEED_DIRECTION
# The cross-wind terms say little about speed, and most about direction.
_DIRECTION_PENALTY = _PENALTY | {"turning": 3, "contrast_across": 3}
_DAILY = ["diurnal", "diurnal_by_season"]
_SCATTER = 0.22
_WEEK = 168
_LEAST_DIRECTIONS = 10
# Rows whose terms fit in the processor's cache.
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The most accurate correction in xmcp, for one reference or several together.

    The references are scaled to the site and merged into one wind, the closest weighing most; where one has
    a hole, those that resemble it stand in. The site is the merged speed times the ratio of the means, plus
    terms for direction, light winds, lags of up to five hours, the time of day and of year, each reference's
    departure from the others, and any extra predictors. Ridge penalties hold a term near zero until the
    campaign gives evidence for it. Direction comes from the same terms. Nothing is random, and ``sectors=``
    does not change the prediction.

    Parameters
    ----------
    restore_variance : bool
        Amplify the departures from the reference's running two-week mean until the concurrent variance is
        the site's. They average to zero, so the mean of any long period stays. False gives the smallest
        error hour by hour, but too low a power density.

    Examples
    --------
    >>> mast, cells = xmcp.tutorial.mast(), xmcp.tutorial.grid().mcp.around(lat=53.3, lon=-6.2, n=4)
    >>> series = mast.mcp.long_term(cells, method="auto")
    >>> closest_hours = mast.mcp.long_term(cells, method=xmcp.methods.Auto(restore_variance=False))
    """

    name: ClassVar[str] = "auto"
    wind_only: ClassVar[bool] = True
    by_sector: ClassVar[bool] = False
    joint: ClassVar[bool] = True
    gives_direction: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "reference_scale": ("member",),
        "reference_weight": ("member",),
        "stand_in_weight": ("member", "stand_in"),
        "contrast": ("member",),
        "contrast_across": ("member",),
        "extra_mean": ("predictor",),
        "extra_std": ("predictor",),
        "without_direction": ("term",),
        "direction_along": ("term",),
        "direction_across": ("term",),
    }
    units: ClassVar[Mapping[str, str]] = {"site_mean": "m s-1"}

    restore_variance: bool = True

    def __post_init__(self) -> None:
        check_choice("restore_variance", self.restore_variance, (False, True))

    def usable(self, reference: Reference) -> Array:
        return np.asarray(np.isfinite(reference.speeds).any(1))

    def reach(self, step: np.timedelta64) -> int:
        windows = Windows.for_step(step)
        return windows.fortnight + windows.hours

    def prepare(self, pairs: Pairs) -> Params:
        return auto_terms.scales(pairs)

    def features(self, shared: Params, reference: Reference) -> Array:
        return auto_terms.merge(shared, reference)

    def fit(self, pairs: Pairs) -> Params | None:
        pairs = pairs[np.isfinite(pairs.reference.features[:, 0])]
        wind = MergedWind.from_reference(pairs.reference)
        if len(pairs) < 3 or not np.ptp(wind.speed) > 1e-9:
            return None
        groups = auto_terms.terms(pairs.shared, pairs.reference, wind)
        names = np.repeat(list(groups), [len(columns) for columns in groups.values()])
        design = np.array([column for columns in groups.values() for column in columns])
        y, weight = pairs.y / pairs.shared["site_mean"], pairs.weight
        hours = auto_terms.step_hours(pairs.reference.step)

        ridge = _Ridge.from_design(design, weight, hours)
        penalty = np.array([_PENALTY.get(name, 0) for name in names], float)
        daily = np.isin(names, _DAILY)
        full = _fit_daily_cycle_last(ridge, y, penalty, daily)
        plain = _fit_daily_cycle_last(
            ridge, y, np.where(np.isin(names, [*_NEED_DIRECTION]), np.inf, penalty), daily
        )
        directed = _has_direction(wind)
        fitted = np.where(directed, full @ design, plain @ design)

        site_sine, site_cosine = circle.unit_vectors(pairs.y_direction)
        vanes = directed & np.isfinite(site_sine)
        along = across = np.full(len(names), np.nan)
        if vanes.sum() >= _LEAST_DIRECTIONS and wind.speed[vanes].any():
            east, north = np.where(vanes, y * site_sine, 0), np.where(vanes, y * site_cosine, 0)
            ridge = ridge.only(vanes)
            penalty = np.array([_DIRECTION_PENALTY.get(name, 0) for name in names], float)
            along = ridge.solve(east * wind.sine + north * wind.cosine, penalty)
            across = ridge.solve(east * wind.cosine - north * wind.sine, penalty)

        restoration = _restoration(fitted, y, wind.swing, weight) if self.restore_variance else 0.0
        restored = fitted + restoration * wind.swing
        clipped = weight @ np.maximum(restored, 0)
        return {name: full[names == name].squeeze() for name in groups} | {
            "without_direction": plain,
            "direction_along": along,
            "direction_across": across,
            "restoration": restoration,
            # Clipping at zero must not raise the mean.
            "clipping_factor": weight @ restored / clipped if clipped > 0 else 1.0,
        }

    def predict(self, params: Params, reference: Reference) -> Prediction:
        speed, direction = np.empty(len(reference)), np.empty(len(reference))
        for rows, wind, (full, plain, along, across) in _evaluate(params, reference):
            speed[rows] = np.where(_has_direction(wind), full, plain) + params["restoration"] * wind.swing
            east, north = along * wind.sine + across * wind.cosine, along * wind.cosine - across * wind.sine
            direction[rows] = circle.from_unit_vectors(east, north)
        return Prediction(np.maximum(speed, 0) * (params["site_mean"] * params["clipping_factor"]), direction)


def _has_direction(wind: MergedWind) -> Array:
    return np.asarray((wind.sine != 0) | (wind.cosine != 0))


def _evaluate(params: Params, reference: Reference) -> Iterator[tuple[slice, MergedWind, Array]]:
    """The four regressions, a few thousand rows at a time."""
    others = [params[name] for name in ("without_direction", "direction_along", "direction_across")]
    for start in range(0, len(reference), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        part = reference[rows]
        wind = MergedWind.from_reference(part)
        groups = auto_terms.terms(params, part, wind)
        coefficients = np.array([np.hstack([params[name] for name in groups]), *others])
        yield rows, wind, coefficients @ np.array([column for group in groups.values() for column in group])


@dataclass(frozen=True)
class _Ridge:
    """Ridge regression through the means. Row 0 of `design` is the speed, and row 1 is constant.

    Each other term enters less the multiple of the speed that has its mean. So shrinking the terms leads to
    the ratio of the means, which carries over to other seasons better than a least-squares line.
    """

    design: Array
    weight: Array
    hours: float
    gram: Array

    @classmethod
    def from_design(cls, design: Array, weight: Array, hours: float) -> "_Ridge":
        weighted = design if (weight == 1).all() else design * np.sqrt(weight)
        return cls(design, weight, hours, weighted @ weighted.T)

    def only(self, rows: Array) -> "_Ridge":
        rest = _Ridge.from_design(self.design[:, ~rows], self.weight[~rows], self.hours)
        return _Ridge(self.design, self.weight * rows, self.hours, self.gram - rest.gram)

    def solve(self, y: Array, penalty: Array) -> Array:
        """The coefficient of each term; zero where its penalty is infinite."""
        sums, count = self.gram[1], self.gram[1, 1]
        moments = self.design @ (self.weight * y)
        start = np.zeros(len(sums))
        start[0] = moments[1] / sums[0]
        free = 1 + np.flatnonzero(np.isfinite(penalty[1:]))
        basis = np.eye(len(sums))[:, free]
        basis[0] = -sums[free] / sums[0]
        # In units of each term's penalty, one eigendecomposition serves every overall strength.
        basis /= np.sqrt(penalty[free])
        values, vectors = np.linalg.eigh(basis.T @ self.gram @ basis)
        values = np.maximum(values, 0)
        evidence = vectors.T @ (basis.T @ (moments - self.gram @ start))
        squares = self.weight @ (y - start[0] * self.design[0]) ** 2

        # The penalty follows the residual variance, so an exact relation is found exactly. Residuals stay
        # alike for some hours, and a little from any step to the next: shorter steps tell less each.
        # Means of over a week tell little too, as they blur direction and keep the slow errors.
        per_variance = (0.15 + 0.85 / self.hours + (self.hours / _WEEK) ** 2) / _SCATTER**2
        variance, least = squares / count, 1e-12 * (1 + values[-1])
        for _ in range(8):
            strength = max(per_variance * variance, least)
            gain = 1 / (values + strength)
            explained = evidence**2 @ (gain * (2 - values * gain))
            variance = (squares - explained) / max(count - 1 - values @ gain, 0.5)
        return np.asarray(start + basis @ (vectors @ (gain * evidence)))


def _fit_daily_cycle_last(ridge: _Ridge, y: Array, penalty: Array, daily: Array) -> Array:
    """Fit the time of day to what the other terms leave.

    Day and night differ in stability as summer and winter do. What the references tell of the one carries
    over to the other; what the time of day tells does not.
    """
    first = ridge.solve(y, np.where(daily, np.inf, penalty))
    if not daily.any():
        return first
    return np.asarray(first + ridge.solve(y - first @ ridge.design, np.where(daily, penalty, np.inf)))


def _restoration(fitted: Array, y: Array, swing: Array, weight: Array) -> float:
    """The smallest multiple of `swing` that, added to `fitted`, gives it the variance of `y`."""
    covariance = np.cov([swing, fitted, y], aweights=weight)
    own, shared, lacking = covariance[0, 0], covariance[0, 1], covariance[2, 2] - covariance[1, 1]
    if own < 1e-12 or lacking <= 0:
        return 0.0
    return float((np.copysign(np.sqrt(shared**2 + own * lacking), shared) - shared) / own)
