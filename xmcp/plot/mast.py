"""The whole mast: shadows, the profile, turbulence, and what became of each sensor's samples."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmcp.checks.episodes import Episodes
from xmcp.core.errors import McpError
from xmcp.mast import laws
from xmcp.mast.profile import sensor_flags
from xmcp.mast.readings import Cause
from xmcp.plot import canvas, kinds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A fault's colour and its words. Later ones are drawn over earlier ones.
_CAUSES = (
    ((Cause.MISSING,), "#BBBBBB", "missing"),
    ((Cause.EXCLUDED,), "#555555", "excluded"),
    ((Cause.DRIFTED, Cause.TURNED), canvas.ORANGE, "drifted or turned"),
    ((Cause.STUCK, Cause.DROPOUT, Cause.INTERPOLATED), canvas.RED, "dead"),
    ((Cause.DISAGREES,), canvas.PURPLE, "disagrees"),
    ((Cause.OUT_OF_RANGE, Cause.SPIKE, Cause.IMPLAUSIBLE_GUST, Cause.LOW_QUALITY), canvas.GREEN, "bad value"),
    ((Cause.ICED,), canvas.BLUE, "iced"),
)
_SLICES = 900  # of the timeline: about one for each pixel
_ENOUGH = 10  # samples in a bin of speed, for a point


def shadow(result: xr.Dataset, ax: Any) -> Any:
    """The ratio of each pair by direction, from the result of `shadow`: a panel each, or all on one Axes."""
    result = kinds.one_place(result, "shadow", "height", "direction", "sensor")
    result = result if "height" in result.dims else result.expand_dims("height")
    pairs = [result.isel(height=i) for i in range(result.sizes["height"])][::-1]
    if not (pairs := [pair for pair in pairs if pair["ratio"].notnull().any()]):
        return _losses(result, ax)
    single = canvas.is_single(ax) or len(pairs) == 1
    size = (6.4, 1.2 + 1.7 * len(pairs))
    panels = [canvas.one(ax)] * len(pairs) if single else canvas.panels(ax, len(pairs), size, 1)
    ratios = result["ratio"].values
    limits = min(np.nanmin(ratios), 0.95) - 0.02, max(np.nanmax(ratios), 1.05) + 0.02
    directions, entries = np.append(result["direction"].values, 360), []
    for i, (pair, axes) in enumerate(zip(pairs, panels, strict=True)):
        ratio, behind = (np.append(pair[name].values, pair[name].values[0]) for name in ("ratio", "shadowed"))
        style, names = canvas.line_style(i), [pair[role].item() for role in ("numerator", "denominator")]
        (line,) = axes.plot(directions, ratio, markevery=list(behind != ""), **style)
        entries.append((line, f"{float(pair['height']):g} m: {names[0]} / {names[1]}"))
        axes.axhline(1, color=canvas.GREY, linewidth=0.8)
        axes.set(xlim=(0, 360), ylim=limits, xticks=np.arange(0, 361, 45), ylabel="Ratio of speeds")
        if not single:
            text = entries[-1][1] + ("" if (behind != "").any() else ", no shadow")
            axes.set_title(canvas.plain(text), loc="left", size="medium")
    panels[-1].set_xlabel("Wind direction (°); dots mark a shadow")
    if single:
        canvas.legend(panels[0], entries, above=min(len(entries), 2))
    return panels[0] if single else panels


def _losses(result: xr.Dataset, ax: Any) -> "Axes":
    """What each cup loses by direction, for a mast that has no pair of cups."""
    shadowed = result["loss"].isel(sensor=(result["loss"] > 0).any("direction").values)
    if not shadowed.size:
        raise McpError("there is nothing to draw: no height has two anemometers, and no shadow was found.")
    axes, entries = canvas.one(ax), []
    for i, loss in enumerate(shadowed):
        style: dict[str, Any] = canvas.line_style(i) | {"markevery": [int(loss.values.argmax())]}
        entries.append((axes.plot(loss["direction"], 100 * loss, **style)[0], loss["sensor"].item()))
    axes.set(xlim=(0, 360), xticks=np.arange(0, 361, 45), xlabel="Wind direction (°)", ylabel="Loss (%)")
    canvas.legend(axes, entries, above=min(len(entries), 2))
    return axes


def shear(result: xr.Dataset, ax: Any) -> "Axes":
    """The mean speeds and both laws through them, from the result of `shear`."""
    result = kinds.one_place(result, "shear", "height", "sector", "month", "hour", "time")
    heights, speeds = np.atleast_1d(result["height"].values), np.atleast_1d(result["mean_speed"].values)
    if np.isfinite(speeds).sum() < 2:
        raise McpError("there is nothing to draw: fewer than two heights have a mean speed.")
    axes, entries = canvas.one(ax, (5.2, 4.4)), []
    middle = float(np.exp(np.log(heights).mean()))  # both fits pass through the mean of their speeds there
    line_heights = np.linspace(heights[0] / 3, 1.5 * heights[-1], 100)
    for law, style in (("power", {"color": canvas.BLUE}), ("log", {"color": canvas.RED, "linestyle": "--"})):
        gradient = laws.fit_gradient(law, speeds, heights, middle)
        centre = np.exp(np.log(speeds).mean()) if law == "power" else speeds.mean()
        fitted = [centre * laws.speed_ratio(law, gradient, middle, height) for height in line_heights]
        length = float(laws.roughness_length(gradient, middle))
        text = "Log law" + (f", roughness length {length:.2g} m" if length > 0 else "")
        text = f"Power law, exponent {float(gradient):.3f}" if law == "power" else text
        entries.append((axes.plot(fitted, line_heights, linewidth=1.3, **style)[0], text))  # type: ignore[arg-type]
    (points,) = axes.plot(speeds, heights, "o", color=canvas.ink(), markersize=5)
    axes.set(xlabel="Mean speed of the windy samples (m/s)", ylabel="Height (m)", ylim=(0, line_heights[-1]))
    canvas.legend(axes, [(points, "Measured"), *entries], loc="upper left")
    return axes


def turbulence(result: xr.Dataset, ax: Any) -> "Axes":
    """The intensity by speed over the IEC categories, from the result of `turbulence`."""
    result = kinds.one_place(result, "turbulence", "speed", "sector", "iec_category")
    prefix = "overall_" if "sector" in result.dims else ""
    enough = result[f"{prefix}count"].values >= _ENOUGH
    if not enough.any():
        raise McpError(f"there is nothing to draw: no bin of speed has {_ENOUGH} samples.")
    axes, speeds, entries = canvas.one(ax), result["speed"].values, []
    shown = speeds <= speeds[enough].max()
    for name, limits in zip(result["iec_category"].values, result["category_intensity"].values, strict=True):
        (limit,) = axes.plot(speeds[shown], limits[shown], color=canvas.GREY, linewidth=0.7)
        axes.text(
            speeds[shown][-1], limits[shown][-1], f" {name}", va="center", size="small", color=canvas.GREY
        )
    for i, (name, text) in enumerate((("mean", "Mean"), ("representative", "Mean + 1.28 σ"))):
        values = result[f"{prefix}{name}_intensity"].values
        entries.append((axes.plot(speeds[enough], values[enough], **canvas.line_style(i))[0], text))
    category = result["category"].item()
    entries.append((limit, "IEC 61400-1 categories" + (f"; the site is {category}" if category else "")))
    top = max(0.35, 1.1 * values[enough & (speeds >= 4)].max(initial=0))
    axes.set(
        xlabel="Wind speed (m/s)",
        ylabel="Turbulence intensity",
        xlim=(0, speeds[shown][-1] + 1.5),
        ylim=(0, top),
    )
    canvas.legend(axes, entries, above=3)
    return axes


def flags(profile: xr.Dataset, ax: Any) -> "Axes":
    """A timeline of each sensor's flags, from a profile."""
    from matplotlib import dates
    from matplotlib.patches import Patch

    profile = kinds.one_place(profile, "flags", "time", "height", "bnds", "nv")
    by_sensor = sensor_flags(profile)
    if profile["time"].dtype.kind != "M" or profile.sizes["time"] < 2:
        raise McpError("plot.flags() needs two times or more, on the ordinary calendar.")
    axes = canvas.one(ax, (9.0, 1.5 + 0.3 * len(by_sensor)), grid=False)
    days = dates.date2num(profile["time"].values)  # type: ignore[no-untyped-call]
    step, least = np.median(np.diff(days)), np.ptp(days) / _SLICES
    absent = [
        (days[i] + step, days[i + 1] - days[i] - step) for i in np.flatnonzero(np.diff(days) > 1.5 * step)
    ]
    drawn, labels = set(), []
    for row, (sensor, flag) in enumerate(by_sensor.items()):
        causes, band = flag.values, (row - 0.35, 0.7)
        axes.broken_barh([(days[0], np.ptp(days) + step)], band, color=canvas.GREY, alpha=0.1, linewidth=0)
        for members, colour, text in _CAUSES:
            # A short fault is widened until it can be seen.
            episodes = Episodes.from_mask(np.isin(causes, members), days, max(1.5 * step, least))
            bars = [
                (days[a], max(days[b] + step - days[a], least))
                for a, b in zip(episodes.first, episodes.last, strict=True)
            ]
            if bars := bars + (absent if Cause.MISSING in members else []):
                axes.broken_barh(
                    bars, band, color=colour, linewidth=0 if text == "missing" else 0.8, label=f"_{text}"
                )
                drawn.add(text)
        labels.append(canvas.plain(sensor))
        if shaded := np.count_nonzero(np.isin(causes, (Cause.SHADOWED, Cause.SHADOW_CORRECTED))):
            text = f" {100 * shaded / np.count_nonzero(causes >= Cause.GOOD):.0f} % in shadow"
            axes.text(1, row, text, transform=axes.get_yaxis_transform(), va="center", size="small")
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlim=(days[0], days[-1] + step), ylim=(len(labels) - 0.5, -0.5))
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params("y", length=0)
    canvas.date_axis(axes, "Time")
    entries = [(Patch(color=colour), text) for _, colour, text in _CAUSES if text in drawn]
    canvas.legend(axes, [(Patch(color=canvas.GREY, alpha=0.1), "good"), *entries], above=8, handlelength=1)
    return axes
