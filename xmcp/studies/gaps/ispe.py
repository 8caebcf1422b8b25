"""The error of filling holes, by the inverse self-prediction error method (Sargin 2022, 3.2.1 and 3.4)."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core import scores
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.mast.checked import checked_wind
from xmcp.pairing.pairing import Pairing
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.references import References
from xmcp.series.time.lag import as_timedelta
from xmcp.series.time.steps import DAY
from xmcp.studies.gaps.cuts import inner_holes
from xmcp.studies.gaps.study import gap_study
from xmcp.uncertainty.jackknife import jackknife
from xmcp.uncertainty.resampling import Replicate
from xmcp.uncertainty.statistic import MEAN_SPEED

_NEAR = 1.25  # the slope goes as 1 / length, so a line serves only for about its own length
_VARIABLES = {
    "estimate": ("m s-1", "long-term mean wind speed"),
    "standard_error": ("m s-1", "fill error and jackknife error in quadrature"),
    "jackknife_error": ("m s-1", "jackknife standard error"),
    "fill_error": ("m s-1", "RMSE in the holes times their share of the campaign"),
    "missing": ("1", "share of the campaign in holes that the reference can fill"),
    "training_rmse": ("m s-1", "RMSE of the fit on its own training data"),
    "transfer_rmse": ("m s-1", "RMSE in the holes by the benchmark's line"),
    "in_range": ("1", "whether the benchmark's training RMSE ever took the site's value"),
    "gap_rmse": ("m s-1", "RMSE in the holes: by the line where in range, else the training RMSE"),
    "slope": ("1", "slope of the benchmark's line from training RMSE to gap RMSE"),
    "offset": ("m s-1", "offset of that line"),
    "r": ("1", "correlation of the benchmark's training RMSE and gap RMSE"),
}


def ispe(pairing: Pairing, benchmark: Any, given: References, step: Any, blocks: int) -> xr.Dataset:
    """The result of `.mcp.ispe`. `given` is the references before any lag, to pair a benchmark with."""
    if benchmark is None:
        raise McpError("ispe needs benchmark=: a complete record nearby, or the result of its gap_study.")
    resampled = jackknife(pairing, blocks, MEAN_SPEED)
    own = replace(pairing, site=pairing.site.measured()).map_concurrent(
        partial(_holes_and_training_error, options=pairing.options)
    )
    own |= {
        "estimate": resampled["estimate"].values.ravel(),
        "jackknife_error": resampled["standard_error"].values.ravel(),
    }
    length = np.maximum(own.pop("holes"), 1) * pairing.time_grid.length
    if not (isinstance(benchmark, xr.Dataset) and "gap" in benchmark.dims):
        other = Pairing.from_series(checked_wind(benchmark), given, pairing.options)
        _check_step(other.time_grid.step, pairing)
        gaps = as_timedelta(np.unique(length[np.isfinite(own["estimate"])]))
        benchmark = gap_study(other, gaps, step, scores=["training", "gap"])
    theirs, lines = _lines(benchmark, pairing)
    cell_dims = pairing.cell_dims.join(theirs)
    ours = pairing.cell_dims.cells_in(cell_dims)
    results, length = {name: values[ours] for name, values in own.items()}, length[ours]

    studied = benchmark["total"].values / np.timedelta64(1, "us")
    distance = np.abs(np.log(length[:, None] / studied))
    far = (distance.min(1) > np.log(_NEAR)) & (results["missing"] > 0) & np.isfinite(results["estimate"])
    if far.any():
        days = length[far][0] / DAY
        raise McpError(
            f"the site's holes come to {days:.1f} days, and the benchmark's study has no gap of about that "
            f"length. Add '{max(round(days * 24), 1)}h' to its gaps=, or give its record as benchmark=."
        )
    line = {name: values[theirs.cells_in(cell_dims), distance.argmin(1)] for name, values in lines.items()}
    training = results["training_rmse"]
    in_range = (line.pop("lowest") <= training) & (training <= line.pop("highest"))
    transfer = line["slope"] * training + line["offset"]
    results |= line | {"transfer_rmse": transfer, "in_range": in_range}
    results["gap_rmse"] = np.where(in_range, transfer, training)
    results["fill_error"] = results["missing"] * results["gap_rmse"]
    results["standard_error"] = np.hypot(results["fill_error"], results["jackknife_error"])
    variables = {
        name: cell_dims.variable(results[name], units=unit, long_name=meaning)
        for name, (unit, meaning) in _VARIABLES.items()
    }
    history = [f"benchmark: {line}" for line in benchmark.attrs.get("history", "").splitlines()]
    history.append(pairing.history("ispe", blocks=blocks, period=pairing.period))
    return cell_dims.dataset(variables, "\n".join(history))


def _holes_and_training_error(campaign: AlignedArrays, options: Options) -> dict[str, Array]:
    predicted = Replicate.from_campaign(campaign, options).predicted()["wind_speed"]
    holes = (np.stack([inner_holes(speed) for speed in campaign.y.T], 1) & np.isfinite(predicted)).sum(0)
    return {
        "training_rmse": scores.errors(predicted, campaign.y)["rmse"],
        "holes": holes,
        "missing": divide(holes, holes + np.isfinite(campaign.y).sum(0)),
    }


def _lines(study: xr.Dataset, pairing: Pairing) -> tuple[CellDims, dict[str, Array]]:
    """The study's cells, and its lines with the range that they were fitted on, as (cells, gaps)."""
    if "ispe_slope" not in study or "training_rmse" not in study:
        raise McpError("the benchmark's study has no ISPE line. Run it with scores=['training', 'gap'].")
    _check_step(study.attrs.get("working_step"), pairing)
    dims = [dim for dim in study["ispe_slope"].dims if dim != "gap"]
    cell_dims = CellDims.from_dataset(study, dims)

    def flat(name: str) -> Array:
        values = study[name].transpose(*dims, "gap", ...).values
        return values.reshape(cell_dims.cells, *values.shape[len(dims) :])

    training = flat("training_rmse")
    lines = {name: flat(f"ispe_{name}") for name in ("slope", "offset", "r")}
    return cell_dims, lines | {"lowest": np.fmin.reduce(training, 2), "highest": np.fmax.reduce(training, 2)}


def _check_step(step: str | None, pairing: Pairing) -> None:
    if step not in (None, pairing.time_grid.step):
        raise McpError(
            f"the benchmark's working step is {step} and the site's {pairing.time_grid.step}, so their "
            "errors do not compare. Give both the same averaging=."
        )
