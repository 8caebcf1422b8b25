"""Candidate references side by side."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core import scores
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, check_count, check_number
from xmcp.core.moments import Moments
from xmcp.core.progress import track
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.model.fitted_pairing import check_fits
from xmcp.pairing.pairing import Pairing
from xmcp.resource.yearly_means import MonthlyMeans, trend
from xmcp.series.grid import geometry
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.references import References
from xmcp.series.time import align, lag
from xmcp.series.time.steps import DAY, YEAR, TimeGrid
from xmcp.series.wind import Wind
from xmcp.studies.validation import badness, ranking, score_campaign
from xmcp.uncertainty.jackknife import MOST_BLOCKS

_STEPS = {"r_hourly": "1h", "r_daily": "1D", "r_monthly": "MS"}
_HELD_OUT = ("rmse", "nrmse", "mae", "r2", "direction_rmse")
_VARIABLES = {
    **{name: ("1", f"correlation of {name[2:]} means") for name in _STEPS},
    "r_at_lag": ("1", "correlation at the lag"),
    "overlap": ("year", "time with measured pairs"),
    "length": ("year", "length of the reference's period"),
    "trend": ("year-1", "relative trend of the reference's yearly means"),
    "distance": ("km", "distance from the site"),
    **{name: (scores.GLOSSARY[name][0], f"held-out {scores.GLOSSARY[name][1]}") for name in _HELD_OUT},
    "block_bias": ("m s-1", "RMS of the held-out blocks' mean bias errors"),
}
_RANKABLE = (*_HELD_OUT, "block_bias", *_STEPS, "r_at_lag", "trend", "distance")


def rank_references(
    site: Wind,
    references: References,
    options: Options,
    period: slice | None,
    blocks: int,
    rank_by: str,
    place: tuple[float | None, float | None],
) -> xr.Dataset:
    """The result of `.mcp.rank_references`. `place` is the latitude and longitude that were given."""
    check_count("blocks", blocks, 2, MOST_BLOCKS)
    check_choice("rank_by", rank_by, _RANKABLE)
    site, candidates = site.measured(), references.along.join(references.cell_dims)
    cell_dims = site.cell_dims.join(candidates)
    # One working step for all, or the coarsest reference would win by the smoothness of its averages.
    step = align.working_time_grid(site, references.members, options.averaging)
    table = {name: np.full(cell_dims.cells, np.nan) for name in (*_VARIABLES, "lag")}
    evidence = {name: np.zeros(cell_dims.cells) for name in ("best_r", "pairs")}
    evidence |= {"fitted": np.zeros(cell_dims.cells, bool), "cause": np.full(cell_dims.cells, "", object)}
    position, pairings, failures = references.along.cells_in(cell_dims), [], []
    for i in track(range(len(references)), options.progress, "references"):
        member, cells = references.members[i], position == i
        own = site.cell_dims.join(member.cell_dims).cells_in(cell_dims)[cells]
        try:
            table["length"][cells], slope = _long_record(member, period, site.container.zone, options)
            table["trend"][cells] = slope[member.cell_dims.cells_in(cell_dims)[cells]]
            # Poor candidates are what a ranking is there to show, so none is refused.
            pairing = Pairing.from_series(site, References.from_user(member), options, check=False)
            pairing = pairing if pairing.time_grid.length == step.length else replace(pairing, time_grid=step)
            results = _against_site(pairing, member, blocks)
        except McpError as error:
            if len(references) == 1:
                raise
            failures.append(f"reference {references.labels[i]} is not ranked: {error}")
            continue
        pairings.append(pairing)
        for tables, prefix in ((table, ""), (evidence, "evidence/")):
            for name in (name for name in tables if prefix + name in results):
                tables[name][cells] = results[prefix + name][own]
    if not pairings:
        raise McpError("\n".join(failures))
    tried = evidence["fitted"] | (evidence["cause"] != "")
    check_fits(pairings[0], {name: values[tried] for name, values in evidence.items()})
    table["distance"] = _distances(site, references, cell_dims, place)
    if np.isnan(table[rank_by]).all():
        raise McpError(f"no candidate has a {rank_by} to be ranked by. Choose another rank_by=.")

    worse = -table[rank_by] if rank_by.startswith("r_") else badness(rank_by, table[rank_by])
    own_cells = site.cell_dims.cells
    places = ranking(np.where(evidence["fitted"], worse, np.nan).reshape(own_cells, -1)).ravel()
    variables = {
        "ranking": cell_dims.variable(places, units="1", long_name=f"place by {rank_by}"),
        **{
            name: cell_dims.variable(table[name], units=u, long_name=text)
            for name, (u, text) in _VARIABLES.items()
        },
        "lag": lag.as_variable(cell_dims, table["lag"]),
    }
    settings = f"blocks={blocks}, rank_by={rank_by!r}, period={period}, {options}"
    line = f"rank_references({settings}); working step {step.step}"
    return cell_dims.dataset(variables, site.with_history(*references.history(), line, *failures).history)


def _against_site(pairing: Pairing, member: Wind, blocks: int) -> dict[str, Array]:
    options = pairing.options
    results = pairing.map_concurrent(partial(score_campaign, options=options, blocks=blocks))
    results["overlap"] = results["evidence/pairs"] * (pairing.time_grid.length / YEAR)
    natural = align.working_time_grid(pairing.site, [member]).length
    for name, step in _STEPS.items():
        if TimeGrid.from_step(step).length >= natural:
            time_grid = align.working_time_grid(pairing.site, pairing.references.members, step)
            results[name] = replace(pairing, time_grid=time_grid).map_concurrent(_correlation, fits=False)[
                "r"
            ]
    if natural <= DAY:
        shifts, r, _ = lag.correlations(
            pairing.site, member, lag.MAX_LAG, options.min_coverage, options.progress
        )
        results["lag"], results["r_at_lag"] = lag.highest(shifts, r)
    return results


def _correlation(campaign: AlignedArrays) -> dict[str, Array]:
    sums = Moments.of(campaign.x, campaign.y)
    return {"r": np.where(sums.count > 2, sums.r, np.nan)}


def _long_record(member: Wind, period: slice | None, zone: Any, options: Options) -> tuple[float, Array]:
    """The years that a reference spans, and the trend of each of its cells."""
    rows = slice(None) if period is None else member.axis.rows(period, zone)
    axis, speed = member.axis[rows], {"speed": member.speed[rows]}
    start, end = axis.span
    first, last = member.covered()
    length = max(min(end, last) - max(start, first), 0) / YEAR
    if not MonthlyMeans.holds(axis.time_grid):
        return length, np.full(member.cell_dims.cells, np.nan)
    calendar = MonthlyMeans.from_series(axis, speed, member.cell_dims.shape, 0.5, options.progress)["speed"]
    return length, trend(calendar.years, calendar.yearly)[0]


def _distances(site: Wind, references: References, cell_dims: CellDims, place: tuple[Any, Any]) -> Array:
    """From the given place, else the site's; failing that, those that `around` recorded."""
    if place == (None, None):
        here = _position(site.cell_dims, site.position, cell_dims)
    else:
        check_number("lat", place[0], -90, 90)
        check_number("lon", place[1], -360, 360)
        here = np.array(place, float)[:, None]
    there, position = _position(references.along, {}, cell_dims), references.along.cells_in(cell_dims)
    for i, member in enumerate(references.members):
        own = (position == i) & np.isnan(there[0])
        there[:, own] = _position(member.cell_dims, member.position, cell_dims)[:, own]
    distance = geometry.distance(*here, *there)
    if "distance" in references.along.coords:
        distance = np.where(
            np.isnan(distance), references.along.coords["distance"].values[position], distance
        )
    return np.asarray(distance)


def _position(own: CellDims, fixed: Mapping[str, float], cell_dims: CellDims) -> Array:
    """Latitude and longitude for each cell of `cell_dims`, as (2, cells); NaN where they are unknown."""
    names = geometry.find_position(xr.Dataset(coords=own.coords))
    if names is None:
        return np.array(
            [np.full(cell_dims.cells, fixed.get(name, np.nan)) for name in ("latitude", "longitude")]
        )
    cells = own.cells_in(cell_dims)
    return np.array(
        [own.coords[name].set_dims(dict(own.sizes)).values.ravel()[cells] for name in names], float
    )
