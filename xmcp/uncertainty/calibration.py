"""The coefficients of the uncertainty budget: what they multiply, and their fit to known errors."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import check_number
from xmcp.uncertainty.normal import half_width

Evidence = Mapping[str, Array]

RELATION = ("sampling", "season", "drift", "correlation")
"""The components that come from carrying the campaign's relation to the long term."""

NOT_FITTED = {"season_power": 1.0, "reference_share": 0.0}
"""The coefficients that follow from how a method works, with their values for a line."""

_CONFIDENCE = 0.9
# A few dozen sites cannot tell similar terms apart. This slight pull towards equal shares keeps the fit
# from dropping one, on which another kind of site may depend.
_PULL = 1e-3
# The longest step, in hours, that shows a daily cycle.
_DIURNAL_STEP = 6


@dataclass(frozen=True)
class Calibration:
    """Standard errors relative to the mean speed. The manual's page on uncertainty gives the formulas.

    Each is a number, or an array by cell.

    Attributes
    ----------
    season, season_diurnal, season_scatter
        The annual wave in the relation of site and reference: at any site, per unit of diurnal amplitude of
        the residuals, and per unit of their scatter.
    drift, drift_scatter
        The slow change of that relation: at any site, and per unit of scatter.
    step_exponent, diurnal_share
        For data coarser than hourly: scatter falls as this power of the step, and the diurnal amplitude is
        typically this share of it.
    interannual
        The standard deviation of yearly means, for a long term too short to show its own.
    shape
        The relative error of energy from the distribution's shape, per unit of relative error of the mean.
    season_power
        The power of the exposure to seasons. Above 1 for a method that learns the annual wave from the part
        of the year that it sees.
    reference_share
        The share of the variance of seasons and drift that is each reference's own, and so averages out.
    """

    season: Any
    season_diurnal: Any
    season_scatter: Any
    drift: Any
    drift_scatter: Any
    step_exponent: Any
    diurnal_share: Any
    interannual: Any
    shape: Any
    season_power: Any = 1
    reference_share: Any = 0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, np.ndarray):
                check_number(f"the coefficient {name!r}", value, 0)

    @classmethod
    def by_cell(cls, kinds: Array, by_kind: Mapping[str, Self]) -> Self:
        """Arrays that hold, for each cell, the coefficients of its kind of reference."""
        cases, each = [kinds == kind for kind in by_kind], list(by_kind.values())
        return cls(*(np.select(cases, [getattr(one, f.name) for one in each], 0.0) for f in fields(cls)))

    def hourly(self, evidence: Evidence) -> dict[str, Array]:
        """`scatter` and `diurnal` as hourly data would show them, from data with a `step` in hours."""
        scatter = evidence["scatter"] * np.maximum(evidence["step"], 1) ** self.step_exponent
        diurnal = np.where(
            evidence["step"] <= _DIURNAL_STEP, evidence["diurnal"], self.diurnal_share * scatter
        )
        return {"scatter": scatter, "diurnal": diurnal}

    def components(self, evidence: Evidence) -> dict[str, Array]:
        """The components of the error of the long-term mean, in m/s, from a campaign's evidence."""
        sizes = _term_sizes(evidence, self.season_power, self.reference_share)
        term = {name: getattr(self, name) * size for name, size in sizes.items()}
        # A twin's relation to the site has seasons and drifts too, by the little scatter that it has.
        twins = evidence.get("twin_scatter", 0) * np.hypot(self.season_scatter, self.drift_scatter)
        moved = evidence["estimate"] - evidence["measured_estimate"]
        return {
            "sampling": evidence["sampling"],
            "season": np.hypot(term["season"], term["season_diurnal"]),
            "drift": term["drift"],
            "correlation": np.hypot(term["season_scatter"], term["drift_scatter"]),
            "bias": evidence["bias"],
            "filling": np.hypot(moved, twins * evidence["measured_estimate"]),
        }

    @staticmethod
    def energy_per_speed(evidence: Evidence) -> Array:
        """What an error of 1 m/s in the mean speed does to the energy."""
        return np.abs(divide(evidence["energy"] * evidence["sensitivity"], evidence["estimate"]))

    def in_energy(self, evidence: Evidence, components: Mapping[str, Array]) -> dict[str, Array]:
        """Components of speed as those of energy, and one more for the `shape` of the distribution."""
        relative = divide(
            np.linalg.norm([components[name] for name in RELATION], axis=0), evidence["estimate"]
        )
        shape = evidence["energy"] * np.hypot(evidence["shape_bias"], self.shape * relative)
        return {name: part * self.energy_per_speed(evidence) for name, part in components.items()} | {
            "shape": shape
        }

    def standard_error(self, evidence: Evidence, energy: bool = False) -> Array:
        """The components in quadrature: of the mean speed, or of energy."""
        components = self.components(evidence)
        components = self.in_energy(evidence, components) if energy else components
        return np.asarray(np.linalg.norm(list(components.values()), axis=0))

    def relative_error(self, season_exposure: float, drift_exposure: float, scatter: float) -> float:
        """The error from seasons and drift, for a site with this scatter and the usual daily cycle."""
        season = np.linalg.norm(
            [self.season, self.season_diurnal * self.diurnal_share * scatter, self.season_scatter * scatter]
        )
        drift = np.hypot(self.drift, self.drift_scatter * scatter)
        return float(np.hypot(season * season_exposure, drift * drift_exposure))

    @classmethod
    def fit(cls, evidence: Evidence, sites: int, kept: Mapping[str, float] | None = None) -> Self:
        """Fit to campaigns whose `truth` is known, so that nine errors in ten lie within the 90 % interval.

        It is a quantile regression of the logarithm of the error, which one site with a step in its record
        cannot sway. The campaigns of a site share its errors, so the interval is widened by Student's t
        for the number of `sites`. Coefficients in `kept` are not fitted. `evidence` also holds each
        campaign's `weight`, `daily_scatter` and `true_energy`.
        """
        from scipy.optimize import minimize
        from scipy.special import stdtrit

        kept, weight = {**NOT_FITTED, **(kept or {})}, evidence["weight"] / evidence["weight"].sum()
        sizes = _term_sizes(evidence, kept["season_power"], kept["reference_share"])
        widening = stdtrit(sites - 1, 0.5 + _CONFIDENCE / 2) / half_width(_CONFIDENCE)
        error = np.maximum(np.abs(evidence["estimate"] - evidence["truth"]), 1e-9)
        error *= widening / half_width(_CONFIDENCE)
        given = evidence["sampling"] ** 2 + evidence["bias"] ** 2
        given = given + sum((kept[name] * sizes.pop(name)) ** 2 for name in list(sizes) if name in kept)
        squares = np.array(list(sizes.values())) ** 2
        equal = (weight @ error**2) / np.maximum(squares @ weight, 1e-18) / len(squares)

        def loss(logs: Array) -> tuple[float, Array]:
            variances = equal * np.exp(logs)
            total = given + variances @ squares + 1e-18
            miss, uneven = np.log(error / np.sqrt(total)), logs - logs.mean()
            slope = weight * (_CONFIDENCE - (miss < 0))
            gradient = 2 * _PULL * uneven - variances * (squares @ (slope / total)) / 2
            return slope @ miss + _PULL * uneven @ uneven, gradient

        start, bounds = np.zeros(len(squares)), [(-20, 20)] * len(squares)
        best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"gtol": 1e-7}).x
        fitted = dict(zip(sizes, np.sqrt(equal * np.exp(best)), strict=True))
        fitted = _plain_ratios(evidence, weight) | fitted | dict(kept)
        return cls(**{name: float(f"{value:.3g}") for name, value in fitted.items()})


def _plain_ratios(evidence: Evidence, weight: Array) -> dict[str, float]:
    """The coefficients that are averages of the evidence."""

    def rms(values: Array) -> float:
        return float(np.sqrt(weight @ values**2))

    speed_error = evidence["estimate"] / evidence["truth"] - 1
    energy_error = evidence["energy"] / evidence["true_energy"] - 1
    unexplained = energy_error - evidence["sensitivity"] * speed_error - evidence["shape_bias"]
    return {
        "step_exponent": max(
            np.nanmean(np.log(evidence["scatter"] / evidence["daily_scatter"])) / np.log(24), 0
        ),
        "diurnal_share": rms(evidence["diurnal"]) / rms(evidence["scatter"]),
        "interannual": np.sqrt(np.nanmean(evidence["interannual"] ** 2)),
        "shape": rms(unexplained) / rms(speed_error),
    }


def _term_sizes(evidence: Evidence, season_power: Any, reference_share: Any) -> dict[str, Array]:
    """What each coefficient multiplies, in m/s."""
    left = 1 - np.minimum(reference_share, 1) * (1 - 1 / evidence.get("members", 1))
    level = evidence["measured_estimate"] * np.sqrt(left)
    season, drift = level * evidence["season_exposure"] ** season_power, level * evidence["drift_exposure"]
    return {
        "season": season,
        "season_diurnal": season * evidence["diurnal"],
        "season_scatter": season * evidence["scatter"],
        "drift": drift,
        "drift_scatter": drift * evidence["scatter"],
    }
