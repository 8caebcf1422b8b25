"""Everything that a report shows, computed once, from one site and one choice of reference and method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.errors import McpError, listing, warn
from xmcp.core.statistics import AIR_DENSITY
from xmcp.correction.correlate import correlate
from xmcp.correction.long_term import FittedPairing, long_term
from xmcp.fitting.options import Options, labelled, resolve
from xmcp.fitting.pairing import Pairing
from xmcp.mast import quality
from xmcp.mast.exclusions import Exclusions
from xmcp.methods import Method
from xmcp.model.model import Model
from xmcp.plot.kinds import squeezed
from xmcp.plot.studies import spoken_shift
from xmcp.resource.sector_climate import climate
from xmcp.resource.summary import summary
from xmcp.series.grid.lazy import compute
from xmcp.series.references import References
from xmcp.series.time.lag import find_lag
from xmcp.series.time.steps import HOUR, format_step
from xmcp.series.wind import Wind
from xmcp.studies.consistency import consistency
from xmcp.studies.ranking import rank_references
from xmcp.studies.validation import cross_validate
from xmcp.uncertainty.budget import uncertainty

_BLOCKS = 4  # held out in turn, as the page says
_LONG_ENOUGH = 10  # years: a shorter reference wins only if no other is much longer


@dataclass(frozen=True)
class Request:
    """What the caller asked for. `options` are the fit options as they were given."""

    options: Mapping[str, Any]
    period: slice | None
    confidence: float
    horizon: float | None
    methods: Sequence[str | Method]
    clean: bool


@dataclass(frozen=True, eq=False)
class Analysis:
    """The results. Those that the data did not allow are None, and a warning has said why.

    Attributes
    ----------
    candidates
        All the references; `used` are the positions of those behind the result, and `best` that of the one
        that stands for them where a study takes only one.
    method
        The label of the method used, in `comparison`.
    cleaned
        Whether the report itself cleaned the site.
    """

    request: Request
    pairing: Pairing
    candidates: References
    used: list[int]
    best: int
    ranking: xr.Dataset | None
    budget: xr.Dataset
    series: Wind
    summaries: tuple[xr.Dataset, xr.Dataset]
    climates: tuple[xr.Dataset, xr.Dataset]
    model: Model
    lag: xr.Dataset | None
    record: xr.Dataset | None
    comparison: xr.Dataset | None
    method: str
    cleaned: bool


def analyse(site: Wind, references: References, request: Request) -> Analysis:
    options = Options.from_keywords(request.options)
    progress, period = options.progress, request.period
    label, methods = _methods(options.method, request.methods)
    site = _one_place(site, "site", progress)
    references = replace(
        references, members=tuple(_one_place(member, "reference", progress) for member in references.members)
    )
    if cleaned := request.clean and not was_cleaned(site):
        site = quality.clean(site, quality.Checks(), Exclusions())

    ranking, best = None, 0
    if len(references) > 1:
        # A method that merges references cannot tell them apart any better than a line, and is far slower.
        judge = replace(options, method="linear") if options.method.joint else options
        ranking = rank_references(site, references, judge, period, _BLOCKS, "nrmse", place=(None, None))
        best = _best(ranking)
    together = options.method.joint and len(references) > 1
    alone = References.from_user(references.members[best])
    fitted_pairing = FittedPairing.from_options_or_model(
        site, references if together else alone, request.options, None, period
    )
    pairing = fitted_pairing.pairing

    budget = uncertainty(pairing, request.confidence, request.horizon, None)
    series, measured = long_term(fitted_pairing, keep_measured=True), site.measured()
    long, short = (summary(wind, "likelihood", AIR_DENSITY, progress) for wind in (series, measured))
    climate_of = partial(
        climate, sectors=12, bin_width=1, balanced=False, weibull_fit="likelihood", air_density=AIR_DENSITY
    )
    climates = climate_of(series, progress=progress), climate_of(measured, progress=progress, quiet=True)
    lag = _attempt("lag", lambda: find_lag(site, references, "36h", options.min_coverage, progress))
    used = list(range(len(references))) if together else [best]
    records = {i: _record(references, i, period, progress) for i in used}
    comparison = None
    if len(methods) > 1:
        comparison = _attempt(
            "comparison of methods", lambda: cross_validate(pairing, methods, _BLOCKS, "rmse")
        )
    if comparison is not None and "reference" in comparison.dims:
        comparison = comparison.isel(reference=best)
    for i, applied in zip(used, pairing.lags, strict=True):
        if lag is not None:
            _warn_if_lag_unapplied(
                lag.isel(reference=i, missing_dims="ignore"), _name(references, i), pairing, applied
            )
    return Analysis(
        request=request,
        pairing=pairing,
        candidates=references,
        used=used,
        best=best,
        ranking=ranking,
        budget=budget,
        series=series,
        summaries=(long, short),
        climates=climates,
        model=correlate(pairing),
        lag=lag,
        record=records[best],
        comparison=comparison,
        method=label,
        cleaned=cleaned,
    )


def was_cleaned(wind: Wind) -> bool:
    return any(line.startswith("clean(") for line in wind.history.splitlines())


def _one_place(wind: Wind, role: str, progress: bool) -> Wind:
    """In memory, so that files are read once, and without dimensions of length one."""
    if wind.cell_dims.cells > 1:
        raise McpError(
            f"a report is of one place, and the {role} has several along {listing(wind.cell_dims.dims)}. "
            "Select one, or from a grid take grid.mcp.at(lat, lon) or, as references, grid.mcp.around(lat, "
            "lon)."
        )
    wind = squeezed(wind)
    return wind.with_data(compute(wind.data, progress)) if wind.lazy else wind


def _methods(own: Method, others: Sequence[str | Method]) -> tuple[str, dict[str, Method]]:
    """The label of the method used, and each distinct method by label, that one first."""
    listed = [own, *map(resolve, [others] if isinstance(others, str | Method) else others)]
    distinct = labelled(list({repr(method): method for method in listed}.values()))
    return next(iter(distinct)), distinct


def _best(ranking: xr.Dataset) -> int:
    places, years = ranking["ranking"].values, ranking["length"].values
    if np.isnan(places).all():
        raise McpError("the campaign is too short to rank the references. Give one of them alone.")
    long = years >= min(_LONG_ENOUGH, 0.9 * years[np.isfinite(places)].max())
    return int(np.nanargmin(np.where(long, places, np.nan)))


def _attempt(what: str, study: Callable[[], xr.Dataset]) -> xr.Dataset | None:
    try:
        return study()
    except McpError as error:
        warn(f"the report leaves out the {what}: {error}")
        return None


def _warn_if_lag_unapplied(lags: xr.Dataset, name: str, pairing: Pairing, applied: int) -> None:
    lag = int(lags["lag"].values.astype("timedelta64[us]").astype(np.int64))
    if np.isfinite(lags["r_at_lag"]) and abs(lag - applied) >= max(HOUR, pairing.time_grid.length):
        warn(
            f"the site matches {name} best with its stamps moved by {spoken_shift(lag / HOUR)}, and "
            f"the fit moves them by {spoken_shift(applied / HOUR)}. Check the time zones, or give "
            f"lag={format_step(lag)!r} or lag='auto'."
        )


def _name(references: References, i: int) -> str:
    return f"reference {references.labels[i]}" if len(references) > 1 else "the reference"


def _record(references: References, i: int, period: slice | None, progress: bool) -> xr.Dataset | None:
    """One reference's `consistency`, with a warning of its steps."""
    name, member = _name(references, i), references.members[i]
    study = partial(consistency, min_years=10, significance=0.01, min_coverage=0.5, progress=progress)
    record = _attempt(f"yearly means of {name}", lambda: study(member, None, period))
    if record is None:
        return None
    steps = zip(record["step_size"].values, record["step_time"].values.astype("datetime64[M]"), strict=True)
    if changes := [f"{size:+.0%} in {month}" for size, month in steps]:
        warn(
            f"the level of {name} changes by {' and '.join(changes)}. Unless that is the weather, it biases "
            "the result, and the interval does not allow for it. Choose a steady period=, or another "
            "reference."
        )
    return record
