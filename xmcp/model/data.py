"""Everything that a model knows, and which references it can be applied to."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, listing, warn
from xmcp.core.moments import Moments
from xmcp.fitting.options import Variable, column_names
from xmcp.fitting.pairing import Pairing, reference_cell_dims
from xmcp.fitting.parameters import Fit
from xmcp.fitting.reading import Reader
from xmcp.fitting.scored_fit import ScoredFit
from xmcp.model.fitted_reference import FittedReference, warn_if_height_differs
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.grid.lazy import is_lazy
from xmcp.series.grid.vertical import height_dim
from xmcp.series.references import References
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.clocks import on_clocks
from xmcp.series.time.remap import remap
from xmcp.series.time.steps import YEAR, TimeGrid
from xmcp.series.wind import FITTED, MAIN, MainVariable, UserContainer, Wind

# Ratios of a reference's mean to the fitted one's that are no chance: off by this share, or by this factor.
_SAME_HOURS, _OTHER_YEARS = 0.03, 1.5
_INHERITED = ("extrapolated_from", "shear_error")


@dataclass(frozen=True, eq=False)
class ModelData(MainVariable):
    """A `ScoredFit` with what is needed to use it without its site.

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
        What the site says of its extrapolation in height, which holds for every prediction too.
    """

    fit: Fit
    scores: Mapping[str, Array]
    pairs: Mapping[str, Array]
    cell_dims: CellDims
    time_grid: TimeGrid
    ticks: range
    references: tuple[FittedReference, ...]
    variance_kept: float
    variable_attrs: Mapping[str, Mapping[str, Any]]
    position: Mapping[str, float]
    container: UserContainer
    history: str
    attrs: Mapping[str, Any]

    @classmethod
    def from_fit(cls, pairing: Pairing, scored: ScoredFit) -> Self:
        """Keep of a pairing what its fit needs later."""
        first = int(pairing.time_grid.tick(pairing.concurrent_axis.span[0]))
        described = zip(pairing.unmoved, pairing.references.keys, pairing.lags, pairing.clocks, strict=True)
        return cls(
            scored.fit,
            scored.scores,
            scored.pairs,
            pairing.cell_dims,
            pairing.time_grid,
            range(first, first + len(pairing.concurrent_axis)),
            tuple(
                replace(
                    FittedReference.from_wind(wind, key, lag, pairing.options.method.joint), clocks=clocks
                )
                for wind, key, lag, clocks in described
            ),
            scored.variance_kept,
            {
                name: variable_attrs
                for name, variable_attrs in pairing.site.variable_attrs.items()
                if name in FITTED
            },
            pairing.site.position,
            replace(pairing.site.container, bounded=False),
            "\n".join([pairing.history("correlate"), *scored.notes]),
            {key: pairing.site.attrs[key] for key in _INHERITED if key in pairing.site.attrs},
        )

    @property
    def campaign(self) -> tuple[int, int]:
        """The concurrent period, in microseconds."""
        return int(self.time_grid.start(self.ticks.start)), int(self.time_grid.start(self.ticks.stop))

    def reader(self, variable: Variable = None) -> Reader:
        """Reads what was fitted, in the units of the fit, from its own columns or those of `variable`."""
        reader = Reader.from_options(self.fit.options)
        if variable is not None and reader.columns is None:
            raise McpError("this is a model of the wind. Leave variable= out, or fit with it.")
        columns = column_names(variable) or reader.columns
        unit = self.references[0].unit
        return replace(reader, columns=columns, site_unit=self.unit, reference_unit=unit)

    def for_site(self, site: Wind) -> Self:
        """The part of the model for a site, which may be one height or mast of those that were fitted."""
        if self.unit and site.unit and self.unit != site.unit:
            raise McpError(f"the model predicts in {self.unit!r}, and the site is in {site.unit!r}.")
        warn_if_height_differs("site", self.variable_attrs.get(MAIN, {}).get("height"), site)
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

    def warn_if_level_differs(self, references: References) -> None:
        """Warn of a reference in another unit or at another height, which no label shows.

        It takes a model of one place that kept its pairs, and a reference in memory on the site's clock.
        """
        wind, fitted = references.members[0], self.pairs.get("reference_speed")
        if fitted is None or len(fitted) > 1 or wind.speed.ndim > 1 or is_lazy(wind.speed):
            return
        if self.quantity:
            if not (wind.unit and self.references[0].unit):  # stated units are converted or refused
                _warn_if_out_of_range(fitted[0], wind.main)
            return
        if len({wind.height, self.references[0].height} - {None}) > 1:  # `matched` has told of that
            return
        axis, step = TimeAxis.spanning(self.time_grid, self.ticks), self.time_grid.length
        ratio, when = 1.0, "over the same hours"
        if wind.axis.calendar is None:
            sums = Moments.of(fitted[0], remap(wind.select(MAIN), axis, 0.5).speed)
            ratio = float(divide(sums.mean_y, sums.mean_x)) if sums.count > 100 and sums.r > 0.9 else 1.0
        if abs(ratio - 1) < _SAME_HOURS:
            old, new = (values[np.isfinite(values)] for values in (fitted[0], wind.speed))
            if min(len(old) * step, len(new) * wind.axis.time_grid.length) < YEAR / 2:
                return
            ratio, when = float(divide(new.mean(), old.mean())), "on average"
            if 1 / _OTHER_YEARS < ratio < _OTHER_YEARS:
                return
        warn(
            f"this reference's speed is {ratio:.2f} times that which the model was fitted on, {when}, and "
            "the prediction is off alike. Check its unit and height, or fit again."
        )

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
            warn(f"the model has a fit for each {dim!r}, and the {side} has no such dimension.")
            return self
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


def _warn_if_out_of_range(fitted: Array, given: Array) -> None:
    """Another unit, as °C for K or Pa for hPa, puts a quantity far beyond what any season would."""
    old, new = (values[np.isfinite(values)] for values in (fitted, given))
    if len(old) and len(new) and abs((level := np.median(new)) - old.mean()) > 2.5 * np.ptp(old):
        warn(
            f"this reference is about {level:.4g}, and the model was fitted on values from {old.min():.4g} "
            f"to {old.max():.4g}. If they are in different units, state the unit of each, and fit again."
        )
