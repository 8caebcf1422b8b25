"""Running a climate method: from concurrent and long-term arrays to frequency and speed by sector."""

from dataclasses import replace

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.moments import Moments
from xmcp.fitting import lines
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.methods import Pairs, Reference


def climates(
    arrays: LongTermArrays, options: Options, repeats: Array | None = None, weights: Array | None = None
) -> dict[str, Array]:
    """Each cell's long-term climate, by `options.climate_method`. A cell without a fit is NaN.

    Parameters
    ----------
    repeats
        How often each concurrent row counts in a bootstrap: whole numbers that broadcast to (time, cells).
    weights
        What each long-term row counts for, broadcasting to (time, cells). Rows of weight 0 are left out.

    Returns
    -------
    dict
        `overall_mean_speed`, `calm_share` and `has_vane` by cell; `frequency` and `mean_speed` by cell and
        sector; `season_frequency` by cell and season; `frequency_in_season` and the method's own details by
        cell, season and their own dimensions.
    """
    concurrent = arrays.concurrent if options.use_filled else arrays.concurrent.measured()
    counts = lines.fit_rows(concurrent, options) * (1 if repeats is None else repeats)
    weights = np.where(np.isfinite(arrays.long.x), 1 if weights is None else np.nan_to_num(weights), 0.0)
    cells = [
        _climate(
            *_samples(concurrent.cell(c), counts[:, c], arrays.long.cell(c), weights[:, c], options),
            options,
        )
        for c in range(concurrent.cells)
    ]
    results = {name: np.array([cell[name] for cell in cells]) for name in cells[0]}
    return results | {"has_vane": np.asarray(((counts > 0) & np.isfinite(concurrent.y_direction)).any(0))}


def _samples(
    concurrent: AlignedArrays, counts: Array, long: AlignedArrays, weight: Array, options: Options
) -> tuple[Pairs, Reference, Array]:
    """One cell's pairs, each as often as it counts, and its long-term rows with their weights."""
    pairs = concurrent.pairs(0, counts > 0, options)[np.arange(len(counts)).repeat(counts)]
    whole, weight = long.reference(0)[weight > 0], weight[weight > 0]
    if len(pairs.sectors) > 1:
        return pairs, whole, weight
    # A single sector holds every sample, whether it has a direction or not.
    paired, whole = (replace(one, directions=np.zeros((len(one), 1))) for one in (pairs.reference, whole))
    return replace(pairs, reference=paired, y_direction=np.zeros(len(pairs))), whole, weight


def _climate(pairs: Pairs, whole: Reference, weight: Array, options: Options) -> dict[str, Array]:
    """The results of one cell: the seasons' climates, weighted by their shares of the long term."""
    method, sectors, seasons = options.method.climate, options.grouping.sectors, options.grouping.seasons
    season, whole_season = seasons.index(pairs.reference.time), seasons.index(whole.time)
    shares = divide(np.bincount(whole_season, weight, len(seasons)), weight.sum())
    details = {
        name: np.full((len(seasons), *(len(sectors) for _ in dims)), np.nan)
        for name, (dims, _, _) in method.details().items()
    }
    fitted = len(whole) > 0 and _enough(pairs.sums, options.least_pairs(whole.step))
    frequency, contribution = np.full((2, len(sectors) + 2), 0.0 if fitted else np.nan)
    in_season = np.full((len(seasons), len(sectors)), np.nan)
    for number in np.flatnonzero((shares > 0) & fitted):
        own = pairs[season == number]
        own = own if _enough(own.sums, options.min_samples) else pairs
        rows = whole_season == number
        climate = method.estimate(own, whole[rows], weight[rows], options.min_samples)
        frequency += shares[number] * climate.frequency
        contribution += shares[number] * climate.contribution
        in_season[number] = divide(climate.frequency[:-2], climate.frequency[:-2].sum())
        for name, values in details.items():
            values[number] = climate.details[name]
    # Calms and speeds without a direction are shared among the sectors, so that the rose sums to 1.
    directed = frequency[:-2].sum()
    return {
        "frequency": divide(frequency[:-2], directed),
        "mean_speed": divide(contribution[:-2], frequency[:-2]) * directed + contribution[-2:].sum(),
        "overall_mean_speed": contribution.sum(),
        "calm_share": frequency[-1],
        "season_frequency": shares,
        "frequency_in_season": in_season,
        **details,
    }


def _enough(sums: Moments, least: int) -> bool:
    return bool(sums.count >= least and sums.x_varies and sums.y_varies)
