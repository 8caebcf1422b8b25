"""Wind roses and distributions of speed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xmcp.core import circle, weibull
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.core.statistics import AIR_DENSITY
from xmcp.plot import canvas, kinds
from xmcp.resource.sector_climate import climate
from xmcp.series.time.steps import DAY
from xmcp.series.wind import Wind

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NamedClimates = list[tuple[str, xr.Dataset]]

_CLASSES = ("#FDE725", "#5EC962", "#21918C", "#3B528B", "#440154")  # viridis, from light winds to strong


def climates(
    given: Sequence[Any], labels: Sequence[str] | None, plot: str, sectors: Any = 1, bin_width: float = 1
) -> NamedClimates:
    """The climate of each series, or the climate that was given, with a name."""
    if labels is not None and (isinstance(labels, str) or len(labels) != len(given)):
        raise McpError(f"labels= takes a list of {len(given)}, one for each series; not {labels!r}.")
    named = []
    for i, item in enumerate(given):
        if kinds.made_by(item) == "climate":
            wind_climate = kinds.result(item, "climate", plot, "sector")
            name = f"Climate {i + 1}" if len(given) > 1 else ""
        else:
            wind = kinds.series(item, plot)
            if plot == "rose" and "wind_direction" not in wind.data:
                raise McpError("a rose needs directions, and the series has none. Try plot.distribution().")
            wind_climate = climate(wind, sectors, bin_width, air_density=AIR_DENSITY)
            name = _months_of(wind)
        if wind_climate["frequency"].isnull().all():
            raise McpError("there is nothing to draw: no valid speed has a direction.")
        named.append((name if labels is None else str(labels[i]), wind_climate))
    return named


def _months_of(wind: Wind) -> str:
    """The first and last month, a day in from each end, so that half an hour of ERA5 names no other."""
    start, end = wind.axis.span
    inset = min(DAY, (end - start) // 2)
    months = np.array([start + inset, end - inset], "datetime64[us]").astype("datetime64[M]")
    return " to ".join(dict.fromkeys(map(str, months)))


def rose(named: NamedClimates, ax: Any) -> Any:
    """Roses side by side on one scale; on a single axes, the second is an outline over the first."""
    from_one = canvas.is_single(ax)
    count = 1 if from_one else len(named)
    axes = canvas.panels(ax, count, (1.6 + 4 * count, 4.4), grid=False, polar=True)
    top = 100 * max(float(wind_climate["frequency"].max()) for _, wind_climate in named)
    ring = next(step for step in (1, 2, 5, 10, 25) if top / step <= 4.9)
    mean = float(named[0][1].get("overall_mean_speed", 7))
    width = 2 if mean < 4.5 else 3 if mean < 6.5 else 4
    # The rings are labelled between two spokes, where the petals are short.
    shares, between = named[0][1]["frequency"], np.arange(22.5, 360, 45)
    near = np.abs(circle.difference(between[:, None], shares["sector"].values)) <= 40
    quiet = float(between[(near * shares.values).max(1).argmin()])
    for each, (name, wind_climate) in zip(axes, named, strict=False):
        _compass(each, 1.04 * top, ring, quiet)
        entries = _petals(each, wind_climate, width)
        each.set_title(canvas.plain(name), fontsize="medium", pad=12)
    if from_one and len(named) > 1:
        name, wind_climate = named[1]
        angles = np.concatenate([_arc(wind_climate, i, 0) for i in range(wind_climate.sizes["sector"])])
        radii = np.repeat(100 * wind_climate["frequency"].values, len(angles) // wind_climate.sizes["sector"])
        angles = np.unwrap(np.r_[angles, angles[0]], period=360)
        points = _placed(axes[0], angles, np.r_[radii, radii[0]])
        entries.append((axes[0].plot(*points, color=canvas.RED, linewidth=1.6, zorder=4)[0], name))
    if entries:
        canvas.legend(axes[-1], entries, loc="center left", bbox_to_anchor=(1, 0.5))
    return axes if count > 1 else axes[0]


def _placed(ax: "Axes", degrees: Any, radius: Any) -> tuple[Any, Any]:
    """Compass positions on polar or on ordinary axes, so that either can be given."""
    angle = np.radians(degrees)
    return (angle, radius) if ax.name == "polar" else (radius * np.sin(angle), radius * np.cos(angle))


def _compass(ax: Any, rim: float, ring: int, labels_at: float) -> None:
    reach, faint = 1.17 * rim, {"color": canvas.GREY, "alpha": 0.4, "linewidth": 0.6, "zorder": 0}
    if ax.name == "polar":
        ax.set(theta_zero_location="N", theta_direction=-1, ylim=(0, reach))
    else:
        ax.set(aspect="equal", adjustable="datalim", xmargin=0.085, ymargin=0.085)
    ax.set_axis_off()
    centred = {"ha": "center", "va": "center"}
    ax.plot(*_placed(ax, np.linspace(0, 360, 181), np.full(181, rim)), **faint)
    for radius in np.arange(ring, 0.96 * rim, ring):
        ax.plot(*_placed(ax, np.linspace(0, 360, 181), np.full(181, radius)), **faint)
        box = {"facecolor": ax.get_facecolor(), "alpha": 0.8, "linewidth": 0, "pad": 0.8}
        ax.text(
            *_placed(ax, labels_at, radius), f"{radius:g} %", size="x-small", bbox=box, zorder=5, **centred
        )
    for i, point in enumerate(("N", "NE", "E", "SE", "S", "SW", "W", "NW")):
        ax.plot(*_placed(ax, np.full(2, 45 * i), np.array([0, rim])), **faint)
        ax.text(*_placed(ax, 45 * i, 1.1 * rim), point, size="small" if i % 2 else "medium", **centred)


def _arc(wind_climate: xr.Dataset, i: int, margin: float) -> Array:
    start = float(wind_climate["sector_start"][i])
    width = (float(wind_climate["sector_end"][i]) - start) % 360 or 360
    return np.asarray(start + width * np.linspace(margin, 1 - margin, 24))


def _petals(ax: "Axes", wind_climate: xr.Dataset, width: int) -> list[tuple[Any, str]]:
    """Stack each sector's classes of speed, and give their legend."""
    if "joint_frequency" in wind_climate:
        speed_class = np.minimum(wind_climate["speed"].values // width, len(_CLASSES) - 1)
        joint = wind_climate["joint_frequency"].transpose("sector", "speed").values
        shares, colours = joint @ (speed_class[:, None] == np.arange(len(_CLASSES))), list(_CLASSES)
    else:
        shares, colours = wind_climate["frequency"].values[:, None], [canvas.BLUE]
    radii = np.pad(100 * np.nancumsum(shares, 1), ((0, 0), (1, 0)))
    entries = []
    for k, colour in enumerate(colours):
        for i in range(len(shares)):
            arc = _arc(wind_climate, i, 0.05)
            points = _placed(ax, np.r_[arc, arc[::-1]], np.repeat(radii[i, k : k + 2], len(arc)))
            (patch,) = ax.fill(*points, facecolor=colour, edgecolor="white", linewidth=0.4, zorder=2)
        entries.append((patch, f"{k * width} to {(k + 1) * width} m/s" if k < 4 else f"over {k * width} m/s"))
    return entries if len(entries) > 1 else []


def distribution(named: NamedClimates, ax: Any) -> "Axes":
    """The first as bars with its Weibull fit, and a second as an outline."""
    if any("joint_frequency" not in wind_climate for _, wind_climate in named):
        raise McpError("plot.distribution() needs frequencies by speed: give it a series, or its climate().")
    axes, reach = canvas.one(ax), 0.0
    entries: list[tuple[Any, str]] = []
    for i, (name, wind_climate) in enumerate(named):
        shares, ends = wind_climate["joint_frequency"].sum("sector").values, wind_climate["speed_end"].values
        starts = wind_climate["speed_start"].values
        density = 100 * shares / (ends - starts)
        mean = canvas.titled(name, f"mean {float(wind_climate['overall_mean_speed']):.2f} m/s")
        reach = max(reach, ends[(shares.cumsum() >= 0.9995).argmax()])
        if i:
            entries.append((axes.stairs(density, np.r_[0, ends], color=canvas.RED, linewidth=1.4), mean))
            continue
        entries.append(
            (axes.bar(starts + (ends - starts) / 2, density, 0.92 * (ends - starts), color=canvas.PALE), mean)
        )
        scale, shape = float(wind_climate["overall_weibull_A"]), float(wind_climate["overall_weibull_k"])
        if np.isfinite(shape):
            speed = np.linspace(0.05, ends[-1], 300)
            calm = float(wind_climate.get("overall_calm_share", 0))
            fitted = 100 * (1 - calm) * weibull.density(speed, scale, shape)
            (curve,) = axes.plot(speed, fitted, color=canvas.BLUE, lw=2)
            calms = f", beside {100 * calm:.1f} % calms" if calm >= 0.0005 else ""
            entries.append((curve, f"Weibull fit: A = {scale:.2f} m/s, k = {shape:.2f}{calms}"))
    axes.set(xlabel="Wind speed (m/s)", ylabel="Frequency (% per m/s)", xlim=(0, reach))
    axes.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    canvas.legend(axes, entries, above=1)
    return axes
