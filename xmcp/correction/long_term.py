"""The site's wind over the reference's period."""

import json

import numpy as np

from xmcp.model.fitted_pairing import FittedPairing
from xmcp.model.predict_series import Measured, made_by, predict_series
from xmcp.resource.air import with_long_term_air
from xmcp.series import provenance
from xmcp.series.time.steps import YEAR
from xmcp.series.wind import FITTED, Wind

_STEPPING_STONE = 10 * YEAR  # a shorter result may be extended again, and its predictions help that fit


def long_term(fitted: FittedPairing, keep_measured: bool) -> Wind:
    """The prediction over the long-term period; with the site's own values laid over it, if asked."""
    pairing, site = fitted.pairing, fitted.pairing.site
    axis, measured = pairing.long_axis, None
    if keep_measured and max(site.covered()[0], axis.span[0]) < min(site.covered()[1], axis.span[1]):
        inputs = {
            key: pairing.cell_dims.align(values, fitted.cell_dims) for key, values in pairing.measured.items()
        }
        measured = Measured(inputs, pairing.offset)
    lazy = any(wind.lazy for wind in (site, *pairing.given)) and not (
        site.container.frame and not fitted.cell_dims.dims
    )
    data = predict_series(fitted.fit, pairing.references, axis, fitted.cell_dims, measured, lazy)
    attrs = {key: value for key, value in site.attrs.items() if key not in provenance.ATTRS}
    attrs |= {"history": pairing.history("long_term", keep_measured=keep_measured, period=pairing.period)}
    attrs |= made_by("long_term", data, pairing.references)
    if np.ptp(axis.span) < _STEPPING_STONE:
        attrs["filled_r"] = json.dumps([pairing.filler_correlation()])
    variable_attrs = {name: own for name, own in site.variable_attrs.items() if name in FITTED}
    series = Wind(axis, data, fitted.cell_dims, variable_attrs, attrs, site.container)
    return with_long_term_air(series, site, pairing.references.members).with_history(*fitted.notes)
