"""The default method: a ratio of means, refined by a ridge regression, in the site's own distribution."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import check_choice
from xmcp.methods import auto_merge, auto_ridge, auto_shape, auto_terms
from xmcp.methods.auto_ridge import Sums
from xmcp.methods.auto_shape import Bearings, Likeliest
from xmcp.methods.auto_terms import Features
from xmcp.methods.base import Method, Pairs, Params, Prediction, Reference
from xmcp.methods.windows import in_hours

# The regressions besides that of speed on all terms.
_REGRESSIONS = ("without_direction", "direction_along", "direction_across")
# How much of the lacking variance goes to swings of under two weeks. The quantiles then add the rest, to slow
# changes too, of which a regression also gives too little.
_SHARE_OF_SWING = 0.65
_LEAST_DIRECTIONS = 10


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The default method, and the most accurate, for one reference or several together.

    The references are scaled to the site and merged into one wind, the closest weighing most; where one has
    a hole, those that resemble it stand in. The site is the merged speed times the ratio of the means, plus
    terms for direction, light winds, lags of up to five hours, the time of day and of year, each reference's
    departure from the others, and any extra predictors. Ridge penalties hold a term near zero until the
    campaign gives evidence for it. Direction comes from the same terms. A short reference first extends the
    site over its own time. Neither ``seed=`` nor ``sectors=`` changes the prediction. With ``variable=`` it
    is least squares, mapped to the site's quantiles and held within the site's bounds.

    Parameters
    ----------
    restore_variance : bool
        Give the prediction the site's own distribution and rose: direction gets the scatter of like hours,
        and speed the campaign's sector means and quantiles. The model then holds the campaign's errors of
        direction. False gives the smallest error hour by hour, but too low a power density.

    Notes
    -----
    ``Model.params`` shows the fit on all references. Its speeds are relative to ``site_mean``, and x is the
    merged speed.

    ``reference_scale``, ``reference_weight``, ``stand_in_weight``
        How the references are merged.
    ``ratio``, ``constant``, ``calm``
        The coefficients of x, 1 and exp(-3x).
    ``direction_slope``, ``fine_direction_slope``, ``direction_offset``
        Of harmonics 1 to 4 and 5 to 6 of the direction, times x; and of its harmonics 1 to 2 alone.
    ``lag_slope``
        Of the change of x from now to -5, -3, -2, -1, 1, 2, 3 and 5 hours, in whole steps.
    ``annual``, ``diurnal``, ``diurnal_by_season``
        Of waves of the year and of the day (UTC); the last two at steps of up to six hours.
    ``meander``, ``turning``
        Of how unsteady the direction is over a day, and over hours.
    ``contrast``, ``contrast_by_direction``, ``contrast_of_vectors``, ``contrast_across``, ``exposure``
        Of how each reference departs from the merged wind, and of harmonics of its own direction.
    ``extra_slope``
        Of the extra predictors, standardised by ``extra_mean`` and ``extra_std``: alone, and times x.
    ``without_direction``, ``direction_along``, ``direction_across``
        Of all terms: for speed where no reference has a direction, and for the site's wind vector.
    ``restoration``
        Of the departures from the two-week mean.
    ``turn``, ``turn_speed``, ``turn_first``, ``turn_count``
        The campaign's errors of direction, the edges of the classes of speed, and each class's run of errors.
    ``by_reference_sector``, ``by_site_sector``, ``quantile_from``, ``quantile_to``, ``clipping_factor``
        The matching of the sectors' means, of the quantiles, and of the campaign's mean.

    Examples
    --------
    >>> mast, cells = xmcp.tutorial.mast(), xmcp.tutorial.grid().mcp.around(lat=53.3, lon=-6.2, n=4)
    >>> series = mast.mcp.long_term(cells)
    >>> closest_hours = mast.mcp.long_term(cells, method=xmcp.methods.Auto(restore_variance=False))
    """

    name: ClassVar[str] = "auto"
    by_sector: ClassVar[bool] = False
    joint: ClassVar[bool] = True
    any_references: ClassVar[bool] = True
    extrapolates: ClassVar[bool] = False
    gives_direction: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "reference_scale": ("member",),
        "reference_weight": ("member",),
        "stand_in_weight": ("member", "stand_in"),
        "contrast": ("member",),
        "contrast_across": ("member",),
        "extra_mean": ("predictor",),
        "extra_std": ("predictor",),
        **dict.fromkeys(_REGRESSIONS, ("term",)),
        **auto_shape.DIMS,
    }
    units: ClassVar[Mapping[str, str]] = {"site_mean": "m s-1", "turn": "degree"}

    restore_variance: bool = True

    def __post_init__(self) -> None:
        check_choice("restore_variance", self.restore_variance, (False, True))

    def usable(self, reference: Reference) -> Array:
        return np.asarray(np.isfinite(reference.speeds.T).any(0))

    def reach(self, step: np.timedelta64) -> int:
        return auto_terms.reach(in_hours(step))

    def prepare(self, pairs: Pairs) -> Params:
        return auto_merge.scales(pairs)

    def features(self, shared: Params, reference: Reference) -> Array:
        return auto_terms.build(shared, reference)

    def fit(self, pairs: Pairs) -> Params | None:
        merged = np.isfinite(pairs.reference.features[:, 0])
        pairs = pairs if merged.all() else pairs[merged]
        if len(pairs) < 3 or not np.ptp(pairs.reference.features[:, 0]) > 1e-9:
            return None
        y, weight = pairs.y / pairs.shared["site_mean"], pairs.weight
        params = _regressions(pairs, y)
        likeliest = _likeliest({**pairs.shared, **params}, pairs.reference)
        swing = Features.from_columns(pairs.reference.features).swing
        shaped = self.restore_variance and len(pairs) >= auto_shape.LEAST_PAIRS
        restoration = _restoration(likeliest.speed, y, swing, weight) if self.restore_variance else 0.0
        params["restoration"] = restoration * (_SHARE_OF_SWING if shaped else 1)
        restored = likeliest._replace(speed=likeliest.speed + params["restoration"] * swing)
        if shaped:
            hours = in_hours(pairs.reference.step)
            return {**params, **auto_shape.fit(restored, y, pairs.y_direction, weight, hours)}
        # Clipping at zero must not raise the mean.
        clipped = weight @ np.maximum(restored.speed, 0)
        return params | {"clipping_factor": weight @ restored.speed / clipped if clipped > 0 else 1.0}

    def predict(self, params: Params, reference: Reference) -> Prediction:
        likeliest = _likeliest(params, reference)
        speed, direction = likeliest.speed, likeliest.direction
        speed += params["restoration"] * Features.from_columns(reference.features).swing
        if "quantile_from" in params:
            speed, direction = auto_shape.apply(params, likeliest)
        return Prediction(np.maximum(speed, 0) * (params["site_mean"] * params["clipping_factor"]), direction)


def _regressions(pairs: Pairs, y: Array) -> dict[str, Array | float]:
    """The coefficients for the relative speed `y`, by group of terms, and those of `_REGRESSIONS`."""
    features = Features.from_columns(pairs.reference.features)
    names, hours = auto_terms.names(pairs.reference), in_hours(pairs.reference.step)
    terms, sums = features.terms, Sums.from_rows(features.terms, y, pairs.weight)
    speed, group = auto_ridge.for_speed(sums, names, hours), np.array(names)
    params: dict[str, Array | float] = {name: speed[group == name].squeeze() for name in dict.fromkeys(names)}

    # The site's wind along and across the merged direction, in the pairs where both have one.
    sine, cosine = circle.unit_vectors(pairs.y_direction)
    vanes, vector = features.directed & np.isfinite(sine), np.full((2, len(names)), np.nan)
    if vanes.sum() >= _LEAST_DIRECTIONS and terms[0, vanes].any():
        along = sine * features.sine + cosine * features.cosine
        across = sine * features.cosine - cosine * features.sine
        target, others = np.where(vanes, [y * along, y * across], 0), terms[:, ~vanes]
        gram = sums.gram - (others * pairs.weight[~vanes]) @ others.T
        vector_sums = Sums(gram, (target * pairs.weight) @ terms.T, target**2 @ pairs.weight)
        vector = auto_ridge.for_vector(vector_sums, names, hours)
    undirected = auto_ridge.for_speed(sums, names, hours, directed=False)
    return params | dict(zip(_REGRESSIONS, [undirected, *vector], strict=True))


def _likeliest(params: Params, reference: Reference) -> Likeliest:
    """The relative speed and the direction that the regressions give."""
    features = Features.from_columns(reference.features)
    of_speed = np.hstack([params[name] for name in dict.fromkeys(auto_terms.names(reference))])
    coefficients = np.array([of_speed, params["direction_along"], params["direction_across"]])
    speed, along, across = _times_terms(coefficients, features.terms)
    undirected = np.flatnonzero(~features.directed)
    speed[undirected] = _times_terms(params["without_direction"][None], features.terms[:, undirected])[0]
    sine, cosine = features.sine, features.cosine
    direction = circle.from_unit_vectors(along * sine + across * cosine, along * cosine - across * sine)
    closest = reference.directions[:, np.argmax(params["reference_weight"])]
    return Likeliest(speed, direction, Bearings.from_degrees(closest), features.draw)


def _times_terms(coefficients: Array, terms: Array) -> Array:
    """``coefficients @ terms``, in slices that stay in the cache and for which BLAS starts no threads."""
    product, width = np.empty((len(coefficients), 1, terms.shape[1])), 2**16 // len(terms)
    for start in range(0, terms.shape[1], width):
        np.matmul(
            coefficients[:, None], terms[:, start : start + width], out=product[..., start : start + width]
        )
    return product[:, 0]


def _restoration(fitted: Array, y: Array, swing: Array, weight: Array) -> float:
    """The smallest multiple of `swing` that, added to `fitted`, gives it the variance of `y`."""
    covariance = np.cov([swing, fitted, y], aweights=weight)
    own, shared, lacking = covariance[0, 0], covariance[0, 1], covariance[2, 2] - covariance[1, 1]
    if own < 1e-12 or lacking <= 0:
        return 0.0
    return float((np.copysign(np.sqrt(shared**2 + own * lacking), shared) - shared) / own)
