"""The block jackknife of a long-term statistic (Rogers et al., as given by Sargin 2022, 2.6.3)."""

from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_count
from xmcp.pairing.pairing import Pairing
from xmcp.uncertainty.calibration import calibration_for
from xmcp.uncertainty.components import check_confidence, gather, resampled_interval
from xmcp.uncertainty.resampling import Replicate, contiguous_blocks
from xmcp.uncertainty.statistic import MEAN_SPEED, Statistic

MOST_BLOCKS = 1000


def jackknife(pairing: Pairing, blocks: int, statistic: Statistic, confidence: float = 0.9) -> xr.Dataset:
    """The result of `.mcp.jackknife`."""
    check_count("blocks", blocks, 2, MOST_BLOCKS)
    check_confidence(confidence)
    resample = partial(replicates, blocks=blocks, statistic=statistic)
    facts = gather(pairing, statistic, calibration_for(pairing.options.method)[1], resample=resample)
    if blocks > (pairs := facts["pairs"].max()):
        raise McpError(f"blocks={blocks} is more than the {pairs:.0f} measured pairs. Use fewer.")
    error = standard_error(facts["replicates"], statistic)
    if np.isnan(error).all() and np.isfinite(facts["estimate"]).any():
        raise McpError("without one of its blocks the campaign is too short to fit. Give more blocks=.")
    variable = partial(statistic.variable, pairing.cell_dims)
    variables = {
        "estimate": variable(facts["estimate"], long_name=f"long-term {statistic.meaning}"),
        "standard_error": variable(error, long_name="jackknife standard error"),
        **resampled_interval(pairing, statistic, facts, error, confidence),
        "replicates": variable(
            facts["replicates"], "block", long_name="the estimate without one block's measurements"
        ),
    }
    settings = {"blocks": blocks, **statistic.settings(), "confidence": confidence}
    history = pairing.history("jackknife", **settings, period=pairing.period)
    result = pairing.cell_dims.dataset(variables, history, {"block": np.arange(blocks)})
    return result.assign_attrs(statistic.attrs(pairing))


def replicates(whole: Replicate, blocks: int, statistic: Statistic = MEAN_SPEED) -> Array:
    """The statistic without each contiguous block of the measured pairs, as (cells, blocks)."""
    whole = whole.measured()
    block = contiguous_blocks(whole.campaign.paired(whole.options.method), blocks)
    counts = 1 - np.eye(blocks, blocks + 1, dtype=np.intp)  # the last block holds the rows that are no pairs
    return np.array(
        [
            whole.cell(cell).resampled(statistic, block[:, cell], [counts], keep_measured=True)
            for cell in range(whole.campaign.cells)
        ]
    )


def standard_error(values: Array, statistic: Statistic = MEAN_SPEED) -> Array:
    """The jackknife standard error of each cell, from its (cells, blocks) replicates."""
    blocks = values.shape[1]
    return np.asarray(np.sqrt((blocks - 1) / blocks * (statistic.deviations(values) ** 2).sum(1)))
