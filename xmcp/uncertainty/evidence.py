"""What a campaign shows about the error of its long-term mean and energy. Nothing here is calibrated."""

from dataclasses import replace
from functools import partial

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.moments import Moments
from xmcp.fitting import absent_references
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.resource.energy import sensitivity
from xmcp.series.time import align
from xmcp.uncertainty import reference_kind
from xmcp.uncertainty.jackknife import standard_error
from xmcp.uncertainty.resampling import Replicate
from xmcp.uncertainty.statistic import MEAN_SPEED, Energy, Statistic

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
_OF_SPEED = (
    "estimate",
    "measured_estimate",
    "sampling",
    "bias",
    "season_exposure",
    "drift_exposure",
    "years",
    "interannual",
    "reference_interannual",
)
_OF_ENERGY = ("energy", "sensitivity", "shape_bias")


def from_campaign(arrays: LongTermArrays, options: Options, statistic: Statistic) -> dict[str, Array]:
    """The evidence of one cell for the mean or for energy, as (1,) arrays, with `Replicate.evidence`.

    estimate, measured_estimate
        The long-term mean speed; and the same had nothing been filled. All below is from measurements alone.
    sampling, bias
        In m/s: the standard error due to the weather of the campaign, and the fit's own mean error.
    season_exposure, drift_exposure
        The error of the mean, if the relation had an annual wave of amplitude 1, or drifted with a standard
        deviation of 1.
    years, interannual, reference_interannual
        The length of the long term, and the relative standard deviation of yearly means.
    cover
        As (1, references), the share of the long term that each reference serves in.
    energy, sensitivity, shape_bias
        For energy: its estimate, filled values included; its change for one per cent of speed, in per cent;
        and the relative error that the method's distribution makes in it over the campaign.
    """
    given, mean = Replicate(arrays, options), replace(MEAN_SPEED, balanced=statistic.balanced)
    names = _OF_SPEED + _OF_ENERGY if isinstance(statistic, Energy) else _OF_SPEED
    values = dict.fromkeys(names, np.nan) | {"estimate": given.value(mean)[0]}
    whole = given.measured()
    measured_estimate = values["estimate"] if whole is given else whole.value(mean)[0]
    if np.isfinite(measured_estimate):
        values |= {"measured_estimate": measured_estimate} | _of_speed(whole, mean)
        if isinstance(statistic, Energy):
            values |= _of_energy(given, whole, statistic, measured_estimate)
    own = {name: np.array([values[name]]) for name in names} | {"cover": _cover(arrays.long, options).T}
    return own | given.evidence(statistic)


def from_relation(pairing: Pairing, cover: Array) -> dict[str, Array]:
    """By cell, `from_residuals` at about hourly steps, with the reference's `smoothness`."""
    pairing, shape = hourly(pairing), pairing.cell_dims.shape
    rows = len(pairing.concurrent_axis)
    beside = {
        f"cover {i}": np.broadcast_to(own.reshape(shape), (rows, *shape)) for i, own in enumerate(cover.T)
    }
    relation = pairing.map_concurrent(partial(_with_cover, options=pairing.options), beside)
    return relation | {"smoothness": reference_kind.smoothness(pairing, relation["closest"])}


def hourly(pairing: Pairing) -> Pairing:
    """The same pairing at the step nearest to an hour that the data allow, whatever `averaging` says."""
    members = pairing.references.members
    time_grid = align.working_time_grid(pairing.site, members)
    if np.timedelta64(time_grid.length, "us") < HOUR:
        time_grid = align.working_time_grid(pairing.site, members, "1h")
    return pairing if time_grid == pairing.time_grid else replace(pairing, time_grid=time_grid)


def from_residuals(campaign: AlignedArrays, options: Options, cover: Array | None = None) -> dict[str, Array]:
    """For each cell, the `scatter` of the site about sector lines, and its `diurnal` amplitude.

    Both are relative to the site's mean. Plain lines serve for every method: a flexible one can hide its
    scatter by overfitting, and fit away the daily cycle that betrays a difference in stability. With them
    come the `step` in hours, and the position and correlation of the best reference: `closest`, `hourly_r`.
    `members` is the number of equal references that would average out as well as these. Each reference counts
    only for its `cover` of the long term, which is (references, cells).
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
    day = np.exp(2j * np.pi / 24 * ((campaign.time - campaign.time[0]) / HOUR))
    cover = np.ones((len(each), campaign.cells)) if cover is None else cover
    # The long term is taken to fall into parts: one that all references cover, one without the shortest, ...
    levels = np.sort(cover, 0)
    sums = np.zeros((4, campaign.cells))
    for level, share in zip(levels, np.diff(levels, axis=0, prepend=0), strict=True):
        if share.any():
            present = weight * (cover >= level)[:, None]
            residual, paired = np.nan_to_num(divide((present * each).sum(0), present.sum(0))), present.any(0)
            sizes = np.sqrt((residual**2).sum(0) * paired.sum(0)), 2 * np.abs(day @ residual)
            total = np.where(paired, measured.y, 0).sum(0)
            alike = divide((present.mean(1) ** 2).sum(0), present.mean(1).sum(0) ** 2)
            sums += share * np.nan_to_num([*divide(np.array(sizes), total), total > 0, alike])
    correlations = np.where(2 * cover >= levels[-1], _correlations(measured), -2)
    return {
        "scatter": divide(sums[0], sums[2]),
        "diurnal": divide(sums[1], sums[2]),
        "members": np.fmax(divide(sums[2], sums[3]), 1),
        "step": np.full(campaign.cells, campaign.step / HOUR),
        "closest": correlations.argmax(0),
        "hourly_r": correlations.max(0),
    }


def exposures(
    campaign: Array, predicted: Array, weights: Array | None = None, campaign_weights: Array | None = None
) -> tuple[float, float]:
    """The exposures to season and drift of a relation learnt at some hours and applied at others.

    Both lists of hours rise. The weights say what each predicted one, and each of the campaign, counts for.
    """
    from scipy.signal import lfilter

    if not predicted.size:
        return 0.0, 0.0
    first = min(campaign[0], predicted[0])
    weeks = [((hours - first) / _WEEK_HOURS).astype(np.intp) for hours in (campaign, predicted)]
    count = max(week[-1] for week in weeks) + 1
    learnt, applied = np.bincount(weeks[0], campaign_weights, count), np.bincount(weeks[1], weights, count)
    excess = learnt / learnt.sum() - applied / applied.sum()
    year = np.exp(2j * np.pi * _WEEK_HOURS / YEAR_HOURS * np.arange(count))
    season = np.hypot(abs(excess @ year), _HALF_YEARLY * abs(excess @ year**2))
    # Σ excess_i excess_j exp(-|t_i - t_j| / memory), from the sums over j <= i.
    earlier = lfilter([1], [1, -np.exp(-_WEEK_HOURS / YEAR_HOURS / _MEMORY)], excess)
    return float(season), float(np.sqrt(max(excess @ (2 * earlier - excess), 0)))


def _of_speed(whole: Replicate, mean: Statistic) -> dict[str, float]:
    long, campaign, speed = whole.arrays.long, whole.campaign, whole.series()["wind_speed"]
    paired, known = campaign.paired(whole.options.method), np.isfinite(speed[:, 0])
    predicted, weights, share = _predicted_part(whole, mean)
    hours = (long.time - long.time[0]) / HOUR
    campaign_hours = (campaign.time[paired[:, 0]] - long.time[0]) / HOUR
    season, drift = exposures(
        campaign_hours, hours[predicted], weights, _reliance(whole, paired[:, 0], predicted)
    )
    # The first part is the error of the fit; the second is the weather of the steps that it predicts.
    sampling = _sampling(whole, mean, paired[:, 0]) * np.sqrt(share**2 + share * paired.sum() / known.sum())
    bias = abs(whole.predicted_mean(paired)[0] - campaign.y[paired].mean())
    step = float(campaign.step / HOUR)
    # Years are counted back from the end, so that any part of one lies at the start.
    ends = np.arange(hours[-1] + step / 2, 0, -YEAR_HOURS)[1:]
    year_starts = np.r_[0, hours.searchsorted(ends[::-1], "right")]
    cover = _cover(long, whole.options)
    closest = long.references[np.where(2 * cover >= cover.max(), _correlations(campaign), -2).argmax()]
    return {
        "sampling": sampling,
        # A climate method keeps no measurements.
        "bias": bias * (1 if whole.options.climate_method else share),
        "season_exposure": share * season,
        "drift_exposure": share * drift,
        "years": known.sum() * step / YEAR_HOURS,
        "interannual": _interannual(speed[:, 0], year_starts, step),
        "reference_interannual": _interannual(closest["wind_speed"][:, 0], year_starts, step),
    }


def _of_energy(given: Replicate, whole: Replicate, energy: Energy, mean_speed: float) -> dict[str, float]:
    long, speed = given.arrays.long, given.series()["wind_speed"]
    density, weights = long.site.get("air_density"), energy.weights(long, np.isfinite(speed))
    # Both are brought to the long term's mean speed, so that only their shapes differ.
    predicted, measured = whole.predicted()["wind_speed"], whole.campaign.y
    both = np.hstack([predicted, measured])[np.isfinite(predicted + measured)[:, 0]]
    usual_density = None if density is None else float(np.nanmean(density))
    shapes = energy.of_speeds(divide(both * mean_speed, both.mean(0)), usual_density)
    return {
        "energy": energy.of_speeds(speed, density, weights)[0],
        "sensitivity": sensitivity(energy.turbine.curve, speed, density, weights)[0],
        "shape_bias": _predicted_part(whole, energy)[2] * float(np.nan_to_num(divide(*shapes) - 1)),
    }


def _predicted_part(whole: Replicate, statistic: Statistic) -> tuple[Array, Array | None, float]:
    """Which long-term rows are predicted, what each of those counts for, and their share of the whole."""
    known = np.isfinite(whole.series()["wind_speed"])
    predicted, (inner, outer) = known[:, 0].copy(), whole.arrays.overlap
    predicted[outer] &= np.isnan(whole.campaign.y[inner, 0])
    weights = statistic.weights(whole.arrays.long, known)
    if weights is None:
        return predicted, None, predicted.sum() / known.sum()
    return predicted, weights[predicted, 0], weights[predicted].sum() / weights.sum()


def _cover(long: AlignedArrays, options: Options) -> Array:
    """As (references, cells), the share of the long term with a value; 1 if the method needs them all."""
    if not options.method.any_references:
        return np.ones((len(long.references), long.cells))
    return np.array([np.isfinite(reference["wind_speed"]).mean(0) for reference in long.references])


def _with_cover(campaign: AlignedArrays, options: Options) -> dict[str, Array]:
    cover = np.array([campaign.site[f"cover {i}"][0] for i in range(len(campaign.references))])
    return from_residuals(campaign, options, cover)


def _reliance(whole: Replicate, paired: Array, predicted: Array) -> Array | None:
    """How much of the `predicted` long term rests on each pair; None where all pairs serve all of it.

    Years that only some references cover rest on the pairs of those alone.
    """
    long, method = whole.arrays.long, whole.options.method
    if not method.any_references or all(np.isfinite(one["wind_speed"]).all() for one in long.references):
        return None
    known = np.isfinite(whole.campaign.reference(0).speeds[paired])
    reliance, reach = np.zeros(len(known)), method.reach(long.step) or 0
    for members, rows in absent_references.used_sets(long.reference(0), reach, slice(None), known.sum(0)):
        own = known[:, members].any(1)
        reliance += own * (np.count_nonzero(rows & predicted) / max(own.sum(), 1))
    return reliance if reliance.any() else None


def _correlations(campaign: AlignedArrays) -> Array:
    """Of the site with each reference, as (references, cells); -1 where there is none."""
    each = [Moments.of(reference["wind_speed"], campaign.y).r for reference in campaign.references]
    return np.asarray(np.nan_to_num(each, nan=-1))


def _sampling(whole: Replicate, mean: Statistic, paired: Array) -> float:
    """A jackknife over groups to which the weeks are dealt in turn.

    Each group so spans the seasons and the years, whose errors are counted elsewhere.
    """
    pairs = int(paired.sum())
    groups = min(_GROUPS, pairs)
    rounds = max(round(pairs * min(whole.campaign.step / HOUR / _WEEK_HOURS, 1) / groups), 1)
    group = np.zeros(len(paired), np.intp)
    group[paired] = np.arange(pairs) * min(groups * rounds, pairs) // pairs % groups
    values = whole.resampled(mean, group, [1 - np.eye(groups, dtype=np.intp)])
    return float(standard_error(values[None])[0])


def _interannual(speed: Array, year_starts: Array, step: float) -> float:
    known = np.isfinite(speed)
    count, total = (
        np.add.reduceat(part, year_starts, dtype=float) for part in (known, np.where(known, speed, 0))
    )
    full = count * step >= _FULL_YEAR * YEAR_HOURS
    means = total[full] / count[full]
    return float(divide(means.std(ddof=1), means.mean())) if len(means) >= LEAST_YEARS else np.nan
