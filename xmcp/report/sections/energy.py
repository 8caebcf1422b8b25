"""From gross energy to P50, and through the budget of uncertainty down to P90."""

from collections.abc import Iterator, Sequence
from functools import partial

import xarray as xr

from xmcp.io.power_curve import as_power_curve
from xmcp.plot import resource, uncertainty
from xmcp.report.analysis import Analysis
from xmcp.report.markup import WIDE, Html, facts, figure, number, side_by_side
from xmcp.report.table import Table
from xmcp.resource.power_curve import PowerCurve, named_losses


def energy(analysis: Analysis) -> list[Html]:
    """The turbine, its losses one by one, and where and when the energy comes."""
    if (produced := analysis.energy) is None:
        return []
    curve, losses = as_power_curve(analysis.request.power_curve), named_losses(analysis.turbine.get("losses"))
    left = float(produced["energy"])
    rows = [("Gross energy", "", number(left, ",.0f"))]
    for name, share in losses.items():
        rows.append((f"Loss: {name}", number(100 * share, ".1f"), number(-share * left, ",.0f")))
        left *= 1 - share
    factors = f"{number(100 * produced['capacity_factor'], '.1f', '%')} gross"
    if losses:
        lost = 100 * (1 - produced["net_energy"] / produced["energy"])
        rows.append(("Net energy, P50", number(lost, ".1f"), number(produced["net_energy"], ",.0f")))
        factors += f", {number(100 * produced['net_capacity_factor'], '.1f', '%')} net"
    details = [
        ("Power curve", curve.name != PowerCurve.name and curve.name),
        ("The curve's air density", number(curve.density, ".3f", "kg/m³")),
        ("Rated power", number(curve.rated_power, ",.0f", "kW")),
        ("Mean air density", number(produced["air_density"], ".3f", "kg/m³")),
        ("Air density from", produced.attrs.get("air_density_source")),
        ("Capacity factor", factors),
        ("Sensitivity", f"{number(produced['sensitivity'], '.2f', '%')} of energy for 1 % of speed"),
    ]
    caption = "One turbine at the mast, in a year of 8,766 hours. Each loss is a share of what is left."
    table = Table.from_rows(
        "energy", ("From gross to net", "Loss (%)", "MWh a year"), rows, caption, [len(rows) - 1]
    )
    picture = figure(partial(resource.energy, produced), "Gross energy by sector and by month.", WIDE, (1, 2))
    return [facts(details), table, picture]


def budget(analysis: Analysis) -> list[Html]:
    """Each standard error, their total, and the values that are exceeded."""
    final, in_energy = analysis.budget, analysis.energy_budget is not None
    head = ["Component", "Of speed (%)", "m/s", *(["Of energy (%)", "MWh a year"] * in_energy)]
    rows = list(_components([analysis.speed_budget, *[final] * in_energy]))
    caption = "Standard errors. They are taken as independent, and add in quadrature."
    unit, spec = ("MWh", ",.0f") if in_energy else ("m/s", ".2f")
    horizon = analysis.horizon
    periods = {
        f"{years} year{'s' * (years > 1)}": final.sel(years=years) for years in final["years"].values.tolist()
    }
    figures = {
        name: (of["standard_error_by_years"], of["exceedance_by_years"]) for name, of in periods.items()
    }
    own = "The reference's period" if horizon is None else f"{horizon:g} year{'s' * (horizon > 1)}"
    figures[own] = final["standard_error"], final["exceedance"]
    exceeded = Table.from_rows(
        "exceedance",
        ("Mean over", f"Standard error ({unit})", *(f"{p} ({unit})" for p in final["probability"].values)),
        [(name, *(number(v, spec) for v in (error, *values))) for name, (error, values) in figures.items()],
        f"The mean {'yearly energy' if in_energy else 'speed'}. P90 is exceeded with a probability of 90 %.",
        [list(figures).index(own)],
    )
    return [
        Table.from_rows("uncertainty", head, rows, caption, [len(rows) - 1]),
        exceeded,
        side_by_side(
            figure(
                partial(uncertainty.budget, final), "What the uncertainty is made of, with shares of P50."
            ),
            figure(partial(uncertainty.exceedance, final), "The value exceeded with each probability."),
        ),
    ]


def _components(budgets: Sequence[xr.Dataset]) -> Iterator[list[str]]:
    """A row for each component of the last budget, with its share and size in each budget that has it."""
    errors = [{**b["components"].to_series(), None: b["standard_error"]} for b in budgets]
    for name in errors[-1]:
        row = ["Total" if name is None else uncertainty.component_label(name)]
        for of, own, spec in zip(budgets, errors, (".3f", ",.0f"), strict=False):
            known = name in own
            row += (
                [number(100 * own[name] / of["estimate"], ".2f"), number(own[name], spec)]
                if known
                else ["", ""]
            )
        yield row
