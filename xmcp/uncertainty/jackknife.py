"""The block jackknife of a long-term statistic (Rogers et al., as given by Sargin 2022, 2.6.3)."""

from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_count, warn
from xmcp.fitting import fit_checks, lines
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays, overlap
from xmcp.fitting.grouping import lookup
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.uncertainty import line_sums, local_gusts
from xmcp.uncertainty.resampling import Replicate, check_estimates, contiguous_blocks
from xmcp.uncertainty.statistic import MEAN_SPEED, Statistic


def jackknife(pairing: Pairing, blocks: int, statistic: Statistic) -> xr.Dataset:
    """The result of `.mcp.jackknife`."""
    check_count("blocks", blocks, 2)
    if line_sums.applies(pairing.options, statistic) and not statistic.balanced:
        results = _from_sums(pairing, blocks)
    else:
        results = pairing.map_long_term(
            partial(_by_refitting, options=pairing.options, blocks=blocks, statistic=statistic),
            statistic.inputs(pairing, pairing.long_axis),
        )
    check_estimates(pairing, statistic, results)
    if (results["pairs"][results["fitted"]] < blocks).all():
        raise McpError(
            f"blocks={blocks} is more than the {results['pairs'].max():.0f} measured pairs. Use fewer."
        )
    estimate, values = results["estimate"], results["replicates"]
    error = standard_error(values, statistic)
    if (np.isfinite(estimate) & np.isnan(error)).any():
        warn("without one of its blocks the campaign is too short to fit, so the standard error is NaN.")
    variable = partial(statistic.variable, pairing.cell_dims)
    variables = {
        "estimate": variable(estimate, long_name=f"long-term {statistic.meaning}"),
        "standard_error": variable(error, long_name="jackknife standard error"),
        "replicates": variable(values, "block", long_name="the estimate without one block's measurements"),
    }
    history = pairing.history("jackknife", blocks=blocks, **statistic.settings(), period=pairing.period)
    return pairing.cell_dims.dataset(variables, history, {"block": np.arange(blocks)})


def replicates(whole: Replicate, blocks: int, statistic: Statistic = MEAN_SPEED) -> Array:
    """The statistic without each contiguous block of the measured pairs, as (cells, blocks)."""
    block = contiguous_blocks(whole.campaign.measured().paired(whole.options.method), blocks)
    return np.stack([rest.value(statistic) for rest in whole.without_each(block, blocks)], 1)


def standard_error(values: Array, statistic: Statistic = MEAN_SPEED) -> Array:
    """The jackknife standard error of each cell, from its (cells, blocks) replicates."""
    blocks = values.shape[1]
    return np.asarray(np.sqrt((blocks - 1) / blocks * (statistic.deviations(values) ** 2).sum(1)))


def _by_refitting(
    arrays: LongTermArrays, options: Options, blocks: int, statistic: Statistic
) -> dict[str, Array]:
    whole = Replicate(arrays, options)
    values = {"estimate": whole.value(statistic), "replicates": replicates(whole, blocks, statistic)}
    return values | whole.evidence(statistic)


def _from_sums(pairing: Pairing, blocks: int) -> dict[str, Array]:
    """The same for the mean speed of a line: each replicate is a subtraction, and all share one pass."""
    inside = overlap(len(pairing.concurrent_axis), len(pairing.long_axis), pairing.offset)[0]
    fits = pairing.map_concurrent(partial(_fit_lines, options=pairing.options, blocks=blocks, inside=inside))
    total, count = line_sums.long_totals(pairing, fits["slope"], fits["offset"])
    means = divide(total + fits["added_total"], count[:, None] + fits["added_count"])
    return fits | {"estimate": means[:, 0], "replicates": means[:, 1:]}


def _fit_lines(campaign: AlignedArrays, options: Options, blocks: int, inside: slice) -> dict[str, Array]:
    """The lines of the estimate and then of each replicate, as (cells, fits, groups).

    With them comes what keeping the site's values adds to each fit's long-term total and count. `inside` is
    the rows that lie in the long-term period.
    """
    measured = campaign.measured()
    block = contiguous_blocks(measured.paired(options.method), blocks)
    each = line_sums.by_block(measured, options, block, blocks)
    every = each.sum(2, keepdims=True)
    whole = every if measured is campaign else line_sums.by_block(campaign, options, 0 * block, 1)
    sums = np.concatenate([whole, every - each], 2)
    slope, offset, _ = lines.solve(options.method, sums, options, campaign.step)

    x, groups, added_total, added_count = campaign.x[inside], len(options.grouping), [], []
    every_group = options.grouping.index(campaign.time, campaign.x_direction)
    group = every_group[inside]
    for i in range(blocks + 1):
        y = (campaign.y if i == 0 else np.where(block == i - 1, np.nan, measured.y))[inside]
        replaced = line_sums.ReferenceSpeeds(
            x, np.where(np.isfinite(x + y), group, groups), groups, options.is_wind
        )
        added_total.append(np.nansum(y, 0) - replaced.totals(slope[:, i, None], offset[:, i, None])[:, 0])
        added_count.append((np.isfinite(y) & np.isnan(x)).sum(0))
    fits = {
        "slope": slope,
        "offset": offset,
        "added_total": np.stack(added_total, 1),
        "added_count": np.stack(added_count, 1),
    }
    predicted = lookup(slope[:, 0], every_group) * campaign.x + lookup(offset[:, 0], every_group)
    predicted = np.maximum(predicted, 0) if options.is_wind else predicted
    fits |= local_gusts.evidence(campaign, options, predicted)
    return fits | fit_checks.evidence(campaign, options, np.isfinite(slope[:, 0, -1]), predicted)
