"""What the origin of the data means for the budget: values that were filled, predicted or extrapolated."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.fitting.pairing import Pairing
from xmcp.fitting.reference_checks import unmeasured
from xmcp.series.grid.lazy import compute
from xmcp.series.time.steps import HOUR
from xmcp.series.wind import FILLED, FLAG_OF, MEASURED, Wind
from xmcp.uncertainty.calibration import Calibration
from xmcp.uncertainty.evidence import exposures

# A twin agrees with the site better than this, and leaves under a quarter of what the reference does
# unexplained. The second rule keeps a very close reference from passing for a twin.
_TWIN_R, _TWIN_UNEXPLAINED = 0.99, 0.25
_SPEED_VARIATION = 0.52  # the standard deviation of a Rayleigh wind over its mean
_USUAL_SCATTER = 0.3  # of a site about a reanalysis
_NEGLIGIBLE = 0.002
_EXPONENT_ERROR = 0.05  # of a power law that was not fitted at the site


def with_twins_as_measured(pairing: Pairing, reference_r: float) -> tuple[Pairing, Array] | None:
    """The pairing with what a twin anemometer filled taken as measured; None if none did.

    With it comes, by cell, the scatter of the site about its twins times their share of its values.
    `reference_r` is the highest hourly correlation of the site with a reference. A filler whose own
    correlation is not on record is no twin.
    """
    site, r = pairing.site, _filler_correlations(pairing.site)
    twins = np.flatnonzero((r > _TWIN_R) & (1 - r**2 < _TWIN_UNEXPLAINED * (1 - reference_r**2)))
    if not len(twins) or "source" not in site.data:
        return None
    by_twin = site.data["source"] == FILLED
    if "filled_by" in site.data:
        by_twin &= np.isin(site.data["filled_by"], twins)
    elif len(twins) < len(r):
        return None
    counts = compute({"twin": by_twin.sum(0), "all": np.isfinite(site.speed).sum(0)}, False)
    if not np.any(counts["twin"]):
        return None
    flags = {
        name: np.where(by_twin, np.int8(MEASURED), site.data[name])
        for name in FLAG_OF.values()
        if name in site.data
    }
    share = np.ravel(divide(counts["twin"], counts["all"]))[site.cell_dims.cells_in(pairing.cell_dims)]
    scatter = _SPEED_VARIATION * np.sqrt(1 - min(r[twins].min(), 1) ** 2)
    return replace(pairing, site=site.with_data({**site.data, **flags})), share * scatter


def fillers_unknown(site: Wind) -> bool:
    """Whether a twin may have filled some values, and nothing says which."""
    r = _filler_correlations(site)
    if "fill_gaps(" not in site.history and np.isnan(r).all():
        return True
    return "filled_by" not in site.data and bool((r > _TWIN_R).any())


def predicted_reference_error(pairing: Pairing, calibration: Calibration) -> Array | None:
    """By cell, the relative error that a reference's filled or predicted values add; None if it is slight.

    They came from a fit to its measured part, which is charged as a usual campaign against a reanalysis.
    """
    references = pairing.references
    errors = np.array([_correction_error(member, pairing, calibration) for member in references.members])
    if errors.max() < _NEGLIGIBLE:
        return None
    if pairing.options.method.joint:
        return np.full(pairing.cell_dims.cells, errors.max())
    return np.asarray(errors[references.along.cells_in(pairing.cell_dims)])


def shear_error(site: Wind) -> float | None:
    """The relative standard error of the mean speed from `to_height`; None if the site was not moved.

    A shear that was given, and not fitted, brings no error of its own, and gets the usual one.
    """
    error, start = (_positive(site.attrs.get(name)) for name in ("shear_error", "extrapolated_from"))
    if error is None and start and site.height:
        return float(_EXPONENT_ERROR * abs(np.log(site.height / start)))
    return error


def _positive(value: Any) -> float | None:
    try:
        return float(value) if 0 <= float(value) < np.inf else None
    except (TypeError, ValueError):
        return None


def _filler_correlations(site: Wind) -> Array:
    try:
        return np.array(json.loads(site.attrs.get("filled_r", "[]")), float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


def _correction_error(member: Wind, pairing: Pairing, calibration: Calibration) -> float:
    """The error of the member's long-term mean beside its mean over the campaign."""
    if "source" not in member.data:
        return 0.0
    source, made = member.data["source"], unmeasured(member)
    source = source if made is None else np.where(made, source, np.minimum(source, MEASURED))
    worst = np.max(source, tuple(range(1, member.speed.ndim)))
    flags, middles = compute({"flags": worst}, False)["flags"], member.axis.midpoints
    start, end = pairing.long_axis.span
    within = (flags >= MEASURED) & (middles >= start) & (middles < end)
    made = within & (flags > MEASURED)
    if not made.any():
        return 0.0
    # Where the measured part has been cut off, the campaign stands in for it.
    start, end = pairing.concurrent_axis.span
    learnt = flags == MEASURED if (flags == MEASURED).any() else (middles >= start) & (middles < end)
    season, drift = exposures(middles[learnt] / HOUR, middles[made] / HOUR)
    return float(made.sum() / within.sum() * calibration.relative_error(season, drift, _USUAL_SCATTER))
