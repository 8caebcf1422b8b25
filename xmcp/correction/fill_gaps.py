"""The site's own period at its own step, with its holes filled from one reference after another."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from xmcp.checks import gate
from xmcp.checks.finding import Finding, from_attrs
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array, Lazy
from xmcp.core.errors import McpError
from xmcp.fitting.options import Options
from xmcp.model.data import ModelData
from xmcp.model.fitted_pairing import FittedPairing, fit_pairing
from xmcp.model.predict_series import predict_series
from xmcp.pairing.filled_values import filler_correlations
from xmcp.pairing.pairing import Pairing
from xmcp.pairing.reader import Reader
from xmcp.resource.air import with_long_term_air
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.sweep import Sweep
from xmcp.series.references import AnyReference, References
from xmcp.series.time.align import ticks_over
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import MONTH, duration
from xmcp.series.wind import FILLED, FITTED, FLAG_OF, FLAGS, MADE_BY, MEASURED, MISSING, Wind


def fill_gaps(
    site: Wind,
    reference: AnyReference,
    given: Mapping[str, Any],
    model: ModelData | None,
    max_gap: Any,
    reader: Reader,
) -> Wind:
    """The site with its holes filled, by fits with the options `given` or by `model`."""
    longest = None if max_gap is None else duration(max_gap, "max_gap") // site.axis.time_grid.length
    if longest is not None and longest < 0:
        raise McpError(f"max_gap must not be negative, and is {max_gap!r}.")
    turns, fits = list(_turns(reference, model, reader.beside(site))), {}
    errors: dict[int, McpError] = {}
    for position, (label, references, own_model) in enumerate(turns):
        try:
            with gate.aside() as found:
                if own_model is None:
                    options = Options.from_keywords(given, variable=reader.columns)
                    fits[position] = fit_pairing(Pairing.from_series(site, references, options))
                else:
                    fits[position] = own_model.for_pair(site, references, given)
            site = fits[position].pairing.site
        except McpError as error:
            errors[position] = error
            found = _why_unused(error)
        found = _renamed(found, label, len(turns))
        # The fit need hold only within the site's own period, so having most of that is enough.
        ample = np.ptp(site.axis.span) / MONTH / 2
        gate.admit([f for f in found if f.cause != "short_campaign" or (f.size or 0) < ample], Trust())
    if not fits:
        errors[0].args = ("\n".join(dict.fromkeys(map(str, errors.values()))),)
        raise errors[0]
    if model is not None:
        gate.inherit(from_attrs(model.attrs))

    filled = _completed(site)
    fillable = {name: _short_gaps(filled.data[name], longest) for name in FITTED if name in filled.data}
    labels: list[str] = json.loads(site.attrs.get("filled_by", "[]"))
    correlations = (filler_correlations(site) + [None] * len(labels))[: len(labels)]
    for position, fitted in fits.items():
        predicted = predicted_on(fitted, filled.axis)
        filled = _merged(filled, predicted, fillable, site.cell_dims, len(labels) + position)
        line = fitted.pairing.history("fill_gaps", max_gap=max_gap).removeprefix(site.history).strip("\n")
        filled = filled.with_history(line, *fitted.notes)
    correlations += [fits[i].pairing.filler_correlation() if i in fits else None for i in range(len(turns))]
    filled = filled.with_history(
        **{MADE_BY: "fill_gaps"},
        filled_by=json.dumps(labels + [label for label, *_ in turns], ensure_ascii=False),
        filled_r=json.dumps(correlations),
    )
    fillers = [member for fitted in fits.values() for member in fitted.pairing.references.members]
    return with_long_term_air(filled, site, fillers)


def _renamed(findings: list[Finding], label: str, turns: int) -> list[Finding]:
    """Each turn is read and fitted alone, so its findings do not say which of several references it is."""
    name = f"reference {label}" if turns > 1 else "reference"
    return [replace(f, sensor=re.sub("^reference", lambda _: name, f.sensor)) for f in findings]


def _why_unused(error: McpError) -> list[Finding]:
    """The findings of a reference that fills nothing. A fault of the site stops the whole call."""
    if not isinstance(error, gate.Refusal):
        return [Finding("reference", "no_relation", "left_out", share=1.0)]
    return [
        replace(f, action="left_out", share=1.0) if f.sensor.startswith("reference") else f
        for f in error.findings
    ]


def _turns(
    reference: AnyReference, model: ModelData | None, reader: Reader
) -> Iterator[tuple[str, References, ModelData | None]]:
    """Each reference in order, with its label and its model. An inner list is one turn."""
    if isinstance(reference, list | tuple | dict) and model is None and len(reference):
        items = reference if isinstance(reference, dict) else dict(enumerate(reference))
        for label, item in items.items():
            with gate.aside() as found:
                references = reader.references(item)
            gate.admit(_renamed(found, str(label), len(items)), Trust())
            yield str(label), references, None
        return
    references = reader.references(reference)
    if model is not None and (model.fit.options.method.joint or not references.along.dims):
        yield "0", references, model
        return
    if model is not None and len(references) != len(model.lags):
        raise McpError(
            f"the model was fitted on {len(model.lags)} reference(s), and {len(references)} were given. "
            "Fit it on the same list, or call fill_gaps once for each."
        )
    positions = range(len(references)) if model is None else model.positions(references)
    for position, label, wind in zip(positions, references.labels, references.members, strict=True):
        yield label, References.from_user(wind), model and model.of_reference(position)


def _completed(site: Wind) -> Wind:
    """With absent rows put in, and with every flag that filling sets."""
    axis, rows = site.axis.completed()
    data = dict(site.data)
    if len(axis) > len(rows):
        source = rows.searchsorted(np.arange(len(axis)), "right") - 1
        present = (rows[source] == np.arange(len(axis))).reshape(-1, *(1,) * len(site.cell_dims.dims))
        data = {
            name: np.where(present, values[source], np.int8(MISSING) if name in FLAGS else np.nan)
            for name, values in data.items()
        }
    measured = np.full_like(data["wind_speed"], MEASURED, dtype=np.int8)
    data = {"source": measured, **data}
    # The holes of a mast's level were filled from its other levels, which `filled_by` lists first.
    by_levels = (data["source"] == FILLED) & ("filled_by" in site.attrs and MADE_BY not in site.attrs)
    data.setdefault("filled_by", np.where(by_levels, np.int8(0), np.int8(MISSING)))
    data = {flag: data["source"] for name, flag in FLAG_OF.items() if name in data} | data
    return site.with_data(data, axis=axis)


def predicted_on(fitted_pairing: FittedPairing, axis: TimeAxis) -> Wind:
    """The prediction on the site's own intervals."""
    pairing = fitted_pairing.pairing
    at_working_step = (
        fitted_pairing.fit.options.method.reach(np.timedelta64(pairing.time_grid.length, "us")) != 0
    )
    own = axis
    if at_working_step:  # its windows are counted in steps, so its prediction is interpolated, not its input
        own = TimeAxis.spanning(pairing.time_grid, ticks_over(pairing.time_grid, axis.span)).widened(1)
    predicted = Wind(
        own,
        predict_series(fitted_pairing.fit, pairing.references, own, fitted_pairing.cell_dims),
        fitted_pairing.cell_dims,
    )
    return (
        remap(predicted.select(*FITTED), axis, pairing.options.min_coverage) if at_working_step else predicted
    )


def _merged(site: Wind, predicted: Wind, fillable: Mapping[str, Lazy], own: CellDims, position: int) -> Wind:
    """Fill what is still missing and `fillable`, whose arrays have the cells `own`."""
    cell_dims = site.cell_dims.join(predicted.cell_dims)
    data = dict(site.data)
    if "wind_direction" in predicted.data and "wind_direction" not in data:
        empty = (len(site.axis), *(1,) * len(site.cell_dims.dims))
        data |= {
            "wind_direction": np.full(empty, np.nan),
            "direction_source": np.full(empty, MISSING, np.int8),
        }
    inputs = {}
    for name in (name for name in FITTED if name in predicted.data and name in data):
        inputs["predicted", name] = predicted.cell_dims.align(predicted.data[name], cell_dims)
        if (short := fillable.get(name, fillable["wind_speed"])) is not None:
            inputs["fillable", name] = own.align(short, cell_dims)
    inputs |= {("site", name): site.cell_dims.align(values, cell_dims) for name, values in data.items()}
    sweep = Sweep(partial(_fill, position=position), inputs, (len(site.axis), *cell_dims.shape))
    return site.with_data(
        sweep.series({name: values.dtype for name, values in data.items()}), cell_dims=cell_dims
    )


def _fill(arrays: dict[tuple[str, str], Array], *_: None, position: int) -> dict[str, Array]:
    data = {name: values for (side, name), values in arrays.items() if side == "site"}
    for name in (name for side, name in arrays if side == "predicted"):
        values = arrays["predicted", name]
        taken = np.isnan(data[name]) & np.isfinite(values) & arrays.get(("fillable", name), True)
        data[name] = np.where(taken, values, data[name])
        data[FLAG_OF[name]] = np.where(taken, np.int8(FILLED), data[FLAG_OF[name]])
        if name == "wind_speed":
            data["filled_by"] = np.where(taken, np.int8(position), data["filled_by"])
    return data


def _short_gaps(values: Lazy, longest: int | None) -> Lazy:
    """False inside the holes of more than `longest` steps; None if there is no limit."""
    if longest is None:
        return None

    def window(_: str, rows: slice) -> slice:
        return slice(max(rows.start - longest, 0), rows.stop + longest)

    def inner(rows: slice) -> slice:
        start = min(rows.start, longest)
        return slice(start, start + rows.stop - rows.start)

    sweep = Sweep(partial(_short, longest=longest), {"values": values}, values.shape, inner, window=window)
    return sweep.series({"short": bool})["short"]


def _short(arrays: dict[str, Array], rows: slice, _: None, longest: int) -> dict[str, Array]:
    known = np.isfinite(arrays["values"])
    row = np.arange(len(known))[:, None]
    before = np.maximum.accumulate(np.where(known, row, -1), 0)
    after = np.minimum.accumulate(np.where(known, row, len(known))[::-1], 0)[::-1]
    return {"short": (after - before - 1 <= longest)[rows]}
