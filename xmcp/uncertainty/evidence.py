"""What a campaign shows about the error of a long-term figure, before any calibrated coefficient."""

from typing import NamedTuple

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.fitting import chain
from xmcp.fitting.aligned import AlignedArrays
from xmcp.series.time.steps import DAY, YEAR
from xmcp.uncertainty.calibration import FITTED
from xmcp.uncertainty.exposure import by_week, drift_exposure, season_exposure
from xmcp.uncertainty.resampling import Replicate
from xmcp.uncertainty.statistic import MEAN_SPEED, Statistic

SIZES = ("sampling", *FITTED)
"""For each link of a chain, in m/s: its sampling error, and what the coefficient of each name multiplies."""

_RESPONSES = ("per_speed", "per_width", "per_turn")
SCALARS = (
    "mean_speed",
    "level",
    "filling",
    "bias",
    "width_bias",
    "years",
    "interannual",
    "unevenness",
    *_RESPONSES,
)
"""The evidence that is one number for each cell."""

USUAL_SCATTER = 0.12
"""Of a site's daily mean speeds about a reanalysis, over their mean."""

_PAIRS_PER_TERM = 20  # with fewer, the regression for the residuals has no terms of direction
_SHORT_DAYS = 70  # single months of the truth files show that a shorter campaign misses some scatter
_PRIOR_PAIRS = 3  # what `USUAL_SCATTER` counts for: it matters for a few monthly means alone
_FULL_YEAR, _LEAST_YEARS = 0.9, 5  # a yearly mean needs this share of its year, and their spread so many


class Residuals(NamedTuple):
    """What the references leave unexplained in so many measured pairs, in m/s.

    `scatter` is the RMS of daily mean residuals. `standard_error` is that of their mean, from weekly sums.
    """

    pairs: int
    scatter: float
    standard_error: float


def from_campaign(
    given: Replicate, measured: Replicate, statistic: Statistic, season_power: float
) -> dict[str, Array]:
    """The evidence of one cell, with `Replicate.evidence`. Each array has a first axis of length 1.

    The estimate is that of the campaign as `given`, and its errors those of the part that was `measured`.

    estimate, mean_speed, level
        The statistic; the mean; and what errors are relative to, which for wind is that mean.
    `SIZES`, carried
        By reference, for the link that ends with it: those sizes, and its share of the long term.
    filling, bias, width_bias
        How far filled values moved the mean; and how far the fit's miss of its own campaign moves the mean,
        and the relative width of the distribution.
    per_speed, per_width, per_turn
        The statistic's `responses`.
    years, interannual, unevenness
        The length of the long term; the relative standard deviation of its yearly means; and the error of
        its weighted mean, per unit of that, from the months that it lacks in some of its years.
    """
    estimate, references = given.value(statistic), len(given.campaign.references)
    values = dict.fromkeys(SCALARS, np.nan)
    links = np.full((len(SIZES) + 1, references), np.nan)
    if np.isfinite(estimate[0]) and np.isfinite(measured.value(MEAN_SPEED) + measured.campaign.y).any():
        long, mean = given.arrays.long, given.value(MEAN_SPEED)[0]
        level = mean if given.options.is_wind else 2 * np.nanstd(given.campaign.y)
        links = _of_links(measured, level, season_power)
        values = {"mean_speed": mean, "level": level, "filling": abs(mean - measured.value(MEAN_SPEED)[0])}
        values |= _biases(measured, links[-1].sum()) | _of_years(given, int(links[-1].argmax()))
        responses = [1.0, 0.0, 0.0]
        if not statistic.is_mean:
            series = given.series(statistic.variables)
            responses = statistic.responses(long, series, given.weights, given.options.is_wind)
        values |= dict(zip(_RESPONSES, responses, strict=True))
    return {
        "estimate": estimate,
        **{name: np.array([value], float) for name, value in values.items()},
        **dict(zip((*SIZES, "carried"), links[:, None], strict=True)),
        **given.evidence(statistic),
    }


def residuals(campaign: AlignedArrays, level: float) -> Residuals:
    """The residuals of one cell's measurements about a plain regression on its references.

    The same regression serves every method: a flexible one could hide its scatter by overfitting, and fit
    away the yearly cycle that betrays a difference in stability.
    """
    y, reference = campaign.measured().y[:, 0], campaign.reference(0)
    rows = np.isfinite(y) & np.isfinite(reference.speeds).any(1)
    y, speeds, directions = y[rows], reference.speeds[rows].T, reference.directions[rows].T
    if len(y) < 3:
        return Residuals(len(y), USUAL_SCATTER * level, USUAL_SCATTER * level)
    known = np.isfinite(speeds)
    speeds = np.where(known, speeds, np.nansum(speeds, 0) / known.sum(0))
    terms = [np.ones((1, len(y))), speeds.mean(0, keepdims=True)]
    if len(y) >= _PAIRS_PER_TERM * 7 * len(speeds):
        sine, cosine = np.nan_to_num(circle.unit_vectors(directions))
        terms[1] = wave = speeds
        for _ in range(3):
            wave = wave * (cosine + 1j * sine)
            terms += [wave.real, wave.imag]
    design = np.concatenate(terms)
    coefficients, _, rank, _ = np.linalg.lstsq(design @ design.T, design @ y, rcond=1e-10)
    left = (y - coefficients @ design) * np.sqrt(len(y) / (len(y) - rank))

    time = campaign.time[rows].astype("datetime64[us]").view(np.int64)
    day = (time - time[0]) // DAY
    totals, counts = np.bincount(day, left), np.bincount(day)
    # On real pairs of sites, longer steps and fewer days hide variance by these powers.
    step = campaign.step / np.timedelta64(1, "D")
    unseen = max(step, 1) ** 0.68 * max(_SHORT_DAYS / (len(y) * step), 1) ** 0.5
    variance, free = unseen * totals @ (totals / np.maximum(counts, 1)) / len(y), len(y) - rank
    scatter = np.sqrt((free * variance + _PRIOR_PAIRS * (USUAL_SCATTER * level) ** 2) / (free + _PRIOR_PAIRS))
    weekly = np.bincount(day // 7, left)
    return Residuals(len(y), float(scatter), float(np.linalg.norm(weekly) / len(y)))


def _of_links(whole: Replicate, level: float, season_power: float) -> Array:
    """The `SIZES` and the share carried, as (5, references).

    A link answers for the times that it predicts, and for those that it extended as far as later links
    learnt from them. It is filed under its shortest reference.
    """
    long, links = whole.arrays.long, chain.links(whole.fit, whole.arrays)
    weights = whole.weights[:, 0] / whole.weights.sum()
    predicted = weights > 0
    if not whole.options.climate_method:  # which keeps no measurements
        inner, outer = whole.arrays.overlap
        predicted[outer] &= np.isnan(whole.campaign.y[inner, 0])
    span = np.concatenate([part.time[[0, -1]] for part in (long, *(link.campaign for link in links))])
    learnt, extended = [], []
    for campaign in (link.campaign for link in links):
        paired = campaign.paired(whole.options.method)[:, 0]
        learnt.append(by_week(campaign.time, paired, span))
        extended.append(by_week(campaign.time, paired & np.isnan(campaign.measured().y[:, 0]), span))

    lengths = np.array([np.isfinite(reference["wind_speed"]).sum() for reference in long.references])
    results, leaning = np.zeros((len(SIZES) + 1, len(lengths))), 0.0
    for number, link in reversed(list(enumerate(links))):
        rows = link.carries & predicted
        carried = by_week(long.time, weights * rows, span)
        added = np.maximum(extended[min(number + 1, len(links) - 1)] - extended[number], 0)
        applied = carried + leaning * added  # `leaning` is what one extended step counts for in later links
        if not (share := applied.sum()) or not (pairs := learnt[number].sum()):
            continue
        leaning += share / pairs
        count, scatter, error = residuals(link.campaign, level)
        season = scatter * season_exposure(learnt[number], applied, season_power)
        drift = drift_exposure(learnt[number], applied)
        # The weather of the times that were fitted, and of those that are predicted.
        sampling = error * np.sqrt(count / pairs + count / max(rows.sum(), added.sum()))
        sizes = share * np.array([sampling, season, level * drift, scatter * drift])
        shortest = np.where(link.members, lengths, np.inf).argmin()
        results[:-1, shortest] = np.hypot(results[:-1, shortest], sizes)
        results[-1, shortest] += carried.sum()
    return results


def _biases(whole: Replicate, share: float) -> dict[str, float]:
    campaign = whole.campaign.measured()
    paired = campaign.paired(whole.options.method)
    y, mean = campaign.y[paired], whole.predicted_mean(paired)[0]
    width = 1.0
    if not whole.options.climate_method:
        width = float(divide(whole.predicted()["wind_speed"][paired].std(), y.std()))
    return {"bias": share * abs(mean - y.mean()), "width_bias": share * (width - 1)}


def _of_years(whole: Replicate, main: int) -> dict[str, float]:
    """A least-squares series varies too little from year to year, so the `main` reference sets a floor."""
    long = whole.arrays.long
    time, step = long.time.astype("datetime64[us]").view(np.int64), long.step / np.timedelta64(1, "us")
    # Years are counted back from the end, so that any part of one lies at the start.
    starts = np.r_[0, time.searchsorted(np.arange(time[-1] + step / 2, time[0], -YEAR)[:0:-1])]
    spreads = [np.nan]
    for speed in whole.series()["wind_speed"][:, 0], long.references[main]["wind_speed"][:, 0]:
        known = np.isfinite(speed)
        count, total = (np.add.reduceat(v, starts, dtype=float) for v in (known, np.where(known, speed, 0)))
        means = (total / np.maximum(count, 1))[count * step >= _FULL_YEAR * YEAR]
        if len(means) >= _LEAST_YEARS:
            spreads.append(float(divide(means.std(ddof=1), means.mean())))
    weights = whole.weights[:, 0]
    months = np.unique(time.searchsorted(np.arange(time[0], time[-1], YEAR / 12)))
    excess = np.add.reduceat(weights / weights.sum() - 1 / len(weights), months)
    return {
        "years": np.count_nonzero(weights) * step / YEAR,
        "interannual": np.fmax.reduce(spreads),
        "unevenness": float(
            np.sqrt(12 * excess @ excess)
        ),  # a month varies as much as a year does, times √12
    }
