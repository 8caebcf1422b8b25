"""The block jackknife of a long-term statistic (Rogers et al., as given by Sargin 2022, 2.6.3)."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_choice, check_count, warn
from xmcp.core.moments import Moments
from xmcp.core.statistics import STATISTICS
from xmcp.fitting import fit_arrays, fit_checks, lines
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays, overlap
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.uncertainty import line_means
from xmcp.uncertainty.replicates import deviations, long_term_statistic


def jackknife(pairing: Pairing, blocks: int, statistic: str) -> xr.Dataset:
    check_count("blocks", blocks, 2)
    check_choice("statistic", statistic, STATISTICS)
    if line_means.applies(pairing.options, statistic):
        found = _from_sums(pairing, blocks)
    else:
        found = pairing.map_long_term(
            partial(by_refitting, options=pairing.options, blocks=blocks, statistic=statistic)
        )
    fit_checks.check_fits(pairing, found)
    if (found["pairs"][found["fitted"]] < blocks).all():
        raise McpError(
            f"blocks={blocks} is more than the {found['pairs'].max():.0f} measured pairs. Use fewer."
        )
    estimate, replicates = found["values"][:, 0], found["values"][:, 1:]
    error = standard_error(statistic, replicates)
    if (np.isfinite(estimate) & np.isnan(error)).any():
        warn("without one of its blocks the campaign is too short to fit, so the standard error is NaN.")
    unit, meaning = STATISTICS[statistic]
    variable = partial(pairing.cell_dims.variable, units=unit)
    variables = {
        "estimate": variable(estimate, long_name=f"long-term {meaning}"),
        "standard_error": variable(error, long_name="jackknife standard error"),
        "replicates": variable(
            replicates, "block", long_name="the estimate without one block's measurements"
        ),
    }
    history = pairing.history("jackknife", blocks=blocks, statistic=statistic, period=pairing.period)
    return pairing.cell_dims.dataset(variables, history, {"block": np.arange(blocks)})


def standard_error(statistic: str, replicates: Array) -> Array:
    """From (cells, blocks) replicates."""
    blocks = replicates.shape[1]
    return np.asarray(np.sqrt((blocks - 1) / blocks * (deviations(statistic, replicates) ** 2).sum(1)))


def split(paired: Array, blocks: int) -> Array:
    """The block of each (time, cells) pair, as `numpy.array_split` cuts them; `blocks` for other samples."""
    rank = np.cumsum(paired, 0) - 1
    size, longer = np.divmod(rank[-1] + 1, blocks)
    block = np.where(rank < longer * (size + 1), rank // (size + 1), (rank - longer) // np.maximum(size, 1))
    return np.where(paired, block, blocks)


def by_refitting(case: LongTermArrays, options: Options, blocks: int, statistic: str) -> dict[str, Array]:
    """`values`, the estimate and then each replicate, with the evidence for the verdict. For any method.

    Replicates leave out filled values, which would otherwise carry each removed block back in.
    """
    fit, measured = fit_arrays.fit(case.concurrent, options), case.concurrent.measured()
    values = [long_term_statistic(statistic, fit, case)]
    block = split(measured.paired(options.method), blocks)
    for number in range(blocks):
        rest = replace(case, concurrent=measured.without(block == number))
        values.append(long_term_statistic(statistic, fit_arrays.fit(rest.concurrent, options), rest))
    return {"values": np.stack(values, 1), **fit_checks.evidence(case.concurrent, options, fit["fitted"])}


def _from_sums(pairing: Pairing, blocks: int) -> dict[str, Array]:
    """The same for the mean speed of a line: each replicate is a subtraction, and all share one pass."""
    inside = overlap(len(pairing.concurrent_axis), len(pairing.long_axis), pairing.offset)[0]
    found = pairing.map_concurrent(partial(_lines, options=pairing.options, blocks=blocks, inside=inside))
    total, count = line_means.long_totals(pairing, found["slope"], found["offset"])
    return found | {"values": divide(total + found["gain"], count[:, None] + found["more_steps"])}


def _lines(block: AlignedArrays, options: Options, blocks: int, inside: slice) -> dict[str, Array]:
    """The lines of estimate and replicates, and what keeping the site's values adds to their totals."""
    groups, measured = len(options.grouping), block.measured()
    group = options.grouping.index(block.time, block.x_direction)
    number = split(measured.paired(options.method), blocks)

    def sums(source: AlignedArrays, index: Array, count: int) -> Array:
        index = np.where(lines.fit_rows(source, options), index, count)
        return Moments.by_group(source.x, source.y, index, count, source.site.get("weight")).sums

    each = sums(measured, number * groups + group, blocks * groups).reshape(7, block.cells, blocks, groups)
    every = each.sum(2, keepdims=True)
    whole = every if measured is block else sums(block, group, groups)[:, :, None]
    slope, offset, _ = lines.solve(
        options.method, np.concatenate([whole, every - each], 2), options, block.step
    )

    x, gain, more_steps = block.x[inside], [], []
    for i in range(blocks + 1):
        y = (block.y if i == 0 else np.where(number == i - 1, np.nan, measured.y))[inside]
        replaced = np.where(np.isfinite(x + y), group[inside], groups)
        gain.append(
            np.nansum(y, 0) - line_means.totals(x, replaced, slope[:, i, None], offset[:, i, None])[:, 0]
        )
        more_steps.append((np.isfinite(y) & np.isnan(x)).sum(0))
    found = {
        "slope": slope,
        "offset": offset,
        "gain": np.stack(gain, 1),
        "more_steps": np.stack(more_steps, 1),
    }
    return found | fit_checks.evidence(block, options, np.isfinite(slope[:, 0, -1]))
