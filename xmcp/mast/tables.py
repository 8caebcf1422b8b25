"""A mast's sensors and its shadows, as small Datasets."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from xmcp.checks.ratio import BINS
from xmcp.checks.shadow import shadow_centre
from xmcp.core.arrays import Array
from xmcp.mast.columns import Column, by_height, columns_of, deviation_of
from xmcp.mast.instruments import Level
from xmcp.mast.layout import read_instruments
from xmcp.mast.profile import HEIGHT
from xmcp.mast.raw_mast import RawMast, admit
from xmcp.mast.readings import Cause, Readings
from xmcp.series import quantities
from xmcp.series.containers import Container, table
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import compute

_KINDS = {"std": "speed_std", "u": "eastward_wind", "v": "northward_wind"}


def sensors(given: Container, progress: bool = True) -> xr.Dataset:
    """What each column is taken for, with its height, boom, unit and availability."""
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
        np.nan if kind == "other" and "boom" not in c.attrs else c.boom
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


def shadow(raw: RawMast) -> xr.Dataset:
    """The ratio of each pair of cups and each cup's loss, by direction. The values must be in memory."""
    mast, wind = raw.mast, raw.wind
    cells, findings = [], []
    for cell, readings in enumerate(raw.readings()):
        findings += [replace(f, cell=wind.cell_dims.labels(cell)) for f in readings.findings()]
        cells.append(_shadows_of(readings))
    admit(findings, wind, None)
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


def _shadows_of(readings: Readings) -> dict[str, list[Any]]:
    losses = {cup.name: readings.losses.get(cup.name, np.zeros(len(BINS))) for cup in readings.mast.cups}
    for name in losses:  # the ratios are to show the shadows
        shadowed = readings.causes[name] == Cause.SHADOWED
        readings.good[name] = np.where(shadowed, readings.logged[name], readings.good[name])
    levels = [_level_shadow(readings, level, losses) for level in readings.mast.levels]
    return {name: [level[name] for level in levels] for name in levels[0]} | {
        "loss": [-np.expm1(-loss) for loss in losses.values()],
        "boom": [(shadow_centre(loss) + 180) % 360 for loss in losses.values()],
    }


def _level_shadow(readings: Readings, level: Level, losses: Mapping[str, Array]) -> dict[str, Any]:
    """Of more than two cups, the ratio is that of the two that worked together longest."""
    good, bins = readings.good, readings.bins([level])[level]
    ratios = {
        (a, b): readings.ratio(good[a.name], good[b.name], bins) for a, b in combinations(level.cups, 2)
    }
    pair = max(ratios, key=lambda pair: ratios[pair].count.sum(), default=None)
    ratio = ratios[pair] if pair else None
    return {
        "ratio": np.exp(ratio.level + ratio.by_direction) if ratio else np.full(len(BINS), np.nan),
        "count": (ratio.count if ratio else np.zeros(len(BINS))).astype(np.int32),
        "shadowed": ["+".join(c.name for c in level.cups if losses[c.name][i]) for i in range(len(BINS))],
        "numerator": pair[0].name if pair else "",
        "denominator": pair[1].name if pair else "",
    }
