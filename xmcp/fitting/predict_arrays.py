"""Predicting aligned arrays from the fit of their cells."""

from collections.abc import Collection, Mapping

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array, tiles
from xmcp.core.groups import by_cell, on_lines
from xmcp.fitting import per_cell, residuals, veer
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.parameters import Fit
from xmcp.series.wind import FITTED, FLAG_OF, MEASURED, PREDICTED


def outputs(fit: Fit, reference: Collection[str], several: bool = False) -> list[str]:
    """The variables that a fit predicts from a reference that has these, or from `several` references."""
    method = fit.options.method
    possible = {
        "wind_speed": True,
        "wind_direction": "wind_direction" in reference and fit.options.is_wind,
        "wind_speed_std": "wind_speed_std" in reference and "std_slope" in fit.tables,
        "wind_speed_spread": method.gives_spread,
        "predicted_by": method.any_references and several,
    }
    return [name for name, given in possible.items() if given]


def predict(
    fit: Fit, aligned: AlignedArrays, names: Collection[str] = ("wind_speed",), rows: slice = slice(None)
) -> dict[str, Array]:
    """New (time, cells) arrays of these variables, for `rows`; the other rows serve as their neighbours."""
    if aligned.wider is not None:
        (start, stop, _), margin = rows.indices(len(aligned)), (len(aligned.wider) - len(aligned)) // 2
        return predict(fit, aligned.wider, names, slice(start + margin, stop + margin))
    options, inner = fit.options, aligned[rows].first_known()
    if {*names} == {"wind_speed", "wind_direction"} and _halves_will_do(fit, inner):
        return _by_halves(fit, inner)
    needs_speed = "wind_speed" in names or options.scatter or not fit.is_line
    needs_group = (needs_speed and fit.is_line) or options.scatter or "wind_speed_std" in names
    sector = inner.references[0].get("sector") if fit.is_line else None
    group = options.grouping.index(inner.time, inner.x_direction, sector) if needs_group else np.empty(0)
    results = _by_method(fit, aligned, rows, group) if needs_speed else {}
    if "wind_direction" in names:
        results["wind_direction"] = _direction(fit, inner, results)
        if options.scatter:
            results["wind_direction"] = residuals.add_to_direction(
                fit, inner.time, group, results["wind_speed"], results["wind_direction"]
            )
    if "wind_speed_std" in names:
        std = inner.references[0]["wind_speed_std"]
        results["wind_speed_std"] = np.maximum(_line(fit["std_slope"], fit["std_offset"], group, std), 0)
    if "wind_speed" in names:
        speed = results["wind_speed"]
        if options.scatter:
            results["wind_speed"] = residuals.add_to_speed(fit, inner.time, group, speed)
        elif options.is_wind:
            speed[speed <= 0] = 0
    return {name: results[name] for name in names}


def expectation(fit: Fit, aligned: AlignedArrays) -> tuple[Array, Array]:
    """Speed and direction before residuals are added and speeds are clipped."""
    first = aligned.first_known()
    results = _by_method(fit, aligned, slice(None), fit.options.grouping.index(first.time, first.x_direction))
    return results["wind_speed"], _direction(fit, first, results)


def keep_measured(
    predicted: dict[str, Array], site: Mapping[str, Array], rows: slice, fitted: Array | bool = True
) -> dict[str, Array]:
    """Write the site's values over these rows of a prediction, in place, and flag them.

    A cell without a fit stays empty, or its campaign alone would pass for the long term.
    """
    for name in FITTED:
        if name not in predicted:
            continue
        flag = FLAG_OF[name]
        predicted[flag] = np.full(predicted[name].shape, PREDICTED, np.int8)
        if name not in site:
            continue
        known = np.isfinite(site[name]) & fitted
        np.copyto(predicted[name][rows], site[name], where=known)
        np.copyto(predicted[flag][rows], site.get(flag, np.int8(MEASURED)), where=known)
        for about, none in (("wind_speed_spread", np.nan), ("predicted_by", -1)):
            if name == "wind_speed" and about in predicted:
                predicted[about][rows][known] = none
    return predicted


def _halves_will_do(fit: Fit, aligned: AlignedArrays) -> bool:
    """Whether one cell's speed and direction each follow a single line within each half of a sector."""
    options, sectors = fit.options, fit.options.grouping.sectors
    plain = fit.is_line and options.is_wind and not options.scatter and aligned.cells == 1
    plain = plain and "sector" not in aligned.references[0]
    return plain and len(options.grouping.seasons) == 1 and len(sectors) > 1 and sectors.are_equal


def _by_halves(fit: Fit, aligned: AlignedArrays) -> dict[str, Array]:
    """Speed and direction, with one look at the reference's direction for both."""
    sectors, (knots, gains, offsets) = (
        fit.options.grouping.sectors,
        veer.lines(fit["veer"], fit.options.grouping),
    )
    middles = sectors.halves
    group, stretch = sectors.index(middles % 360), knots[1:-1].searchsorted(middles)
    of_speed, of_direction = (
        (fit["slope"][0, group], fit["offset"][0, group]),
        (gains.take(stretch), offsets.take(stretch)),
    )
    x, x_direction = aligned.x, aligned.x_direction
    speed, direction = np.empty(x.shape), np.empty(x.shape)
    for rows in tiles(x):
        half = sectors.half(x_direction[rows])
        on_lines(*of_direction, half, x_direction[rows], direction[rows])
        circle.wrap(direction[rows], overwrite=True)
        on_lines(*of_speed, half, x[rows], part := speed[rows])
        part[part <= 0] = 0
    return {"wind_speed": speed, "wind_direction": direction}


def _by_method(fit: Fit, aligned: AlignedArrays, rows: slice, group: Array) -> dict[str, Array]:
    if not fit.is_line:
        return per_cell.predict(fit, aligned, rows)
    return {"wind_speed": _line(fit["slope"], fit["offset"], group, aligned.x[rows])}


def _line(slope: Array, offset: Array, group: Array, x: Array) -> Array:
    values = np.empty(x.shape)
    for rows in tiles(x):
        on_lines(slope, offset, by_cell(group[rows], slope.shape[1]), x[rows], values[rows])
    return values


def _direction(fit: Fit, aligned: AlignedArrays, by_method: Mapping[str, Array]) -> Array:
    own = by_method.get("wind_direction")
    if own is not None and not np.isnan(own).any():
        return circle.wrap(own, overwrite=True)
    turned = veer.apply(fit["veer"], fit.options.grouping, aligned.time, aligned.x_direction)
    return turned if own is None else np.where(np.isnan(own), turned, circle.wrap(own))


def extend(fit: Fit, arrays: LongTermArrays, names: tuple[str, ...] = ("wind_speed",)) -> dict[str, Array]:
    """The long-term (time, cells) series from a given fit, with the site's own values kept."""
    inner, outer = arrays.overlap
    return keep_measured(
        predict(fit, arrays.long, names), arrays.concurrent[inner].site, outer, fit["fitted"]
    )
