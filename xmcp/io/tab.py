"""WAsP's observed wind climate, the ``.tab`` file."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_count, check_number, listing
from xmcp.core.files import replacing
from xmcp.core.statistics import AIR_DENSITY
from xmcp.resource.histograms import Histograms
from xmcp.resource.long_averages import refuse_long_averages
from xmcp.resource.scan import loaded_if_small
from xmcp.resource.sector_climate import climate
from xmcp.series.cf import TITLE
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.geometry import find_position, wrap
from xmcp.series.grid.vertical import height_coords
from xmcp.series.time.steps import date
from xmcp.series.wind import Wind

_WIDTHS = (1.0, 0.5, 0.25)
_TOLERANCE = 0.005
_MOST_BINS, _MOST_SECTORS = 50, 36  # that WAsP reads
_OUR_HEADER = re.compile(
    rb".*\r\n(\t-?\d+\.\d{6}){2}\t\d+\.\d\d\r\n\t\d+\t1\.00\t0\.00\r\n(\t\d+\.\d{4})+\r\n"
)
_LIMITS = {"lat": (-90, 90), "lon": (-180, 360), "height": (0.1, 1000)}


def to_tab(
    given: Wind | xr.Dataset,
    path: str | os.PathLike[str],
    sectors: int | None,
    bin_width: float | None,
    place: dict[str, float | None],
    title: str | None,
    overwrite: bool,
    progress: bool,
) -> Path | list[Path]:
    """Write a file for each cell of a series or a climate. `place` holds the caller's lat, lon and height."""
    stated = {name: value for name, value in place.items() if value is not None}
    for name, value in stated.items():
        check_number(name, value, *_LIMITS[name])
    if bin_width is not None:
        check_number("bin_width", bin_width, 0.1, 10)
    if sectors is not None:
        check_count("sectors (a .tab file has equal sectors)", sectors, 1, 360)
    widths = _WIDTHS if bin_width is None else (bin_width,)
    if isinstance(given, Wind):
        refuse_long_averages(given)
        cell_dims, about = given.cell_dims, _about(given)
        attrs = given.position | {"height": given.height}
        given = loaded_if_small(given, progress)
    else:
        given = given.sortby("sector") if "sector" in given.dims else given
        _check_climate(given, sectors, bin_width)
        cell_dims = CellDims.from_dataset(given, list(given["overall_mean_speed"].dims))
        attrs, method = given.attrs, given.attrs.get("method")
        about = [f"long-term climate by {method}" if method else "wind climate"]
        widths = widths[:1] if "joint_frequency" in given else widths
    paths, places = _paths(cell_dims, os.fspath(path)), xr.Dataset(coords=cell_dims.coords, attrs=attrs)
    positions = [
        _place(places.isel(dict(zip(cell_dims.dims, where, strict=True)), missing_dims="ignore")) | stated
        for where in paths
    ]
    if any("height" not in position for position in positions):
        raise McpError("a .tab file needs the height of its wind, and none is known. Give height= in metres.")
    binning = partial(_binned, given, sectors or 12, progress)
    histograms, texts = _fit_for_wasp(binning, widths, bin_width is not None), {}
    for target, position, shares in zip(paths.values(), positions, histograms.shares, strict=True):
        if np.isfinite(shares).all():
            parts = [given.attrs.get("title"), *about, len(position) < 3 and "position unknown"]
            heading = " | ".join(str(p) for p in parts if p and p != TITLE) if title is None else str(title)
            texts[target] = _text(shares, histograms.edges, heading, position)
    if not texts:
        raise McpError("no speed has a direction, so there are no sectors. Pass sectors=1, or choose a vane.")
    with ExitStack() as drafts:  # no file is replaced unless all can be
        for target, text in texts.items():
            drafts.enter_context(replacing(target, _is_ours, overwrite)).write_bytes(text.encode())
    return list(texts) if cell_dims.dims else next(iter(texts))


def _is_ours(path: Path) -> bool:
    """Whether the file starts as `_text` writes it: other programs space and round theirs otherwise."""
    with path.open("rb") as file:
        return _OUR_HEADER.match(file.read(10_000)) is not None


def _check_climate(given: xr.Dataset, sectors: int | None, bin_width: float | None) -> None:
    for name, dims in (("joint_frequency", ("sector", "speed")), ("season_frequency", ("season",))):
        total = given[name].sum(set(dims) & set(given.dims), skipna=False) if name in given else 1
        if (np.abs(total - 1) > 1e-4).any():
            raise McpError(f"this is part of a climate: its {name!r} does not sum to 1. Give it whole.")
    centres = np.atleast_1d(given["sector"].values)
    widths = np.atleast_1d(given["sector_end"].values - given["sector_start"].values)
    equal = 360 / len(centres)
    if not np.allclose(wrap(np.r_[centres - equal * np.arange(len(centres)), widths - equal]), 0):
        raise McpError(
            "a .tab file has equal sectors all round, the first centred on north, and this climate has "
            "others. Make it with a count, such as sectors=12."
        )
    if sectors not in (None, len(centres)):
        raise McpError("a finished climate cannot take another sectors=. Give it to the call that made it.")
    if "joint_frequency" in given and bin_width not in (None, given["speed_end"].values[0]):
        raise McpError("a finished climate cannot take another bin_width=. Give it to the call that made it.")


def _binned(given: Wind | xr.Dataset, sectors: int, progress: bool, width: float) -> Histograms:
    """The histograms of a series, or those of a climate, which may have only its Weibull parameters."""
    if isinstance(given, Wind):
        given = climate(given, sectors, width, None, AIR_DENSITY, progress, for_a_year=True)
    is_binned = "joint_frequency" in given
    return Histograms.from_climate(given) if is_binned else Histograms.from_weibulls(given, width)


def _fit_for_wasp(binning: Callable[[float], Histograms], widths: Sequence[float], fixed: bool) -> Histograms:
    """The first bins that keep the mean, within WAsP's limits. Readers put even calms at a bin's centre."""
    enough = 0.8 * _TOLERANCE  # leave room for readers that round, or fit a curve
    chosen = binning(widths[0])
    for width in widths[1:]:
        if chosen.error <= enough or len((finer := binning(width)).edges) >= _MOST_BINS:
            break
        chosen = finer
    if not fixed and chosen.edges[0] >= _WIDTHS[-1]:
        if chosen.error > enough and (apart := chosen.with_calm_bin()).error < chosen.error:
            chosen = apart
        if chosen.edges[-1] > _MOST_BINS - 1:  # so fast a wind is too rare to need bins of its own
            chosen = chosen.within(max(_MOST_BINS, int(chosen.edges.searchsorted(_MOST_BINS - 2))))
    return chosen.with_true_mean() if chosen.error > _TOLERANCE else chosen


def _paths(cell_dims: CellDims, path: str) -> dict[tuple[int, ...], Path]:
    """Each cell's file: the path with fields such as {latitude} filled in."""
    if not cell_dims.dims:
        return {(): Path(path)}
    paths = {}
    for where in np.ndindex(*cell_dims.shape):
        at = dict(zip(cell_dims.dims, where, strict=True))
        labels = at | {n: v.isel(at, missing_dims="ignore").values[()] for n, v in cell_dims.coords.items()}
        name = path
        for field, label in labels.items():
            name = name.replace(f"{{{field}}}", re.sub(r"[^\w.+-]+|^\.+", "_", str(label)))
        paths[where] = Path(name)
    if len(set(paths.values())) < len(paths):
        example = "_".join(f"{{{dim}}}" for dim in cell_dims.dims)
        raise McpError(
            f"a .tab file holds one place, and there are {cell_dims.cells} along "
            f"{listing(cell_dims.dims)}. Select one, or give each a name of its own with a path such as "
            f"'site_{example}.tab'."
        )
    return paths


def _place(cell: xr.Dataset) -> dict[str, float]:
    names = dict(zip(("lat", "lon"), find_position(cell) or (), strict=False))
    place = {"lat": cell.attrs.get("latitude"), "lon": cell.attrs.get("longitude")}
    place |= {key: cell[name].item() for key, name in names.items()}
    levels = (cell[name].item() for name in height_coords(cell.coords.variables))
    place["height"] = next(levels, cell.attrs.get("height"))
    return {key: float(value) for key, value in place.items() if value is not None}


def _about(wind: Wind) -> list[object]:
    """A series' sensors and its period, for the file's title."""
    sensors = [wind.variable_attrs.get(name, {}).get("sensor") for name in ("wind_speed", "wind_direction")]
    period = "{} to {} UTC".format(*(date(time, wind.axis.calendar) for time in wind.axis.span))
    return [", ".join(dict.fromkeys(str(sensor) for sensor in sensors if sensor)), period]


def _text(joint: Array, edges: Array, title: str, place: dict[str, float]) -> str:
    """Sectors are in per cent, and each one's bins in per mille, labelled by their upper edge."""
    joint = joint[:, : np.flatnonzero(joint.any(0))[-1] + 1]
    shares = joint.sum(1)
    within = 1000 * joint / np.where(shares > 0, shares, 1)[:, None]
    lon = wrap(place.get("lon", 0))
    lines = [
        " ".join("".join(c if c.isprintable() else " " for c in title).split()) or "xmcp",
        f"\t{place.get('lat', 0):.6f}\t{lon:.6f}\t{place['height']:.2f}",
        f"\t{len(shares)}\t1.00\t0.00",
        "".join(f"\t{100 * share:.4f}" for share in shares),
    ]
    for edge, row in zip(edges, within.T, strict=False):
        lines.append(f"{edge:g}" + "".join(f"\t{value:.3f}" for value in row))
    return "".join(f"{line}\r\n" for line in lines)
