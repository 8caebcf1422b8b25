"""The first screen: the answer, whatever puts it in doubt, and a reviewer's checklist."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from xmcp.checks import wording
from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, aside, number, tag
from xmcp.report.table import Table
from xmcp.report.words import at_height, period_of, sensor_in, sentence
from xmcp.series.time.steps import MONTH, YEAR

_DONE = {"corrected": "this was corrected", "doubted": "this weakens the result"}


def result(analysis: Analysis) -> list[Html]:
    """The figures, what they rest on, and what a reader must know of them."""
    request, speed = analysis.request, analysis.speed_budget
    estimate, error = float(speed["estimate"]), float(speed["standard_error"])
    share = number(100 * error / (estimate or np.nan), ".1f", "%")
    interval = f"{number(speed['lower'], '.2f')} to {number(speed['upper'], '.2f', 'm/s')}"
    tiles = {
        f"Long-term mean speed{at_height(analysis.series)}": number(estimate, ".2f", "m/s"),
        f"{100 * request.options.get('confidence', 0.9):g} % interval": interval,
        "Standard error": f"{number(error, '.2f', 'm/s')} ({share})",
    }
    over = period_of(analysis.series)
    if analysis.horizon is not None:
        over = f"the next {analysis.horizon:g} years, in the climate of {over}"
    doubts = [tag("li", text) for text in _doubts(analysis)]
    box = tag("div", tag("h3", "What a reader should know"), tag("ul", *doubts), class_="notice")
    scope = f"The uncertainty leaves out: {analysis.budget.attrs['not_included']}."
    if own := _own_terms(analysis):
        scope = (
            f"The uncertainty includes the analyst's own terms: {'; '.join(own)}. It leaves out any other "
            "error of the instruments, of flow modelling or of the turbine, and any change of climate."
        )
    return [
        *([] if analysis.energy_budget is None else [_energy_tiles(analysis.energy_budget, analysis)]),
        _tiles(tiles, leading=analysis.energy_budget is None),
        tag(
            "p",
            f"For {over}, by the method ",
            tag("code", analysis.method.name),
            f", from {_basis(analysis)}.",
        ),
        box if doubts else tag("p", "The checks found nothing that puts it in doubt."),
        aside(scope),
    ]


def _tiles(tiles: Mapping[str, str], leading: bool) -> Html:
    parts = (tag("p", tag("span", name), tag("strong", value)) for name, value in tiles.items())
    return tag("div", *parts, class_="tiles leading" if leading else "tiles")


def _energy_tiles(budget: xr.Dataset, analysis: Analysis) -> Html:
    horizon, kind = analysis.horizon, "Net" if analysis.turbine.get("losses") else "Gross"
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
    saved = ", with a model that was fitted before" if analysis.request.model else ""
    names = ", ".join(reference.label for reference in analysis.used)
    return f"{_months(analysis):.1f} months of measurements concurrent with {names}{saved}"


def _months(analysis: Analysis) -> float:
    """The most that the site shares with any of the references that were used."""
    return max(reference.months for reference in analysis.used)


def _own_terms(analysis: Analysis) -> list[str]:
    return [
        str(name)
        for terms in analysis.request.among("terms", "energy_terms").values()
        for name in terms or ()
    ]


def _doubts(analysis: Analysis) -> Iterator[str]:
    """What was doubted, corrected or trusted, and what the result assumes."""
    wind, alike = analysis.wind, defaultdict(list)
    for finding in analysis.findings:
        if finding.action in _DONE and not finding.cause.startswith("shadow"):
            alike[f"{wording.detail(finding)}; {_DONE[finding.action]}"].append(sensor_in(finding))
    for what, sensors in alike.items():
        yield tag("a", f"{', '.join(dict.fromkeys(sensors))}: {what}.", href="#findings")
    yield from map(sentence, analysis.warnings)
    if not analysis.request.clean:
        yield tag("a", "The sensors were not checked for faults.", href="#findings")
    elif analysis.trust.pairs:
        yield tag("a", "The analyst has set some checks aside.", href="#findings")
    if any(finding.action == "left_out" for finding in analysis.findings):
        yield tag("a", "Faulty or excluded samples were left out.", href="#findings")
    if (start := wind.attrs.get("extrapolated_from")) is not None:
        error = number(100 * wind.attrs.get("shear_error", np.nan), ".1f", "%")
        yield f"The speed{at_height(wind)} is extrapolated from {start:g} m (standard error {error})."
    if analysis.energy is None:
        return
    known = "air_density" in analysis.series.data or analysis.turbine.get("air_density") is not None
    if not known:
        density = number(analysis.energy["air_density"], ".3f", "kg/m³")
        yield f"The site's air density is not known, so {density} stands in."
    if not analysis.turbine.get("losses"):
        yield "No losses were given, so the energy is gross."
    if not _own_terms(analysis):
        yield "No errors of instruments or of the turbine were given, so a full P90 is lower than this one."


def checklist(analysis: Analysis) -> list[Html]:
    """This campaign's values beside those that reviewers commonly ask for."""
    wind, (start, end) = analysis.wind, analysis.wind.covered()
    valid = np.isfinite(wind.measured().speed) @ wind.axis.durations / (end - start)
    hub = wind.height if analysis.request.hub_height or "extrapolated_from" in wind.attrs else None
    first, last = analysis.series.covered()
    items = [
        ("Length of the campaign (months)", (end - start) / MONTH, 12, ".1f"),
        ("Measured speeds, after cleaning (%)", 100 * valid, 90, ".1f"),
        (
            "Measuring height over hub height",
            wind.attrs.get("extrapolated_from", hub) / hub if hub else np.nan,
            2 / 3,
            ".2f",
        ),
        ("Length of the long term (years)", (last - first) / YEAR, 10, ".1f"),
        (f"r with {analysis.best.label}, at the working step", analysis.best.r, 0.7, ".2f"),
    ]
    rows = [
        (
            name,
            number(value, spec),
            number(least, spec),
            _verdict(float(format(value, spec)), round(least, 2)),
        )
        for name, value, least, spec in items
    ]
    caption = "The minimums are customary ones. Meeting them is no claim that any guideline was followed."
    marked = [i for i, row in enumerate(rows) if row[-1] == "no"]
    return [
        Table.from_rows("checklist", ("Check", "This campaign", "At least", "Met"), rows, caption, marked)
    ]


def _verdict(value: float, least: float) -> str:
    return "not known" if np.isnan(value) else "yes" if value >= least else "no"
