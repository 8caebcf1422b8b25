"""Whether fits can be made and believed: the errors and warnings of every call that fits."""

import re
from collections.abc import Mapping

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, warn
from xmcp.core.moments import Moments
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.lines import fit_rows
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.time.steps import DAY, MONTH, date

_WEAK, _UNRELATED = 0.7, 0.3
_MOST_MISSED = 0.02
_SHORT = 270 * DAY  # the shortest nine calendar months, less a few days


def evidence(
    aligned: AlignedArrays, options: Options, fitted: Array, predicted: Array | Moments | None = None
) -> dict[str, Array]:
    """What `check_fits` needs to know of these cells, as (cells,) arrays.

    They are `fitted`, the count of measured `pairs`, `r` with the first reference, `best_r` with any, the
    `cause` of a failure, and the `doubts` of `campaign_checks`. Given the (time, cells) speeds that the fit
    has `predicted` for them, or their moments with the fitted ones, also the share by which it `missed` their
    mean.
    """
    measured = aligned.measured()
    y = measured.y
    each = [Moments.of(reference["wind_speed"], y) for reference in aligned.references]
    pairs = each[0].count if len(each) == 1 else (aligned.usable(options.method) & np.isfinite(y)).sum(0)
    correlations = [sums.r for sums in each]
    if isinstance(predicted, np.ndarray):
        predicted = Moments.of(predicted, aligned.y if options.use_filled else y)
    return {
        "fitted": fitted,
        "r": correlations[0],
        "best_r": np.fmax.reduce(correlations),
        "pairs": pairs,
        "cause": np.full(aligned.cells, "", object) if fitted.all() else _causes(aligned, options),
        "missed": np.zeros(aligned.cells) if predicted is None else _missed(predicted, options),
    }


def check_fits(pairing: Pairing, evidence: Mapping[str, Array]) -> None:
    """Refuse if no cell was fitted; else warn once of each kind of fault. `evidence` has all cells."""
    fitted, cells = evidence["fitted"], len(evidence["fitted"])
    if not fitted.all():
        causes, counts = np.unique(evidence["cause"][~fitted], return_counts=True)
        start, end = pairing.concurrent_axis.span
        cause = causes[counts.argmax()].format(
            step=pairing.time_grid.step, coverage=pairing.options.min_coverage
        )
        cause = cause if pairing.options.is_wind else re.sub(r"\bspeed", "value", cause)
        if not fitted.any():
            raise McpError(f"cannot fit the concurrent period, {date(start)} to {date(end)}: {cause}")
        warn(
            f"{cells - fitted.sum()} of {cells} cells cannot be fitted, and are NaN. In most of them {cause}"
        )

    def where(affected: Array) -> str:
        return f" in {affected.sum()} of {cells} cells" if cells > 1 else ""

    if (weak := fitted & (evidence["best_r"] < _WEAK)).any():
        free_running = (
            " A climate model's run does not follow the real weather: fit to a reanalysis, and carry the fit "
            "to the run with Model.predict."
        )
        warn(
            f"the correlation of site and reference is weak{where(weak)}: r = "
            f"{evidence['best_r'][weak].min():.2f}, below {_WEAK}. Check the clocks with .mcp.find_lag(), or "
            f"try another reference.{free_running * bool(evidence['best_r'][fitted].max() < _UNRELATED)}"
        )
    missed = evidence.get("missed", np.zeros(cells))
    if (biased := fitted & (np.abs(missed) > _MOST_MISSED)).any():
        worst, options = max(missed[biased], key=abs), pairing.options
        way_out = "'linear' and 'variance_ratio' keep the mean."
        if options.min_speed:
            way_out = f"Lighter winds than min_speed={options.min_speed:g} are not fitted: lower it."
        elif options.method.name in ("linear", "variance_ratio"):
            way_out = "A line misses it if held through the origin or cut off at zero. Try 'auto'."
        warn(
            f"the method {options.method.name!r} misses the mean of its own campaign{where(biased)}: "
            f"it is {abs(worst):.1%} too {'high' if worst > 0 else 'low'}, and the long term will be alike. "
            + way_out
        )
    steps = {
        max(wind.axis.time_grid.length, pairing.site.axis.time_grid.length)
        for wind in pairing.references.members
    }
    if len(steps) > 1 and pairing.options.averaging is None:
        warn(
            "the references have different steps, and all are fitted at the coarsest, "
            f"{pairing.time_grid.step}. Give them one at a time to keep the finer ones' detail, or say so "
            "with averaging=."
        )
    measured = evidence["pairs"] * float(pairing.time_grid.length)
    if (short := fitted & (measured < _SHORT)).any():
        warn(
            f"only {measured[short].min() / MONTH:.1f} concurrent months were measured{where(short)}. With "
            "under nine months the fit has not seen every season, and the long-term result may be biased."
        )


def notes(pairing: Pairing, has_veer: Array) -> list[str]:
    """Lines for the history, on what was assumed."""
    options, lines = pairing.options, []
    if options.is_wind and not any(
        "wind_direction" in reference.data for reference in pairing.references.members
    ):
        lines.append("the reference has no direction, so there is one sector and no direction is predicted")
    elif options.is_wind and not has_veer.any():
        lines.append("the site has no concurrent directions, so the predicted direction is the reference's")
    if options.residuals and not options.scatter:
        lines.append(f"{options.method.name} draws its own scatter, so no residuals were added")
    return lines


def _missed(sums: Moments, options: Options) -> Array:
    """The relative error of the predicted mean; 0 where a method's own random scatter explains it."""
    error = sums.mean_x - sums.mean_y
    if options.method.stochastic or options.scatter:
        chance = np.sqrt(divide(np.maximum(sums.var_x + sums.var_y - 2 * sums.cov, 0), sums.count))
        error = np.where(np.abs(error) > 3 * chance, error, 0)
    # A temperature's mean may be near zero. A wind's is about twice its standard deviation.
    size = sums.mean_y if options.is_wind else np.maximum(np.abs(sums.mean_y), 2 * np.sqrt(sums.var_y))
    return divide(error, size)


def place_name(cell_dims: CellDims, cell: int) -> str:
    """Such as 'mast=north, height=80'."""
    coords, where = cell_dims.coords, np.unravel_index(cell, cell_dims.shape)
    return ", ".join(
        f"{dim}={coords[dim].values[i] if dim in coords else i}"
        for dim, i in zip(cell_dims.dims, where, strict=True)
    )


def _causes(aligned: AlignedArrays, options: Options) -> Array:
    """Why each cell could have no fit, as (cells,) message templates."""
    rows, least = fit_rows(aligned, options), options.least_pairs(aligned.step)
    sums = Moments.of(
        np.nansum([r["wind_speed"] for r in aligned.references], 0), np.where(rows, aligned.y, np.nan)
    )
    empty = "has no valid speeds: they are all missing, or no average of {step} has min_coverage={coverage}."
    causes = {
        f"the site {empty}": ~np.isfinite(aligned.y).any(0),
        f"the reference {empty}": ~aligned.usable(options.method).any(0),
        "the valid speeds of site and reference do not overlap.": ~aligned.paired(options.method).any(0),
        f"there are too few pairs: a fit needs {least}. Check min_samples, min_speed and use_filled.": (
            sums.count < least
        ),
        "the site's speed is constant. Is the sensor dead?": ~sums.y_varies,
        "the reference's speed is constant.": ~sums.x_varies,
    }
    declined = f"the method {options.method.name!r} finds no fit in these pairs. Try 'linear', or more data."
    return np.select(list(causes.values()), list(causes), declined).astype(object)
