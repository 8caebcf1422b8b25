"""What a campaign shows about the error of its long-term mean. Nothing here is calibrated."""

from dataclasses import replace

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.moments import Moments
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.uncertainty.jackknife import standard_error
from xmcp.uncertainty.resampling import Replicate
from xmcp.uncertainty.statistic import MEAN_SPEED

HOUR = np.timedelta64(3600, "s")
YEAR_HOURS = 365.2425 * 24
_WEEK_HOURS = 7 * 24
_GROUPS = 12
# The years in which the relation between site and reference forgets all but 1/e of its state.
_MEMORY = 2.0
# The half-yearly wave of that relation, beside its annual one.
_HALF_YEARLY = 0.5
# A yearly mean needs this share of its year, and a standard deviation this many yearly means.
_FULL_YEAR, LEAST_YEARS = 0.9, 5
_NAMES = (
    "measured_estimate",
    "sampling",
    "bias",
    "season_exposure",
    "drift_exposure",
    "years",
    "interannual",
    "reference_interannual",
)


def from_campaign(arrays: LongTermArrays, options: Options) -> dict[str, Array]:
    """For one cell: the `estimate` in m/s, what `check_fits` needs, and from measured values alone:

    measured_estimate
        The estimate, had nothing been filled.
    sampling, bias
        In m/s: the standard error due to the weather of the campaign, and the fit's own mean error.
    season_exposure, drift_exposure
        The error of the mean, if the relation had an annual wave of amplitude 1, or drifted with a standard
        deviation of 1.
    years, interannual, reference_interannual
        The length of the long term, and the relative standard deviation of yearly means.
    """
    given = Replicate(arrays, options)
    whole, results = given.measured(), given.fit_evidence()
    if whole is not given:
        results["estimate"] = given.value(MEAN_SPEED)
    measured, speed = whole.campaign, whole.series()["wind_speed"][:, 0]
    known = np.isfinite(speed)
    if not (whole.fitted[0] and known.any()):
        nothing = np.full(1, np.nan)
        return dict.fromkeys(("estimate", *_NAMES), nothing) | results

    paired, predicted = measured.paired(options.method)[:, 0], known.copy()
    inner, outer = arrays.overlap
    predicted[outer] &= np.isnan(measured.y[inner, 0])
    share = predicted.sum() / known.sum()
    hours = (arrays.long.time - arrays.long.time[0]) / HOUR
    campaign_hours = (measured.time[paired] - arrays.long.time[0]) / HOUR
    season, drift = _exposure(campaign_hours, hours[predicted])
    # The first part is the error of the fit; the second is the weather of the steps that it predicts.
    sampling = _sampling(whole, paired) * np.sqrt(share**2 + share * paired.sum() / known.sum())
    step = float(measured.step / HOUR)
    year = ((hours[-1] - hours + step / 2) // YEAR_HOURS).astype(np.intp)
    closest = np.nan_to_num(
        [Moments.of(r["wind_speed"], measured.y).r[0] for r in measured.references], nan=-1
    )
    values = {
        "measured_estimate": speed[known].mean(),
        "sampling": sampling,
        "bias": share * abs(np.nanmean((whole.predicted()["wind_speed"] - measured.y)[paired])),
        "season_exposure": share * season,
        "drift_exposure": share * drift,
        "years": known.sum() * step / YEAR_HOURS,
        "interannual": _interannual(speed, year, step),
        "reference_interannual": _interannual(
            arrays.long.references[closest.argmax()]["wind_speed"][:, 0], year, step
        ),
    }
    evidence = {name: np.array([values[name]]) for name in _NAMES}
    return {"estimate": evidence["measured_estimate"]} | evidence | results


def from_residuals(campaign: AlignedArrays, options: Options) -> dict[str, Array]:
    """For each cell, the `scatter` of the site about sector lines, and its `diurnal` amplitude.

    Both are relative to the site's mean. Plain lines serve for every method: a flexible one can hide its
    scatter by overfitting, and fit away the daily cycle that betrays a difference in stability.
    """
    measured = campaign.measured()
    plain = Options(
        sectors=options.sectors if options.method.by_sector else 12, min_samples=options.min_samples
    )
    alone = [replace(measured, references=(reference,)) for reference in measured.references]
    each = np.array(
        [measured.y - Replicate.from_campaign(one, plain).predicted()["wind_speed"] for one in alone]
    )
    there, each = np.isfinite(each), np.nan_to_num(each)
    # Of several references the closest weigh most.
    weight = there * np.nan_to_num(divide(there.sum(1), (each**2).sum(1) + 1e-9))[:, None] ** 2
    residual, paired = np.nan_to_num(divide((weight * each).sum(0), weight.sum(0))), there.any(0)
    total = np.where(paired, measured.y, 0).sum(0)
    day = np.exp(2j * np.pi / 24 * ((campaign.time - campaign.time[0]) / HOUR))
    return {
        "scatter": divide(np.sqrt((residual**2).sum(0) * paired.sum(0)), total),
        "diurnal": divide(2 * np.abs(day @ residual), total),
    }


def _exposure(campaign: Array, predicted: Array) -> tuple[float, float]:
    """The exposures to season and drift of a relation learnt at some hours and applied at others."""
    from scipy.signal import lfilter

    if not predicted.size:
        return 0.0, 0.0
    first = min(campaign[0], predicted[0])
    weeks = [((hours - first) / _WEEK_HOURS).astype(np.intp) for hours in (campaign, predicted)]
    count = max(week[-1] for week in weeks) + 1
    learnt, applied = (np.bincount(week, minlength=count) / len(week) for week in weeks)
    excess = learnt - applied
    year = np.exp(2j * np.pi * _WEEK_HOURS / YEAR_HOURS * np.arange(count))
    season_exposure = np.hypot(abs(excess @ year), _HALF_YEARLY * abs(excess @ year**2))
    # Σ excess_i excess_j exp(-|t_i - t_j| / memory), from the sums over j <= i.
    earlier = lfilter([1], [1, -np.exp(-_WEEK_HOURS / YEAR_HOURS / _MEMORY)], excess)
    return float(season_exposure), float(np.sqrt(max(excess @ (2 * earlier - excess), 0)))


def _sampling(whole: Replicate, paired: Array) -> float:
    """A jackknife over groups to which the weeks are dealt in turn.

    Each group so spans the seasons and the years, whose errors are counted elsewhere.
    """
    pairs = int(paired.sum())
    groups = min(_GROUPS, pairs)
    rounds = max(round(pairs * min(whole.campaign.step / HOUR / _WEEK_HOURS, 1) / groups), 1)
    group = np.zeros(len(paired), np.intp)
    group[paired] = np.arange(pairs) * min(groups * rounds, pairs) // pairs % groups
    values = whole.resampled(MEAN_SPEED, group, [1 - np.eye(groups, dtype=np.intp)])
    return float(standard_error(values[None])[0])


def _interannual(speed: Array, year: Array, step: float) -> float:
    known = np.isfinite(speed)
    count, total = np.bincount(year, known), np.bincount(year, np.where(known, speed, 0))
    full = count * step >= _FULL_YEAR * YEAR_HOURS
    means = total[full] / count[full]
    return float(divide(means.std(ddof=1), means.mean())) if len(means) >= LEAST_YEARS else np.nan
