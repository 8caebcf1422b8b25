"""The results that a report shows. Each is that of a public call, so the page has no analysis of its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xmcp.checks import gate
from xmcp.checks.finding import Finding
from xmcp.checks.trust import Trust
from xmcp.core.errors import McpError, holding_warnings, listing
from xmcp.fitting.options import DESCRIPTIONS, labelled, resolve
from xmcp.mast.checked import checked_wind
from xmcp.mast.columns import columns_of
from xmcp.mast.layout import is_whole_mast
from xmcp.mast.profile import sensor_flags
from xmcp.mast.readings import CHECKS
from xmcp.methods import Method
from xmcp.model.model import Model
from xmcp.pairing.reader import Reader
from xmcp.plot.kinds import squeezed
from xmcp.report.script import Script
from xmcp.series.containers import Container
from xmcp.series.export import export
from xmcp.series.references import AnyReference
from xmcp.series.standard import standardise
from xmcp.series.time.steps import MONTH, YEAR
from xmcp.series.wind import Wind

Result = TypeVar("Result")

_LONG_ENOUGH = 10 * YEAR  # a shorter reference stands for the long term only if no other is much longer
_OF_ENERGY = ("air_density", "losses", "energy_terms")
_OF_SENSORS = tuple(cause for causes in CHECKS.values() for cause in causes if cause != "wrong_unit")


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The arguments of `.mcp.report` that shape the analysis. `options` are those of `uncertainty`."""

    hub_height: float | None
    shear_by: str | None
    power_curve: Any
    exclude: Any
    clean: bool
    compare: Sequence[str | Method]
    model: Model | None
    options: Mapping[str, Any]

    def among(self, *names: str) -> dict[str, Any]:
        """Those of these options that were given."""
        return {name: self.options[name] for name in names if name in self.options}


@dataclass(frozen=True, eq=False)
class Reference:
    """One reference. `model` is a line fitted to it alone, and `link` one from it to the long-term one."""

    label: str
    wind: Wind
    table: Any
    model: Model | None = None
    link: Model | None = None

    @property
    def span(self) -> int:
        """Its length in microseconds."""
        start, end = self.wind.covered()
        return end - start

    @property
    def r(self) -> float:
        """Its correlation with the site."""
        return float(self.model.scores["r"]) if self.model else np.nan

    @property
    def ratio(self) -> float:
        """The site's mean speed over its own, at the times that they share."""
        if self.model is None or (pairs := self.model.pairs) is None:
            return np.nan
        shared = pairs[["wind_speed", "reference_speed"]].dropna("time").mean()
        return float(shared["wind_speed"] / shared["reference_speed"])

    @property
    def months(self) -> float:
        """How long the site was measured beside it, without the holes."""
        if self.model is None or (pairs := self.model.pairs) is None:
            return 0.0
        step = np.diff(pairs["time"].values).min() / np.timedelta64(MONTH, "us")
        return float(self.model.scores["count"] * step)


class Analysis:
    """Runs the calls, from the site as it was given. A side study that the data do not allow is None.

    Attributes
    ----------
    site, wind, series
        The table as it was given; the checked series at the report's height; and that over the long term.
    profile
        That of a whole mast.
    speed_budget, energy_budget
        The results of `uncertainty`.
    references, used, best
        All the references; those behind the result; and the long one that fits best.
    findings, warnings
        Of the calls behind the result, with the findings that the site came with.
    left_out
        The side studies that could not be made, and why.
    """

    def __init__(self, site: Container, given: AnyReference, request: Request) -> None:
        self.request, self.script, self.left_out = request, Script(), dict[str, str]()
        self.fit_options = request.among(*DESCRIPTIONS)
        self.method = (
            request.model.method if request.model else resolve(request.options.get("method", "auto"))
        )
        self.references = _references(given)
        # Findings that a later call inherits are not warned of, so they reach the caller's gate only after.
        with holding_warnings() as self.warnings, gate.aside() as own:
            self._prepare(site)
            self._choose_references(given)
            self._correct()
            self.findings: list[Finding] = gate.admitted()
        gate.admit([finding for finding in own if finding.action != "trusted"], Trust())
        self.trust = Trust.from_attrs(self.script.values["site"].attrs, *(r.wind.attrs for r in self.used))

    @property
    def budget(self) -> xr.Dataset:
        """The uncertainty of the final figure: of the energy, if there is a turbine."""
        return self.speed_budget if self.energy_budget is None else self.energy_budget

    def study(self, what: str, work: Callable[[], Result]) -> Result | None:
        """A result that the page can do without. Its findings are those of the headline, or beside it."""
        try:
            with holding_warnings(release=False), gate.aside(refusing=False):
                return work()
        except McpError as error:
            self.left_out[what] = str(error)
            return None

    def _prepare(self, site: Container) -> None:
        """Clean the site, join its booms and bring it to hub height, as far as it needs that."""
        script, request, last = self.script, self.request, "site"
        self.site: Any = _as_table(site, "site")
        script.given("site", site, self.site)
        if not request.clean:
            script.let("site", f"site.mcp.trust{_OF_SENSORS!r}", self.site.mcp.trust(*_OF_SENSORS))
        excluding = {} if request.exclude is None else {"exclude": request.exclude}
        self.profile: Any = None
        if sensor_flags(self.site):
            if excluding:
                raise McpError("exclude= needs the raw mast, and this is checked. Give it to .mcp.profile().")
            self.profile = self.site
        elif is_whole_mast(columns_of(self.site)):
            self.profile = script.call(last := "profile", "site", "profile", **excluding)
        elif excluding or request.hub_height is None:
            script.call(last := "cleaned", "site", "clean", **excluding)
        if request.hub_height is not None:
            by = {} if request.shear_by == "auto" else {"by": request.shear_by}
            script.call("hub", last, "to_height", height=request.hub_height, **by)
            last = "hub"
        elif self.profile is not None and "height" in self.profile.dims:
            script.call("top", last, "wind", height=float(self.profile["height"].max()))
            last = "top"
        self._name, self.table = last, script.values[last]
        self.wind = squeezed(standardise(self.table))

    def _choose_references(self, given: AnyReference) -> None:
        """Name the references in the script. A method that takes only one gets the best of the long ones."""
        script, references = self.script, self.references
        if isinstance(given, list | tuple | dict):
            items = given if isinstance(given, dict) else dict(enumerate(given))
            names = {key: f"reference_{i}" for i, key in enumerate(items)}
            for key, name in names.items():
                script.given(name, items[key], _as_table(items[key], "reference"))
            held = {str(key): script.values[name] for key, name in names.items()}
            if isinstance(given, dict):
                script.let(
                    "reference", "{" + ", ".join(f"{str(k)!r}: {n}" for k, n in names.items()) + "}", held
                )
            else:
                script.let("reference", f"[{', '.join(names.values())}]", list(held.values()))
            alone = [(name, script.values[name]) for name in names.values()]
        else:
            script.given("reference", given, whole := _as_table(given, "reference"))
            count = len(references) if len(references) > 1 else 0
            alone = [(f"reference.isel(reference={i})", whole.isel(reference=i)) for i in range(count)]
        line = {
            **self.request.among("lag", "averaging", "min_coverage"),
            "method": "linear",
            "progress": False,
        }
        references = [
            replace(each, model=self.study(f"the fit to {each.label} alone", _fit(self.table, each, line)))
            for each in references
        ]
        least = min(_LONG_ENOUGH, 0.9 * max(each.span for each in references))
        best = max(
            (i for i, each in enumerate(references) if each.span >= least),
            key=lambda i: np.nan_to_num(references[i].r),
        )
        self.best, self.references = references[best], references
        if len(references) > 1 and not (self.method.joint or self.request.model):
            script.let("reference", *alone[best])
            self.used = [self.best]
            return
        self.used = self.references = [
            replace(each, link=self.study(f"the link of {each.label}", _fit(each.table, self.best, line)))
            if each.span < least
            else each
            for each in references
        ]
        self.best = self.used[best]

    def _correct(self) -> None:
        """The figures of the first screen, and the series that they are of."""
        script, request, on = self.script, self.request, self._name
        saved = {} if request.model is None else {"model": request.model}
        options: dict[str, Any] = {k: v for k, v in request.options.items() if k not in _OF_ENERGY} | saved
        if options.get("horizon", "auto") == "auto":  # both budgets are for the same years
            options.pop("horizon", None)
            options |= {} if request.power_curve is None else {"horizon": 20}
        self.horizon: float | None = options.get("horizon")
        self.speed_budget: xr.Dataset = script.call("speed", on, "uncertainty", "reference", **options)
        self.energy_budget: xr.Dataset | None = None
        if request.power_curve is not None:
            options |= {
                "statistic": "energy",
                "power_curve": request.power_curve,
                **request.among(*_OF_ENERGY),
            }
            self.energy_budget = script.call("energy", on, "uncertainty", "reference", **options)
        fit = self.fit_options | saved | request.among("period")
        self.long_term = script.call("series", on, "long_term", "reference", **fit)
        self.series = squeezed(standardise(self.long_term))
        self.turbine = {"power_curve": request.power_curve, **request.among("air_density", "losses")}
        self.energy: xr.Dataset | None = None
        if request.power_curve is not None:
            self.energy = script.call("production", "series", "energy", **self.turbine)

    def model(self) -> Model:
        """The fit behind the result."""
        fitted: Model = self.request.model or self.table.mcp.correlate(self._given, **self.fit_options)
        return fitted

    def methods(self) -> dict[str, dict[str, float]]:
        """By method, that of the result first: the long-term mean and energy, and its held-out scores."""
        compare = self.request.compare
        others = [compare] if isinstance(compare, str | Method) else compare
        distinct = {repr(method): method for method in (self.method, *map(resolve, others))}
        options = self.request.model.options if self.request.model else self.fit_options
        settings = {key: value for key, value in options.items() if key != "method"}
        settings |= self.request.among("period")
        return {
            label: self._method_figures(label, method, settings)
            for label, method in (labelled(list(distinct.values())) if len(distinct) > 1 else {}).items()
        }

    def _method_figures(self, label: str, method: Method, settings: Mapping[str, Any]) -> dict[str, float]:
        own, calls = method is self.method, self.table.mcp
        reference = self._given if own or method.joint else self.best.table

        def long_term() -> dict[str, Any]:
            series = self.long_term if own else calls.long_term(reference, method=method, **settings)
            figures = {"mean_speed": series.mcp.summary()["mean_speed"]}
            if self.energy is not None:
                made = self.energy if own else series.mcp.energy(**self.turbine)
                figures["energy"] = made.get("net_energy", made["energy"])
            return figures

        def held_out() -> dict[str, Any]:
            scores = calls.cross_validate(reference, [method], **settings)
            return {name: scores[name].item() for name in ("rmse", "block_bias", "power_density_error")}

        found = [self.study(f"the method {label}", long_term), self.study(f"the test of {label}", held_out)]
        return {name: float(value) for figures in found for name, value in (figures or {}).items()}

    @property
    def _given(self) -> Any:
        return self.script.values["reference"]


def _fit(site: Any, reference: Reference, options: Mapping[str, Any]) -> Callable[[], Model]:
    return lambda: site.mcp.correlate(reference.table, **options)


def _references(given: AnyReference) -> list[Reference]:
    with holding_warnings(release=False), gate.aside(refusing=False):
        read = Reader().references(given)
    labels = read.labels if len(read) > 1 or read.keys[0] else ["the reference"]
    labels = [f"reference {label}" if label.isdigit() else label for label in labels]
    tables = [_as_table(export(_one_place(member, "reference")), "reference") for member in read.members]
    return [Reference(label, standardise(table), table) for label, table in zip(labels, tables, strict=True)]


def _one_place(wind: Wind, role: str) -> Wind:
    if wind.cell_dims.cells > 1:
        raise McpError(
            f"a report is of one place, and the {role} has several along {listing(wind.cell_dims.dims)}. "
            "Select one, or from a grid take grid.mcp.at(lat, lon) or, as references, grid.mcp.around(lat, "
            "lon)."
        )
    return squeezed(wind)


def _as_table(given: Any, role: str) -> Any:
    """Computed, so that files are read once, and without dimensions of length one."""
    if not isinstance(given, xr.Dataset | xr.DataArray):
        return given
    if role == "site" and len(given.dims) > 1:
        with holding_warnings(release=False), gate.aside(refusing=False):
            wind = checked_wind(given)
        _one_place(wind.split("height")[-1] if "height" in wind.cell_dims.dims else wind, role)
    return given.squeeze().compute()
