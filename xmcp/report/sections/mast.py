"""What a whole mast shows: its shadows, its shear and its turbulence."""

from functools import partial

import numpy as np
import xarray as xr

from xmcp.plot import mast
from xmcp.report.analysis import Analysis
from xmcp.report.markup import WIDE, Html, aside, facts, figure, number, side_by_side, tag
from xmcp.report.table import Table
from xmcp.report.words import sector_names

_GROUPS = {
    "auto": "step by step, drawn towards the mean",
    None: "one for all",
    "sector": "by sector",
    "month_hour": "by month and hour",
    "step": "step by step",
}
_SHOWN_SPEEDS = slice(3, 25)  # m/s: where a turbine runs


def shadow(analysis: Analysis) -> list[Html]:
    """Each cup's loss behind the mast, and the ratios that show it."""
    raw = analysis.profile is not None and analysis.profile is not analysis.site
    if not raw or not any(finding.cause.startswith("shadow") for finding in analysis.findings):
        return []
    result = analysis.study("the shadows", partial(analysis.site.mcp.shadow, analysis.request.exclude))
    if result is None or result["ratio"].isnull().all():
        return []
    width, rows = 360 / result.sizes["direction"], []
    for name in result["sensor"].values[::-1]:
        loss, boom = result["loss"].sel(sensor=name), result["boom"].sel(sensor=name)
        behind = int((loss > 0).sum())
        figures = ((boom + 180) % 360, ".0f"), (width * behind, ".0f"), (100 * loss.max(), ".1f")
        rows.append((str(name), *(number(value if behind else np.nan, spec) for value, spec in figures)))
    head = ("Anemometer", "Shadow's centre (°)", "Its width (°)", "Greatest loss (%)")
    return [
        Table.from_rows("shadow", head, rows, "A dash means that no shadow was found."),
        figure(partial(mast.shadow, result), "The ratio of each pair of anemometers by direction.", WIDE),
    ]


def shear(analysis: Analysis) -> list[Html]:
    """The profile, how well it predicts the top, and what was made of it."""
    if analysis.profile is None or analysis.profile.sizes.get("height", 1) < 2:
        return []
    if not (
        result := analysis.study("the shear", partial(analysis.profile.mcp.shear, analysis.request.shear_by))
    ):
        return []
    wind, top = analysis.wind, float(result["height"].max())
    bias, rmse = number(result["top_bias"], "+.2f", "m/s"), number(result["top_rmse"], ".2f", "m/s")
    tested = f"mean error {bias}, RMSE {rmse}"
    details = [
        ("Heights fitted", ", ".join(f"{height:g} m" for height in result["height"].values)),
        ("Exponent of all times", number(result.get("overall_exponent", result["exponent"]), ".3f")),
        (f"{top:g} m from the lower heights", np.isfinite(result["top_rmse"]).item() and tested),
    ]
    if (start := wind.attrs.get("extrapolated_from")) is not None:
        details += [
            ("Extrapolated", f"from {start:g} m to {wind.height:g} m, {_GROUPS[analysis.request.shear_by]}"),
            ("Standard error of that", number(100 * wind.attrs.get("shear_error", np.nan), ".1f", "%")),
        ]
    picture = figure(partial(mast.shear, result), "The profile of the cleaned and joined levels.")
    blocks = [side_by_side(facts(details), picture)]
    if "sector" in result.dims:
        columns = (("exponent", ".3f"), ("roughness_length", ".2g"), ("count", ",.0f"))
        rows = [
            (name, *(number(result[key][i], spec) for key, spec in columns))
            for i, name in enumerate(sector_names(result))
        ]
        head = ("Sector", "Exponent", "Roughness length (m)", "Samples")
        blocks.append(
            Table.from_rows("shear", head, rows, "A sector with few samples has the overall shear.")
        )
    return blocks


def turbulence(analysis: Analysis) -> list[Html]:
    """The intensity at the top of the mast, against the IEC categories."""
    if analysis.profile is None or "wind_speed_std" not in analysis.profile:
        return []
    top = analysis.profile
    if "height" in top.dims:  # the highest level that has a standard deviation
        top = top.isel(height=-1 - int(top["wind_speed_std"].notnull().any("time").values[::-1].argmax()))
    if not (result := analysis.study("the turbulence", top.mcp.turbulence)):
        return []
    category = str(result["category"].item())
    verdict = {"": "too few strong winds to tell", "S": "S: above every standard category"}.get(
        category, category
    )
    details = facts(
        [
            ("Measured at", "height" in top.coords and f"{float(top['height']):g} m"),
            ("IEC 61400-1 category", verdict),
        ]
    )
    note = aside("This is the ambient turbulence, in all directions. Wakes add to it.")
    if result["count"].max() < 10:
        return [details, note]
    picture = figure(partial(mast.turbulence, result), "Turbulence intensity by speed.", (6.2, 4.2))
    return [side_by_side(tag("div", details, note), picture), _by_speed(result.sel(speed=_SHOWN_SPEEDS))]


def _by_speed(result: xr.Dataset) -> Table:
    rows = [
        (
            f"{float(row['speed']):g}",
            number(row["count"], ",.0f"),
            number(row["mean_intensity"], ".3f"),
            number(row["representative_intensity"], ".3f"),
        )
        for row in (result.isel(speed=i) for i in range(result.sizes["speed"]))
    ]
    head = ("Speed (m/s)", "Samples", "Mean intensity", "Representative intensity")
    return Table.from_rows(
        "turbulence", head, rows, "Representative is the mean plus 1.28 standard deviations."
    )
