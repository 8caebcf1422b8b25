"""The parts of a report that show the analysis."""

import re
from functools import partial

import numpy as np

from xmcp.plot import distributions, fit, series, studies, uncertainty
from xmcp.plot.studies import spoken_shift
from xmcp.report.analysis import Analysis, was_cleaned
from xmcp.report.markup import Html, facts, figure, joined, number, side_by_side, table, tag
from xmcp.resource.summary import smoothed_sources
from xmcp.series.time.steps import DAY, HOUR, MONTH, YEAR, date
from xmcp.series.wind import FILLED, MEASURED, Wind

_HALF, _WIDE = (5.2, 3.7), (10.0, 3.3)
_REMOVED = re.compile(r"^clean: removed (.+?\))(?:: (.+))?$", re.MULTILINE)


def _period_of(wind: Wind) -> str:
    start, end = wind.axis.span
    length = (
        f"{(end - start) / YEAR:.1f} years"
        if end - start > 2 * YEAR
        else f"{(end - start) / MONTH:.1f} months"
    )
    first, last = (
        date(time)[:10]
        for time in (start + wind.axis.time_grid.length // 2, end - wind.axis.time_grid.length)
    )
    return f"{first} to {last} ({length})"


def sensor_of(wind: Wind, variable: str = "wind_speed") -> str:
    if variable not in wind.data:
        return "none"
    variable_attrs = wind.variable_attrs.get(variable, {})
    return str(variable_attrs.get("sensor", variable)) + (
        f" at {variable_attrs['height']:g} m" if "height" in variable_attrs else ""
    )


def result(analysis: Analysis, warnings: int) -> Html:
    return joined(_estimate(analysis, warnings), _long_term_wind(analysis))


def _estimate(analysis: Analysis, warnings: int) -> Html:
    """The mean speed and its uncertainty."""
    budget, request = analysis.budget, analysis.request
    estimate, error = float(budget["estimate"]), float(budget["standard_error"])
    over = _period_of(analysis.series)
    if request.horizon is not None:
        over = f"the next {request.horizon:g} years, in the climate of {over}"
    height = f" at {analysis.series.height:g} m" if analysis.series.height else ""
    interval = f"{number(budget['lower'], '.2f')} to {number(budget['upper'], '.2f', 'm/s')}"
    share = number(100 * error / (estimate or np.nan), ".1f", "%")
    tiles = {
        f"Long-term mean speed{height}": number(estimate, ".2f", "m/s"),
        f"{100 * request.confidence:g} % interval": interval,
        "Standard error": f"{number(error, '.2f', 'm/s')} ({share})",
    }
    notice = f"{warnings} warning{'s' * (warnings > 1)} came up in this analysis."
    return joined(
        tag(
            "div",
            *(tag("p", tag("span", name), tag("strong", value)) for name, value in tiles.items()),
            class_="tiles",
        ),
        tag("p", f"For {over}, by the method ", tag("code", analysis.method), f", from {_basis(analysis)}."),
        tag(
            "p", tag("a", notice, href="#warnings"), " Look there before you use the result.", class_="notice"
        )
        if warnings
        else "",
        tag(
            "p",
            "The interval is for the long-term correction alone. It leaves out the errors of instruments, "
            "of shear and of flow modelling. It was calibrated on low Dutch weather stations, and is not "
            "validated for hub-height masts against reanalysis.",
            class_="aside",
        ),
        side_by_side(
            figure(
                partial(uncertainty.budget, budget),
                "What the uncertainty is made of, with shares of the mean.",
                _HALF,
            ),
            figure(
                partial(uncertainty.exceedance, budget),
                "The mean speed exceeded with each probability, in m/s.",
                _HALF,
            ),
        ),
    )


def _long_term_wind(analysis: Analysis) -> Html:
    """The long-term series beside the measured one."""
    long, short = analysis.summaries
    rows = [
        (name, number(long[key], spec), number(short[key], spec))
        for name, key, spec in (
            ("Mean speed (m/s)", "mean_speed", ".2f"),
            ("Mean of monthly means (m/s)", "mean_of_monthly_means", ".2f"),
            ("Weibull A (m/s)", "weibull_A", ".2f"),
            ("Weibull k", "weibull_k", ".2f"),
            ("Power density at 1.225 kg/m³ (W/m²)", "power_density", ".0f"),
        )
    ]
    smooth = smoothed_sources(analysis.series) or analysis.series.axis.time_grid.length >= DAY
    caveat = (
        "The long-term series varies less than the wind does. Its mean holds, but its power density is too "
        "low and its Weibull k too high: do not use it for energy."
    )
    named = list(zip(("Long term", "Measured"), analysis.climates, strict=True))
    pictures = [figure(partial(distributions.distribution, named), "The distribution of speed.", _HALF)]
    if all(each.sizes["sector"] > 1 and each["frequency"].notnull().all() for each in analysis.climates):
        pictures.append(figure(partial(distributions.rose, named), "Where the wind comes from.", _HALF))
    return joined(
        table(("", "Long term", "Measured"), rows),
        tag("p", caveat, class_="notice") if smooth else "",
        side_by_side(*pictures),
        figure(
            partial(series.series, analysis.series, None, None),
            "The long-term series. The strip shows its sources.",
            _WIDE,
        ),
    )


def _basis(analysis: Analysis) -> str:
    months = float(analysis.model.scores["count"]) * analysis.pairing.time_grid.length / MONTH
    labels = [analysis.candidates.labels[i] for i in analysis.used]
    whose = "the references" if len(labels) > 1 else "the reference"
    if len(analysis.candidates) > 1:
        whose += f" {', '.join(labels)}"
    return f"{months:.1f} months of measurements concurrent with {whose}"


def data(analysis: Analysis) -> Html:
    site = analysis.pairing.site
    known = np.isfinite(site.speed)
    source = site.data.get("source", np.zeros(len(known), int))[known]
    counts = {"measured": source <= MEASURED, "filled": source == FILLED, "predicted": source > FILLED}
    where = site.position
    rows = min((site.axis.span[1] - site.axis.span[0]) / MONTH, 26)
    return joined(
        facts(
            [
                ("Speed", sensor_of(site)),
                ("Direction", sensor_of(site, "wind_direction")),
                ("Position", where and "{latitude:.4f}° N, {longitude:.4f}° E".format(**where)),
                ("Period", _period_of(site)),
                (
                    "Step",
                    f"{site.axis.time_grid.step}, stamped at the {site.axis.time_grid.label} of each "
                    "interval",
                ),
                ("Speeds", ", ".join(f"{v.sum():,} {name}" for name, v in counts.items() if v.any())),
                ("Measured share", number(100 * analysis.summaries[1]["availability"], ".1f", "%")),
            ]
        ),
        figure(
            partial(series.availability, site.measured(), "speed"),
            "The share of measured speeds that are valid, after any cleaning.",
            (10, 1.6 + 0.16 * rows),
        ),
    )


def cleaning(analysis: Analysis) -> Html:
    history = analysis.pairing.site.history
    if not was_cleaned(analysis.pairing.site):
        return tag("p", "xmcp did not clean this series.", class_="notice")
    removed = [
        joined(tag("strong", share), f": {causes}" if causes else "")
        for share, causes in _REMOVED.findall(history)
    ]
    dropped = re.findall(r"^wind: dropped (.+)$", history, re.MULTILINE)
    return joined(
        tag(
            "p",
            "Cleaning removed:" if removed else "The series was cleaned while lazy, so nothing was counted.",
        ),
        tag("ul", *(tag("li", line) for line in (*removed, *dropped))),
        tag(
            "p",
            "The checks see one anemometer and one vane. Mast shadow, slow drift and most icing pass them, "
            "and go only if they are listed as exclusions.",
            class_="aside",
        ),
    )


def reference(analysis: Analysis) -> Html:
    best, name = analysis.candidates.members[analysis.best], analysis.candidates.labels[analysis.best]
    parts, pictures = [], []
    if (ranks := analysis.ranking) is not None:
        how = (
            "The method uses all the references together. Each is scored here alone, with a straight line."
            if len(analysis.used) > 1
            else f"The result rests on {name}, which predicts held-out data best among the long records."
        )
        columns = {
            "Years": ("length", ".1f"),
            "r, hourly": ("r_hourly", ".3f"),
            "r, daily": ("r_daily", ".3f"),
            "r, monthly": ("r_monthly", ".3f"),
            "Held-out RMSE (m/s)": ("rmse", ".2f"),
            "Rank": ("ranking", ".0f"),
        }
        rows = [
            (label, *(number(ranks[key][i], spec) for key, spec in columns.values()))
            for i, label in enumerate(analysis.candidates.labels)
        ]
        parts += [tag("p", how), table(("Reference", *columns), rows, [analysis.best])]
    lags = dict.fromkeys(spoken_shift(lag / HOUR) for lag in analysis.pairing.lags)
    details = [
        ("Best reference", "" if ranks is None else name),
        ("Speed", sensor_of(best)),
        ("Direction", sensor_of(best, "wind_direction")),
        ("Period", _period_of(best)),
        ("Step", best.axis.time_grid.step),
        ("Shift of the site's stamps", ", ".join(lags)),
    ]
    if analysis.record is not None:
        caption = "The reference's yearly means. The trend is given with its standard error."
        pictures.append(figure(partial(studies.consistency, analysis.record), caption, _HALF))
    if analysis.lag is not None:
        lag = analysis.lag if len(analysis.candidates) <= 6 else analysis.lag.isel(reference=[analysis.best])
        caption = (
            "The correlation as the site's clock is shifted. A peak away from zero may be a wrong time zone."
        )
        pictures.append(figure(partial(studies.lag, lag), caption, _HALF))
    return joined(*parts, facts(details), side_by_side(*pictures))


def fitted(analysis: Analysis) -> Html:
    scores, params = analysis.model.scores, analysis.model.params
    count = params.sizes["sector"]
    by_sector = analysis.model.method.by_sector and 1 < count <= 16
    shape = (-(-count // 4), min(count, 4)) if by_sector else (1, 1)
    first = f"reference {analysis.candidates.labels[0]}" if len(analysis.used) > 1 else "the reference"
    picture = figure(
        lambda ax: fit.draw_model(analysis.model, None, ax, {}),
        f"The site against {first}{', by its direction' if by_sector else ''}.",
        (10, 0.6 + 2.1 * shape[0]) if by_sector else (5.2, 4.2),
        shape,
    )
    details = facts(
        [
            ("Method", tag("code", repr(analysis.model.method))),
            ("Pairs", f"{int(scores['count']):,} of {analysis.pairing.time_grid.step}"),
            (f"r with {first}", number(scores["r"], ".3f")),
            ("R² of the prediction", number(scores["r2"], ".3f")),
            ("RMSE", number(scores["rmse"], ".2f", "m/s")),
            ("Variance kept", number(100 * scores["variance_kept"], ".0f", "%")),
            (
                "RMSE of direction",
                np.isfinite(scores["direction_rmse"]) and f"{float(scores['direction_rmse']):.0f}°",
            ),
        ]
    )
    details = joined(details, tag("p", "These scores are on the data that the fit saw.", class_="aside"))
    return joined(details, picture) if by_sector else side_by_side(tag("div", details), picture)


def comparison(analysis: Analysis) -> Html:
    if analysis.comparison is None:
        return tag("p", "No other method was compared.")
    scores = analysis.comparison.sortby("ranking")
    labels = scores["method"].values.tolist()
    columns = {
        "Long-term mean (m/s)": ("long_term_mean", 1, ".2f"),
        "RMSE (m/s)": ("rmse", 1, ".3f"),
        "Bias of a block (m/s)": ("block_bias", 1, ".3f"),
        "Error of power density (%)": ("power_density_error", 100, "+.1f"),
        "Error of Weibull k": ("weibull_k_error", 1, "+.2f"),
    }
    rows = [
        (
            f"{label} (used)" if label == analysis.method else label,
            *(number(scale * scores[key][i], spec) for key, scale, spec in columns.values()),
        )
        for i, label in enumerate(labels)
    ]
    best = analysis.candidates.labels[analysis.best]
    alone = f" Methods that take one reference have {best}." if len(analysis.used) > 1 else ""
    return joined(
        tag(
            "p",
            "The campaign is cut into four blocks, and each is predicted by a fit to the others. The "
            f"method used was set beforehand, not chosen from this table.{alone}",
        ),
        table(("Method", *columns), rows, [labels.index(analysis.method)]),
        side_by_side(
            figure(partial(studies.methods, scores, "rmse"), "The error step by step.", (5.2, 2.9)),
            figure(partial(studies.methods, scores, "mbe"), "The error of the mean.", (5.2, 2.9)),
        ),
    )
