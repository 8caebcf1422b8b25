"""Methods side by side, scored on contiguous blocks that their fits did not see."""

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core import scores
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_choice, check_count, listing, warn
from xmcp.core.progress import track
from xmcp.fitting import fit_checks
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options, labelled
from xmcp.fitting.pairing import Pairing
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.result_attrs import score_variables
from xmcp.uncertainty.resampling import Replicate, contiguous_blocks
from xmcp.uncertainty.statistic import MEAN_SPEED

DEFAULT_METHODS = ("linear", "orthogonal", "variance_ratio", "speedsort", "quantile_mapping")

_HIGH_IS_GOOD = ("r", "r2")
_RANKABLE = (
    *(name for name in scores.GLOSSARY if name not in ("count", "grade", "r_predicted")),
    "block_bias",
)


def cross_validate(pairing: Pairing, methods: Any, blocks: int, rank_by: str) -> xr.Dataset:
    """The result of `.mcp.cross_validate`."""
    check_count("blocks", blocks, 2)
    check_choice("rank_by", rank_by, _RANKABLE)
    named = labelled(methods)
    pairings = [
        replace(pairing, options=replace(pairing.options, method=method)) for method in named.values()
    ]
    cell_dims = reduce(
        CellDims.join, sorted((each.cell_dims for each in pairings), key=lambda own: -len(own.dims))
    )
    long = _has_long_term(pairing)
    results = []
    for each in track(pairings, pairing.options.progress, "methods"):
        work = partial(_with_long_term if long else held_out, options=each.options, blocks=blocks)
        arrays = each.map_long_term(work) if long else each.map_concurrent(work)
        results.append({name: values[each.cell_dims.cells_in(cell_dims)] for name, values in arrays.items()})
    table = {name: np.stack([result[name] for result in results], 1) for name in results[0]}
    evidence = {name.partition("/")[2]: table.pop(name) for name in list(table) if "/" in name}
    first = np.arange(cell_dims.cells), evidence["fitted"].argmax(1)
    fit_checks.check_fits(pairings[0], {name: values[first] for name, values in evidence.items()})
    failed = np.isnan(table["rmse"]) & evidence["fitted"].any(1, keepdims=True)
    if np.isnan(table["rmse"]).all():
        raise McpError(f"without one of {blocks} blocks the campaign is too short to fit. Use more blocks=.")
    if failed.any():
        labels = listing(label for label, gone in zip(named, failed.any(0), strict=True) if gone)
        warn(f"with a block held out there is no fit for {labels}; those scores are NaN and are not ranked.")

    means = table.get("long_term_mean", np.full(table["rmse"].shape, np.nan))
    known = np.isfinite(means).sum(1)
    squares = np.nansum((means - scores.mean(means.T)[:, None]) ** 2, 1)
    speed = partial(cell_dims.variable, units="m s-1")
    variables = {
        "ranking": cell_dims.variable(
            ranking(badness(rank_by, table[rank_by])), "method", units="1", long_name=f"place by {rank_by}"
        ),
        "long_term_mean": speed(means, "method", long_name="long-term mean speed"),
        "long_term_spread": speed(
            np.sqrt(divide(squares, np.maximum(known - 1, 0))),
            long_name="standard deviation of the methods' long-term means",
        ),
        **score_variables(cell_dims, table, "method"),
        "block_bias": speed(table["block_bias"], "method", long_name="RMS of the blocks' mean bias errors"),
        **{
            f"{name}_by_block": speed(
                table[f"{name}_by_block"], "method", "block", long_name=scores.GLOSSARY[name][1]
            )
            for name in ("mbe", "rmse")
        },
    }
    history = pairing.history(
        "cross_validate", methods=list(named.values()), blocks=blocks, rank_by=rank_by, period=pairing.period
    )
    before, _, after = history.rpartition(f"method={pairing.options.method!r}, ")
    return cell_dims.dataset(
        variables, before + after, {"method": np.array(list(named)), "block": np.arange(blocks)}
    )


def held_out(campaign: AlignedArrays, options: Options, blocks: int) -> dict[str, Array]:
    """By cell, the scores of the pairs, each predicted without its own block; and `evidence/*` of the fit.

    Filled values take no part, since they would carry each block back in. One failed fit voids the cell.
    """
    campaign = campaign.measured()
    block = contiguous_blocks(campaign.paired(options.method), blocks)
    speed, direction = np.full((2, *campaign.y.shape), np.nan)
    whole, each = Replicate.from_campaign(campaign, options), []
    complete = whole.fitted
    for number, rest in enumerate(whole.without_each(block, blocks)):
        predicted, out = rest.predicted(("wind_speed", "wind_direction")), block == number
        np.copyto(speed, predicted["wind_speed"], where=out)
        np.copyto(direction, predicted["wind_direction"], where=out)
        each.append(scores.errors(speed, np.where(out, campaign.y, np.nan)))
        complete = complete & rest.fitted
    speed[:, ~complete] = np.nan
    table = scores.everything(speed, campaign.y, direction, campaign.y_direction)
    sector = options.grouping.index(campaign.time, campaign.x_direction) % options.grouping.shape[1]
    table["sector_error"] = scores.sector_error(speed, campaign.y, sector, len(options.grouping.sectors))
    for name in ("mbe", "rmse"):
        table[f"{name}_by_block"] = np.where(complete[:, None], np.stack([s[name] for s in each], 1), np.nan)
    table["block_bias"] = np.sqrt(scores.mean(table["mbe_by_block"].T ** 2))
    return table | {f"evidence/{name}": values for name, values in whole.fit_evidence().items()}


def badness(name: str, values: Array) -> Array:
    """A score turned so that less is better."""
    return -values if name in _HIGH_IS_GOOD else np.abs(values - 1 if name == "variance_kept" else values)


def ranking(values: Array) -> Array:
    """Places along the last axis, from 1 for the least; ties in order, and NaN for NaN."""
    return np.where(np.isnan(values), np.nan, values.argsort(-1, kind="stable").argsort(-1) + 1.0)


def _with_long_term(arrays: LongTermArrays, options: Options, blocks: int) -> dict[str, Array]:
    mean = Replicate(arrays, options).value(MEAN_SPEED)
    return held_out(arrays.concurrent, options, blocks) | {"long_term_mean": mean}


def _has_long_term(pairing: Pairing) -> bool:
    try:
        return bool(pairing.period is not None or len(pairing.long_axis))
    except McpError as error:
        warn(f"the long-term means are NaN: {error}")
        return False
