"""The long-term correction: the reference, the fit, and other methods."""

from functools import partial

import numpy as np
import xarray as xr

from xmcp.plot import fit, studies
from xmcp.plot.studies import spoken_shift
from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, aside, facts, figure, joined, number, side_by_side, tag
from xmcp.report.table import Table
from xmcp.report.words import period_of, sensor_of
from xmcp.series.time.steps import HOUR


def reference(analysis: Analysis) -> list[Html]:
    """The candidates, and the checks of the best one's clock and level."""
    best, name = analysis.candidates.members[analysis.best], analysis.candidates.labels[analysis.best]
    parts, pictures = list[Html](), []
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
        parts += [
            tag("p", how),
            Table.from_rows("references", ("Reference", *columns), rows, marked=[analysis.best]),
        ]
    lags = dict.fromkeys(spoken_shift(lag / HOUR) for lag in analysis.pairing.lags)
    details = [
        ("Best reference", "" if ranks is None else name),
        ("Speed", sensor_of(best)),
        ("Direction", sensor_of(best, "wind_direction")),
        ("Period", period_of(best)),
        ("Step", best.axis.time_grid.step),
        ("Shift of the site's stamps", ", ".join(lags)),
    ]
    if analysis.record is not None:
        caption = "The reference's yearly means. The trend is given with its standard error."
        pictures.append(figure(partial(studies.consistency, analysis.record), caption))
    if analysis.lag is not None:
        lag = analysis.lag if len(analysis.candidates) <= 6 else analysis.lag.isel(reference=[analysis.best])
        caption = (
            "The correlation as the site's clock is shifted. A peak away from zero may be a wrong time zone."
        )
        pictures.append(figure(partial(studies.lag, lag), caption))
    return [*parts, facts(details), side_by_side(*pictures)]


def fitted(analysis: Analysis) -> list[Html]:
    """The fit's scores, and the site against the best reference."""
    scores, params = analysis.model.scores, analysis.model.params
    count = params.sizes["sector"]
    by_sector = analysis.model.method.by_sector and 1 < count <= 16
    shape = (-(-count // 4), min(count, 4)) if by_sector else (1, 1)
    drawn, r, against, labels = "the reference", scores["r"], None, analysis.candidates.labels
    sorted_by = ", by its direction" if by_sector else ""
    if len(analysis.used) > 1 and (pairs := analysis.model.pairs) is not None:
        drawn = f"reference {labels[analysis.best]}"
        sorted_by = f", by the direction of reference {labels[0]}" if by_sector else ", the best on its own"
        against = np.asarray(analysis.pairing.concurrent["concurrent", analysis.best, "wind_speed"])
        r = xr.corr(pairs["wind_speed"], pairs["wind_speed"].copy(data=against))
    picture = figure(
        lambda ax: fit.draw_model(analysis.model, None, ax, {}),
        f"The site against {drawn}{sorted_by}.",
        (10, 0.6 + 2.1 * shape[0]) if by_sector else (5.2, 4.2),
        shape,
    )
    details = facts(
        [
            ("Method", tag("code", repr(analysis.model.method))),
            ("Pairs", f"{int(scores['count']):,} of {analysis.pairing.time_grid.step}"),
            (f"r with {drawn}", number(r, ".3f")),
            ("R² of the prediction", number(scores["r2"], ".3f")),
            ("RMSE", number(scores["rmse"], ".2f", "m/s")),
            ("Variance kept", number(100 * scores["variance_kept"], ".0f", "%")),
            (
                "RMSE of direction",
                np.isfinite(scores["direction_rmse"]) and f"{float(scores['direction_rmse']):.0f}°",
            ),
        ]
    )
    details = joined(details, aside("These scores are on the data that the fit saw."))
    return [details, picture] if by_sector else [side_by_side(tag("div", details), picture)]


def comparison(analysis: Analysis) -> list[Html]:
    """Held-out scores of the method used, beside others."""
    if analysis.comparison is None:
        return [tag("p", "No other method was compared.")]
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
    return [
        tag(
            "p",
            "The campaign is cut into four blocks, and each is predicted by a fit to the others. The "
            f"method used was set beforehand, not chosen from this table.{alone}",
        ),
        Table.from_rows("methods", ("Method", *columns), rows, marked=[labels.index(analysis.method)]),
        side_by_side(
            figure(partial(studies.methods, scores, "rmse"), "The error step by step.", (5.2, 2.9)),
            figure(partial(studies.methods, scores, "mbe"), "The error of the mean.", (5.2, 2.9)),
        ),
    ]
