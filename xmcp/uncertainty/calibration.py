"""The fitted coefficients of the uncertainty budget: what they mean, their file, and their fit."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_number, unknown
from xmcp.uncertainty.normal import half_width

Coefficients: TypeAlias = str | os.PathLike[str] | Mapping[str, float]

_SHIPPED = Path(__file__).with_name("calibration.json")
_CONFIDENCE = 0.9
# A few dozen sites cannot tell similar terms apart. This slight pull towards equal shares keeps the fit
# from dropping one, on which another kind of site may depend.
_PULL = 1e-3
# The longest step, in hours, that shows a daily cycle.
_DIURNAL_STEP = 6


@dataclass(frozen=True)
class Calibration:
    """Standard errors relative to the mean speed. The manual's page on uncertainty gives the formulas.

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
    """

    season: float
    season_diurnal: float
    season_scatter: float
    drift: float
    drift_scatter: float
    step_exponent: float
    diurnal_share: float
    interannual: float

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(f"the coefficient {field.name!r}", getattr(self, field.name), 0)

    @classmethod
    def load(cls, given: Coefficients | None) -> "Calibration":
        """xmcp's own coefficients, with those of a file or a mapping in their place."""
        if given is None:
            return _shipped()
        if isinstance(given, str | os.PathLike):
            given = _read(Path(given).expanduser())
        if not isinstance(given, Mapping):
            raise McpError(
                f"calibration must be the path of a file or a dict of coefficients, not {given!r}."
            )
        names = [field.name for field in fields(cls)]
        if strange := [name for name in given if name not in names]:
            raise unknown("coefficient", strange[0], names)
        return replace(_shipped(), **given)

    def hourly(self, relation: Mapping[str, Array], step: float) -> dict[str, Array]:
        """`scatter` and `diurnal` as hourly data would show them, from data with a step of `step` hours."""
        scatter = relation["scatter"] * max(step, 1) ** self.step_exponent
        diurnal = relation["diurnal"] if step <= _DIURNAL_STEP else self.diurnal_share * scatter
        return {"scatter": scatter, "diurnal": diurnal}

    def components(self, evidence: Mapping[str, Array]) -> dict[str, Array]:
        """The components of the error of the long-term mean, in m/s, from a campaign's evidence."""
        term = {name: getattr(self, name) * size for name, size in _term_sizes(evidence).items()}
        return {
            "sampling": evidence["sampling"],
            "season": np.hypot(term["season"], term["season_diurnal"]),
            "drift": term["drift"],
            "correlation": np.hypot(term["season_scatter"], term["drift_scatter"]),
            "bias": evidence["bias"],
            "filling": np.abs(evidence["estimate"] - evidence["measured_estimate"]),
        }

    def standard_error(self, evidence: Mapping[str, Array]) -> Array:
        """The components in quadrature."""
        return np.asarray(np.linalg.norm(list(self.components(evidence).values()), axis=0))

    @classmethod
    def fit(cls, evidence: Mapping[str, Array], sites: int) -> Self:
        """Fit to campaigns whose `truth` is known, so that nine errors in ten lie within the 90 % interval.

        It is a quantile regression of the logarithm of the error, which one site with a step in its record
        cannot sway. The campaigns of a site share its errors, so the coefficients are widened by Student's t
        for the number of `sites`. `evidence` also holds each campaign's `weight` and `daily_scatter`.
        """
        from scipy.optimize import minimize
        from scipy.special import stdtrit

        sizes, weight = _term_sizes(evidence), evidence["weight"] / evidence["weight"].sum()
        error = np.maximum(np.abs(evidence["estimate"] - evidence["truth"]), 1e-9) / half_width(_CONFIDENCE)
        squares, given = (
            np.array(list(sizes.values())) ** 2,
            evidence["sampling"] ** 2 + evidence["bias"] ** 2,
        )
        equal = (weight @ error**2) / np.maximum(squares @ weight, 1e-18) / len(squares)

        def loss(logs: Array) -> tuple[float, Array]:
            variances = equal * np.exp(logs)
            total = given + variances @ squares + 1e-18
            miss, uneven = np.log(error / np.sqrt(total)), logs - logs.mean()
            slope = weight * (_CONFIDENCE - (miss < 0))
            gradient = 2 * _PULL * uneven - variances * (squares @ (slope / total)) / 2
            return slope @ miss + _PULL * uneven @ uneven, gradient

        best = minimize(loss, np.zeros(len(squares)), jac=True, method="L-BFGS-B", options={"gtol": 1e-7}).x
        scatter = np.sqrt(weight @ evidence["scatter"] ** 2)
        widening = stdtrit(sites - 1, 0.5 + _CONFIDENCE / 2) / half_width(_CONFIDENCE)
        coefficients = dict(zip(sizes, widening * np.sqrt(equal * np.exp(best)), strict=True)) | {
            "step_exponent": max(
                np.nanmean(np.log(evidence["scatter"] / evidence["daily_scatter"])) / np.log(24), 0
            ),
            "diurnal_share": np.sqrt(weight @ evidence["diurnal"] ** 2) / scatter,
            "interannual": np.sqrt(np.nanmean(evidence["interannual"] ** 2)),
        }
        return cls(**{name: float(f"{value:.3g}") for name, value in coefficients.items()})


def _term_sizes(evidence: Mapping[str, Array]) -> dict[str, Array]:
    """What each coefficient multiplies, in m/s."""
    season, drift = (
        evidence["measured_estimate"] * evidence[name] for name in ("season_exposure", "drift_exposure")
    )
    return {
        "season": season,
        "season_diurnal": season * evidence["diurnal"],
        "season_scatter": season * evidence["scatter"],
        "drift": drift,
        "drift_scatter": drift * evidence["scatter"],
    }


@cache
def _shipped() -> Calibration:
    return Calibration(**_read(_SHIPPED))


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))["coefficients"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise McpError(
            f"cannot read coefficients from {str(path)!r} ({type(error).__name__}: {error}). Give a file "
            "written by python -m xmcp.calibrate fit."
        ) from error
