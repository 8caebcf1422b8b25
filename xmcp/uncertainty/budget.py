"""The uncertainty of the long-term mean speed, from independent components that add in quadrature."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_number, warn
from xmcp.fitting import fit_checks
from xmcp.fitting.pairing import Pairing
from xmcp.series.time import align
from xmcp.series.time.steps import YEAR
from xmcp.series.units import SPEED
from xmcp.uncertainty import evidence, normal
from xmcp.uncertainty.calibration import Calibration, Coefficients
from xmcp.uncertainty.resampling import each_cell

_EXCEEDED = (50, 75, 90, 99)


def uncertainty(
    pairing: Pairing, confidence: float, horizon: float | None, coefficients: Coefficients | None
) -> xr.Dataset:
    """The result of `.mcp.uncertainty`."""
    normal.check_confidence(confidence)
    if horizon is not None:
        check_number("horizon, in years,", horizon, 1)
    calibration = Calibration.load(coefficients)
    facts = pairing.map_long_term(
        partial(each_cell, partial(evidence.from_campaign, options=pairing.options))
    )
    fit_checks.check_fits(pairing, facts)
    facts |= _hourly_residuals(pairing, calibration)
    components = calibration.components(facts)
    if horizon is not None:
        components |= _climate_components(facts, calibration, horizon)
    estimate, parts = facts["estimate"], np.stack(list(components.values()), 1)
    error = np.linalg.norm(parts, axis=1)
    _check_errors(estimate[facts["fitted"]], error[facts["fitted"]])

    def quantile(standard: float) -> Array:
        return np.asarray(np.maximum(estimate + standard * error, 0))

    half, variable = normal.half_width(confidence), partial(pairing.cell_dims.variable, units=SPEED)
    exceeded = np.stack([quantile(-normal.quantile(percent / 100)) for percent in _EXCEEDED], 1)
    variables = {
        "estimate": variable(estimate, long_name="long-term mean wind speed"),
        "standard_error": variable(error, long_name="standard error of the mean wind speed"),
        "lower": variable(quantile(-half), long_name="lower end of the interval", confidence=confidence),
        "upper": variable(quantile(half), long_name="upper end of the interval", confidence=confidence),
        "components": variable(parts, "component", long_name="standard errors that add in quadrature"),
        "exceedance": variable(exceeded, "probability", long_name="mean wind speed that is exceeded"),
        "brower": variable(_brower(pairing, facts, calibration), long_name="Brower's standard error"),
    }
    settings = {"confidence": confidence, "horizon": horizon, "calibration": asdict(calibration)}
    history = pairing.history("uncertainty", **settings, period=pairing.period)
    coords = {"component": list(components), "probability": [f"P{percent}" for percent in _EXCEEDED]}
    return pairing.cell_dims.dataset(variables, history, coords)


def hourly(pairing: Pairing) -> Pairing:
    """The same pairing at the step nearest to an hour that the data allow, whatever `averaging` says."""
    members = pairing.references.members
    time_grid = align.working_time_grid(pairing.site, members)
    if np.timedelta64(time_grid.length, "us") < evidence.HOUR:
        time_grid = align.working_time_grid(pairing.site, members, "1h")
    return pairing if time_grid == pairing.time_grid else replace(pairing, time_grid=time_grid)


def _hourly_residuals(pairing: Pairing, calibration: Calibration) -> dict[str, Array]:
    pairing = hourly(pairing)
    residuals = pairing.map_concurrent(partial(evidence.from_residuals, options=pairing.options))
    return calibration.hourly(residuals, float(pairing.concurrent_axis.step / evidence.HOUR))


def _climate_components(
    facts: Mapping[str, Array], calibration: Calibration, horizon: float
) -> dict[str, Array]:
    """How well the long-term period samples the climate, and how well the coming years will."""
    # A least-squares series varies too little from year to year, so the reference sets a floor.
    relative = np.fmax(facts["interannual"], facts["reference_interannual"])
    if (np.isnan(relative) & np.isfinite(facts["measured_estimate"])).any():
        warn(
            f"the long-term period holds under {evidence.LEAST_YEARS} full years, too few to show how "
            f"yearly means vary. {calibration.interannual:.1%} is assumed; to set it, give "
            "calibration={'interannual': 0.06}."
        )
    yearly = facts["measured_estimate"] * np.nan_to_num(relative, nan=calibration.interannual)
    return {"reference_period": yearly / np.sqrt(facts["years"]), "horizon": yearly / np.sqrt(horizon)}


def _brower(pairing: Pairing, facts: Mapping[str, Array], calibration: Calibration) -> Array:
    """Sargin (2022), eq. 29. A campaign cannot show the site's yearly spread: the reference's stands in."""
    spread = np.nan_to_num(facts["reference_interannual"], nan=calibration.interannual)
    explained, concurrent = facts["best_r"] ** 2, facts["pairs"] * (pairing.time_grid.length / YEAR)
    share = explained / facts["years"] + divide(1 - explained, concurrent)
    return np.asarray(facts["measured_estimate"] * spread * np.sqrt(share))


def _check_errors(estimate: Array, error: Array) -> None:
    if np.isnan(estimate).all():
        raise McpError("the reference has no valid speeds in the long-term period. Check period=.")
    if np.isnan(error).any():
        cause = "too few pairs were measured to refit without a twelfth of them; filled values do not count"
        if np.isnan(error).all():
            raise McpError(f"cannot estimate the uncertainty: {cause}.")
        warn(f"{np.isnan(error).sum()} cells have no uncertainty, and are NaN: {cause}.")
