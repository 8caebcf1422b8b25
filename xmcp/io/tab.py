"""WAsP's observed wind climate, the ``.tab`` file."""

import os
import re
from pathlib import Path

import numpy as np
import xarray as xr

from xmcp.core.errors import McpError, check_count, check_number, listing, warn
from xmcp.core.files import replacing
from xmcp.core.statistics import AIR_DENSITY
from xmcp.resource.sector_climate import climate
from xmcp.series.containers import HEIGHT_DIMS
from xmcp.series.grid.geometry import find_position, wrap
from xmcp.series.time.steps import date
from xmcp.series.wind import Wind

_WIDTHS = (1.0, 0.5, 0.25)
_TOLERANCE = 0.005
_LIMITS = {"lat": (-90, 90), "lon": (-180, 360), "height": (0.1, float("inf"))}


def to_tab(
    wind: Wind,
    path: str | os.PathLike[str],
    sectors: int,
    bin_width: float | None,
    balanced: bool,
    place: dict[str, float | None],
    title: str | None,
    progress: bool,
) -> Path | list[Path]:
    """Write a file for each cell. `place` holds the `lat`, `lon` and `height` that the caller gave."""
    check_count("sectors (a .tab file has equal sectors)", sectors, 1)
    given = {name: value for name, value in place.items() if value is not None}
    for name, value in given.items():
        check_number(name, value, *_LIMITS[name])
    paths = _paths(wind, os.fspath(path))
    binned_climate = _binned(
        wind, sectors, _WIDTHS if bin_width is None else (bin_width,), balanced, progress
    )
    texts = {}
    for where, target in paths.items():
        cell = binned_climate.isel(dict(zip(wind.cell_dims.dims, where, strict=True)))
        if cell["frequency"].notnull().all():
            position = _place(cell) | given
            heading = _title(wind, balanced, position) if title is None else str(title)
            texts[target] = _text(cell, heading, position)
    if not texts:
        raise McpError("no speed has a direction, so there are no sectors. Pass sectors=1, or choose a vane.")
    if len(texts) < len(paths):
        warn(f"{len(paths) - len(texts)} of {len(paths)} cells have no climate, and got no file.")
    for target, text in texts.items():
        with replacing(target) as draft:
            draft.write_bytes(text.encode())
    return list(texts) if wind.cell_dims.dims else next(iter(texts))


def _paths(wind: Wind, path: str) -> dict[tuple[int, ...], Path]:
    """Each cell's file: the path with fields such as {latitude} filled in."""
    if not wind.cell_dims.dims:
        return {(): Path(path)}
    cell_dims, paths = wind.cell_dims, {}
    for where in np.ndindex(*cell_dims.shape):
        at = dict(zip(cell_dims.dims, where, strict=True))
        labels = at | {
            name: v.isel(at, missing_dims="ignore").values[()] for name, v in cell_dims.coords.items()
        }
        name = path
        for field, label in labels.items():
            name = name.replace(f"{{{field}}}", re.sub(r"[^\w.+-]+|^\.+", "_", str(label)))
        paths[where] = Path(name)
    if len(set(paths.values())) < len(paths):
        example = "_".join(f"{{{dim}}}" for dim in cell_dims.dims)
        raise McpError(
            f"a .tab file holds one place, and the series has {cell_dims.cells} along "
            f"{listing(cell_dims.dims)}. Select one, or give each a name of its own with a path such as "
            f"'site_{example}.tab'."
        )
    return paths


def _binned(
    wind: Wind, sectors: int, widths: tuple[float, ...], balanced: bool, progress: bool
) -> xr.Dataset:
    """The climate in the first bins that keep the mean. Readers put even calms at a bin's centre."""
    for width in widths:
        binned_climate = climate(
            wind, sectors, width, balanced, "wasp", AIR_DENSITY, progress, quiet=width != widths[0]
        )
        binned = (binned_climate["joint_frequency"] * binned_climate["speed"]).sum(
            ("sector", "speed"), skipna=False
        )
        error = float(np.fmax.reduce(abs(binned / binned_climate["overall_mean_speed"] - 1).values, None))
        if not error > 0.8 * _TOLERANCE:  # leave room for readers that round, or fit a curve
            break
    if error > _TOLERANCE:
        warn(
            f"in bins of {width:g} m/s the file's mean speed is {error:.1%} off the series', which has many "
            "calms or few distinct values. Give a smaller bin_width=."
        )
    return binned_climate


def _place(cell: xr.Dataset) -> dict[str, float]:
    names = dict(zip(("lat", "lon"), find_position(cell) or (), strict=False))
    place = {"lat": cell.attrs.get("latitude"), "lon": cell.attrs.get("longitude")}
    place |= {key: cell[name].item() for key, name in names.items()}
    level = next((cell[name].item() for name in HEIGHT_DIMS if name in cell.coords), None)
    place["height"] = cell.attrs.get("height", level)
    return {key: float(value) for key, value in place.items() if value is not None}


def _title(wind: Wind, balanced: bool, place: dict[str, float]) -> str:
    sensors = [wind.variable_attrs.get(name, {}).get("sensor") for name in ("wind_speed", "wind_direction")]
    parts = [
        wind.attrs.get("title"),
        ", ".join(dict.fromkeys(str(sensor) for sensor in sensors if sensor)),
        "{} to {} UTC".format(*map(date, wind.axis.span)),
        balanced and "seasonally balanced",
        not {"lat", "lon"} <= set(place) and "position unknown",
        "height" not in place and "height unknown",
    ]
    return " | ".join(str(part) for part in parts if part)


def _text(cell: xr.Dataset, title: str, place: dict[str, float]) -> str:
    """Sectors are in per cent, and each one's bins in per mille, labelled by their upper edge."""
    joint = cell["joint_frequency"].values
    joint = joint[:, : np.flatnonzero(joint.any(0))[-1] + 1]
    shares = joint.sum(1)
    within = 1000 * joint / np.where(shares > 0, shares, 1)[:, None]
    lon = wrap(place.get("lon", 0))
    lines = [
        " ".join("".join(c if c.isprintable() else " " for c in title).split()) or "xmcp",
        f"\t{place.get('lat', 0):.6f}\t{lon:.6f}\t{place.get('height', 0):.2f}",
        f"\t{len(shares)}\t1.00\t0.00",
        "".join(f"\t{100 * share:.4f}" for share in shares),
        *(
            f"{edge:g}" + "".join(f"\t{value:.3f}" for value in row)
            for edge, row in zip(cell["speed_end"].values, within.T, strict=False)
        ),
    ]
    return "".join(f"{line}\r\n" for line in lines)
