"""xmcp's own correction: a ratio of means, refined by a ridge regression, in the site's own shape."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import check_choice
from xmcp.methods import auto_merge, auto_shape, auto_terms
from xmcp.methods.auto_merge import MergedWind, Windows
from xmcp.methods.auto_ridge import Ridge, Target
from xmcp.methods.auto_shape import Bearings, Likeliest
from xmcp.methods.base import Method, Pairs, Params, Prediction, Reference

# The ridge penalty of each group of terms, in hours of data at a usual scatter.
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
# The regressions besides that of speed on all terms.
_REGRESSIONS = ("without_direction", "direction_along", "direction_across")
# How much of the lacking variance goes to swings of under two weeks. The quantiles then add the rest, to slow
# changes too, of which a regression also gives too little.
_SHARE_OF_SWING = 0.65
_LEAST_DIRECTIONS = 10
# The sums of more blocks than this would take more memory than they save time.
_MOST_BLOCKS = 256


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The most accurate correction in xmcp, for one reference or several together.

    The references are scaled to the site and merged into one wind, the closest weighing most; where one has
    a hole, those that resemble it stand in. The site is the merged speed times the ratio of the means, plus
    terms for direction, light winds, lags of up to five hours, the time of day and of year, each reference's
    departure from the others, and any extra predictors. Ridge penalties hold a term near zero until the
    campaign gives evidence for it. Direction comes from the same terms. Times that a reference does not cover
    get the fit of those that do. Neither ``seed=`` nor ``sectors=`` changes the prediction.

    Parameters
    ----------
    restore_variance : bool
        Give the prediction the site's own distribution and rose: direction gets the scatter of like hours,
        and speed the campaign's sector means and quantiles. The model then holds the campaign's errors of
        direction. False gives the smallest error hour by hour, but too low a power density.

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
    any_references: ClassVar[bool] = True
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
        return np.asarray(np.isfinite(reference.speeds).any(1))

    def reach(self, step: np.timedelta64) -> int:
        return Windows.for_step(step).reach

    def prepare(self, pairs: Pairs) -> Params:
        return auto_merge.scales(pairs)

    def features(self, shared: Params, reference: Reference) -> Array:
        return auto_merge.merge(shared, reference)

    def fit(self, pairs: Pairs) -> Params | None:
        campaign = _Campaign.from_pairs(pairs, np.isfinite(pairs.reference.features[:, 0]))
        return self._fit(campaign, campaign.sums(), np.arange(len(campaign.y)))

    def predict(self, params: Params, reference: Reference) -> Prediction:
        return predict_rows(params, reference, slice(0, len(reference)))

    def _fit(self, campaign: "_Campaign", sums: Array, rows: Array) -> Params | None:
        """Fit these `rows` of the campaign, which may repeat, and whose `sums` are given."""
        speed = campaign.columns[0].take(rows)
        if len(rows) < 3 or not np.ptp(speed) > 1e-9:
            return None
        names = campaign.names
        vanes = campaign.vanes[rows]
        regressions = _regress(
            sums, names, campaign.hours, vanes.sum() >= _LEAST_DIRECTIONS and speed[vanes].any()
        )
        params = {str(name): regressions[0, names == name].squeeze() for name in dict.fromkeys(names)}
        params |= dict(zip(_REGRESSIONS, regressions[1:], strict=True))

        given = campaign.given.take(rows)
        fitted, direction = _likeliest((regressions @ campaign.columns[: len(names)]).take(rows, 1), given)
        y, weight = campaign.y[rows], campaign.weight[rows]
        restoration = _restoration(fitted, y, given.swing, weight) if self.restore_variance else 0.0
        if self.restore_variance and len(rows) >= auto_shape.LEAST_PAIRS:
            restoration *= _SHARE_OF_SWING
            likeliest = Likeliest(fitted + restoration * given.swing, direction, given.sector, given.draw)
            shape = auto_shape.fit(likeliest, y, campaign.y_direction[rows], weight, campaign.hours)
            return {**params, "restoration": restoration, **shape}
        restored = fitted + restoration * given.swing
        clipped = weight @ np.maximum(restored, 0)
        # Clipping at zero must not raise the mean.
        factor = weight @ restored / clipped if clipped > 0 else 1.0
        return params | {"restoration": restoration, "clipping_factor": factor}


def predict_rows(params: Params, reference: Reference, rows: slice) -> Prediction:
    """`Auto.predict` for a run of rows. Without features the reference must be unbroken, and is merged here.

    That is quicker, as each piece of the merged wind is used as soon as it is made.
    """
    speed, direction = np.empty((2, rows.stop - rows.start))
    for place, (part,) in _predict([params], reference, rows):
        speed[place], direction[place] = part
    return Prediction(speed, direction)


def resampled_speeds(method: Auto, pairs: Pairs, repeats: Array, reference: Reference) -> Array:
    """What the method predicts if each pair counts so often, with the terms built only once.

    `repeats` is (replicates, pairs). The speeds are (replicates, rows), and NaN where there is no fit.
    """
    known = np.isfinite(pairs.reference.features[:, 0])
    campaign, repeats = _Campaign.from_pairs(pairs, known), repeats[:, known]
    # Pairs that always count alike, as those of one block do, are summed once.
    starts = np.flatnonzero(np.r_[True, np.diff(repeats).any(0)])
    kinds, kind = np.unique(repeats[:, starts], axis=1, return_inverse=True)
    kind = kind.ravel().repeat(np.diff(starts, append=len(campaign.y)))
    if kinds.shape[1] <= _MOST_BLOCKS:
        blocks = np.array([campaign.sums(kind == number) for number in range(kinds.shape[1])])
        sums = np.tensordot(kinds.astype(float), blocks, 1)
    else:
        sums = np.array([campaign.sums(row > 0, row) for row in repeats])
    rows = (np.arange(len(row)).repeat(row) for row in repeats)
    fits = [method._fit(campaign, *each) for each in zip(sums, rows, strict=True)]
    fitted = [number for number, params in enumerate(fits) if params]
    speeds = np.full((len(fits), len(reference)), np.nan)
    whole: list[Params] = [{**pairs.shared, **fit} for fit in fits if fit]
    for part, predictions in _predict(whole, reference, slice(0, len(reference))):
        for number, (speed, _) in zip(fitted, predictions, strict=True):
            speeds[number, part] = speed
    return speeds


class _Given(NamedTuple):
    """What a prediction takes from each row of the references besides its terms."""

    sine: Array
    cosine: Array
    directed: Array
    swing: Array
    sector: Bearings
    draw: Array

    @classmethod
    def from_reference(cls, shared: Params, reference: Reference, wind: MergedWind) -> "_Given":
        closest = reference.directions[:, np.argmax(shared["reference_weight"])]
        directed = (wind.sine != 0) | (wind.cosine != 0)
        return cls(wind.sine, wind.cosine, directed, wind.swing, Bearings.from_degrees(closest), wind.draw)

    def take(self, rows: Array) -> "_Given":
        sector = Bearings(*(part[rows] for part in self.sector))
        sine, cosine, directed, swing, _, draw = self
        return _Given(sine[rows], cosine[rows], directed[rows], swing[rows], sector, draw[rows])


@dataclass(frozen=True)
class _Campaign:
    """The pairs, ready to be regressed.

    `columns` has a row for each of the terms in `names`, and three more: the site's relative speed, and its
    wind along and across the merged direction. Those two are zero except in the pairs with `vanes`.
    """

    names: Array
    columns: Array
    given: _Given
    y_direction: Array
    vanes: Array
    weight: Array
    hours: float

    @classmethod
    def from_pairs(cls, pairs: Pairs, known: Array) -> "_Campaign":
        pairs = pairs if known.all() else pairs[known]
        shared, reference = pairs.shared, pairs.reference
        wind, names = MergedWind.from_reference(reference), auto_terms.names(reference)
        given, y = _Given.from_reference(shared, reference, wind), pairs.y / shared["site_mean"]
        sine, cosine = circle.unit_vectors(pairs.y_direction)
        vanes = given.directed & np.isfinite(sine)
        east, north = np.where(vanes, y * sine, 0), np.where(vanes, y * cosine, 0)
        columns = np.empty((len(names) + 3, len(y)))
        auto_terms.write(auto_terms.by_group(columns, reference), shared, reference, wind)
        columns[-3:] = y, east * wind.sine + north * wind.cosine, east * wind.cosine - north * wind.sine
        hours = auto_merge.step_hours(reference.step)
        return cls(names, columns, given, pairs.y_direction, vanes, pairs.weight, hours)

    @property
    def y(self) -> Array:
        return np.asarray(self.columns[-3])

    def sums(self, chosen: Array | None = None, repeats: Array | int = 1) -> Array:
        """The weighted products of the columns, summed over the `chosen` pairs, and over those with vanes."""
        weight = self.weight * repeats

        def gram(rows: Array | slice) -> Array:
            columns = self.columns[:, rows]
            columns = columns if (weight[rows] == 1).all() else columns * np.sqrt(weight[rows])
            return np.asarray(columns @ columns.T)

        whole = gram(slice(None) if chosen is None else chosen)
        return np.array([whole, whole - gram(~self.vanes if chosen is None else chosen & ~self.vanes)])


def _regress(sums: Array, names: Array, hours: float, has_vane: bool) -> Array:
    """The coefficients for speed, and for each of `_REGRESSIONS`, from `_Campaign.sums`."""

    def ridge(sums: Array, penalty: Array) -> Ridge:
        return Ridge.from_gram(sums[:-3, :-3], penalty, hours)

    def target(sums: Array, column: int) -> Target:
        return Target(sums[column, :-3], sums[column, column])

    # The time of day is fitted to what the other terms leave. Day and night differ in stability as summer and
    # winter do. What the references tell of the one carries over to the other; what the clock tells does not.
    penalty = np.array([_PENALTY.get(name, 0) for name in names], float)
    daily, speed = np.array([name in _DAILY for name in names]), target(sums[0], -3)
    clock = ridge(sums[0], np.where(daily, penalty, np.inf)) if daily.any() else None
    regressions = np.full((4, len(names)), np.nan)
    for row, left_out in enumerate([daily, daily | [name in _NEED_DIRECTION for name in names]]):
        regressions[row] = ridge(sums[0], np.where(left_out, np.inf, penalty)).solve(speed)
        if clock:
            regressions[row] += clock.solve(clock.left_by(regressions[row], speed))
    if has_vane:
        vector = ridge(sums[1], np.array([_DIRECTION_PENALTY.get(name, 0) for name in names], float))
        regressions[2:] = [vector.solve(target(sums[1], column)) for column in (-2, -1)]
    return regressions


def _likeliest(regressed: Array, given: _Given) -> tuple[Array, Array]:
    """Relative speed and direction, from the values of the four regressions."""
    full, plain, along, across = regressed
    east, north = along * given.sine + across * given.cosine, along * given.cosine - across * given.sine
    speed = full if given.directed.all() else np.where(given.directed, full, plain)
    return speed, circle.from_unit_vectors(east, north)


def _predict(
    fits: list[Params], reference: Reference, rows: slice
) -> Iterator[tuple[slice, list[tuple[Array, Array]]]]:
    """Speed and direction by each of some fits that share one merge, for each piece of `rows` in turn."""
    if not fits:
        return
    names = auto_terms.names(reference)
    groups = list(dict.fromkeys(names))
    coefficients = np.array(
        [[np.hstack([fit[name] for name in groups]), *(fit[name] for name in _REGRESSIONS)] for fit in fits]
    ).reshape(4 * len(fits), len(names))
    space = None
    for piece in auto_merge.pieces(
        rows, Windows.for_step(reference.step).reach * (reference.features is None)
    ):
        part = reference[piece]
        space = np.empty((len(names), len(part))) if space is None else space
        terms = space[:, : len(part)]
        views = auto_terms.by_group(terms, part)
        if reference.features is None:
            wind = auto_merge.merge_rows(fits[0], reference, piece, views["lag_slope"], views["turning"])
        else:
            wind = MergedWind.from_reference(part)
        auto_terms.write(views, fits[0], part, wind)
        given, regressed = _Given.from_reference(fits[0], part, wind), _in_one_thread(coefficients, terms)
        place = slice(piece.start - rows.start, piece.stop - rows.start)
        yield place, [_finish(fit, regressed[4 * i : 4 * i + 4], given) for i, fit in enumerate(fits)]


def _in_one_thread(coefficients: Array, terms: Array) -> Array:
    """``coefficients @ terms``, in slices too small for BLAS to start threads that would vie with ours."""
    product, width = np.empty((len(coefficients), terms.shape[1])), max(2**18 // coefficients.size, 64)
    whole = terms.shape[1] // width * width
    given, result = (a[:, :whole].reshape(len(a), -1, width).swapaxes(0, 1) for a in (terms, product))
    np.matmul(coefficients, given, out=result)
    product[:, whole:] = coefficients @ terms[:, whole:]
    return product


def _finish(params: Params, regressed: Array, given: _Given) -> tuple[Array, Array]:
    speed, direction = _likeliest(regressed, given)
    speed += params["restoration"] * given.swing
    # Parameters without a shape come from few pairs, `restore_variance=False`, or a model file of format 1.
    if "quantile_from" in params:
        speed, direction = auto_shape.apply(params, Likeliest(speed, direction, given.sector, given.draw))
    return np.maximum(speed, 0) * (params["site_mean"] * params["clipping_factor"]), direction


def _restoration(fitted: Array, y: Array, swing: Array, weight: Array) -> float:
    """The smallest multiple of `swing` that, added to `fitted`, gives it the variance of `y`."""
    covariance = np.cov([swing, fitted, y], aweights=weight)
    own, shared, lacking = covariance[0, 0], covariance[0, 1], covariance[2, 2] - covariance[1, 1]
    if own < 1e-12 or lacking <= 0:
        return 0.0
    return float((np.copysign(np.sqrt(shared**2 + own * lacking), shared) - shared) / own)
