"""The independent standard errors of a long-term figure, for all cells of a pairing."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.fitting.aligned import LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit
from xmcp.pairing.pairing import Pairing
from xmcp.series.extrapolation import shear_error
from xmcp.series.grid.lazy import compute
from xmcp.series.wind import MEASURED, Wind
from xmcp.uncertainty import evidence
from xmcp.uncertainty.calibration import SHIPPED, Calibration, calibration_for
from xmcp.uncertainty.exposure import by_week, drift_exposure, season_exposure
from xmcp.uncertainty.resampling import Replicate, check_estimates, each_cell
from xmcp.uncertainty.statistic import Energy, Function, Statistic

Evidence = Mapping[str, Array]
Resample = Callable[[Replicate], Array]

LINK = "link through "
"""The start of the name of a component for a link of a chain; the reference's label follows."""

_NEGLIGIBLE = 0.002  # of the mean speed: a reference's few missing or filled hours get no component


class EarlierFit(NamedTuple):
    """A fit for each cell of a pairing, and the first and last microsecond of the campaign that it learnt."""

    fit: Fit
    campaign: tuple[int, int]


def gather(
    pairing: Pairing,
    statistic: Statistic,
    calibration: Calibration,
    earlier: EarlierFit | None = None,
    resample: Resample | None = None,
) -> Evidence:
    """`evidence.from_campaign` of all cells, in one pass over the data.

    An `earlier` fit takes the place of the pairing's own. What `resample` gives for each cell comes as
    `replicates`.
    """
    cell_dims, axis = pairing.cell_dims, pairing.long_axis
    options = replace(pairing.options, progress=pairing.options.progress and cell_dims.cells == 1)
    beside = statistic.inputs(pairing, axis)
    if earlier is not None:
        beside["cell"] = np.arange(cell_dims.cells).reshape(1, *cell_dims.shape)
    work = partial(_of_cell, options, statistic, calibration.season_power, earlier, resample)
    facts = pairing.map_long_term(partial(each_cell, work), beside)
    lacking = check_estimates(pairing, statistic, facts)
    for name in facts.keys() & {"estimate", "per_speed", "replicates"}:
        facts[name][lacking] = np.nan
    if np.isnan(facts["estimate"]).all() and statistic.is_mean:
        raise McpError("the reference has no valid values in the long-term period. Check period=.")
    if np.isnan(facts["level"]).all() and np.isfinite(facts["estimate"]).any():
        raise McpError(
            "too few pairs were measured for an uncertainty. Filled values do not count, nor do those "
            "outside the campaign of a model=."
        )
    return facts


def components(
    pairing: Pairing, facts: Evidence, calibration: Calibration, shares: Mapping[str, float]
) -> dict[str, Array]:
    """The standard errors of the statistic over the long-term period, by name and cell.

    `shares` are further errors, relative to the speed.
    """
    errors = calibration.link_errors(facts)
    of_links = np.linalg.norm(list(errors.values()), axis=0)
    # The link that carries most of the long term is shown by cause, and each other one as a whole.
    main = np.arange(of_links.shape[1]) == facts["carried"].argmax(1)[:, None]
    of_speed = {name: by_link[main] for name, by_link in errors.items()}
    for number, others in enumerate((of_links * ~main).T):
        if (others > 0).any():
            of_speed[LINK + pairing.references.labels[number]] = others
    of_speed |= {"bias": facts["bias"], "filling": facts["filling"]}
    uneven = facts["unevenness"] * calibration.yearly_spread(facts)
    if (uneven >= _NEGLIGIBLE * facts["level"]).any():
        of_speed["missing_months"] = uneven
    of_speed |= {name: share * facts["level"] for name, share in (_inherited(pairing) | {**shares}).items()}
    parts = {name: error * np.abs(facts["per_speed"]) for name, error in of_speed.items()}

    shape = calibration.shape_error(facts, np.linalg.norm(of_links, axis=1))
    return parts | ({"shape": shape} if (shape > 0).any() else {})


def interval(
    pairing: Pairing, statistic: Statistic, estimate: Array, error: Array, confidence: float
) -> dict[str, xr.Variable]:
    """`lower` and `upper` for a normally distributed error."""
    half = NormalDist().inv_cdf(0.5 + confidence / 2) * error
    lower, upper = statistic.wrapped(estimate - half), statistic.wrapped(estimate + half)
    if pairing.options.is_wind and not isinstance(statistic, Function):
        lower = np.maximum(lower, 0)
    return {
        name: statistic.variable(
            pairing.cell_dims, end, long_name=f"{name} end of the interval", confidence=confidence
        )
        for name, end in (("lower", lower), ("upper", upper))
    }


def resampled_interval(
    pairing: Pairing, statistic: Statistic, facts: Evidence, standard_error: Array, confidence: float
) -> dict[str, xr.Variable]:
    """The interval of `uncertainty` for a jackknife or bootstrap, which alone miss seasons and drift.

    A statistic that it was not calibrated on may depend on a few hours, so its `standard_error` is a floor.
    """
    parts = components(pairing, facts, calibration_for(pairing.options.method)[1], {})
    error = np.linalg.norm(list(parts.values()), axis=0)
    if not (statistic.is_mean or isinstance(statistic, Energy)):
        error = np.fmax(error, standard_error)
    return interval(pairing, statistic, facts["estimate"], error, confidence)


def check_confidence(confidence: object) -> None:
    """Refuse anything but a share between 0 and 1."""
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise McpError(f"confidence must be a share between 0 and 1, such as 0.9; not {confidence!r}.")


def _of_cell(
    options: Options,
    statistic: Statistic,
    season_power: float,
    earlier: EarlierFit | None,
    resample: Resample | None,
    arrays: LongTermArrays,
) -> dict[str, Array]:
    campaign, unlearnt = arrays.concurrent, np.zeros((1, 1), bool)
    whole = Replicate(arrays, options, fit=earlier.fit.take(arrays.long.site["cell"][0]) if earlier else None)
    if earlier:
        start, end = np.array(earlier.campaign, "datetime64[us]")
        unlearnt = np.isfinite(campaign.y) & ((campaign.time < start) | (campaign.time > end))[:, None]
    measured = whole.without(unlearnt) if unlearnt.any() else whole.measured()
    facts = evidence.from_campaign(whole, measured, statistic, season_power)
    return facts if resample is None else facts | {"replicates": resample(whole)}


def _inherited(pairing: Pairing) -> dict[str, Array | float]:
    """The relative errors that the series had before this call: of a predicted reference, and of shear."""
    references, cell_dims, shares = pairing.references, pairing.cell_dims, dict[str, Array | float]()
    errors = np.array([_prediction_error(member, pairing) for member in references.members])
    if errors.max() >= _NEGLIGIBLE:
        joint = pairing.options.method.joint
        shares["predicted_reference"] = (
            errors.max() if joint else errors[references.along.cells_in(cell_dims)]
        )
    if (shear := shear_error(pairing.site)) is not None:
        own = pairing.site.cell_dims
        shares["shear"] = np.broadcast_to(shear, own.cells)[own.cells_in(cell_dims)]
    return shares


def _prediction_error(reference: Wind, pairing: Pairing) -> float:
    """The relative error of a reference's mean from its filled or predicted values, at the usual scatter."""
    if "source" not in reference.data:
        return 0.0
    worst = np.max(reference.data["source"], tuple(range(1, reference.speed.ndim)))
    flags, time = compute({"flags": worst}, False)["flags"], reference.axis.midpoints

    def during(start: int, end: int) -> Array:
        return np.asarray((time >= start) & (time < end))

    within = (flags >= MEASURED) & during(*pairing.long_axis.span)
    made = within & (flags > MEASURED)
    # Where the measured part has been cut off, the campaign stands in for it.
    measured = flags == MEASURED if (flags == MEASURED).any() else during(*pairing.concurrent_axis.span)
    if not (made.any() and measured.any()):
        return 0.0
    learnt, applied = [
        by_week(time.astype("M8[us]"), rows, time[[0, -1]].astype("M8[us]")) for rows in (measured, made)
    ]
    usual, drift = SHIPPED["auto"], drift_exposure(learnt, applied)
    season = season_exposure(learnt, applied, usual.season_power)
    sizes = np.array([0, evidence.USUAL_SCATTER * season, drift, evidence.USUAL_SCATTER * drift])
    errors = usual.link_errors(dict(zip(evidence.SIZES, sizes, strict=True)))
    return float(made.sum() / within.sum() * np.linalg.norm(list(errors.values())))
