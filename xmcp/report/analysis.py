"""Everything that a report shows, computed once, from one site and one choice of reference and method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.errors import McpError, holding_warnings, warn
from xmcp.correction.long_term import FittedPairing, long_term
from xmcp.fitting.options import Options, labelled, resolve
from xmcp.fitting.pairing import Pairing
from xmcp.fitting.scored_fit import fit_pairing
from xmcp.methods import Method
from xmcp.model.data import ModelData
from xmcp.model.model import Model, model_from_data
from xmcp.plot.studies import spoken_shift
from xmcp.report.request import Request, attempt
from xmcp.report.site import Site, one_place, prepare
from xmcp.resource.cycles import cycles
from xmcp.resource.density_series import AnyDensity
from xmcp.resource.energy import energy
from xmcp.resource.sector_climate import climate
from xmcp.resource.summary import summary
from xmcp.series.containers import Container
from xmcp.series.references import References
from xmcp.series.time.lag import find_lag
from xmcp.series.time.steps import DAY, HOUR, format_step
from xmcp.series.wind import Wind
from xmcp.studies.consistency import consistency
from xmcp.studies.ranking import rank_references
from xmcp.studies.validation import cross_validate
from xmcp.uncertainty.budget import uncertainty
from xmcp.uncertainty.statistic import Turbine, chosen

_BLOCKS = 4  # held out in turn, as the page says
_LONG_ENOUGH = 10  # years: a shorter reference wins only if no other is much longer


@dataclass(frozen=True, eq=False)
class Resource:
    """What the wind is worth. A pair holds the long term's and then the campaign's."""

    summaries: tuple[xr.Dataset, xr.Dataset]
    climates: tuple[xr.Dataset, xr.Dataset]
    cycles: xr.Dataset | None
    energy: xr.Dataset | None


@dataclass(frozen=True, eq=False)
class Analysis:
    """The results. Those that were not asked for, or that the data did not allow, are None.

    Attributes
    ----------
    candidates
        All the references; `used` are the positions of those behind the result, and `best` that of the one
        that stands for them where a study takes only one.
    speed_budget, energy_budget
        The results of `uncertainty`.
    series
        The long-term series.
    record
        The best reference's `consistency`.
    method
        The label of the method used, in `comparison`.
    """

    request: Request
    site: Site
    pairing: Pairing
    candidates: References
    used: list[int]
    best: int
    ranking: xr.Dataset | None
    speed_budget: xr.Dataset
    energy_budget: xr.Dataset | None
    series: Wind
    resource: Resource
    model: Model
    lag: xr.Dataset | None
    record: xr.Dataset | None
    comparison: xr.Dataset | None
    method: str

    @property
    def budget(self) -> xr.Dataset:
        """The uncertainty of the final figure: of the energy, if there is a turbine."""
        return self.speed_budget if self.energy_budget is None else self.energy_budget


def analyse(given: Container, references: References, request: Request) -> Analysis:
    """Run the whole chain, from the site as the user gave it."""
    options = Options.from_keywords(request.options)
    progress, period = options.progress, request.period
    label, methods = _methods(options.method, request.methods)
    members = tuple(one_place(member, "reference", progress) for member in references.members)
    references, site = replace(references, members=members), prepare(given, request, progress)

    ranking, best = None, 0
    if len(references) > 1:
        # A method that merges references cannot tell them apart any better than a line, and is far slower.
        judge = replace(options, method="linear") if options.method.joint else options
        ranking = rank_references(site.wind, references, judge, period, _BLOCKS, "nrmse", place=(None, None))
        best = _best(ranking)
    together = options.method.joint and len(references) > 1
    used = list(range(len(references))) if together else [best]
    basis = references if together else References.from_user(members[best])
    density = request.air_density if site.density is None else site.density
    with holding_warnings() as told:
        pairing = Pairing.from_series(
            site.wind, basis, options, period, balanced=request.balanced, reads_long=True
        )
        budget = partial(uncertainty, pairing, request.confidence, request.horizon, None, terms=request.terms)
        speed_budget, energy_budget = budget(chosen(pairing)), None
        if request.power_curve is not None:
            statistic = chosen(pairing, "energy", Turbine(request.power_curve, density, request.losses))
            energy_budget = budget(statistic, energy_terms=request.energy_terms)
        scored = fit_pairing(pairing, scored=True)
        series = long_term(FittedPairing.from_fit(pairing, scored), keep_measured=True)
    with holding_warnings(release=False) as derived:
        resource = _resource(series, site.wind.measured(), density, request, progress)
    _warn_of_other_causes(derived, told)

    lag = attempt("lag", lambda: find_lag(site.wind, references, "36h", options.min_coverage, progress))
    for i, applied in zip(used, pairing.lags, strict=True):
        if lag is not None and not any("lag='auto'" in message for message in told):
            own = lag.isel(reference=i, missing_dims="ignore")
            _warn_if_lag_unapplied(own, _name(references, i), pairing, applied)
    yearly = partial(consistency, min_years=10, significance=0.01, min_coverage=0.5, progress=progress)
    record = attempt(
        f"yearly means of {_name(references, best)}", lambda: yearly(members[best], None, period)
    )
    comparison = None
    if len(methods) > 1:
        comparison = attempt(
            "comparison of methods", lambda: cross_validate(pairing, methods, _BLOCKS, "rmse")
        )
    if comparison is not None and "reference" in comparison.dims:
        comparison = comparison.isel(reference=best)
    return Analysis(
        request=request,
        site=site,
        pairing=pairing,
        candidates=references,
        used=used,
        best=best,
        ranking=ranking,
        speed_budget=speed_budget,
        energy_budget=energy_budget,
        series=series,
        resource=resource,
        model=model_from_data(ModelData.from_fit(pairing, scored)),
        lag=lag,
        record=record,
        comparison=comparison,
        method=label,
    )


def _resource(
    series: Wind, campaign: Wind, density: AnyDensity, request: Request, progress: bool
) -> Resource:
    sides = (series, request.balanced), (campaign, False)
    produced = None
    if request.power_curve is not None:
        produced = energy(
            series, request.power_curve, density, request.losses, request.balanced, 12, progress
        )
    long, short = (summary(wind, "likelihood", density, progress, even) for wind, even in sides)
    first, second = (climate(wind, 12, 1, even, "likelihood", density, progress) for wind, even in sides)
    hourly = series.axis.time_grid.length < DAY
    return Resource((long, short), (first, second), cycles(series, progress) if hourly else None, produced)


def _warn_of_other_causes(messages: Sequence[str], told: Sequence[str]) -> None:
    """One fault shows in several figures. Warnings that end in the same advice are of one fault."""
    given = {message.rpartition(". ")[2] for message in told}
    for message in messages:
        if (advice := message.rpartition(". ")[2]) not in given:
            warn(message)
            given.add(advice)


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
