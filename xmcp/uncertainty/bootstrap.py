"""The block bootstrap of a long-term statistic (Klinkert 2012, 2.5.2 and 6.4.2; Sargin 2022, 2.6.3)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_count, warn
from xmcp.fitting.aligned import LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.series.grid.sweep import BLOCK
from xmcp.series.time.steps import Duration, duration, format_step
from xmcp.uncertainty.normal import check_confidence
from xmcp.uncertainty.resampling import Replicate, check_estimates, each_cell
from xmcp.uncertainty.statistic import Statistic

_FEW_BLOCKS = 5


def bootstrap(
    pairing: Pairing, block: Duration, samples: int, statistic: Statistic, confidence: float
) -> xr.Dataset:
    """The result of `.mcp.bootstrap`."""
    check_count("samples", samples, 2)
    check_confidence(confidence)
    length = duration(block, "block")
    if length <= 0:
        raise McpError(f"block must be a positive length of time, such as '30D'; not {block!r}.")
    options = replace(pairing.options, progress=pairing.options.progress and pairing.cell_dims.cells == 1)
    work = partial(_bootstrap_cell, options=options, length=length, samples=samples, statistic=statistic)
    results = pairing.map_long_term(partial(each_cell, work), statistic.inputs(pairing, pairing.long_axis))
    check_estimates(pairing, statistic, results)
    _check_blocks(results, format_step(length))

    estimate, replicates = results["estimate"], results["replicates"]
    error, lower, upper, extent = np.transpose(
        [_spread(statistic, *cell, confidence) for cell in zip(estimate, replicates, strict=True)]
    )
    variable = partial(statistic.variable, pairing.cell_dims)
    variables = {
        "estimate": variable(estimate, long_name=f"long-term {statistic.meaning}"),
        "standard_error": variable(error, long_name="bootstrap standard error"),
        "lower": variable(lower, long_name="lower end of the percentile interval", confidence=confidence),
        "upper": variable(upper, long_name="upper end of the percentile interval", confidence=confidence),
        "range": variable(extent, long_name="the largest replicate less the smallest"),
        "replicates": variable(replicates, "sample", long_name="the estimate from a resampled campaign"),
    }
    settings = {
        "block": format_step(length),
        "samples": samples,
        **statistic.settings(),
        "confidence": confidence,
    }
    history = pairing.history("bootstrap", **settings, period=pairing.period)
    return pairing.cell_dims.dataset(variables, history, {"sample": np.arange(samples)})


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
    """Tables of how often each block counts: first once each, then for each sample.

    A sample draws one block fewer than there are, which removes the bootstrap's bias in the variance of a
    mean: with twelve blocks that is a twelfth, and with three a third.
    """
    yield np.ones((1, blocks), np.intp)
    generator, batch = np.random.default_rng(seed), max(BLOCK // blocks, 1)
    for start in range(0, samples, batch):
        rows = min(batch, samples - start)
        drawn = generator.integers(blocks, size=(rows, blocks - 1)) + blocks * np.arange(rows)[:, None]
        yield np.bincount(drawn.ravel(), minlength=rows * blocks).reshape(rows, blocks)


def _bootstrap_cell(
    arrays: LongTermArrays, options: Options, length: int, samples: int, statistic: Statistic
) -> dict[str, Array]:
    whole, measured = Replicate(arrays, options), arrays.concurrent.measured()
    estimate = whole.value(statistic)
    block = equal_blocks(measured.paired(options.method)[:, 0], np.timedelta64(length, "us") / measured.step)
    blocks, replicates = int(block.max()) + 1, np.full(samples, np.nan)
    if whole.fitted[0] and blocks > 1:
        values = whole.resampled(statistic, block, draws(blocks, samples, options.seed), options.progress)
        replicates = statistic.wrapped(estimate + (values[1:] - values[0]))
    results = {"estimate": estimate, "replicates": replicates[None], "blocks": np.array([blocks])}
    return results | whole.evidence(statistic)


def _check_blocks(results: dict[str, Array], block: str) -> None:
    blocks = results["blocks"][results["fitted"]]
    if blocks.max() < 2:
        raise McpError(f"the measured campaign is only one block of {block}. Give a shorter block=.")
    if blocks.min() < _FEW_BLOCKS:
        warn(
            f"the measured campaign makes only {blocks.min()} block(s) of {block}, too few for a reliable "
            "interval. Give a shorter block=, or use .mcp.uncertainty()."
        )
    failed = np.isnan(results["replicates"][np.isfinite(results["estimate"]) & (results["blocks"] > 1)])
    if failed.any():
        warn(
            f"{failed.sum()} of {failed.size} resampled campaigns cannot be fitted. They are left out, so "
            "the spread may be too small."
        )


def _spread(statistic: Statistic, estimate: float, replicates: Array, confidence: float) -> Array:
    """Standard error, lower and upper percentile, and range, of one cell."""
    known = replicates[np.isfinite(replicates)]
    if len(known) < 2:
        return np.full(4, np.nan)
    away = statistic.difference(known, np.array(estimate))
    ends = statistic.wrapped(estimate + np.quantile(away, [0.5 - confidence / 2, 0.5 + confidence / 2]))
    return np.array([statistic.deviations(known[None]).std(ddof=1), *ends, np.ptp(away)])
