"""Methods side by side, scored on contiguous blocks that their fits did not see."""

from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core import scores
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_choice, check_count
from xmcp.core.progress import track
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options, labelled
from xmcp.pairing.pairing import Pairing
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.result_attrs import score_variables
from xmcp.series.units import SPEED
from xmcp.uncertainty.jackknife import MOST_BLOCKS
from xmcp.uncertainty.resampling import Replicate, check_estimates, contiguous_blocks
from xmcp.uncertainty.statistic import Statistic, chosen

DEFAULT_METHODS = ("linear", "orthogonal", "variance_ratio", "speedsort", "quantile_mapping")

_HIGH_IS_GOOD = ("r", "r2", "direction_r2")
_OF_MEANS = ("count", "mbe", "nmbe", "mbe_by_block", "block_bias")
_OF_WIND = (
    *("nmbe", "nmae", "nrmse", "mape", "sector_error", "direction_bias", "direction_rmse"),
    *("distribution_error", "weibull_A_error", "weibull_k_error", "power_density_error"),
    *("direction_r2", "rose_error", "power_density_mae", "power_density_rmse"),
)
_RANKABLE = (
    *(name for name in scores.GLOSSARY if name not in ("count", "grade", "r_predicted")),
    "block_bias",
)


def cross_validate(pairing: Pairing, methods: Any, blocks: int, rank_by: str, long: bool) -> xr.Dataset:
    """The result of `.mcp.cross_validate`. Unless the references are `long`, it has no long-term means."""
    check_count("blocks", blocks, 2, MOST_BLOCKS)
    quantity = pairing.site.quantity
    check_choice("rank_by", rank_by, [n for n in _RANKABLE if not (quantity and n in _OF_WIND)])
    named = labelled(methods, climates=True)
    if quantity and methods is DEFAULT_METHODS:
        named = {label: method for label, method in named.items() if not method.wind_only}
    pairings = [pairing.with_method(method) for method in named.values()]
    cell_dims, table = _score_methods(pairings, blocks, long)
    evidence = {name.partition("/")[2]: table.pop(name) for name in list(table) if "/" in name}
    first = np.arange(cell_dims.cells), evidence["fitted"].argmax(1)
    check_estimates(pairings[0], chosen(pairing), {name: values[first] for name, values in evidence.items()})
    if np.isnan(table["mbe"]).all():
        raise McpError(f"without one of {blocks} blocks the campaign is too short to fit. Use more blocks=.")
    if rank_by not in _OF_MEANS and all(each.options.climate_method for each in pairings):
        rank_by = "block_bias"
    table = {name: values for name, values in table.items() if not (quantity and name in _OF_WIND)}

    means = table.get("long_term_mean", np.full(table["rmse"].shape, np.nan))
    known = np.isfinite(means).sum(1)
    squares = np.nansum((means - scores.mean(means.T)[:, None]) ** 2, 1)
    speed = partial(cell_dims.variable, units=SPEED)
    variables = {
        "ranking": cell_dims.variable(
            ranking(badness(rank_by, table[rank_by])), "method", units="1", long_name=f"place by {rank_by}"
        ),
        "long_term_mean": speed(means, "method", long_name=f"long-term mean {quantity or 'speed'}"),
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
    for variable in variables.values():
        if quantity and variable.attrs["units"] == SPEED:
            variable.attrs["units"] = pairing.site.unit or "1"
    settings = {"methods": list(named.values()), "blocks": blocks, "rank_by": rank_by}
    history = pairing.history("cross_validate", **settings, period=pairing.period)
    before, _, after = history.rpartition(f"method={pairing.options.method!r}, ")
    return cell_dims.dataset(
        variables, before + after, {"method": np.array(list(named)), "block": np.arange(blocks)}
    )


def held_out(given: Replicate, blocks: int) -> dict[str, Array]:
    """By cell, the scores of the pairs, each predicted without its own block.

    Filled values take no part, since they would carry each block back in. One failed fit voids the cell.
    A climate method predicts each block's mean, and has only the scores that follow from those.
    """
    whole, options, each = given.measured(), given.options, []
    campaign = whole.campaign
    block = contiguous_blocks(campaign.paired(options.method), blocks)
    speed, direction = np.full((2, *campaign.y.shape), np.nan)
    complete = whole.fitted
    for number, rest in enumerate(whole.without_each(block, blocks)):
        out = block == number
        if options.climate_method:
            predicted = {"wind_speed": rest.predicted_mean(out), "wind_direction": np.array(np.nan)}
        else:
            predicted = rest.predicted(("wind_speed", "wind_direction"))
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
    if options.climate_method:
        table |= {
            name: np.full_like(values, -1 if name == "grade" else np.nan)
            for name, values in table.items()
            if name not in _OF_MEANS
        }
    return table


def badness(name: str, values: Array) -> Array:
    """A score turned so that less is better."""
    return -values if name in _HIGH_IS_GOOD else np.abs(values - 1 if name == "variance_kept" else values)


def ranking(values: Array) -> Array:
    """Places along the last axis, from 1 for the least; ties in order, and NaN for NaN."""
    return np.where(np.isnan(values), np.nan, values.argsort(-1, kind="stable").argsort(-1) + 1.0)


def score_campaign(campaign: AlignedArrays, options: Options, blocks: int) -> dict[str, Array]:
    """`held_out`, and as `evidence/*` what `check_fits` needs."""
    whole = Replicate.from_campaign(campaign.measured(), options)
    return held_out(whole, blocks) | {f"evidence/{name}": v for name, v in whole.evidence().items()}


def _score_with_long_term(
    arrays: LongTermArrays, options: Options, blocks: int, mean: Statistic
) -> dict[str, Array]:
    given = Replicate(arrays, options)
    whole = given.measured()
    evidence = {f"evidence/{name}": values for name, values in whole.evidence(mean).items()}
    return held_out(whole, blocks) | evidence | {"long_term_mean": given.value(mean)}


def _score_methods(pairings: list[Pairing], blocks: int, long: bool) -> tuple[CellDims, dict[str, Array]]:
    """The cells of all the methods' pairings together, and the results by (cell, method)."""
    cell_dims = reduce(
        CellDims.join, sorted((each.cell_dims for each in pairings), key=lambda own: -len(own.dims))
    )
    results = []
    for each in track(pairings, pairings[0].options.progress, "methods"):
        settings: dict[str, Any] = {"options": each.options, "blocks": blocks}
        if long:
            own = each.map_long_term(partial(_score_with_long_term, **settings, mean=chosen(each)))
        else:
            own = each.map_concurrent(partial(score_campaign, **settings))
        results.append({name: values[each.cell_dims.cells_in(cell_dims)] for name, values in own.items()})
    return cell_dims, {name: np.stack([result[name] for result in results], 1) for name in results[0]}
