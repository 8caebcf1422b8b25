"""Fitting aligned arrays: speed by the method, and veer, turbulence and residuals alike for every method."""

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.groups import group_sums
from xmcp.core.moments import Moments
from xmcp.fitting import lines, per_cell, residuals, veer
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit
from xmcp.fitting.predict_arrays import expectation
from xmcp.methods import Auto, Linear
from xmcp.methods.auto_quantity import AutoQuantity


def fit(aligned: AlignedArrays, options: Options, repeats: Array | None = None) -> Fit:
    """Fit each cell. A cell that cannot be fitted predicts NaN.

    `repeats`, whole numbers that broadcast to (time, cells), says how often each row counts in a bootstrap.
    """
    if not options.use_filled:
        aligned = aligned.measured()
    rows, grouping = lines.fit_rows(aligned, options), options.grouping
    if repeats is not None:
        repeats = np.broadcast_to(repeats, rows.shape)
        rows = rows & (repeats > 0)
    group = np.where(rows, grouping.index(aligned.time, aligned.x_direction), len(grouping))
    is_line = lines.fits_from_sums(options.method)
    tables = {} if is_line else per_cell.fit(aligned, options, rows, repeats)
    if is_line or isinstance(options.method, Auto | AutoQuantity):
        own = group if is_line else np.where(np.isnan(aligned.x), len(grouping), group)
        sums = _sums(aligned.x, aligned.y, own, len(grouping), aligned.site.get("weight"), repeats)
        slope, offset, pool = lines.solve(
            options.method if is_line else Linear(), sums, options, aligned.step
        )
        tables = {"pool": pool, "fitted": np.isfinite(slope[:, -1]), **tables}
        tables |= {"slope": slope, "offset": offset, "count": sums[0]}
    tables |= veer.fit(aligned, options, group, repeats)
    tables["veer"] = np.where(tables["fitted"][:, None], tables["veer"], np.nan)
    if "wind_speed_std" in aligned.site and "wind_speed_std" in aligned.references[0]:
        x, y = aligned.references[0]["wind_speed_std"], aligned.site["wind_speed_std"]
        known = np.where(np.isfinite(x + y) & tables["fitted"], group, len(grouping))
        sums = _sums(x, y, known, len(grouping), None, repeats)
        tables["std_slope"], tables["std_offset"], _ = lines.solve(Linear(), sums, options, aligned.step)
    if options.scatter:
        speed, direction = expectation(Fit(options, tables), aligned)
        turn = circle.difference(aligned.y_direction, direction)
        tables |= residuals.fit(options, group, speed, aligned.y - speed, turn)
    return Fit(options, tables)


def _sums(x: Array, y: Array, group: Array, count: int, weight: Array | None, repeats: Array | None) -> Array:
    if repeats is None:
        return Moments.by_group(x, y, group, count, weight).sums
    sums = Moments.by_group(x, y, group, count, repeats if weight is None else weight * repeats).sums
    sums[0] = group_sums(group, count, repeats)[0]
    return sums
