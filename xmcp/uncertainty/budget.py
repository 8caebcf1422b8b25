"""The uncertainty of the long-term mean speed or energy, from independent components in quadrature."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_number, holding_warnings, warn
from xmcp.fitting.pairing import Pairing
from xmcp.series.time.steps import YEAR
from xmcp.series.units import SPEED
from xmcp.uncertainty import evidence, normal, provenance, reference_kind
from xmcp.uncertainty.calibration import RELATION, Calibration
from xmcp.uncertainty.calibration_file import Calibrations, Coefficients
from xmcp.uncertainty.resampling import check_estimates, each_cell
from xmcp.uncertainty.statistic import MEAN_SPEED, Energy, Statistic

Terms = Mapping[str, float] | None
Evidence = Mapping[str, Array]

_EXCEEDED = (50, 75, 90, 99)
_YEARS = (1, 10, 20)
_OWN = (*RELATION, "bias", "filling", "shape", "shear", "predicted_reference", "reference_period", "horizon")


def uncertainty(
    pairing: Pairing,
    confidence: float,
    horizon: float | None,
    coefficients: Coefficients | None,
    statistic: Statistic = MEAN_SPEED,
    terms: Terms = None,
    energy_terms: Terms = None,
) -> xr.Dataset:
    """The result of `.mcp.uncertainty`."""
    normal.check_confidence(confidence)
    if horizon is not None:
        check_number("horizon, in years,", horizon, 1)
    terms, energy_terms = _checked_terms(statistic, terms, energy_terms)
    if "shear" not in terms:
        pairing.site.warn_if_shear_error_lost()
    calibrations = Calibrations.load(coefficients)
    facts = _gather(pairing, statistic)
    kinds = reference_kind.kinds(facts["smoothness"])
    kinds = kinds if calibrations.kind is None else np.full(len(kinds), calibrations.kind)
    method = pairing.options.method.name
    used = {kind: calibrations.choose(kind, method) for kind in sorted(set(kinds[facts["fitted"]].tolist()))}
    calibration = Calibration.by_cell(kinds, {kind: own for kind, (_, own) in used.items()})
    facts |= calibration.hourly(facts)

    parts = calibration.components(facts) | {
        name: share * facts["measured_estimate"]
        for name, share in (_further_shares(pairing, calibrations) | terms).items()
    }
    yearly, brower = _yearly_spread(facts, calibration), _brower(pairing, facts, calibration)
    estimate = facts["estimate"]
    if isinstance(statistic, Energy):
        per_speed, estimate = calibration.energy_per_speed(facts), facts["energy"]
        parts = calibration.in_energy(facts, parts) | {
            n: share * estimate for n, share in energy_terms.items()
        }
        yearly, brower = yearly * per_speed, brower * per_speed
    if horizon is not None or isinstance(statistic, Energy):
        _warn_if_spread_assumed(facts, calibration)

    def over(years: float | None) -> dict[str, Array]:
        """The components for the long-term period itself, or for so many years to come."""
        if years is None:
            return parts
        return parts | {
            "reference_period": yearly / np.sqrt(facts["years"]),
            "horizon": yearly / np.sqrt(years),
        }

    components = np.stack(list(over(horizon).values()), 1)
    error = np.linalg.norm(components, axis=1)
    _check_errors(estimate[facts["fitted"]], error[facts["fitted"]])
    by_years = np.stack([np.linalg.norm(list(over(years).values()), axis=0) for years in _YEARS], 1)
    variable = partial(statistic.variable, pairing.cell_dims)
    half, what = normal.half_width(confidence) * error, statistic.meaning
    variables = {
        "estimate": variable(estimate, long_name=f"long-term {what}"),
        "standard_error": variable(error, long_name=f"standard error of the {what}"),
        "lower": variable(
            np.maximum(estimate - half, 0), long_name="lower end of the interval", confidence=confidence
        ),
        "upper": variable(estimate + half, long_name="upper end of the interval", confidence=confidence),
        "components": variable(components, "component", long_name="standard errors that add in quadrature"),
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
        **_context(pairing, facts, statistic),
    }
    settings = {"confidence": confidence, "horizon": horizon, **statistic.settings()}
    settings |= {name: given for name, given in (("terms", terms), ("energy_terms", energy_terms)) if given}
    settings["calibration"] = {name: asdict(own) for name, own in used.values()}
    history = pairing.history("uncertainty", **settings, period=pairing.period)
    coords = {
        "component": list(over(horizon)),
        "probability": [f"P{percent}" for percent in _EXCEEDED],
        "years": (
            "years",
            np.array(_YEARS, np.int32),
            {"long_name": "number of years to come", "units": "1"},
        ),
    }
    return pairing.cell_dims.dataset(variables, history, coords).assign_attrs(
        calibration="; ".join(name for name, _ in used.values()),
        not_included="; ".join(_not_included(pairing, statistic, terms | energy_terms)),
    )


def _gather(pairing: Pairing, statistic: Statistic) -> dict[str, Array]:
    """All the evidence by cell, after the checks that every long-term figure passes."""
    work = partial(each_cell, partial(evidence.from_campaign, options=pairing.options, statistic=statistic))
    beside = statistic.inputs(pairing, pairing.long_axis)
    facts = pairing.map_long_term(work, beside)
    if not facts["fitted"].any():
        check_estimates(pairing, statistic, facts)
    relation = evidence.from_relation(pairing, facts["cover"])
    twins = provenance.with_twins_as_measured(pairing, np.fmax.reduce(relation["hourly_r"]))
    if twins is not None:
        trusting, twin_scatter = twins
        with holding_warnings(release=False):
            trusted = trusting.map_long_term(work, beside) | evidence.from_relation(trusting, facts["cover"])
        if not trusted["too_quiet"].any():
            check_estimates(pairing, statistic, facts | {"pairs": trusted["pairs"]})
            estimates = {name: facts[name] for name in ("estimate", "energy", "fitted") if name in facts}
            return trusted | estimates | {"twin_scatter": twin_scatter}
        warn(
            "attrs['filled_r'] says that a twin anemometer filled the site, but some of those values follow "
            "the reference as predictions do, so none of them counts as measured. Joining series keeps the "
            "attributes of the first: join them first and fill afterwards, or give each on its own."
        )
    elif facts["filled_like_measured"].any() and provenance.fillers_unknown(pairing.site):
        warn(
            "the site's filled values vary as measured ones do, but what filled them has been lost with "
            "attrs['filled_r'] or the column `filled_by`, so they count as not measured. If it was a twin "
            "anemometer, the interval is too wide: give the result of fill_gaps as it is, store it with "
            ".mcp.to_dataset(), or say .mcp.wind(source=False)."
        )
    check_estimates(pairing, statistic, facts)
    return facts | relation


def _further_shares(pairing: Pairing, calibrations: Calibrations) -> dict[str, Array | float]:
    """The relative errors of speed that came with the data, where there are any."""
    with holding_warnings(release=False):
        usual = calibrations.choose("model", "linear")[1]
    shares = {
        "predicted_reference": provenance.predicted_reference_error(pairing, usual),
        "shear": provenance.shear_error(pairing.site),
    }
    return {name: share for name, share in shares.items() if share is not None}


def _checked_terms(statistic: Statistic, terms: Terms, energy_terms: Terms) -> list[dict[str, float]]:
    if not (statistic.is_mean or isinstance(statistic, Energy)):
        raise McpError(
            f"the interval is calibrated for statistic='mean_speed' and 'energy', not {statistic.name!r}. "
            "For the sampling error of any other, use .mcp.jackknife() or .mcp.bootstrap()."
        )
    checked, taken = [], set(_OWN)
    for keyword, given in (("terms", terms), ("energy_terms", energy_terms)):
        if given is not None and not hasattr(given, "items"):
            raise McpError(
                f"{keyword} must be shares by name, such as {{'anemometer': 0.02}}; not {given!r}."
            )
        shares = {} if given is None else {str(name): share for name, share in given.items()}
        for name, share in shares.items():
            check_number(f"{keyword}[{name!r}] (a share: 0.02 for 2 %)", share, 0, 0.5)
            if name in taken - {"shear"}:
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
    standard = np.array([normal.quantile(percent / 100) for percent in _EXCEEDED])
    return np.asarray(np.maximum(estimate[..., None] - error[..., None] * standard, 0))


def _yearly_spread(facts: Evidence, calibration: Calibration) -> Array:
    """The standard deviation of yearly means, in m/s."""
    # A least-squares series varies too little from year to year, so the reference sets a floor.
    relative = np.fmax(facts["interannual"], facts["reference_interannual"])
    return np.asarray(
        facts["measured_estimate"] * np.where(np.isnan(relative), calibration.interannual, relative)
    )


def _warn_if_spread_assumed(facts: Evidence, calibration: Calibration) -> None:
    unknown = np.isnan(np.fmax(facts["interannual"], facts["reference_interannual"]))
    if (unknown & np.isfinite(facts["measured_estimate"])).any():
        warn(
            f"the long-term period holds under {evidence.LEAST_YEARS} full years, too few to show how "
            f"yearly means vary. {np.max(calibration.interannual):.1%} is assumed; to set it, give "
            "calibration={'interannual': 0.06}."
        )


def _brower(pairing: Pairing, facts: Evidence, calibration: Calibration) -> Array:
    """Sargin (2022), eq. 29. A campaign cannot show the site's yearly spread: the reference's stands in."""
    spread = facts["reference_interannual"]
    spread = np.where(np.isnan(spread), calibration.interannual, spread)
    explained, concurrent = facts["best_r"] ** 2, facts["pairs"] * (pairing.time_grid.length / YEAR)
    share = explained / facts["years"] + divide(1 - explained, concurrent)
    return np.asarray(facts["measured_estimate"] * spread * np.sqrt(share))


def _context(pairing: Pairing, facts: Evidence, statistic: Statistic) -> dict[str, xr.Variable]:
    """The figures that the budget rests on."""
    meanings = {"smoothness": ("smoothness", "1", "correlation of the reference's successive hourly changes")}
    if isinstance(statistic, Energy):
        meanings["mean_speed"] = ("estimate", SPEED, "long-term mean wind speed")
        meanings["sensitivity"] = ("sensitivity", "1", "per cent of energy for one per cent of speed")
    return {
        name: pairing.cell_dims.variable(facts[key], units=unit, long_name=meaning)
        for name, (key, unit, meaning) in meanings.items()
    }


def _not_included(pairing: Pairing, statistic: Statistic, terms: Mapping[str, float]) -> list[str]:
    """The errors that the interval leaves out, in words for a reader."""
    site, sources = pairing.site, ["the anemometer and its mounting"]
    if provenance.shear_error(site) is None and "shear" not in terms:
        extrapolated = "extrapolated_from" in site.attrs
        sources.append(
            "the shear that this series was extrapolated with" if extrapolated else "shear to another height"
        )
    sources += ["flow modelling to another place", "a changing climate"]
    if isinstance(statistic, Energy):
        sources += ["the power curve", "air density"]
        net = statistic.meaning == "net energy"
        sources.append(
            "the size of the losses" if net else "wakes and all other losses, as the energy is gross"
        )
    return [*sources[:-1], sources[-1] + (" (except as your own terms cover them)" if terms else "")]


def _check_errors(estimate: Array, error: Array) -> None:
    if np.isnan(estimate).all():
        raise McpError("the reference has no valid speeds in the long-term period. Check period=.")
    if np.isnan(error).any():
        cause = "too few pairs were measured to refit without a twelfth of them; filled values do not count"
        if np.isnan(error).all():
            raise McpError(f"cannot estimate the uncertainty: {cause}.")
        warn(f"{np.isnan(error).sum()} cells have no uncertainty, and are NaN: {cause}.")
