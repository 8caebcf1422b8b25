"""The studies: clocks, long records, gaps and methods."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmcp.core import circle
from xmcp.core.errors import McpError, unknown
from xmcp.plot import canvas, kinds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ONE_HOUR, _ONE_DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")


def lag(given: Any, ax: Any) -> "Axes":
    """The correlation by shift, from the result of `find_lag`."""
    lags = kinds.result(given, "find_lag", "lag", "shift", lines=True)
    axes, entries = canvas.one(ax), []
    hours = lags["shift"].values / _ONE_HOUR
    peaks = zip(np.ravel(lags["lag"].values / _ONE_HOUR), np.ravel(lags["r_at_lag"].values), strict=True)
    for i, ((name, r), (best, height)) in enumerate(zip(kinds.along(lags["r"], "shift"), peaks, strict=True)):
        known, style = np.isfinite(r.values), canvas.line_style(i)
        if known.any():
            at = [int(np.abs(hours[known] - best).argmin())]
            (line,) = axes.plot(hours[known], r.values[known], markevery=at, **style)
            entries.append((line, canvas.titled(name, f"r = {height:.3f} at {spoken_shift(best)}")))
    axes.axvline(0, color=canvas.GREY, linewidth=0.8)
    axes.set(xlabel="Shift of the site's stamps (h)", ylabel="Correlation r")
    axes.margins(x=0)
    axes.locator_params("x", steps=[1, 1.2, 2, 3, 6, 10], nbins=7)
    canvas.legend(axes, entries, above=2)
    return axes


def spoken_shift(hours: float) -> str:
    """Such as '−2 h 10 min'."""
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    parts = [f"{count} {unit}" for count, unit in ((whole, "h"), (minutes, "min")) if count]
    return ("−" if hours < 0 else "+") + " ".join(parts) if parts else "0 h"


def consistency(given: Any, ax: Any) -> "Axes":
    """Yearly means, their trend and their steps, from the result of `consistency`."""
    record = kinds.result(given, "consistency", "consistency", "year")
    ratio = "reference_yearly_mean" in record
    values = 100 * record["yearly_index"].values if ratio else record["yearly_mean"].values
    years, axes = record["year"].values.astype(float), canvas.one(ax)
    known = np.isfinite(values)
    if not known.any():
        raise McpError("there is nothing to draw: no year has a mean.")
    mean, slope = values[known].mean(), float(record["trend"])
    (points,) = axes.plot(years, values, linewidth=1, **canvas.line_style(0))
    (trend,) = axes.plot(
        years, mean * (1 + slope * (years - years[known].mean())), "--", color=canvas.ink(), lw=1
    )
    rate = f"{canvas.signed(100 * slope, '.2f')} ± {100 * float(record['trend_error']):.2f}"
    entries = [(points, "Yearly mean"), (trend, f"Trend {rate} % a year")]
    if int(record["step_count"]):
        level = record["level"].values * mean / np.nanmean(record["level"].values)
        (line,) = axes.plot(_year(record["month"].values), level, color=canvas.RED, drawstyle="steps-post")
        entries.append((line, "Level between steps"))
        for time, size in zip(record["step_time"].values, record["step_size"].values, strict=True):
            if np.isfinite(size):
                axes.axvline(_year(time), color=canvas.RED, linewidth=0.8, linestyle=":")
                text = f" {canvas.signed(100 * size, '.0f')} %"
                axes.text(
                    _year(time), 0.99, text, transform=axes.get_xaxis_transform(), va="top", size="small"
                )
    axes.set(xlabel="Year", ylabel="Ratio to the reference (% of its mean)" if ratio else "Mean speed (m/s)")
    axes.margins(y=0.12)
    axes.locator_params("x", integer=True, steps=[1, 2, 5, 10], nbins=7)
    canvas.legend(axes, entries, above=3)
    return axes


def _year(time: Any) -> Any:
    """Months on an axis whose whole numbers are the middles of years."""
    return 1969.5 + time.astype("datetime64[M]").astype(float) / 12


def gap_map(given: Any, name: str, ax: Any) -> "Axes":
    """A variable of a gap study, by the start and length of the gap."""
    study = kinds.result(given, "gap_study", "gap_map", "gap", "start").sortby("gap")
    values = kinds.variable(study, name, "gap", "start")
    field, meaning = values.values, str(values.attrs.get("long_name", name))
    if not np.isfinite(field).any():
        raise McpError(f"there is nothing to draw: {name!r} is NaN in every case.")
    settings: dict[str, Any] = {"cmap": "viridis"}
    if (whole := study.get(f"gap_free_{name.removeprefix('filled_')}")) is not None:
        field = circle.difference(field, whole.values) if "direction" in name else field - whole.values
        reach = np.nanmax(np.abs(field)) or 1
        colours = canvas.shades("#053061", "#4393C3", "#F4F4F4", "#E08214", "#7F3B08")
        settings, meaning = {"cmap": colours, "vmin": -reach, "vmax": reach}, f"change of {_spoken(name)}"
    axes = canvas.one(ax, (9, min(2.8 + 0.15 * len(field), 5)), grid=False)
    if drawn := "hole_start" in study.coords or study.sizes["start"] < 2:
        edges = np.arange(study.sizes["start"] + 1) + 0.5
    else:
        starts = study["start"].values
        edges = np.append(starts, starts[-1] + (starts[-1] - starts[-2]))
    mesh = axes.pcolormesh(edges, np.arange(len(field) + 1) - 0.5, field, rasterized=True, **settings)
    shown = np.arange(0, len(field), 1 + len(field) // 14)
    axes.set_yticks(shown, [f"{days:.3g}" for days in study["gap"].values[shown] / _ONE_DAY])
    axes.set(ylabel="Length of the gap (days)", xlabel="Case")
    axes.patch.set(hatch="////", edgecolor="#CCCCCC")  # no case is not the same as no change
    if drawn:
        axes.locator_params("x", integer=True, min_n_ticks=1)
    else:
        canvas.date_axis(axes, "Start of the gap")
    canvas.colour_bar(axes, mesh, canvas.with_unit(meaning, values.attrs.get("units")))
    return axes


def gap_curve(given: Any, name: str, ax: Any) -> "Axes":
    """How much a gap changes a variable of a gap study, by the gap's length."""
    study = kinds.result(given, "gap_study", "gap_curve", "gap").sortby("gap")
    known = [str(key).removesuffix("_p95") for key in study if str(key).endswith("_p95")]
    if name not in known:
        raise unknown("variable to draw", name, known)
    axes, entries = canvas.one(ax), []
    names = [key for key in (name, f"filled_{name}") if key in known]
    for i, key in enumerate(names):
        case = "" if len(names) == 1 else ", filled" if i else ", not filled"
        for suffix, text, dashes in (("rmse", "RMS", "-"), ("p95", "95th percentile", "--")):
            values = study[f"{key}_{suffix}"]
            days = study["gap"].values / _ONE_DAY
            (line,) = axes.plot(days, values, linestyle=dashes, **canvas.line_style(i))
            entries.append((line, text + case))
    label = canvas.with_unit(f"change of {_spoken(name)}", values.attrs.get("units"))
    axes.set(xlabel="Length of the gap (days)", ylabel=label, xlim=(0, None), ylim=(0, None))
    canvas.legend(axes, entries, above=2)
    return axes


def _spoken(name: str) -> str:
    return name.replace("long_term", "long-term").replace("_", " ").replace("weibull", "Weibull")


def methods(given: Any, score: str, ax: Any) -> "Axes":
    """One score of each method, from the result of `cross_validate`."""
    scores = kinds.result(given, "cross_validate", "methods", "method").sortby("ranking")
    values: xr.DataArray = kinds.variable(scores, score, "method")
    rows = np.arange(len(values))
    axes = canvas.one(ax, (6.4, 1.5 + 0.36 * len(rows)))
    entries = [(axes.plot(values, rows, "o", color=canvas.BLUE, markersize=7, zorder=3)[0], "All blocks")]
    if (blocks := scores.get(f"{score}_by_block")) is not None:
        each = blocks.transpose("method", ...).values.reshape(len(rows), -1)
        axes.hlines(rows, each.min(1), each.max(1), color=canvas.PALE, linewidth=2)
        (marks,) = axes.plot(each.ravel(), rows.repeat(each.shape[1]), "|", color=canvas.GREY, markersize=8)
        canvas.legend(axes, [*entries, (marks, "Each block")], above=2)
    numbers = axes.secondary_yaxis("right")
    numbers.set_ticks(rows, [f"{value:.3f}".replace("-", "−") for value in values.values], size="small")
    numbers.spines[:].set_visible(False)
    axes.set_yticks(rows, [canvas.plain(label) for label in scores["method"].values])
    for side in (axes, numbers):
        side.tick_params(axis="y", length=0)
    meaning = values.attrs.get("long_name", score)
    if score not in ("long_term_mean", "ranking"):
        meaning = f"held-out {meaning}"
    axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=canvas.with_unit(meaning, values.attrs.get("units")))
    axes.ticklabel_format(axis="x", useOffset=False)
    return axes
