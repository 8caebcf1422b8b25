"""Fitting every cell of a pairing, scoring the fits, and saying why if no cell could be fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from xmcp.checks import gate, limits
from xmcp.checks.finding import Finding
from xmcp.core import scores
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.core.moments import Moments
from xmcp.fitting import fit_arrays
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.lines import fit_rows
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit
from xmcp.fitting.predict_arrays import predict
from xmcp.pairing.pairing import Pairing
from xmcp.pairing.reference_checks import trust_in
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.references import FEW_CELLS
from xmcp.series.time.steps import date

_MOST_CELLS_WITH_PAIRS = 16
# The other scores divide by the mean, or describe a distribution of speeds.
_FOR_ANY_QUANTITY = ("count", "r2", "grade", "mbe", "mae", "rmse", "variance_kept")


@dataclass(frozen=True, eq=False)
class FittedPairing:
    """A pairing with a fit for each cell of `cell_dims`: its own, or that of a saved model.

    `notes` are lines for the history. It has (cells,) `scores` and (cells, time) measured `pairs` only if
    they were asked for, and a grid keeps no pairs.
    """

    pairing: Pairing
    fit: Fit
    cell_dims: CellDims
    notes: list[str]
    scores: dict[str, Array] = field(default_factory=dict)
    pairs: dict[str, Array] = field(default_factory=dict)


def fit_pairing(pairing: Pairing, scored: bool = False) -> FittedPairing:
    """Fit all cells, or refuse if none can be."""
    keep_pairs = scored and pairing.cell_dims.cells <= _MOST_CELLS_WITH_PAIRS
    results = pairing.map_concurrent(
        partial(_fit_and_score, options=pairing.options, scored=scored, keep_pairs=keep_pairs)
    )
    parts: dict[str, dict[str, Array]] = {"fit": {}, "evidence": {}, "scores": {}, "pairs": {}}
    for key, values in results.items():
        part, name = key.split("/")
        parts[part][name] = values
    check_fits(pairing, parts["evidence"])
    fit, notes = Fit(pairing.options, parts["fit"]), assumptions(pairing, parts["fit"]["has_veer"])
    return FittedPairing(pairing, fit, pairing.cell_dims, notes, parts["scores"], parts["pairs"])


def fit_evidence(aligned: AlignedArrays, options: Options, fitted: Array) -> dict[str, Array]:
    """What `check_fits` and the scores need to know of these cells, as (cells,) arrays.

    They are `fitted`, the count of measured `pairs`, `r` with the first reference that has one, `best_r` with
    any, and the `cause` of a failure.
    """
    y = aligned.measured().y
    each = [Moments.of(reference["wind_speed"], y) for reference in aligned.references]
    pairs = each[0].count if len(each) == 1 else (aligned.usable(options.method) & np.isfinite(y)).sum(0)
    correlations = np.array([sums.r for sums in each])
    return {
        "fitted": fitted,
        "r": correlations[np.isfinite(correlations).argmax(0), np.arange(aligned.cells)],
        "best_r": np.fmax.reduce(np.abs(correlations)),
        "pairs": pairs,
        "cause": np.full(aligned.cells, "", object) if fitted.all() else _causes(aligned, options),
    }


def check_fits(pairing: Pairing, evidence: Mapping[str, Array]) -> None:
    """Refuse if no cell was fitted; the others are NaN. Only here is a large grid's best cell known."""
    if not evidence["fitted"].any():
        causes, counts = np.unique(evidence["cause"], return_counts=True)
        cause = causes[counts.argmax()].format(
            values="speeds" if pairing.options.is_wind else "values",
            step=pairing.time_grid.step,
            coverage=pairing.options.min_coverage,
            unrelated=f", or no relation to the reference (r under {limits.NO_RELATION})"
            * (len(evidence["cause"]) > 1),
        )
        start, end = pairing.concurrent_axis.span
        raise McpError(f"cannot fit the concurrent period, {date(start)} to {date(end)}: {cause}")
    best = float(np.fmax.reduce(evidence["best_r"]))
    if pairing.checked and pairing.references.cell_dims.cells > FEW_CELLS and best < limits.WEAK_RELATION:
        weak = Finding("reference", "weak_relation", "doubted", size=best)
        gate.admit([weak], trust_in(pairing.site, pairing.references.members))


def assumptions(pairing: Pairing, has_veer: Array) -> list[str]:
    """Lines for the history, on what was assumed."""
    options, lines = pairing.options, []
    if options.is_wind and not any("wind_direction" in each.data for each in pairing.references.members):
        lines.append("the reference has no direction, so there is one sector and no direction is predicted")
    elif options.is_wind and not has_veer.any():
        lines.append("the site has no concurrent directions, so the predicted direction is the reference's")
    if options.residuals and not options.scatter:
        lines.append(f"{options.method.name} draws its own scatter, so no residuals were added")
    return lines


def _causes(aligned: AlignedArrays, options: Options) -> Array:
    """Why each cell could have no fit, as (cells,) message templates."""
    rows, least = fit_rows(aligned, options), options.least_pairs(aligned.step)
    sums = Moments.of(
        np.nansum([r["wind_speed"] for r in aligned.references], 0), np.where(rows, aligned.y, np.nan)
    )
    empty = "has no valid {values} (all are missing, or no average of {step} has min_coverage={coverage})"
    causes = {
        f"the site {empty}{{unrelated}}.": ~np.isfinite(aligned.y).any(0),
        f"the reference {empty}.": ~aligned.usable(options.method).any(0),
        "the valid {values} of site and reference do not overlap.": ~aligned.paired(options.method).any(0),
        f"there are too few pairs: a fit needs {least}. Check min_samples and min_speed.": sums.count < least,
        "the site's {values} are constant. Is the sensor dead?": ~sums.y_varies,
        "the reference's {values} are constant.": ~sums.x_varies,
    }
    declined = f"the method {options.method.name!r} finds no fit in these pairs. Try 'linear', or more data."
    return np.select(list(causes.values()), list(causes), declined).astype(object)


def _fit_and_score(
    aligned: AlignedArrays, options: Options, scored: bool, keep_pairs: bool
) -> dict[str, Array]:
    fit = fit_arrays.fit(aligned, options)
    parts = {"fit": fit.tables, "evidence": fit_evidence(aligned, options, fit["fitted"])}
    if scored:
        measured = aligned.measured()
        predicted = predict(fit, aligned, ["wind_speed", "wind_direction"][: 1 + options.is_wind])
        parts["scores"] = _scores(measured, options, predicted, parts["evidence"]["r"])
    if keep_pairs:
        pairs = {
            "reference_speed": aligned.x,
            "reference_direction": aligned.x_direction,
            "wind_speed": measured.y,
            "wind_direction": measured.y_direction,
            "predicted_speed": predicted["wind_speed"],
        }
        parts["pairs"] = {name: values.T.copy() for name, values in pairs.items()}
    return {f"{part}/{name}": values for part, arrays in parts.items() for name, values in arrays.items()}


def _scores(
    aligned: AlignedArrays, options: Options, predicted: dict[str, Array], r: Array
) -> dict[str, Array]:
    speed, sectors = predicted["wind_speed"], options.grouping.sectors
    if not options.is_wind:
        errors = scores.errors(speed, aligned.y)
        kept = {name: errors[name] for name in _FOR_ANY_QUANTITY}
        return kept | {"r": np.where(errors["count"] > 0, r, np.nan), "r_predicted": errors["r"]}
    overall = scores.everything(speed, aligned.y, predicted["wind_direction"], aligned.y_direction)
    sector = options.grouping.index(aligned.time, aligned.x_direction) % (len(sectors) + 1)
    error = scores.sector_error(speed, aligned.y, sector, len(sectors))
    return overall | {
        "r": np.where(overall["count"] > 0, r, np.nan),
        "r_predicted": overall["r"],
        "sector_error": error,
    }
