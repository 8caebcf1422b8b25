"""Refitting one cell on a campaign whose blocks of time are repeated or left out."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from xmcp.core import statistics
from xmcp.core.arrays import Array, divide
from xmcp.core.moments import Moments
from xmcp.core.progress import track
from xmcp.fitting import fit_arrays, lines
from xmcp.fitting.aligned import LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.predict_arrays import predict
from xmcp.uncertainty import line_means


def each_cell(
    work: Callable[[LongTermArrays], Mapping[str, Array]], case: LongTermArrays
) -> dict[str, Array]:
    """Join the (1, ...) results of `work` on each cell, so that no cell depends on its neighbours' holes."""
    parts = [work(case.cell(cell)) for cell in range(case.concurrent.cells)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def refitted(
    case: LongTermArrays,
    options: Options,
    statistic: str,
    block: Array,
    repeats: Iterable[Array],
    progress: bool = False,
) -> Array:
    """The statistic of the long-term prediction from each resampled campaign; NaN where there is no fit.

    `block` numbers the concurrent rows, and each item of `repeats` is a (campaigns, blocks) table of counts.
    The whole period is predicted: measured values, if kept, would be the same in every campaign and hide
    their share of the error.
    """
    if line_means.applies(options, statistic):
        return _from_sums(case, options, block, repeats)
    return by_refitting(case, options, statistic, block, repeats, progress)


def by_refitting(
    case: LongTermArrays,
    options: Options,
    statistic: str,
    block: Array,
    repeats: Iterable[Array],
    progress: bool = False,
) -> Array:
    """`refitted` for any method and statistic."""
    names = ("wind_speed", "wind_direction") if statistic == "mean_direction" else ("wind_speed",)
    values = []
    for table in repeats:
        for counts in track(list(table), progress, "fits"):
            fit = fit_arrays.fit(case.concurrent, options, counts[block, None])
            series = predict(fit, case.long, names)
            value = statistics.statistic(statistic, case.long.time, *(series[name] for name in names))
            values.append(value[0] if fit["fitted"][0] else np.nan)
    return np.array(values)


def _from_sums(case: LongTermArrays, options: Options, block: Array, repeats: Iterable[Array]) -> Array:
    """`refitted` for the mean speed of a line: the sums of all campaigns are one matrix product."""
    campaign, long, grouping = case.concurrent, case.long, options.grouping
    groups, blocks = len(grouping), int(block.max()) + 1
    index = block[:, None] * groups + grouping.index(campaign.time, campaign.x_direction)
    index[~lines.fit_rows(campaign, options)] = blocks * groups
    each = Moments.by_group(campaign.x, campaign.y, index, blocks * groups, campaign.site.get("weight"))
    by_block = each.sums.reshape(7, blocks, groups)
    sums = np.concatenate([table.astype(float) @ by_block for table in repeats], 1)
    slope, offset, _ = lines.solve(options.method, sums, options, campaign.step)

    fitted, known = np.isfinite(slope[:, -1]), np.isfinite(long.x)
    means = np.full(len(slope), np.nan)
    if fitted.any():
        group = np.where(known, grouping.index(long.time, long.x_direction), groups)
        totals = line_means.totals(long.x, group, slope[None, fitted], offset[None, fitted])
        means[fitted] = divide(totals[0], known.sum())
    return means
