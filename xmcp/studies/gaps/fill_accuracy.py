"""How well a filled series as a whole would match the truth (Enoki and Ishihara 2024)."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import xarray as xr

from xmcp.checks import gate
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.core import circle
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import check_choice
from xmcp.core.groups import group_sums
from xmcp.core.moments import Moments
from xmcp.correction.fill_gaps import predicted_on
from xmcp.methods import Linear
from xmcp.model.fitted_pairing import FittedPairing
from xmcp.resource.year import sensor_of
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.sweep import Sweep
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import DAY

_VALIDATED = 0.6  # the measured share above which the paper validated its formulas
_IDEAL = {"r2": 1, "slope": 1, "offset": 0}
_QUANTITIES = {
    "wind_speed": ("", "speed", "m s-1"),
    "wind_direction": ("direction_", "direction", "degree"),
    "wind_speed_std": ("std_", "standard deviation of speed", "m s-1"),
}

# The paper's tables 2 and 3: the limits of the lower grade, and then of the higher.
_ACCURACY = {
    "": ({"slope": 0.03, "r2": 0.97}, {"slope": 0.02, "r2": 0.98}),
    "direction_": ({"slope": 0.05, "r2": 0.95, "offset": 10}, {"slope": 0.03, "r2": 0.97, "offset": 5}),
}
_AVAILABILITY = {"monthly": (0.80, 0.85), "overall": (0.85, 0.90)}


def fill_accuracy(fitted_pairing: FittedPairing, through_origin: bool) -> xr.Dataset:
    """The result of `.mcp.fill_accuracy`: at the site's own step, as the series of `fill_gaps` is."""
    check_choice("through_origin", through_origin, (False, True))
    pairing, cell_dims = fitted_pairing.pairing, fitted_pairing.cell_dims
    axis = pairing.site.axis.completed()[0]
    site, predicted = (
        remap(pairing.site.measured().select(*_QUANTITIES), axis, 0),
        predicted_on(fitted_pairing, axis),
    )
    names = [name for name in _QUANTITIES if name in site.data and name in predicted.data]
    inputs = {
        (side, name): wind.cell_dims.align(wind.data[name], cell_dims)
        for side, wind in (("measured", site), ("predicted", predicted))
        for name in names
    }
    months, month = np.unique(axis.centres.astype("datetime64[M]"), return_inverse=True)
    kernel = partial(_sums, names=names, months=len(months))
    sums = Sweep(kernel, inputs, (len(axis), *cell_dims.shape), month.__getitem__).totals(
        pairing.options.progress
    )
    variables: dict[str, xr.Variable] = {}
    for name in names:
        variables |= _accuracy(cell_dims, name, sums, len(axis), through_origin)
    pairs, measured, filled = (sums[f"wind_speed/{part}"][:, 0] for part in ("pairs", "measured", "filled"))
    if (share := divide(measured, measured + filled)[pairs > 0].min(initial=1)) < _VALIDATED - 1e-9:
        doubt = Finding(sensor_of(pairing.site), "mostly_filled", "doubted", size=float(share))
        gate.admit([doubt], Trust.from_attrs(pairing.site.attrs))
    variables |= _availability(cell_dims, sums["months"], np.bincount(month), axis.time_grid.length)
    history = "\n".join(
        [pairing.history("fill_accuracy", through_origin=through_origin), *fitted_pairing.notes]
    )
    start = xr.Variable("month", months.astype("datetime64[ns]"), {"long_name": "start of the month (UTC)"})
    return cell_dims.dataset(variables, history, {"month": start})


def _accuracy(
    cell_dims: CellDims, name: str, sums: Mapping[str, Array], steps: int, through_origin: bool
) -> dict[str, xr.Variable]:
    """The results for one of the `_QUANTITIES`, over a period of so many `steps`."""
    prefix, words, unit = _QUANTITIES[name]
    pairs, measured, filled = (Moments(sums[f"{name}/{part}"].T) for part in ("pairs", "measured", "filled"))
    share = divide(measured.count, measured.count + filled.count)
    mcp = _regression(pairs, through_origin and name != "wind_direction")
    final = {
        key: ideal + (1 - share) * (mcp[key] - ideal) for key, ideal in _IDEAL.items()
    }  # eqs. 12, 18, 20
    table = {
        f"{prefix}availability": (measured.count / steps, "1", f"share of the period with a measured {words}")
    }
    for key in _IDEAL:
        own = unit if key == "offset" else "1"
        table[f"{prefix}{key}"] = final[key], own, f"{key} of the true {words} on the filled series"
        table[f"{prefix}mcp_{key}"] = mcp[key], own, f"{key} of the measured {words} on its prediction"
    if name != "wind_direction":
        # Eqs. 2 and 5 are the mean and variance of the two parts' pooled sums.
        whole, short = Moments(measured.sums + filled.sums), prefix[:-1] or "speed"
        mean, variance = (np.where(pairs.count > 0, v, np.nan) for v in (whole.mean_x, whole.var_x))
        table[f"mean_{short}"] = mean, unit, f"mean of the filled series' {words}"
        table[f"{short}_variance"] = variance, "m2 s-2", f"variance of the filled series' {words}"
    variables = {
        key: cell_dims.variable(v, units=own, long_name=text) for key, (v, own, text) in table.items()
    }
    if prefix in _ACCURACY:
        met = [_meets(final, limits) for limits in _ACCURACY[prefix]]
        meaning = f"acceptance of the {words}"
        variables[f"{prefix}grade"] = _grade(cell_dims, met, final["r2"], meaning, "minimum best_practice")
    return variables


def _availability(cell_dims: CellDims, counts: Array, steps: Array, length: int) -> dict[str, xr.Variable]:
    """From (cells, 2, months) counts of speeds before and after filling, and each month's `steps`."""
    # A record kept in local time reaches a few hours into one more month of UTC, which must not fail it.
    graded = steps * length >= min(DAY, steps.max() * length)
    variables, share = {}, partial(cell_dims.variable, units="1")
    for prefix, when, count in (("", "before", counts[:, 0]), ("filled_", "after", counts[:, 1])):
        monthly, overall = count / steps, count.sum(1) / steps.sum()
        variables[f"{prefix}monthly_availability"] = share(
            monthly, "month", long_name=f"share of the month with a speed {when} filling"
        )
        if prefix:
            variables["filled_availability"] = share(
                overall, long_name="share of the period with a speed after filling"
            )
        for kind, worst in (("monthly", monthly[:, graded].min(1)), ("overall", overall)):
            met = [worst >= limit for limit in _AVAILABILITY[kind]]
            meaning = f"acceptance of the {kind} availability {when} filling"
            variables[f"{prefix}{kind}_grade"] = _grade(
                cell_dims, met, worst, meaning, "pre_commercial commercial"
            )
    return variables


def _grade(cell_dims: CellDims, met: list[Array], score: Array, meaning: str, words: str) -> xr.Variable:
    """How many of the two limits are `met`, or -1 where there is no `score`."""
    values = np.where(np.isfinite(score), np.sum(met, 0), -1).astype(np.int8)
    flags = {"flag_values": np.arange(-1, 3, dtype=np.int8), "flag_meanings": f"none fail {words}"}
    return cell_dims.variable(values, units="1", long_name=meaning, **flags)


def _sums(
    arrays: dict[tuple[str, str], Array], month: Array, _: None, names: list[str], months: int
) -> dict[str, Array]:
    sums = {}
    for name in names:
        measured, predicted = arrays["measured", name], arrays["predicted", name]
        filled = np.where(np.isnan(measured), predicted, np.nan)
        # 359° against a prediction of 1° enters the regression as -1°.
        near = predicted + circle.difference(measured, predicted) if name == "wind_direction" else measured
        for part, pair in (
            ("pairs", (predicted, near)),
            ("measured", (measured,) * 2),
            ("filled", (filled,) * 2),
        ):
            sums[f"{name}/{part}"] = Moments.of(*pair).sums.T
    before, predictable = (np.isfinite(arrays[side, "wind_speed"]) for side in ("measured", "predicted"))
    counts = group_sums(np.broadcast_to(month[:, None], before.shape), months, before, before | predictable)
    return sums | {"months": counts.swapaxes(0, 1)}


def _regression(pairs: Moments, through_origin: bool) -> dict[str, Array]:
    """Measured (y) on predicted (x); R² is about the 1:1 line (eq. 8)."""
    line = Linear(through_origin=through_origin)
    slope = line.slope(pairs)
    square = pairs.mean_xx - 2 * pairs.mean_xy + pairs.mean_yy
    return {
        "r2": 1 - square / np.where(pairs.y_varies, pairs.var_y, np.nan),
        "slope": slope,
        "offset": line.offset(pairs, slope),
    }


def _meets(regression: Mapping[str, Array], limits: Mapping[str, float]) -> Array:
    close = (np.abs(regression["slope"] - 1) <= limits["slope"]) & (regression["r2"] > limits["r2"])
    return np.asarray(close & (np.abs(regression["offset"]) <= limits.get("offset", np.inf)))
