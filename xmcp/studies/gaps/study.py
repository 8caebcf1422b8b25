"""What artificial gaps cost (Sargin 2022, 2.8; Jonietz Alvarez et al. 2024, 3.2.2 and 3.3)."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_choice, check_count
from xmcp.fitting.options import Options
from xmcp.mast.checked import checked_wind
from xmcp.model.fitted_pairing import check_fits
from xmcp.pairing.pairing import Pairing
from xmcp.series.export import times
from xmcp.series.grid.lazy import compute
from xmcp.series.result_attrs import sector_coords
from xmcp.series.time.align import ticks_over
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.lag import as_timedelta
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import DAY, TimeGrid, duration, format_step
from xmcp.series.wind import Wind
from xmcp.studies.gaps import gap_result
from xmcp.studies.gaps.cuts import Layout, inner_holes
from xmcp.studies.gaps.gap_cases import Results, campaign_axis, run
from xmcp.studies.gaps.plan import DEFAULT, GROUPS, LONG, SCORES, Plan
from xmcp.uncertainty.jackknife import MOST_BLOCKS

_FILL_OPTIONS = ("method", "sectors", "seasons", "min_speed", "min_samples", "residuals", "seed")
_WINDOW, _SETTLED, _MOST_DRAWS = 100, 1e-4, 20_000  # the first two, in draws and m/s, are the paper's
_MOST_GAPS, _MOST_CASES = 1000, 2_000_000  # Sargin's whole sweep has 60 lengths and 42,030 cases


def gap_study(
    pairing: Pairing,
    gaps: Any,
    step: Any = "1D",
    count: int = 1,
    fill: Any = None,
    scores: Any = DEFAULT,
    wrap: bool = False,
    samples: int | None = None,
    blocks: int = 4,
) -> xr.Dataset:
    """The result of `.mcp.gap_study`."""
    check_count("count", count, 1, _MOST_GAPS)
    check_count("blocks", blocks, 2, MOST_BLOCKS)
    check_choice("wrap", wrap, (False, True))
    # Values that were filled from the measurements would carry each gap's data back in.
    pairing = replace(pairing, site=pairing.site.measured())
    plan = Plan(pairing.options, _fill_options(pairing.options, fill), _wanted_scores(scores), blocks)
    axis = campaign_axis(pairing)
    if (move := duration(step, "step")) <= 0:
        raise McpError(f"step must be longer than zero, not {step!r}.")
    stride = max(round(move / pairing.time_grid.length), 1)
    if samples is not None and count == 1:
        raise McpError(
            "samples= is the number of random draws of several gaps. Give count= too, or use step=."
        )
    own = isinstance(gaps, str) and gaps == "own"
    named: str | list[str]
    if own or _is_record(gaps):
        if count > 1:
            raise McpError(
                "a pattern of holes is moved as a whole, so count= can have no effect. Leave it out."
            )
        holes = _own_holes(pairing, axis) if own else _holes_of(gaps, pairing, len(axis))
        lengths = np.array([round(holes.sum(0).mean()) * pairing.time_grid.length])
        named = "own" if own else "a pattern"
        layout = Layout.pattern(len(axis), holes[:, 0], stride)
        results = run(pairing, plan, layout, own)
    else:
        lengths = _lengths(gaps)
        steps = _in_steps(lengths, pairing.time_grid, count, len(axis))
        named = [format_step(length) for length in lengths.tolist()]
        starts = len(axis) // stride if count == 1 else min(len(axis), _MOST_DRAWS)
        check_count("the number of cases, lengths times starts,", len(steps) * starts, 0, _MOST_CASES)
        if count == 1:
            layout = Layout.sliding(len(axis), steps, stride, wrap)
            results = run(pairing, plan, layout)
        else:
            layout, results = _at_random(pairing, plan, steps, count, samples, len(axis))
    check_fits(pairing, results["evidence"])
    _check_cases(results["cases"], lengths)
    coords = _coordinates(layout, times(axis, pairing.site.container), lengths, count)
    if "sectors" in plan.scores:
        coords |= sector_coords(plan.filler.grouping.sectors)
    history = pairing.history(
        "gap_study",
        gaps=named,
        step=format_step(move),
        count=count,
        fill=plan.fill and {name: getattr(plan.fill, name) for name in _FILL_OPTIONS},
        scores=[name for name in SCORES if name in plan.scores],
        wrap=layout.wrap,
        samples=samples,
        blocks=blocks,
        period=pairing.period,
    )
    variables = gap_result.variables(pairing.cell_dims, results["cases"], results["gap_free"])
    study = pairing.cell_dims.dataset(variables, history, coords).assign_attrs(
        working_step=pairing.time_grid.step
    )
    return study.sortby("start") if count > 1 else study


def _coordinates(layout: Layout, stamps: Array, lengths: Array, count: int) -> dict[str, xr.Variable]:
    """The cases' lengths and starts, on a campaign of these `stamps`."""
    coords = {}
    if count > 1:
        starts = stamps[(layout.starts[:, None] + layout.offsets) % len(stamps)]
        coords["hole_start"] = xr.Variable(
            ("gap", "start", "hole"), starts, {"long_name": "start of each gap"}
        )
    return coords | {
        "gap": xr.Variable("gap", as_timedelta(lengths), {"long_name": "length of the gap"}),
        "total": xr.Variable("gap", as_timedelta(lengths * count), {"long_name": "length of all gaps"}),
        "start": xr.Variable("start", stamps[layout.starts], {"long_name": "first step of the gap (UTC)"}),
    }


def reads_long(scores: Any, count: int, samples: int | None) -> bool:
    """Whether a study with these arguments needs the references over the long term."""
    return bool(LONG & _wanted_scores(scores)) or (count != 1 and samples is None)


def _wanted_scores(scores: Any) -> frozenset[str]:
    names = list(scores) if isinstance(scores, Iterable) and not isinstance(scores, str) else [scores]
    for name in names:
        check_choice("scores", name, (*SCORES, "all"))
    if not names:
        raise McpError("scores= is empty. Name what to compute, such as scores=['gap', 'long_term'].")
    wanted = frozenset(SCORES if "all" in names else names)
    return wanted.union(GROUPS) if wanted & {"sectors", "detail"} and wanted.isdisjoint(GROUPS) else wanted


def _fill_options(options: Options, fill: Any) -> Options | None:
    if fill is None:
        return None
    given = dict(fill) if isinstance(fill, Mapping) else {"method": fill}
    for name in given:
        check_choice("option of fill", name, _FILL_OPTIONS)
    return replace(options, **given)


def _is_record(gaps: Any) -> bool:
    if isinstance(gaps, pd.Series | xr.DataArray):
        return bool(gaps.dtype.kind == "f")
    return isinstance(gaps, pd.DataFrame | xr.Dataset)


def _lengths(gaps: Any) -> Array:
    """In microseconds, each once. A whole number counts days."""
    gaps = gaps.values if isinstance(gaps, xr.DataArray) else gaps
    gaps = gaps[()] if isinstance(gaps, np.ndarray) else gaps
    several = isinstance(gaps, Iterable) and not isinstance(gaps, str)
    lengths = [
        int(gap) * DAY
        if isinstance(gap, Integral) and not isinstance(gap, bool | np.timedelta64)
        else duration(gap, "each of gaps (if not 'own')")
        for gap in (islice(gaps, _MOST_GAPS + 1) if several else [gaps])
    ]
    check_count("the number of lengths in gaps", len(lengths), 0, _MOST_GAPS)
    if not lengths or min(lengths) <= 0:
        raise McpError(f"gaps must be lengths above zero, such as ['7D', '30D']; not {repr(gaps)[:60]}.")
    return np.array(list(dict.fromkeys(lengths)))


def _in_steps(lengths: Array, time_grid: TimeGrid, count: int, campaign: int) -> Array:
    steps = np.rint(lengths / time_grid.length).astype(np.intp)
    uneven = steps < 1 if time_grid.months else lengths % time_grid.length != 0
    if uneven.any():
        raise McpError(
            f"a gap of {format_step(int(lengths[uneven][0]))} is not a whole number of working steps of "
            f"{time_grid.step}. Give other gaps=, or a shorter averaging=."
        )
    if steps.max() * count >= campaign:
        raise McpError(
            f"{count} × {format_step(int(lengths.max()))} of gaps leaves nothing of the "
            f"{campaign * time_grid.length / DAY:.0f} concurrent days. Give shorter gaps=."
        )
    return np.asarray(steps)


def _own_holes(pairing: Pairing, axis: TimeAxis) -> Array:
    """(time, cells of the site)."""
    holes = _holes(pairing, pairing.site, axis)
    if not holes.any():
        raise McpError(
            "gaps='own' finds no holes in the site's concurrent period. Give lengths, such as '30D'."
        )
    return holes


def _holes_of(record: Any, pairing: Pairing, campaign: int) -> Array:
    """Another record's holes, as (time, 1)."""
    wind = checked_wind(record).measured()
    axis = TimeAxis.spanning(pairing.time_grid, ticks_over(pairing.time_grid, wind.covered()))
    holes = _holes(pairing, wind, axis)
    if wind.cell_dims.cells > 1 or not holes.any():
        raise McpError(
            "the record given as gaps= must be one series with holes. Select one, or give lengths."
        )
    reached = np.flatnonzero(holes)
    if reached[-1] - reached[0] >= campaign:
        raise McpError(
            f"the holes of the record given as gaps= span {reached[-1] - reached[0] + 1} steps of "
            f"{pairing.time_grid.step}, more than the campaign's {campaign}. Give a part of that record."
        )
    return holes


def _holes(pairing: Pairing, wind: Wind, axis: TimeAxis) -> Array:
    speed = remap(wind.select("wind_speed"), axis, pairing.options.min_coverage).speed
    columns = compute({"speed": speed}, pairing.options.progress)["speed"].reshape(len(axis), -1).T
    return np.stack([inner_holes(column) for column in columns], 1)


def _at_random(
    pairing: Pairing, plan: Plan, steps: Array, count: int, samples: int | None, campaign: int
) -> tuple[Layout, Results]:
    """As many draws as were asked for, or else until the RMSE of the long-term mean has settled."""
    if samples is not None:
        check_count("samples", samples, 1, min(campaign, _MOST_DRAWS))
    layout = Layout.random(campaign, steps, count, samples or _MOST_DRAWS, pairing.options.seed)
    if samples is not None:
        return layout, run(pairing, plan, layout)
    plan, done = replace(plan, scores=plan.scores | {"long_term"}), 2 * _WINDOW
    results = run(pairing, plan, layout.draws(slice(done)))
    while done < len(layout.starts) and not _settled(results):
        start, done = done, done + max(done // 4, _WINDOW)
        more = run(pairing, plan, layout.draws(slice(start, done)))["cases"]
        results["cases"] = {name: np.concatenate([v, more[name]], 2) for name, v in results["cases"].items()}
    return layout.draws(slice(done)), results


def _settled(results: Results) -> bool:
    error = gap_result.deviations("long_term_mean", results["cases"]["long_term_mean"], results["gap_free"])
    running = np.sqrt(divide(np.nancumsum(error**2, 2), np.isfinite(error).cumsum(2)))[..., -_WINDOW:]
    return not (np.ptp(running, 2) > _SETTLED).any()


def _check_cases(cases: Mapping[str, Array], lengths: Array) -> None:
    usable = (cases["fitted"].any(2) & ~gap_result.unfitted(cases)).any(0)
    if not usable.all():
        raise McpError(
            f"a gap of {format_step(int(lengths[~usable][0]))} leaves too little for a fit, or never "
            "removes a measurement. Give shorter gaps=, a shorter step=, or another method."
        )
