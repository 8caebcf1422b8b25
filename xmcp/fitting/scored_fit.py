"""Fitting every cell of a pairing, and scoring each fit on its own pairs."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from xmcp.core import scores
from xmcp.core.arrays import Array
from xmcp.fitting import fit_arrays, fit_checks
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.fitting.parameters import Fit
from xmcp.fitting.predict_arrays import predict

_MOST_CELLS_WITH_PAIRS = 16
# The other scores divide by the mean, or describe a distribution of speeds.
_FOR_ANY_QUANTITY = ("count", "r2", "grade", "mbe", "mae", "rmse", "variance_kept")


@dataclass(frozen=True, eq=False)
class ScoredFit:
    """A fit, with its (cells,) scores, its (cells, time) measured pairs, and notes for the history.

    It has scores and pairs only if they were asked for, and a grid keeps no pairs.
    """

    fit: Fit
    scores: dict[str, Array]
    pairs: dict[str, Array]
    notes: list[str]


def fit_pairing(pairing: Pairing, scored: bool = False) -> ScoredFit:
    """Fit all cells, or refuse if none can be."""
    keep_pairs = scored and pairing.cell_dims.cells <= _MOST_CELLS_WITH_PAIRS
    results = pairing.map_concurrent(
        partial(_fit_and_score, options=pairing.options, scored=scored, keep_pairs=keep_pairs)
    )
    parts: dict[str, dict[str, Array]] = {"fit": {}, "evidence": {}, "scores": {}, "pairs": {}}
    for key, values in results.items():
        part, name = key.split("/")
        parts[part][name] = values
    fit_checks.check_fits(pairing, parts["evidence"])
    notes = fit_checks.notes(pairing, parts["fit"]["has_veer"])
    return ScoredFit(Fit(pairing.options, parts["fit"]), parts["scores"], parts["pairs"], notes)


def _fit_and_score(
    aligned: AlignedArrays, options: Options, scored: bool, keep_pairs: bool
) -> dict[str, Array]:
    fit = fit_arrays.fit(aligned, options)
    parts = {"fit": fit.tables, "evidence": fit_checks.evidence(aligned, options, fit["fitted"])}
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
