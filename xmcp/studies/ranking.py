"""Candidate references side by side."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core import scores
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, check_count, check_number, warn
from xmcp.core.moments import Moments
from xmcp.core.progress import track
from xmcp.pipeline import verdict
from xmcp.pipeline.block import Block
from xmcp.pipeline.options import Options
from xmcp.pipeline.problem import Problem
from xmcp.series import align, grid, lag
from xmcp.series.clock import DAY, YEAR, Clock
from xmcp.series.references import References
from xmcp.series.space import Space
from xmcp.series.wind import Wind
from xmcp.studies.validation import badness, held_out, ranking
from xmcp.studies.years import Calendar, trend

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
    check_count("blocks", blocks, 2)
    check_choice("rank_by", rank_by, _RANKABLE)
    site, candidates = site.measured(), references.along.join(references.space)
    space = site.space.join(candidates)
    # One working step for all, or the coarsest reference would win by the smoothness of its averages.
    step = align.working_clock(site, references.members, options.averaging)
    found = {name: np.full(space.cells, np.nan) for name in (*_VARIABLES, "lag")}
    evidence = {name: np.zeros(space.cells) for name in ("best_r", "pairs")}
    evidence |= {"fitted": np.zeros(space.cells, bool), "cause": np.full(space.cells, "", object)}
    position, problems, failures = references.along.cells_in(space), [], []
    for i in track(range(len(references)), options.progress, "references"):
        member, cells = references.members[i], position == i
        own = site.space.join(member.space).cells_in(space)[cells]
        try:
            found["length"][cells], slope = _long_record(member, period, options)
            found["trend"][cells] = slope[member.space.cells_in(space)[cells]]
            problem = Problem.of(site, References.of(member), options)
            problem = problem if problem.clock.length == step.length else replace(problem, clock=step)
            results = _against_site(problem, member, blocks)
        except McpError as error:
            if len(references) == 1:
                raise
            failures.append(f"reference {references.labels[i]} is not ranked: {error}")
            continue
        problems.append(problem)
        for tables, prefix in ((found, ""), (evidence, "evidence/")):
            for name in (name for name in tables if prefix + name in results):
                tables[name][cells] = results[prefix + name][own]
    if not problems:
        raise McpError("\n".join(failures))
    for failure in failures:
        warn(failure)
    # Poor candidates are what a ranking is there to show. Only a poor best one deserves a warning.
    tried = evidence["fitted"] | (evidence["cause"] != "")
    evidence["best_r"] = np.full(space.cells, np.fmax.reduce(evidence["best_r"]))
    verdict.judge(problems[0], {name: values[tried] for name, values in evidence.items()})
    found["distance"] = _distances(site, references, space, place)
    if np.isnan(found[rank_by]).all():
        raise McpError(f"no candidate has a {rank_by} to be ranked by. Choose another rank_by=.")

    worse = -found[rank_by] if rank_by.startswith("r_") else badness(rank_by, found[rank_by])
    own_cells = site.space.cells
    places = ranking(np.where(evidence["fitted"], worse, np.nan).reshape(own_cells, -1)).ravel()
    variables = {
        "ranking": space.variable(places, units="1", long_name=f"place by {rank_by}"),
        **{
            name: space.variable(found[name], units=u, long_name=text)
            for name, (u, text) in _VARIABLES.items()
        },
        "lag": lag.as_variable(space, found["lag"]),
    }
    settings = f"blocks={blocks}, rank_by={rank_by!r}, period={period}, {options}"
    line = f"rank_references({settings}); working step {step.step}"
    return space.dataset(variables, site.noting(*references.history(), line, *failures).history)


def _against_site(problem: Problem, member: Wind, blocks: int) -> dict[str, Array]:
    options = problem.options
    found = problem.over_blocks(partial(held_out, options=options, blocks=blocks))
    found["overlap"] = found["evidence/pairs"] * (problem.clock.length / YEAR)
    natural = align.working_clock(problem.site, [member]).length
    for name, step in _STEPS.items():
        if Clock.of(step).length >= natural:
            clock = align.working_clock(problem.site, problem.references.members, step)
            found[name] = replace(problem, clock=clock).over_blocks(_correlation)["r"]
    if natural <= DAY:
        shifts, r, _ = lag.correlations(
            problem.site, member, lag.MAX_LAG, options.min_coverage, options.progress
        )
        found["lag"], found["r_at_lag"] = lag.highest(shifts, r)
    return found


def _correlation(block: Block) -> dict[str, Array]:
    sums = Moments.of(block.x, block.y)
    return {"r": np.where(sums.count > 2, sums.r, np.nan)}


def _long_record(member: Wind, period: slice | None, options: Options) -> tuple[float, Array]:
    """The years that a reference spans, and the trend of each of its cells."""
    rows = slice(None) if period is None else member.axis.rows(period)
    axis, speed = member.axis[rows], {"speed": member.speed[rows]}
    start, end = axis.span
    first, last = member.covered()
    length = max(min(end, last) - max(start, first), 0) / YEAR
    if not Calendar.holds(axis.clock):
        return length, np.full(member.space.cells, np.nan)
    calendar = Calendar.of(axis, speed, member.space.shape, 0.5, options.progress)["speed"]
    return length, trend(calendar.years, calendar.yearly)[0]


def _distances(site: Wind, references: References, space: Space, place: tuple[Any, Any]) -> Array:
    """From the given place, else the site's; failing that, those that `around` recorded."""
    if place == (None, None):
        here = _position(site.space, site.position, space)
    else:
        check_number("lat", place[0], -90, 90)
        check_number("lon", place[1], -360, 360)
        here = np.array(place, float)[:, None]
    there, position = _position(references.along, {}, space), references.along.cells_in(space)
    for i, member in enumerate(references.members):
        own = (position == i) & np.isnan(there[0])
        there[:, own] = _position(member.space, member.position, space)[:, own]
    distance = grid.distance(*here, *there)
    if "distance" in references.along.coords:
        distance = np.where(
            np.isnan(distance), references.along.coords["distance"].values[position], distance
        )
    return np.asarray(distance)


def _position(own: Space, fixed: Mapping[str, float], space: Space) -> Array:
    """Latitude and longitude for each cell of `space`, as (2, cells); NaN where they are unknown."""
    names = grid.find_position(xr.Dataset(coords=own.coords))
    if names is None:
        return np.array([np.full(space.cells, fixed.get(name, np.nan)) for name in ("latitude", "longitude")])
    cells = own.cells_in(space)
    return np.array(
        [own.coords[name].set_dims(dict(own.sizes)).values.ravel()[cells] for name in names], float
    )
