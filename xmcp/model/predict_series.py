"""Predicted series, chunk by chunk, with the site's own values laid over them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, Lazy
from xmcp.fitting.aligned import AlignedArrays, overlap
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit
from xmcp.fitting.predict_arrays import keep_measured, outputs, predict
from xmcp.pairing.pairing import Inputs, reference_inputs
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import is_lazy
from xmcp.series.grid.sweep import Sweep
from xmcp.series.references import References
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.sector_index import speed_and_sector
from xmcp.series.wind import FITTED, FLAG_OF, FLAGS, MADE_BY

_HUGE = 30_000_000  # values in one variable: 240 MB
_LONG = 60_000  # rows in a grid's block, for a method that pays for each cell of each block
_WAITING = 10_000_000  # values of one input


@dataclass(frozen=True)
class Measured:
    """The site's arrays, which start at row `offset` of the series that they are laid over."""

    inputs: Inputs
    offset: int


def predict_series(
    fit: Fit,
    references: References,
    axis: TimeAxis,
    cell_dims: CellDims,
    measured: Measured | None = None,
    lazy: bool = False,
) -> dict[str, Lazy]:
    """The predicted variables and `source` on `axis`. `fit` has an entry for each cell of `cell_dims`.

    They are lazy if that is asked for, if an input is, or if broadcasting would make them huge.
    """
    reach, shape = fit.options.method.reach(axis.step), (len(axis), *cell_dims.shape)
    halo, site, offset = reach or 0, measured.inputs if measured else {}, measured.offset if measured else 0
    wide = axis.widened(halo)
    inputs = reference_inputs(references, fit.options, wide, cell_dims, "long")
    given = {name for _, position, name in inputs if position == 0 or name == "wind_direction"}
    predicted = outputs(fit, given, len(references) > 1)
    names = [*predicted, *(name for name in FITTED if name not in predicted and ("site", 0, name) in site)]
    huge = prod(shape) > max(_HUGE, *(values.size for values in inputs.values()))
    lazy = lazy or huge or is_lazy(*inputs.values(), *site.values())
    timeless = fit.is_line and len(fit.options.grouping.seasons) == 1 and not fit.options.scatter
    centres = np.broadcast_to(np.datetime64("NaT", "us"), len(wide)) if timeless else wide.centres
    length = len(site["site", 0, "wind_speed"]) if site else 0

    def window(key: tuple[str, int, str], rows: slice) -> slice:
        if key[0] == "site":
            return overlap(length, rows.stop - rows.start, offset - rows.start)[0]
        return slice(rows.start, rows.stop + 2 * halo)

    def for_rows(rows: slice) -> tuple[Array, slice, slice]:
        count = rows.stop - rows.start
        kept = overlap(length, count, offset - rows.start)[1]
        return centres[rows.start : rows.stop + 2 * halo], slice(halo, halo + count), kept

    # A line's variables are independent, so on a grid one that nobody asks for is never computed.
    apart = lazy and cell_dims.dims and fit.is_line and not fit.options.scatter
    for_speed = _with_sectors(inputs, references, fit.options, wide, cell_dims) if apart else inputs
    inputs = {key: for_speed.get(key, values) for key, values in inputs.items()}  # all share the one speed
    edges = next((np.cumsum(values.chunks[0]) for values in inputs.values() if is_lazy(values)), ())
    predicting = partial(_kernel, step=axis.step, predicted=predicted)
    rows = _long_rows(inputs) if not fit.is_line and cell_dims.cells > 1 else 0
    threaded = type(fit.options.method).__module__.startswith("xmcp.")  # a user's own may not be thread-safe
    sweep = Sweep(predicting, inputs, shape, for_rows, fit.take, window, edges, reach is None, rows, threaded)
    results: dict[str, Lazy] = {}
    for wanted in [[name] for name in names] if apart else [names]:
        flags = [FLAG_OF[name] for name in wanted if name in FLAG_OF]
        used = for_speed if wanted == ["wind_speed"] else inputs
        used = used | {key: values for key, values in site.items() if key[2] in (*wanted, *flags)}
        kernel = partial(predicting, wanted=wanted)
        dtypes: dict[str, Any] = {name: np.int8 if name in FLAGS else float for name in (*wanted, *flags)}
        results |= replace(sweep, kernel=kernel, inputs=used).series(dtypes, lazy)
    return results


def made_by(call: str, data: Mapping[str, Lazy], references: References) -> dict[str, str]:
    """The attributes that mark a predicted series, and name the references that `predicted_by` counts."""
    labels = {"predicted_by": json.dumps(references.labels, ensure_ascii=False)}
    return {MADE_BY: call, **(labels if "predicted_by" in data else {})}


def _with_sectors(
    inputs: Inputs, references: References, options: Options, axis: TimeAxis, cell_dims: CellDims
) -> Inputs:
    """For a line's speed: the reference's `sector` in place of its direction, where that is quicker."""
    reference, sectors = references.members[0], options.grouping.sectors
    if references.along.dims or reference.components is None or not reference.lazy:
        return inputs
    inputs = {key: values for key, values in inputs.items() if key[2] != "wind_direction"}
    if len(sectors) > 1:
        for name, values in speed_and_sector(reference, axis, options.min_coverage, sectors).items():
            inputs["long", 0, name] = reference.cell_dims.align(values, cell_dims)
    return inputs


def _long_rows(inputs: Inputs) -> int:
    """A long block waits for all of its rows in every cell of the inputs' chunks, so wide ones get fewer."""
    cells = max((prod(values.chunksize[1:]) for values in inputs.values() if is_lazy(values)), default=1)
    return min(_LONG, _WAITING // cells)


def _kernel(
    arrays: Inputs,
    rows: tuple[Array, slice, slice],
    fit: Fit,
    step: np.timedelta64,
    wanted: list[str],
    predicted: list[str],
) -> dict[str, Array]:
    time, inner, kept = rows
    aligned = AlignedArrays.gather(time, step, arrays, "long")
    results = predict(fit, aligned, [name for name in wanted if name in predicted], inner)
    results |= {
        name: np.full((len(time[inner]), aligned.cells), np.nan) for name in wanted if name not in results
    }
    site = {name: values for (side, _, name), values in arrays.items() if side == "site"}
    return keep_measured(results, site, kept, fit["fitted"])
