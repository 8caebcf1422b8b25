"""The long-term correction: the references and the links between them, the fit, and the standard methods."""

import json
from collections import defaultdict
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.plot import fit, series, studies
from xmcp.report.analysis import Analysis, Reference
from xmcp.report.markup import WIDE, Html, aside, facts, figure, joined, number, side_by_side, tag
from xmcp.report.table import Table
from xmcp.report.words import day, position_of, sector_names, sensor_of
from xmcp.series.time.steps import YEAR
from xmcp.series.wind import PREDICTED


def references(analysis: Analysis) -> list[Html]:
    """Each reference, the part of the long term that it carried, and its ratio to the site through time."""
    carried, best = _carried(analysis), analysis.best
    rows = [
        (
            each.label,
            *(day(end) for end in each.wind.axis.stamps[[0, -1]]),
            number(each.span / YEAR, ".1f"),
            number(each.months, ".1f"),
            number(each.r, ".3f"),
            number(100 * carried[each.label].mean() if each.label in carried else np.nan, ".1f"),
            ", ".join(filter(None, [sensor_of(each.wind), position_of(each.wind)])),
        )
        for each in analysis.references
    ]
    head = ("Reference", "From", "To", "Years", "Months beside the site", "r", "Carried (%)", "Speed")
    caption = "r is with the site. Carried is the share of the long term whose prediction it leads."
    if len(analysis.used) < len(analysis.references):
        caption += f" The method takes one reference: {best.label}, which has the highest r of the long ones."
    blocks: list[Html] = [Table.from_rows("references", head, rows, caption)]
    if links := [each for each in analysis.used if each.link is not None]:
        blocks += _chain(analysis, links, carried)
    pairs = {f"Site / {each.label}": each.model for each in analysis.used}
    pairs |= {f"{each.label} / {best.label}": each.link for each in links}
    ratios = {name: model.pairs for name, model in pairs.items() if model and model.pairs is not None}
    caption = "The ratio of concurrent means. Seasons move it; a step or a drift points to a sensor."
    blocks += [figure(partial(fit.monthly_ratio, ratios), caption, WIDE)] if ratios else []
    pictures, period = [], analysis.request.among("period")
    if record := analysis.study("the yearly means", partial(best.table.mcp.consistency, **period)):
        caption = f"The yearly means of {best.label}. The trend is given with its standard error."
        pictures.append(figure(partial(studies.consistency, record), caption))
    if lag := analysis.study("the search for a lag", partial(analysis.table.mcp.find_lag, best.table)):
        caption = f"The correlation with {best.label} as the site's stamps are shifted."
        pictures.append(figure(partial(studies.lag, lag), caption))
    return [*blocks, side_by_side(*pictures)]


def _carried(analysis: Analysis) -> dict[str, Array]:
    """By reference, the steps of the long term in which it leads the prediction."""
    data = analysis.series.data
    if len(analysis.used) == 1:
        return {analysis.used[0].label: data["source"] == PREDICTED}
    if "predicted_by" not in data or len(json.loads(analysis.series.attrs["predicted_by"])) != len(
        analysis.used
    ):
        return {}
    return {each.label: data["predicted_by"] == i for i, each in enumerate(analysis.used)}


def _chain(analysis: Analysis, links: list[Reference], carried: dict[str, Array]) -> list[Html]:
    best = analysis.best
    steps = [("Site", each) for each in links]
    steps += [(each.label, Reference(best.label, best.wind, best.table, each.link)) for each in links]
    rows = [
        (f"{start} to {end.label}", number(end.months, ".1f"), number(end.r, ".3f"), number(end.ratio, ".3f"))
        for start, end in steps
    ]
    caption = "A neighbour carries the site over its own period, and the long reference carries the rest."
    table = Table.from_rows("links", ("Link", "Concurrent months", "r", "Ratio of means"), rows, caption)
    spans = {"Site": analysis.series.data["source"] < PREDICTED, **carried}
    draw = partial(series.spans, analysis.series.axis.centres, spans)
    return (
        [table, figure(draw, "What carries each period.", (10, 0.9 + 0.3 * len(spans)))]
        if carried
        else [table]
    )


def fitted(analysis: Analysis) -> list[Html]:
    """The fit's scores, and the site against the reference."""
    if (model := analysis.study("the fit", analysis.model)) is None or model.scores.sizes:
        return []
    scores, count = model.scores, model.params.sizes["sector"]
    by_sector = 1 < count <= 16
    shape = (-(-count // 4), min(count, 4)) if by_sector else (1, 1)
    direction = np.isfinite(scores["direction_rmse"]) and f"{float(scores['direction_rmse']):.0f}°"
    details = [
        ("Method", tag("code", model.method.name)),
        ("Pairs", number(scores["count"], ",.0f")),
        ("R² of the prediction", number(scores["r2"], ".3f")),
        ("RMSE", number(scores["rmse"], ".2f", "m/s")),
        ("Variance kept", number(100 * scores["variance_kept"], ".0f", "%")),
        ("RMSE of direction", direction),
    ]
    text = joined(facts(details), aside("These scores are on the data that the fit saw."))
    if model.pairs is None:
        return [text]
    caption = f"The site against {analysis.used[0].label}{', by its direction' * by_sector}."
    size = (10, 0.6 + 2.1 * shape[0]) if by_sector else (5.2, 4.2)
    picture = figure(lambda ax: model.plot(ax=ax), caption, size, shape)
    return [text, picture, *_lines(model.params)] if by_sector else [side_by_side(tag("div", text), picture)]


def _lines(params: xr.Dataset) -> list[Html]:
    if "slope" not in params or params["slope"].dims != ("sector",):
        return []
    columns = {"Slope": ("slope", ".3f"), "Offset (m/s)": ("offset", ".2f"), "Veer (°)": ("veer", ".1f")}
    columns = {name: column for name, column in columns.items() if column[0] in params}
    rows = [
        (
            name,
            number(params["count"][i], ",.0f"),
            *(number(params[key][i], spec) for key, spec in columns.values()),
        )
        for i, name in enumerate(sector_names(params))
    ]
    caption = "By the reference's direction. Where the method is no line, these sum it up."
    return [Table.from_rows("fit", ("Sector", "Pairs", *columns), rows, caption)]


def comparison(analysis: Analysis) -> list[Html]:
    """The result beside that of the standard methods, with each one's held-out scores."""
    if not (methods := analysis.methods()):
        return []
    own, head, rows = next(iter(methods.values())), ["Method"], []
    for label, figures in methods.items():
        get = defaultdict(lambda: np.nan, figures).__getitem__
        cells = {
            "Mean speed (m/s)": number(get("mean_speed"), ".2f"),
            "Speed, off the result (%)": number(
                100 * (get("mean_speed") / own.get("mean_speed", np.nan) - 1), "+.1f"
            ),
        }
        if "energy" in own:
            cells["Energy (MWh a year)"] = number(get("energy"), ",.0f")
            cells["Energy, off the result (%)"] = number(100 * (get("energy") / own["energy"] - 1), "+.1f")
        cells |= {
            "Held-out RMSE (m/s)": number(get("rmse"), ".2f"),
            "Held-out bias (m/s)": number(get("block_bias"), ".2f"),
            "Held-out power density (%)": number(100 * get("power_density_error"), "+.1f"),
        }
        head = ["Method", *cells]
        rows.append((f"{label} (used)" if figures is own else label, *cells.values()))
    alone = f" Methods that take one reference have {analysis.best.label}." * (len(analysis.used) > 1)
    caption = (
        "For the held-out scores, each quarter of the campaign is predicted by a fit to the others. The "
        f"method used was set beforehand, and not chosen from this table.{alone}"
    )
    return [Table.from_rows("methods", head, rows, caption, [0])]
