"""The contents of a `Model`, and how they are matched to a site and references."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xmcp.checks import gate
from xmcp.checks.finding import FINDINGS, Finding, from_attrs, to_json
from xmcp.checks.other_level import other_level, out_of_range
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, listing
from xmcp.fitting.options import Options, Variable, column_names
from xmcp.fitting.parameters import Fit
from xmcp.model.fitted_pairing import FittedPairing
from xmcp.model.fitted_reference import FittedReference, refuse_other_height
from xmcp.pairing.pairing import Pairing, reference_cell_dims
from xmcp.pairing.reader import Reader
from xmcp.resource.air import remembered_air
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import compute
from xmcp.series.grid.vertical import height_dim
from xmcp.series.references import References, rows_within
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.clocks import on_clocks
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import TimeGrid
from xmcp.series.wind import FITTED, MAIN, MainVariable, UserContainer, Wind

_INHERITED = ("extrapolated_from", "shear_error")


@dataclass(frozen=True, eq=False)
class ModelData(MainVariable):
    """A fit and its scores, with what is needed to use it without its site.

    Attributes
    ----------
    ticks
        The concurrent period on `time_grid`.
    references
        What is remembered of each reference.
    variable_attrs
        The height and sensor of the site's variables.
    position
        The site's `latitude` and `longitude`, where it has one.
    attrs
        The `findings` of the fit, and what the site says of its extrapolation in height. Both hold for every
        prediction too.
    """

    fit: Fit
    scores: Mapping[str, Array]
    pairs: Mapping[str, Array]
    cell_dims: CellDims
    time_grid: TimeGrid
    ticks: range
    references: tuple[FittedReference, ...]
    variable_attrs: Mapping[str, Mapping[str, Any]]
    position: Mapping[str, float]
    container: UserContainer
    history: str
    attrs: Mapping[str, Any]

    @classmethod
    def from_fit(cls, fitted: FittedPairing) -> Self:
        """Keep of a pairing what its fit needs later."""
        pairing = fitted.pairing
        first = int(pairing.time_grid.tick(pairing.concurrent_axis.span[0]))
        described = zip(pairing.given, pairing.references.keys, pairing.lags, pairing.clocks, strict=True)
        return cls(
            fitted.fit,
            fitted.scores,
            fitted.pairs,
            pairing.cell_dims,
            pairing.time_grid,
            range(first, first + len(pairing.concurrent_axis)),
            tuple(
                replace(
                    FittedReference.from_wind(wind, key, lag, pairing.options.method.joint), clocks=clocks
                )
                for wind, key, lag, clocks in described
            ),
            {
                name: variable_attrs
                for name, variable_attrs in pairing.site.variable_attrs.items()
                if name in FITTED
            },
            pairing.site.position,
            replace(pairing.site.container, bounded=False),
            "\n".join([pairing.history("correlate"), *fitted.notes]),
            {key: pairing.site.attrs[key] for key in _INHERITED if key in pairing.site.attrs}
            | remembered_air(pairing.site)
            | ({FINDINGS: to_json(findings)} if (findings := gate.admitted()) else {}),
        )

    @property
    def campaign(self) -> tuple[int, int]:
        """The concurrent period, in microseconds."""
        return int(self.time_grid.start(self.ticks.start)), int(self.time_grid.start(self.ticks.stop))

    def reader(self, variable: Variable = None) -> Reader:
        """Reads what was fitted, in the units of the fit, from its own columns or those of `variable`."""
        reader = Reader.from_options(self.fit.options, keeps_lazy=True)
        if variable is not None and reader.columns is None:
            raise McpError("this is a model of the wind. Leave variable= out, or fit with it.")
        columns = column_names(variable) or reader.columns
        unit = self.references[0].unit
        elevation = self.attrs.get("elevation")
        return replace(reader, columns=columns, site_unit=self.unit, reference_unit=unit, elevation=elevation)

    def for_pair(
        self,
        site: Wind,
        references: References,
        given: Mapping[str, Any],
        period: slice | None = None,
        reads_long: bool = False,
    ) -> FittedPairing:
        """Pair a site and references for this fit, if it suits them. No fit option may be `given`.

        `reads_long` has the references checked over the long-term `period` too.
        """
        options = replace(self.fit.options, progress=Options.from_keywords(given).progress)
        if extra := set(given) - {"progress"}:
            raise McpError(
                f"model= is fitted already, so {listing(sorted(extra))} can have no effect. Leave it out."
            )
        gate.inherit(from_attrs(self.attrs))
        if options.method.reach(np.timedelta64(self.time_grid.length, "us")) != 0:
            options = replace(options, averaging=self.time_grid.step)  # its windows are counted in steps
        part, references = self.matched(references)
        part = part.for_site(site)
        references = part.on_own_clocks(references)
        pairing = Pairing.from_series(site, references, options, period, part.lags, reads_long=reads_long)
        part.check_levels(pairing.references, pairing.site)
        fit, cell_dims = part.applied_to(pairing.references, site.cell_dims)
        return FittedPairing(
            pairing, fit, cell_dims, [f"model: {line}" for line in part.history.splitlines()]
        )

    def for_site(self, site: Wind) -> Self:
        """The part of the model for a site, which may be one height or mast of those that were fitted."""
        if self.unit and site.unit and self.unit != site.unit:
            raise McpError(f"the model predicts in {self.unit!r}, and the site is in {site.unit!r}.")
        refuse_other_height("site", self.variable_attrs.get(MAIN, {}).get("height"), site)
        part, theirs = self, {"reference", *(dim for fitted in self.references for dim in fitted.dims)}
        for dim in self.cell_dims.dims:
            if dim not in theirs and dim not in site.cell_dims.sizes:
                part = part._at(dim, site, "site")
        return part

    def matched(self, references: References) -> tuple[Self, References]:
        """The part of the model for these references, with an entry for each; and they, in its order."""
        count = len(self.references)
        if len(references) != count and (self.fit.options.method.joint or count > 1):
            raise McpError(
                f"the model was fitted on {count} reference{'s' * (count > 1)}, and {len(references)} "
                f"{'was' if len(references) == 1 else 'were'} given. Give the same ones."
            )
        if count > 1:
            references = references.take(np.argsort(self.positions(references)))
        part = replace(self, references=self.references * (len(references) // count))
        for fitted, wind in zip(part.references, references.members, strict=True):
            fitted.check(wind, self.fit.options, self.time_grid.length)
        for dim in self.references[0].dims:
            if dim not in references.cell_dims.sizes:
                part = part._at(dim, references.members[0], "reference")
        return part, references

    def positions(self, references: References) -> list[int]:
        """The place of each reference among the model's: by key where both sides have keys, else in order."""
        ours, theirs = [fitted.key for fitted in self.references], references.keys
        if None in ours or None in theirs:
            return list(range(len(ours)))
        if set(ours) != set(theirs):
            raise McpError(
                f"the model was fitted on the references {listing(ours)}, not on {listing(theirs)}."
            )
        return [ours.index(key) for key in theirs]

    def of_reference(self, position: int) -> Self:
        """The part for one reference, of a model that has a fit for each of a list."""
        part = replace(self, references=self.references[position : position + 1])
        return part._element("reference", position) if "reference" in self.cell_dims.sizes else part

    @property
    def lags(self) -> tuple[int, ...]:
        """The shift of the site's stamps for each reference, in microseconds."""
        return tuple(fitted.lag for fitted in self.references)

    def check_levels(self, references: References, site: Wind | None = None) -> None:
        """Refuse a reference or a site that is not on the scale of the fit's: another unit, height or mast.

        It takes a model of one place that kept its pairs, and series on the site's clock.
        """
        sides = [(references.members[0], references.name(0), "reference_speed", self.references[0].unit)]
        if site is not None:
            sides.append(
                (site.measured(), site.variable_attrs.get(MAIN, {}).get("sensor", MAIN), MAIN, self.unit)
            )
        for wind, name, key, unit in sides:
            fitted, trust = self.pairs.get(key), Trust.from_attrs(wind.attrs)
            if fitted is None or len(fitted) > 1 or wind.speed.ndim > 1 or trust.covers("other_level"):
                continue
            wind = wind.with_data(compute({MAIN: wind.main}, progress=False))
            if self.quantity:  # stated units are converted or refused
                change = None if unit and wind.unit else out_of_range(fitted[0], wind.main)
            else:
                axis, step = TimeAxis.spanning(self.time_grid, self.ticks), wind.axis.time_grid.length
                same_hours = None if wind.axis.calendar else remap(rows_within(wind, axis), axis, 0.5).speed
                change = other_level(fitted[0], self.time_grid.length, wind.speed, step, same_hours)
            if change is not None:
                gate.admit([Finding(str(name), "other_level", "refused", size=change)], trust)

    def on_own_clocks(self, references: References) -> References:
        """References that are `matched`, moved for each mast that has a clock of its own."""
        return on_clocks(references, [fitted.clocks for fitted in self.references], self.cell_dims)

    def applied_to(self, references: References, site: CellDims | None = None) -> tuple[Fit, CellDims]:
        """The fit for each cell of the result, and those cells, for references that are `matched`."""
        own, theirs = self.cell_dims, reference_cell_dims(references, self.fit.options.method)
        if "reference" in own.sizes:  # `matched` has paired them, whatever they are called
            own = CellDims(
                own.sizes, {name: v for name, v in own.coords.items() if "reference" not in v.dims}
            )
            own = own if "reference" in theirs.sizes else self.cell_dims
        cell_dims = (own if site is None else site.join(own)).join(theirs)
        return self.fit.take(own.cells_in(cell_dims)), cell_dims

    def _at(self, dim: Hashable, wind: Wind, side: str) -> Self:
        """The part for a site or reference that was selected from the model's along `dim`."""
        given = wind.cell_dims.coords.get(dim)
        if given is None and wind.height is not None and dim == height_dim(self.cell_dims.coords):
            given = xr.Variable((), wind.height)
        if given is None or dim not in self.cell_dims.coords:
            return self  # it broadcasts: the result has that dimension
        labels = self.cell_dims.coords[dim].values
        same = (
            np.isclose(labels, given.values, atol=1e-5)
            if labels.dtype.kind == "f"
            else labels == given.values
        )
        if not same.any():
            raise McpError(f"the model has no fit at {dim} = {given.values}. Fit that {side} itself.")
        return self._element(dim, int(same.argmax()))

    def _element(self, dim: Hashable, position: int) -> Self:
        cells = (
            np.arange(self.cell_dims.cells)
            .reshape(self.cell_dims.shape)
            .take(position, self.cell_dims.dims.index(dim))
        )
        references = tuple(fitted.element(dim, position) for fitted in self.references)
        fit = self.fit.take(cells.ravel())
        return replace(self, fit=fit, cell_dims=self.cell_dims.without(dim), references=references)
