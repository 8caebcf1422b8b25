"""The block bootstrap of a long-term statistic (Klinkert 2012, 2.5.2 and 6.4.2; Sargin 2022, 2.6.3)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_count
from xmcp.pairing.pairing import Pairing
from xmcp.series.grid.sweep import BLOCK
from xmcp.series.time.steps import Duration, duration, format_step
from xmcp.uncertainty.calibration import calibration_for
from xmcp.uncertainty.components import check_confidence, gather, resampled_interval
from xmcp.uncertainty.resampling import Replicate
from xmcp.uncertainty.statistic import Statistic

MOST_SAMPLES = 100_000


def bootstrap(
    pairing: Pairing, block: Duration, samples: int, statistic: Statistic, confidence: float
) -> xr.Dataset:
    """The result of `.mcp.bootstrap`."""
    check_count("samples", samples, 2, MOST_SAMPLES)
    check_confidence(confidence)
    length = duration(block, "block")
    if length <= 0:
        raise McpError(f"block must be a positive length of time, such as '30D'; not {block!r}.")
    resample = partial(_replicates, length=length, samples=samples, statistic=statistic)
    facts = gather(pairing, statistic, calibration_for(pairing.options.method)[1], resample=resample)
    estimate, replicates = facts["estimate"], facts["replicates"]
    error, extent = np.transpose([_spread(statistic, cell) for cell in replicates])
    if np.isnan(error).all() and np.isfinite(estimate).any():
        raise McpError(
            f"the measured campaign is too short to draw blocks of {format_step(length)} from. Give a "
            "shorter block=."
        )
    variable = partial(statistic.variable, pairing.cell_dims)
    variables = {
        "estimate": variable(estimate, long_name=f"long-term {statistic.meaning}"),
        "standard_error": variable(error, long_name="bootstrap standard error"),
        **resampled_interval(pairing, statistic, facts, error, confidence),
        "range": variable(extent, long_name="the largest replicate less the smallest"),
        "replicates": variable(replicates, "sample", long_name="the estimate from a resampled campaign"),
    }
    settings = {"block": format_step(length), "samples": samples, **statistic.settings()}
    history = pairing.history("bootstrap", **settings, confidence=confidence, period=pairing.period)
    result = pairing.cell_dims.dataset(variables, history, {"sample": np.arange(samples)})
    return result.assign_attrs(statistic.attrs(pairing))


def equal_blocks(paired: Array, steps: float) -> Array:
    """Number each row's block. From the first pair to the last, blocks are equal and about `steps` long.

    Blocks without a pair get no number, and rows that are no pair get 0.
    """
    rows, block = np.flatnonzero(paired), np.zeros(len(paired), np.intp)
    if rows.size:
        span = rows[-1] - rows[0] + 1
        count = min(max(round(span / steps), 1), span)
        block[rows] = np.unique((rows - rows[0]) * count // span, return_inverse=True)[1]
    return block


def draws(blocks: int, samples: int, seed: int) -> Iterator[Array]:
    """How often each sample draws each block, in (samples, blocks) tables of a size that suits memory.

    A sample draws one block fewer than there are, which removes the bootstrap's bias in the variance of a
    mean: with twelve blocks that is a twelfth, and with three a third.
    """
    generator, batch = np.random.default_rng(seed), min(max(BLOCK // blocks, 1), 2000)
    for start in range(0, samples, batch):
        rows = min(batch, samples - start)
        drawn = generator.integers(blocks, size=(rows, blocks - 1)) + blocks * np.arange(rows)[:, None]
        yield np.bincount(drawn.ravel(), minlength=rows * blocks).reshape(rows, blocks)


def _replicates(given: Replicate, length: int, samples: int, statistic: Statistic) -> Array:
    """The replicates of one cell, as (1, samples). Filled values move them all alike."""
    whole, options = given.measured(), given.options
    steps = np.timedelta64(length, "us") / whole.campaign.step
    block = equal_blocks(whole.campaign.paired(options.method)[:, 0], steps)
    if not block.any():
        return np.full((1, samples), np.nan)
    values = whole.resampled(statistic, block, draws(int(block.max()) + 1, samples, options.seed))
    return statistic.wrapped(values + (given.value(statistic) - whole.value(statistic)))[None]


def _spread(statistic: Statistic, replicates: Array) -> tuple[float, float]:
    """The standard error and the range of one cell, from the replicates that could be fitted."""
    known = replicates[np.isfinite(replicates)]
    if len(known) < 2:
        return np.nan, np.nan
    deviations = statistic.deviations(known[None])
    return float(deviations.std(ddof=1)), float(np.ptp(deviations))
