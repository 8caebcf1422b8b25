"""What a mast has and what was found on it, as small Datasets: sensors, shadows and findings."""

import json
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import warn
from xmcp.mast.episodes import Episodes
from xmcp.mast.layout import Column, Level, Mast, by_height, columns_of, deviation_of, read_instruments
from xmcp.mast.profile import HEIGHT, Profile
from xmcp.mast.ratios import BINS
from xmcp.mast.record import Cause
from xmcp.mast.shadow import Shadows
from xmcp.series import quantities
from xmcp.series.containers import Container, table
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import compute
from xmcp.series.time.steps import HOUR

_KINDS = {"std": "speed_std", "u": "eastward_wind", "v": "northward_wind"}


def sensors(given: Container, progress: bool = True) -> xr.Dataset:
    """The accessor's `sensors`."""
    given = by_height(given)
    columns, wind = columns_of(given), read_instruments(given, placed=False)[1]
    tables = {level: table(given, level) for level in {column.selected for column in columns}}
    columns = [c for c in columns if c.numeric or c.sensor.role != "other"]
    counts = {}
    for column in columns:
        arrays, cell_dims = tables[column.selected].read([column.sensor.name])
        count = np.isfinite(arrays[column.sensor.name]).sum(0)[None]
        if column.name in wind.data and column.sensor.role in ("speed", "direction"):
            count, cell_dims = np.isfinite(wind.data[column.name]).sum(0)[None], wind.cell_dims
        elif cell_dims.without(*wind.cell_dims.dims).dims:
            count, cell_dims = np.full(1, np.nan), CellDims()
        counts[column.name] = np.broadcast_to(
            cell_dims.align(count, wind.cell_dims), (1, *wind.cell_dims.shape)
        )
    start, end = wind.axis.span
    steps = len(wind.axis) * (end - start) / wind.axis.durations.sum()
    shares = np.stack([count.ravel() for count in compute(counts, progress).values()], -1) / steps
    vanes = [column for column in columns if column.sensor.role == "direction"]
    deviations = {std.name for vane in vanes if (std := deviation_of(vane, columns))}
    kinds = ["direction_std" if column.name in deviations else _kind(column) for column in columns]
    booms = [
        np.nan if kind == "other" and not c.boom[1] else c.boom[0]
        for c, kind in zip(columns, kinds, strict=True)
    ]
    variables = {
        "kind": ("sensor", kinds, {"long_name": "what the column holds"}),
        "height": ("sensor", [column.height for column in columns], HEIGHT),
        "boom": ("sensor", booms, {"long_name": "direction in which the boom points", "units": "degree"}),
        "unit": ("sensor", [_unit(column) for column in columns], {"long_name": "unit, where it is stated"}),
        "availability": wind.cell_dims.variable(
            np.minimum(shares, 1), "sensor", long_name="share of the campaign that has a value", units="1"
        ),
    }
    history = wind.with_history("sensors()").history
    return wind.cell_dims.dataset(variables, history, {"sensor": [column.name for column in columns]})


def _kind(column: Column) -> str:
    role = column.sensor.role
    air = quantities.quantity_of(column.sensor.name, column.attrs) if role == "other" else None
    return air or _KINDS.get(role, role)


def _unit(column: Column) -> str:
    return str(column.sensor.unit or quantities.unit_of(column.sensor.name, column.attrs) or "")


_SHADOW: dict[str, tuple[tuple[str, ...], dict[str, str]]] = {
    "ratio": (
        ("height", "direction"),
        {"long_name": "median speed of one cup over its twin's", "units": "1"},
    ),
    "shadowed": (("height", "direction"), {"long_name": "the cup that is in the mast's shadow"}),
    "count": (("height", "direction"), {"long_name": "samples with both cups over 3 m/s", "units": "1"}),
    "numerator": (("height",), {"long_name": "the cup above the line of the ratio"}),
    "denominator": (("height",), {"long_name": "the cup below the line of the ratio"}),
    "loss": (("sensor", "direction"), {"long_name": "share of the speed lost in the shadow", "units": "1"}),
    "boom": (("sensor",), {"long_name": "direction of the boom, opposite its shadow", "units": "degree"}),
}


def shadow(profile: Profile) -> xr.Dataset:
    """The accessor's `shadow`, from a profile of values in memory."""
    raw = profile.raw
    mast, wind = raw.mast, raw.wind
    if mast.remote or not mast.vanes or len(mast.cups) == len(mast.levels):
        warn(
            "shadow has no ratio to give: it needs a vane and two anemometers at one height, and the "
            f"{'vane' if not mast.vanes else 'pair'} is missing. .mcp.sensors() shows what was recognised."
        )
    cells = [_shadows_of(mast, found) for found in profile.shadows]
    variables = {
        name: wind.cell_dims.variable(np.array([cell[name] for cell in cells]), *dims, **attrs)
        for name, (dims, attrs) in _SHADOW.items()
    }
    coords = {
        "height": ("height", [level.height for level in mast.levels], HEIGHT),
        "direction": ("direction", BINS.centres, {"long_name": "centre of the bin", "units": "degree"}),
        "sensor": [cup.name for cup in mast.cups],
    }
    history = wind.with_history(f"shadow({str(raw.exclusions).removeprefix(', ')})").history
    return wind.cell_dims.dataset(variables, history, coords)


def _shadows_of(mast: Mast, found: Shadows) -> dict[str, list[Any]]:
    levels = [_level_shadow(found, level) for level in mast.levels]
    shadows = [found.by_cup[cup.name] for cup in mast.cups]
    return {name: [level[name] for level in levels] for name in levels[0]} | {
        "loss": [-np.expm1(-shadow.loss) for shadow in shadows],
        "boom": [np.nan if np.isnan(s.loss).any() else (s.centre + 180) % 360 for s in shadows],
    }


def _level_shadow(found: Shadows, level: Level) -> dict[str, Any]:
    """Of more than two cups, the ratio is that of the two that worked together longest."""
    names = [cup.name for cup in level.cups]
    behind = {name: found.by_cup[name].loss != 0 for name in names}
    shadowed = ["+".join(name for name in names if behind[name][i]) for i in range(len(BINS))]
    pairs = [pair for pair in combinations(names, 2) if pair in found.ratios]
    pair = max(pairs, key=lambda pair: found.ratios[pair].count.sum(), default=("", ""))
    ratio = found.ratios.get(pair)
    return {
        "ratio": np.exp(ratio.level + ratio.by_direction) if ratio else np.full(len(BINS), np.nan),
        "count": (ratio.count if ratio else np.zeros(len(BINS))).astype(np.int32),
        "shadowed": shadowed,
        "numerator": pair[0],
        "denominator": pair[1],
    }


def sensor_flags(given: Container) -> dict[str, xr.DataArray]:
    """The flags of a profile, by the name of their sensor; empty for anything else."""
    if not isinstance(given, xr.Dataset):
        return {}
    flags = [v for name, v in given.items() if str(name).endswith("_flag") and "details" in v.attrs]
    return {flag.attrs["sensor"]: flag for flag in flags if "time" in flag.dims}


_FINDING = {
    "start": {"long_name": "stamp of the first sample (UTC)"},
    "end": {"long_name": "stamp of the last sample (UTC)"},
    "samples": {"long_name": "number of samples", "units": "1"},
    "share": {"long_name": "share of the sensor's samples", "units": "1"},
    "periods": {"long_name": "number of separate periods", "units": "1"},
}


def findings(profile: xr.Dataset, progress: bool = True) -> xr.Dataset:
    """The accessor's `findings`, from the flags of a profile."""
    flags = {name: flag.transpose("time", ...) for name, flag in sensor_flags(profile).items()}
    first = next(iter(flags.values()))
    cell_dims, times = CellDims.from_dataset(profile, list(first.dims[1:])), first["time"].values
    stamps = (times - times[0]).astype("timedelta64[us]").astype(np.int64)
    reach = max(HOUR, 1.5 * np.median(np.diff(stamps))) if len(stamps) > 1 else HOUR
    rows: list[tuple[str, str, str]] = []
    figures = []
    dtypes: list[Any] = [times.dtype, times.dtype, np.int32, float, np.int32]
    for sensor, values in compute({name: flag.data for name, flag in flags.items()}, progress).items():
        causes, details = values.reshape(len(times), -1), json.loads(flags[sensor].attrs["details"])
        for cause in Cause:
            if cause > Cause.GOOD and (causes == cause).any():
                rows.append((sensor, cause.name.lower(), details.get(cause.name.lower(), "")))
                figures.append([_figures(cell, cause, times, stamps, reach) for cell in causes.T])
    variables: dict[str, Any] = {
        name: ("finding", np.array([row[i] for row in rows], str))
        for i, name in enumerate(("sensor", "cause"))
    }
    for (name, attrs), dtype in zip(_FINDING.items(), dtypes, strict=True):
        values = np.array([[cell[name] for cell in finding] for finding in figures], dtype)
        variables[name] = cell_dims.variable(values.reshape(len(rows), cell_dims.cells).T, "finding", **attrs)
    variables["detail"] = "finding", np.array([row[2] for row in rows], str)
    return cell_dims.dataset(variables, f"{profile.attrs.get('history', '')}\nfindings()".lstrip())


def _figures(causes: Array, cause: Cause, times: Array, stamps: Array, reach: float) -> Mapping[str, Any]:
    episodes = Episodes.from_mask(causes == cause, stamps, reach)
    samples = episodes.count.sum()
    return {
        "start": times[episodes.first[0]] if samples else None,
        "end": times[episodes.last[-1]] if samples else None,
        "samples": samples,
        "share": divide(samples, int(np.sum(causes >= Cause.GOOD))),
        "periods": len(episodes.first),
    }
