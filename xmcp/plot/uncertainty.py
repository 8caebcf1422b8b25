"""How far a result can be trusted: the budget, the exceedance curve and the backtest."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmcp.core.errors import McpError, check_choice
from xmcp.plot import canvas, kinds
from xmcp.series.units import SPEED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COMPONENTS = {
    "sampling": "Sampling",
    "season": "Seasonal change",
    "drift": "Drift between years",
    "bias": "Bias of the method",
    "filling": "Filled values",
    "shape": "Shape of the distribution",
    "shear": "Shear to this height",
    "missing_months": "Months that the reference lacks",
    "predicted_reference": "Predicted reference",
    "reference_period": "Length of the reference",
    "horizon": "Years to come",
}
_STATISTICS = {"weibull_A": "Weibull A", "weibull_k": "Weibull k"}


def component_label(name: str) -> str:
    """A component of `uncertainty` in words for a reader."""
    return COMPONENTS.get(name, name[:1].upper() + name[1:] if name.startswith("link through ") else name)


def _checked_budget(given: Any, plot: str) -> xr.Dataset:
    result = kinds.result(given, "uncertainty", plot, "component", "probability")
    if not np.isfinite(result["standard_error"]):
        raise McpError("there is nothing to draw: this cell has no uncertainty.")
    return result


def _unit(result: xr.Dataset) -> str:
    return str(result["estimate"].attrs.get("units", SPEED))


def budget_and_exceedance(given: Any, ax: Any) -> Any:
    """The two figures of an `uncertainty` result, side by side."""
    result = _checked_budget(given, "uncertainty")
    if canvas.is_single(ax):
        raise McpError("plot.uncertainty() needs two Axes. On one, draw plot.budget() or plot.exceedance().")
    axes = canvas.panels(ax, 2, (10, 3.8))
    budget(result, axes[0])
    exceedance(result, axes[1])
    return axes


def budget(given: Any, ax: Any) -> "Axes":
    """A bar for each component of an `uncertainty` result, and one for their total."""
    result = _checked_budget(given, "budget")
    parts = result["components"].sortby(-result["components"])
    names = [*map(component_label, parts["component"].values), "Total, in quadrature"]
    values = np.append(parts.values, result["standard_error"].values)
    axes = canvas.one(ax, (6.4, 1.2 + 0.34 * len(names)))
    bars = axes.barh(range(len(names)), values, 0.68, color=[canvas.SKY] * len(parts) + [canvas.BLUE])
    shares = 100 * values / (float(result["estimate"]) or np.nan)
    axes.bar_label(bars, [f"{share:.1f} %" for share in shares], padding=3, size="small")
    axes.set_yticks(range(len(names)), [canvas.plain(name) for name in names])
    axes.set(xlim=(0, 1.2 * values.max() or 1), ylim=(len(names) - 0.4, -0.6))
    axes.set_xlabel(canvas.with_unit("Standard error", _unit(result)))
    axes.locator_params("x", nbins=5)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    return axes


def exceedance(given: Any, ax: Any) -> "Axes":
    """The probability of exceeding each value, from the result of `uncertainty`."""
    result, axes = _checked_budget(given, "exceedance"), canvas.one(ax)
    standard = np.linspace(-3.2, 3.2, 200)
    values = float(result["estimate"]) + float(result["standard_error"]) * standard
    chances = [100 * NormalDist().cdf(-z) for z in standard[values >= 0]]
    axes.plot(values[values >= 0], chances, color=canvas.BLUE, lw=2)
    what, spec = ("Mean speed", ".2f") if _unit(result) == SPEED else ("Energy", ",.0f")
    band = axes.axvspan(
        float(result["lower"]), float(result["upper"]), color=canvas.SKY, alpha=0.16, linewidth=0
    )
    for name, value in zip(result["probability"].values, result["exceedance"].values, strict=True):
        point = value, float(name[1:])
        axes.plot(*point, "o", color=canvas.BLUE, markeredgecolor="white", markersize=7)
        axes.annotate(f"{name}: {value:{spec}}", point, (7, 2), textcoords="offset points", size="small")
    over = "over the years to come" if "horizon" in result["component"] else "over the long term"
    axes.set(ylabel="Probability of exceeding it (%)", ylim=(0, 106))
    axes.set_xlabel(canvas.with_unit(f"{what} {over}", _unit(result)))
    axes.margins(x=0)
    axes.ticklabel_format(axis="x", useOffset=False)
    if confidence := result["lower"].attrs.get("confidence"):
        canvas.legend(axes, [(band, f"{100 * confidence:g} % interval")], above=1)
    return axes


def backtest(given: Any, statistic: str, ax: Any) -> "Axes":
    """The RMS error by the length of the campaign, from the result of `backtest`."""
    errors = kinds.result(given, "backtest", "backtest", "months", "statistic").sortby("months")
    check_choice("statistic", statistic, errors["statistic"].values.tolist())
    errors, axes, entries = errors.sel(statistic=statistic), canvas.one(ax), []
    months = errors["months"].values
    for i, (name, rmse) in enumerate(kinds.along(errors["rmse"], "months")):
        entries.append((axes.plot(months, 100 * rmse.values, **canvas.line_style(i))[0], name or "Corrected"))
    _, bare = next(kinds.along(errors["uncorrected_rmse"], "months"))
    entries.append((axes.plot(months, 100 * bare.values, "x--", color=canvas.GREY)[0], "Not corrected"))
    what = canvas.plain(_STATISTICS.get(statistic, statistic.replace("_", " ")))
    axes.set(xlabel="Length of the campaign (months)", ylabel=f"RMS error of {what} (%)", ylim=(0, None))
    axes.set_xticks(months[:: 1 + len(months) // 16])
    canvas.legend(axes, entries, above=3)
    return axes
