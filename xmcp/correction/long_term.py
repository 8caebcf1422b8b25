"""The site's wind over the reference's period."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from xmcp.checks import gate
from xmcp.checks.finding import from_attrs
from xmcp.core.errors import McpError, listing
from xmcp.fitting.options import Options, Variable
from xmcp.fitting.pairing import Pairing
from xmcp.fitting.parameters import Fit
from xmcp.fitting.predict_series import Measured, predict_series
from xmcp.fitting.reading import Reader
from xmcp.fitting.scored_fit import ScoredFit, fit_pairing
from xmcp.model.data import ModelData, made_by
from xmcp.resource.air import with_long_term_air
from xmcp.series import provenance
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.references import References
from xmcp.series.time.align import overlap
from xmcp.series.time.steps import YEAR
from xmcp.series.wind import FITTED, MADE_BY, Wind

_STEPPING_STONE = 10 * YEAR  # a shorter result may be extended again, and its predictions help that fit


@dataclass(frozen=True, eq=False)
class FittedPairing:
    """A pairing with a fit for each cell of `cell_dims`: its own, or that of a saved model."""

    pairing: Pairing
    fit: Fit
    cell_dims: CellDims
    notes: list[str]

    @classmethod
    def from_fit(cls, pairing: Pairing, scored: ScoredFit) -> Self:
        """A pairing with its own fit."""
        return cls(pairing, scored.fit, pairing.cell_dims, scored.notes)

    @classmethod
    def from_options_or_model(
        cls,
        site: Wind,
        references: References,
        given: Mapping[str, Any],
        model: ModelData | None,
        period: slice | None = None,
        variable: Variable = None,
        for_long_term: bool = False,
    ) -> Self:
        """Fit with the options `given`, or check that `model` suits this site and these references.

        `for_long_term` has the references checked over the long-term `period` too.
        """
        if model is None:
            options = Options.from_keywords(given, variable=variable)
            pairing = Pairing.from_series(site, references, options, period, reads_long=for_long_term)
            return cls.from_fit(pairing, fit_pairing(pairing))
        progress = Options.from_keywords(given).progress
        if extra := set(given) - {"progress"}:
            raise McpError(
                f"model= is fitted already, so {listing(sorted(extra))} can have no effect. Leave it out."
            )
        gate.inherit(from_attrs(model.attrs))
        options = replace(model.fit.options, progress=progress)
        if options.method.reach(np.timedelta64(model.time_grid.length, "us")) != 0:
            options = replace(options, averaging=model.time_grid.step)  # its windows are counted in steps
        model, references = model.matched(references)
        model = model.for_site(site)
        references = model.on_own_clocks(references)
        pairing = Pairing.from_series(site, references, options, period, model.lags, reads_long=for_long_term)
        model.check_levels(pairing.references, pairing.site)
        fit, cell_dims = model.applied_to(pairing.references, site.cell_dims)
        return cls(pairing, fit, cell_dims, [f"model: {line}" for line in model.history.splitlines()])


def reader_for(given: Mapping[str, Any], model: ModelData | None, variable: Variable) -> Reader:
    """What to read of both sides, for a fit with the options `given` or for `model`."""
    if model is not None:
        return model.reader(variable)
    if variable is None:
        return Reader(keeps_lazy=True)
    return Reader.from_options(Options.from_keywords(given, variable=variable))


def long_term(fitted_pairing: FittedPairing, keep_measured: bool) -> Wind:
    """The prediction over the long-term period; with the site's own values laid over it, if asked."""
    pairing, site = fitted_pairing.pairing, fitted_pairing.pairing.site
    axis, measured = pairing.long_axis, None
    if keep_measured and max(site.covered()[0], axis.span[0]) < min(site.covered()[1], axis.span[1]):
        inputs = {
            key: pairing.cell_dims.align(values, fitted_pairing.cell_dims)
            for key, values in pairing.measured.items()
        }
        measured = Measured(inputs, pairing.offset)
    lazy = any(wind.lazy for wind in (site, *pairing.given)) and not (
        site.container.frame and not fitted_pairing.cell_dims.dims
    )
    data = predict_series(
        fitted_pairing.fit, pairing.references, axis, fitted_pairing.cell_dims, measured, lazy
    )
    attrs = {key: value for key, value in site.attrs.items() if key not in provenance.ATTRS}
    attrs |= {"history": pairing.history("long_term", keep_measured=keep_measured, period=pairing.period)}
    attrs |= made_by("long_term", data, pairing.references)
    if np.ptp(axis.span) < _STEPPING_STONE:
        attrs["filled_r"] = json.dumps([filler_correlation(pairing)])
    variable_attrs = {name: own for name, own in site.variable_attrs.items() if name in FITTED}
    series = Wind(axis, data, fitted_pairing.cell_dims, variable_attrs, attrs, site.container)
    return with_long_term_air(series, site, pairing.references.members).with_history(*fitted_pairing.notes)


def filler_correlation(pairing: Pairing) -> float | None:
    """The references' least r, for `filled_r`; None if one holds predictions, whose origin is unknown."""
    members = pairing.references.members
    if any(MADE_BY in member.attrs for member in members) or not overlap(pairing.site, members):
        return None
    return round(r, 6) if (r := min(pairing.correlations)) > 0 else None
