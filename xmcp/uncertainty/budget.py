"""The uncertainty of the long-term mean speed or energy: an interval, and P50 to P99."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from statistics import NormalDist
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_number
from xmcp.pairing.pairing import Pairing
from xmcp.series.time.steps import YEAR
from xmcp.series.units import SPEED
from xmcp.uncertainty.calibration import Coefficients, calibration_for
from xmcp.uncertainty.components import LINK, EarlierFit, check_confidence, components, gather, interval
from xmcp.uncertainty.statistic import MEAN_SPEED, Energy, Statistic

Terms: TypeAlias = Mapping[str, float] | None
Horizon: TypeAlias = float | Literal["auto"] | None

_EXCEEDED = (50, 75, 90, 99)
_YEARS = (1, 10, 20)
_LIFETIME = 20  # years of a wind farm
_OWN = "sampling season drift bias filling shape missing_months predicted_reference reference_period horizon"


def uncertainty(
    pairing: Pairing,
    confidence: float = 0.9,
    horizon: Horizon = "auto",
    coefficients: Coefficients | None = None,
    statistic: Statistic = MEAN_SPEED,
    terms: Terms = None,
    energy_terms: Terms = None,
    earlier: EarlierFit | None = None,
) -> xr.Dataset:
    """The result of `.mcp.uncertainty`. An `earlier` fit takes the place of the pairing's own."""
    check_confidence(confidence)
    if isinstance(horizon, str) and horizon == "auto":
        horizon = _LIFETIME if isinstance(statistic, Energy) else None
    if horizon is not None:
        check_number("horizon, in years,", horizon, 1)
    terms, energy_terms = _checked_terms(statistic, terms, energy_terms)
    label, calibration = calibration_for(pairing.options.method, coefficients)
    facts = gather(pairing, statistic, calibration, earlier)
    estimate = facts["estimate"]
    past = components(pairing, facts, calibration, terms)
    past |= {name: share * estimate for name, share in energy_terms.items()}
    yearly = calibration.yearly_spread(facts) * np.abs(facts["per_speed"])

    def over(years: float) -> dict[str, Array]:
        """The components for the mean of so many years to come."""
        return past | {"reference_period": yearly / facts["years"] ** 0.5, "horizon": yearly / years**0.5}

    parts = past if horizon is None else over(horizon)
    error = np.linalg.norm(list(parts.values()), axis=0)
    by_years = np.stack([np.linalg.norm(list(over(years).values()), axis=0) for years in _YEARS], 1)
    # Sargin (2022), eq. 29. A campaign cannot show the site's own yearly spread, so one serves both sides.
    explained, concurrent = facts["best_r"] ** 2, facts["pairs"] * (pairing.time_grid.length / YEAR)
    brower = yearly * np.sqrt(explained / facts["years"] + divide(1 - explained, concurrent))

    variable, what = partial(statistic.variable, pairing.cell_dims), statistic.meaning
    variables = {
        "estimate": variable(estimate, long_name=f"long-term {what}"),
        "standard_error": variable(error, long_name=f"standard error of the {what}"),
        **interval(pairing, statistic, estimate, error, confidence),
        "components": variable(
            np.stack(list(parts.values()), 1), "component", long_name="standard errors that add in quadrature"
        ),
        "exceedance": variable(
            _exceeded(estimate, error), "probability", long_name=f"{what} that is exceeded"
        ),
        "standard_error_by_years": variable(
            by_years, "years", long_name=f"standard error of the {what} over so many years to come"
        ),
        "exceedance_by_years": variable(
            _exceeded(estimate[:, None], by_years),
            "years",
            "probability",
            long_name=f"{what} that is exceeded over so many years to come",
        ),
        "brower": variable(brower, long_name="Brower's standard error"),
    }
    if isinstance(statistic, Energy):
        mean, plain = facts["mean_speed"], pairing.cell_dims.variable
        variables["mean_speed"] = plain(mean, units=SPEED, long_name="long-term mean wind speed")
        variables["sensitivity"] = plain(
            divide(facts["per_speed"] * mean, estimate),
            units="1",
            long_name="per cent of energy for one of speed",
        )
    settings = {"confidence": confidence, "horizon": horizon, **statistic.settings()}
    settings |= {name: given for name, given in (("terms", terms), ("energy_terms", energy_terms)) if given}
    history = pairing.history(
        "uncertainty", **settings, calibration=asdict(calibration), period=pairing.period
    )
    coords = {
        "component": list(parts),
        "probability": [f"P{percent}" for percent in _EXCEEDED],
        "years": ("years", np.array(_YEARS, np.int32), {"long_name": "years to come", "units": "1"}),
    }
    return pairing.cell_dims.dataset(variables, history, coords).assign_attrs(
        statistic.attrs(pairing),
        calibration=label,
        not_included="; ".join(_not_included(statistic, "shear" in parts, bool(terms or energy_terms))),
    )


def _checked_terms(statistic: Statistic, terms: Terms, energy_terms: Terms) -> list[dict[str, float]]:
    if not (statistic.is_mean or isinstance(statistic, Energy)):
        raise McpError(
            f"uncertainty is for statistic='mean_speed' and 'energy', not {statistic.name!r}. For an "
            "interval of any other, use .mcp.jackknife() or .mcp.bootstrap()."
        )
    checked, taken = [], set(_OWN.split())
    for keyword, given in (("terms", terms), ("energy_terms", energy_terms)):
        if given is not None and not hasattr(given, "items"):
            raise McpError(
                f"{keyword} must be shares by name, such as {{'anemometer': 0.02}}; not {given!r}."
            )
        shares = {} if given is None else {str(name): share for name, share in given.items()}
        for name, share in shares.items():
            check_number(f"{keyword}[{name!r}] (a share: 0.02 for 2 %)", share, 0, 0.5)
            if name in taken or name.startswith(LINK):
                raise McpError(f"the budget has a component {name!r} already. Give yours another name.")
        checked.append({name: float(share) for name, share in shares.items()})
        taken |= set(shares)
    if checked[1] and not isinstance(statistic, Energy):
        raise McpError("energy_terms= needs statistic='energy'. Errors relative to speed go in terms=.")
    if "shear" in checked[1]:
        raise McpError("the error of shear is one of speed. Give it in terms=, where it replaces xmcp's own.")
    return checked


def _exceeded(estimate: Array, error: Array) -> Array:
    """P50 to P99, along a new last axis."""
    standard = np.array([NormalDist().inv_cdf(percent / 100) for percent in _EXCEEDED])
    return np.asarray(np.maximum(estimate[..., None] - error[..., None] * standard, 0))


def _not_included(statistic: Statistic, has_shear: bool, has_terms: bool) -> list[str]:
    """The errors that the interval leaves out, in words for a reader."""
    sources = ["the anemometer and its mounting", *["shear to another height"] * (not has_shear)]
    sources += ["flow modelling to another place", "a changing climate"]
    if isinstance(statistic, Energy):
        gross = "wakes and all other losses, as the energy is gross"
        sources += ["the power curve", "air density", "the size of the losses" if statistic.is_net else gross]
    return [*sources[:-1], sources[-1] + " (except as your own terms cover them)" * has_terms]
