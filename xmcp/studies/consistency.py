"""Whether a long record measured the same thing throughout: its yearly means, trend and steps."""

from functools import cache, partial

import numpy as np
import xarray as xr

from xmcp.checks.level_steps import YEAR_OF_MONTHS, level_steps, monthly_anomalies
from xmcp.core import scores
from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_count, check_number
from xmcp.resource.yearly_means import MonthlyMeans, trend
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.references import References
from xmcp.series.time import align, calendars
from xmcp.series.time.remap import remap
from xmcp.series.wind import Wind

_LEAST_YEARS = 3


def consistency(
    site: Wind,
    references: References | None,
    period: slice | None,
    min_years: int,
    significance: float,
    min_coverage: float,
    progress: bool,
) -> xr.Dataset:
    """The accessor's `consistency`: of the site's speed, or of its ratio to each reference's."""
    check_count("min_years", min_years, _LEAST_YEARS)
    check_number("significance", significance, 1e-12, 0.2)
    check_number("min_coverage", min_coverage, 0, 1)
    cell_dims, records = _monthly_means(site, references, period, min_coverage, progress)
    own, other = records["site"], records.get("reference")
    yearly, monthly = (
        (own.yearly, own.means)
        if other is None
        else (divide(own.yearly, other.yearly), divide(own.means, other.means))
    )
    whole = np.flatnonzero(np.isfinite(yearly).any(1))
    if len(whole) < _LEAST_YEARS:
        raise McpError(
            f"consistency needs {_LEAST_YEARS} measured years{'' if other is None else ' in both series'}, "
            f"and finds {len(whole)}. A year needs ten months with min_coverage={min_coverage}."
        )
    kept = slice(whole[0], whole[-1] + 1)
    years, yearly = own.years[kept], yearly[kept]
    firsts = np.arange(max(len(years) - min_years, 0) + 1)
    slopes, errors = np.array([trend(years[i:], yearly[i:]) for i in firsts]).transpose(1, 2, 0)
    counts = np.isfinite(yearly)[::-1].cumsum(0)[::-1][firsts].T
    candidate = np.isfinite(slopes) & (counts >= np.minimum(min_years, counts[:, :1]))
    best = np.where(candidate.any(1), years[np.where(candidate, np.abs(slopes), np.inf).argmin(1)], np.nan)

    ratio, speed = partial(cell_dims.variable, units="1"), partial(cell_dims.variable, units="m s-1")
    rate = partial(cell_dims.variable, units="year-1")
    subject = "speed" if other is None else "ratio to the reference"
    variables = {
        "yearly_mean": speed(own.yearly[kept].T, "year", long_name="yearly mean speed"),
        "yearly_index": ratio(
            divide(yearly, scores.mean(yearly)).T, "year", long_name=f"yearly {subject} over its mean"
        ),
        "trend": rate(slopes[:, 0], long_name=f"relative trend of the {subject}"),
        "trend_error": rate(errors[:, 0], long_name="standard error of the trend"),
        "trend_by_period": rate(slopes, "first_year", long_name="relative trend from this year to the last"),
        "trend_error_by_period": rate(errors, "first_year", long_name="standard error of that trend"),
        "best_first_year": ratio(best, long_name="first year of the period with the least trend"),
    }
    if other is not None:
        variables["reference_yearly_mean"] = speed(
            other.yearly[kept].T, "year", long_name="the reference's yearly mean"
        )
    stepped, months = _steps(cell_dims, _month_starts(own), monthly, significance)
    settings = (
        f"period={period}, min_years={min_years}, significance={significance}, min_coverage={min_coverage}"
    )
    history = site.with_history(
        *(references.history() if references else ()), f"consistency({settings})"
    ).history
    coords = {"year": years, "first_year": years[firsts], "month": months}
    return cell_dims.dataset(variables | stepped, history, coords)


def _monthly_means(
    site: Wind, references: References | None, period: slice | None, min_coverage: float, progress: bool
) -> tuple[CellDims, dict[str, MonthlyMeans]]:
    site = site.measured().select("wind_speed")
    others = [wind.measured().select("wind_speed") for wind in references.members] if references else []
    axis = align.concurrent_axis(site, others, align.working_time_grid(site, others)) if others else site.axis
    rows = slice(None) if period is None else axis.rows(period)
    winds, cell_dims = {"site": site}, site.cell_dims
    if references:
        site, *others = (remap(wind, axis, min_coverage) for wind in (site, *others))
        winds = {"site": site, "reference": References(tuple(others), references.along).stacked()}
        cell_dims = cell_dims.join(winds["reference"].cell_dims)
    speeds = {name: wind.cell_dims.align(wind.speed[rows], cell_dims) for name, wind in winds.items()}
    return cell_dims, MonthlyMeans.from_series(axis[rows], speeds, cell_dims.shape, min_coverage, progress)


def _month_starts(record: MonthlyMeans) -> Array:
    """The date on which each month begins, on the record's own calendar."""
    starts = calendars.month_start(
        12 * (record.years[0] - 1970) + np.arange(12 * len(record.years)), record.calendar
    )
    if record.calendar is not None:
        return calendars.to_cftime(starts, record.calendar)
    fits_nanoseconds = record.years[0] > 1677 and record.years[-1] < 2262
    return starts.astype("datetime64[us]").astype("datetime64[ns]" if fits_nanoseconds else "datetime64[us]")


def _steps(
    cell_dims: CellDims, months: Array, monthly: Array, significance: float
) -> tuple[dict[str, xr.Variable], Array]:
    """The variables on steps, and their months, from (years, 12, cells) values."""
    anomaly = monthly_anomalies(monthly.reshape(-1, cell_dims.cells).T)
    level, steps = np.full(anomaly.shape, np.nan), []
    for cell, values in enumerate(anomaly):
        known = np.flatnonzero(np.isfinite(values))
        at, _, score = level_steps(values[known], YEAR_OF_MONTHS, _least_score(len(known), significance))
        for part in np.split(known, at) if len(known) else ():
            level[cell, part[0] : part[-1] + 1] = values[part].mean()
        steps.append(
            (months[known[at]], np.expm1(level[cell, known[at]] - level[cell, known[at - 1]]), score)
        )
    count = np.array([len(times) for times, _, _ in steps])
    present = np.arange(count.max()) < count[:, None]
    time = np.full(present.shape, None, months.dtype)
    size, score = np.full((2, *present.shape), np.nan)
    for table, parts in zip((time, size, score), zip(*steps, strict=True), strict=True):
        table[present] = np.concatenate(parts)
    held = np.flatnonzero(np.isfinite(anomaly).any(0))
    kept, ratio = slice(held[0], held[-1] + 1), partial(cell_dims.variable, units="1")
    return {
        "step_count": ratio(count, long_name="number of steps"),
        "step_time": cell_dims.variable(time, "step", long_name="first month of the new level"),
        "step_size": ratio(size, "step", long_name="relative change of level"),
        "step_score": ratio(score, "step", long_name="the step in standard errors"),
        "monthly_index": ratio(
            np.exp(anomaly[:, kept]), "month", long_name="the month over its calendar month's mean"
        ),
        "level": ratio(np.exp(level[:, kept]), "month", long_name="mean of the monthly index between steps"),
    }, months[kept]


@cache
def _least_score(months: int, significance: float) -> float:
    """What the largest of the standardised steps at all possible dates passes by chance that often.

    They form an Ornstein-Uhlenbeck process in the log odds of the date, whose tail this is.
    """
    reach = 2 * np.log(max(months / YEAR_OF_MONTHS - 1, 1))
    b = np.arange(1.5, 40, 0.01)
    chance = np.exp(-b * b / 2) / np.sqrt(2 * np.pi) * ((b - 1 / b) * reach + 4 / b)
    known = float(b[np.argmax(chance <= significance)])
    # The noise is estimated, from about one value in three: widen as Student's t does.
    return known * (1 + (known**2 + 1) / (4 * max(months, 1) / 3))
