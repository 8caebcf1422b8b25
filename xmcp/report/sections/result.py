"""The first screen: the answer, and whatever puts it in doubt."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, aside, number, tag
from xmcp.report.site import was_cleaned
from xmcp.report.words import at_height, first_sentence, period_of
from xmcp.series.time.steps import MONTH


def result(analysis: Analysis, warnings: Sequence[str]) -> list[Html]:
    """`warnings` are all those of the page."""
    request, speed = analysis.request, analysis.speed_budget
    estimate, error = float(speed["estimate"]), float(speed["standard_error"])
    share = number(100 * error / (estimate or np.nan), ".1f", "%")
    interval = f"{number(speed['lower'], '.2f')} to {number(speed['upper'], '.2f', 'm/s')}"
    tiles = {
        f"Long-term mean speed{at_height(analysis.series)}": number(estimate, ".2f", "m/s"),
        f"{100 * request.confidence:g} % interval": interval,
        "Standard error": f"{number(error, '.2f', 'm/s')} ({share})",
    }
    over = period_of(analysis.series)
    if request.horizon is not None:
        over = f"the next {request.horizon:g} years, in the climate of {over}"
    own = [*(request.terms or ()), *(request.energy_terms or ())]
    doubts = [tag("li", tag("a", first_sentence(message), href="#warnings")) for message in warnings]
    doubts += [tag("li", text) for text in _assumptions(analysis)]
    count = f" ({len(warnings)} warning{'s' * (len(warnings) > 1)})" if warnings else ""
    box = tag("div", tag("h3", f"What puts it in doubt{count}"), tag("ul", *doubts), class_="notice")
    return [
        *([] if analysis.energy_budget is None else [_energy_tiles(analysis.energy_budget, analysis)]),
        _tiles(tiles, leading=analysis.energy_budget is None),
        tag("p", f"For {over}, by the method ", tag("code", analysis.method), f", from {_basis(analysis)}."),
        box if doubts else tag("p", "The checks found nothing that puts it in doubt."),
        aside(
            f"The analyst's own terms in the uncertainty are: {'; '.join(map(str, own))}. " if own else "",
            f"The uncertainty leaves out: {analysis.budget.attrs['not_included']}.",
        ),
    ]


def _tiles(tiles: Mapping[str, str], leading: bool) -> Html:
    parts = (tag("p", tag("span", name), tag("strong", value)) for name, value in tiles.items())
    return tag("div", *parts, class_="tiles leading" if leading else "tiles")


def _energy_tiles(budget: xr.Dataset, analysis: Analysis) -> Html:
    horizon, kind = analysis.request.horizon, "Net" if analysis.request.losses else "Gross"
    years = 20 if horizon is None or horizon == 1 else 1
    figures = {
        f"{kind} energy a year, P50": budget["estimate"],
        f"P90 {_over(horizon)}": budget["exceedance"].sel(probability="P90"),
        f"P90 {_over(years)}": budget["exceedance_by_years"].sel(probability="P90", years=years),
    }
    return _tiles({name: number(value, ",.0f", "MWh") for name, value in figures.items()}, leading=True)


def _over(years: float | None) -> str:
    if years is None:
        return "of the reference's period"
    return "of any one year" if years == 1 else f"over the next {years:g} years"


def _basis(analysis: Analysis) -> str:
    months = float(analysis.model.scores["count"]) * analysis.pairing.time_grid.length / MONTH
    labels = [analysis.candidates.labels[i] for i in analysis.used]
    whose = "the references" if len(labels) > 1 else "the reference"
    if len(analysis.candidates) > 1:
        whose += f" {', '.join(labels)}"
    return f"{months:.1f} months of measurements concurrent with {whose}"


def _assumptions(analysis: Analysis) -> Iterator[str]:
    """What a reader must know of the result, though nothing is wrong with the data."""
    request, wind = analysis.request, analysis.site.wind
    if (start := wind.attrs.get("extrapolated_from")) is not None:
        error = wind.attrs.get("shear_error")
        adds = "" if error is None else f", with a standard error of {number(100 * error, '.1f', '%')}"
        yield f"The speed{at_height(wind)} was not measured: it is extrapolated from {start:g} m{adds}."
    if not (request.clean or was_cleaned(wind)) or "checks=()" in "".join(analysis.site.calls):
        yield "The sensors were not checked for faults."
    if request.power_curve is None:
        return
    if request.air_density is None and analysis.site.density is None:
        density = number(request.power_curve.density, ".3f", "kg/m³")
        yield f"The site's air density is not known, so the power curve's {density} stands in."
    if not request.losses:
        yield "No losses were given, so the energy is gross."
    if not (request.terms or request.energy_terms):
        yield "No errors of instruments or of the turbine were given, so a full P90 is lower than this one."
