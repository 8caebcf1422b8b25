"""The block bootstrap of a long-term statistic (Klinkert 2012, 2.5.2 and 6.4.2; Sargin 2022, 2.6.3)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, check_count, warn
from xmcp.core.statistics import STATISTICS
from xmcp.fitting import fit_arrays, fit_checks
from xmcp.fitting.aligned import LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.series.grid.sweep import BLOCK
from xmcp.series.time.steps import Duration, duration, format_step
from xmcp.uncertainty.normal import check_confidence
from xmcp.uncertainty.replicates import deviations, long_term_statistic
from xmcp.uncertainty.resampling import each_cell, refitted

_FEW_BLOCKS = 5


def bootstrap(
    pairing: Pairing, block: Duration, samples: int, statistic: str, confidence: float
) -> xr.Dataset:
    check_count("samples", samples, 2)
    check_choice("statistic", statistic, STATISTICS)
    check_confidence(confidence)
    length = duration(block, "block")
    if length <= 0:
        raise McpError(f"block must be a positive length of time, such as '30D'; not {block!r}.")
    options = replace(pairing.options, progress=pairing.options.progress and pairing.cell_dims.cells == 1)
    work = partial(_cell, options=options, length=length, samples=samples, statistic=statistic)
    found = pairing.map_long_term(partial(each_cell, work))
    fit_checks.check_fits(pairing, found)
    _judge(found, format_step(length))

    estimate, replicates = found["estimate"], found["replicates"]
    error, lower, upper, extent = np.transpose(
        [_spread(statistic, *cell, confidence) for cell in zip(estimate, replicates, strict=True)]
    )
    unit, meaning = STATISTICS[statistic]
    variable = partial(pairing.cell_dims.variable, units=unit)
    variables = {
        "estimate": variable(estimate, long_name=f"long-term {meaning}"),
        "standard_error": variable(error, long_name="bootstrap standard error"),
        "lower": variable(lower, long_name="lower end of the percentile interval", confidence=confidence),
        "upper": variable(upper, long_name="upper end of the percentile interval", confidence=confidence),
        "range": variable(extent, long_name="the largest replicate less the smallest"),
        "replicates": variable(replicates, "sample", long_name="the estimate from a resampled campaign"),
    }
    settings = {
        "block": format_step(length),
        "samples": samples,
        "statistic": statistic,
        "confidence": confidence,
    }
    history = pairing.history("bootstrap", **settings, period=pairing.period)
    return pairing.cell_dims.dataset(variables, history, {"sample": np.arange(samples)})


def cut(paired: Array, steps: float) -> Array:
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


def _cell(
    case: LongTermArrays, options: Options, length: int, samples: int, statistic: str
) -> dict[str, Array]:
    fit, measured = fit_arrays.fit(case.concurrent, options), case.concurrent.measured()
    estimate = long_term_statistic(statistic, fit, case)
    block = cut(measured.paired(options.method)[:, 0], np.timedelta64(length, "us") / measured.step)
    blocks, replicates = int(block.max()) + 1, np.full(samples, np.nan)
    if fit["fitted"][0] and blocks > 1:
        repeats = draws(blocks, samples, options.seed)
        values = refitted(
            replace(case, concurrent=measured), options, statistic, block, repeats, options.progress
        )
        replicates = _wrapped(statistic, estimate + (values[1:] - values[0]))
    found = {"estimate": estimate, "replicates": replicates[None], "blocks": np.array([blocks])}
    return found | fit_checks.evidence(case.concurrent, options, fit["fitted"])


def _judge(found: dict[str, Array], block: str) -> None:
    blocks = found["blocks"][found["fitted"]]
    if blocks.max() < 2:
        raise McpError(f"the measured campaign is only one block of {block}. Give a shorter block=.")
    if blocks.min() < _FEW_BLOCKS:
        warn(
            f"the measured campaign makes only {blocks.min()} block(s) of {block}, too few for a reliable "
            "interval. Give a shorter block=, or use .mcp.uncertainty()."
        )
    failed = np.isnan(found["replicates"][np.isfinite(found["estimate"]) & (found["blocks"] > 1)])
    if failed.any():
        warn(
            f"{failed.sum()} of {failed.size} resampled campaigns cannot be fitted. They are left out, so "
            "the spread may be too small."
        )


def _spread(statistic: str, estimate: float, replicates: Array, confidence: float) -> Array:
    """Standard error, lower and upper percentile, and range, of one cell."""
    known = replicates[np.isfinite(replicates)]
    if len(known) < 2:
        return np.full(4, np.nan)
    away = circle.difference(known, np.array(estimate)) if statistic == "mean_direction" else known - estimate
    ends = _wrapped(statistic, estimate + np.quantile(away, [0.5 - confidence / 2, 0.5 + confidence / 2]))
    return np.array([deviations(statistic, known[None]).std(ddof=1), *ends, np.ptp(away)])


def _wrapped(statistic: str, values: Array) -> Array:
    return circle.wrap(values) if statistic == "mean_direction" else values
