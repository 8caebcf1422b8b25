"""How often the intervals of `uncertainty` hold the truth, and the fit of their coefficients."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.uncertainty.calibration import FITTED, Calibration

_CONFIDENCE = 0.9
_LEAST_SITES = 3
# A few dozen sites cannot tell the two terms of drift apart. This slight pull towards equal shares keeps the
# fit from dropping one, on which another kind of site may depend.
_PULL = 1e-3


def standard_errors(table: pd.DataFrame, calibration: Calibration) -> pd.DataFrame:
    """The relative standard errors of `mean_speed` and `energy` for the campaigns of a `Truth.table`."""
    facts = _columns(table)
    of_links = np.linalg.norm(list(calibration.link_errors(facts).values()), axis=0)
    of_speed = np.hypot(of_links, facts["bias"])
    of_energy = np.hypot(of_speed * facts["per_speed"], calibration.shape_error(facts, of_links))
    errors = {"mean_speed": of_speed / facts["level"], "energy": of_energy / facts["estimate"]}
    return pd.DataFrame(errors, table.index)


def coverage(table: pd.DataFrame, errors: pd.DataFrame, statistic: str) -> pd.DataFrame:
    """By months, in per cent: how often intervals of these `standard_errors` hold, and the RMS error.

    `width` is the mean half-width of the 90 % interval over that error.
    """
    miss, months = table[f"{statistic}_error"], table["months"]
    error = errors[statistic] * (1 + miss)  # relative to the truth, as the miss is
    rms = (miss**2).groupby(months).mean() ** 0.5
    held = {
        f"held by {confidence:.0%}": 100
        * (miss.abs() <= _half_width(confidence) * error).groupby(months).mean()
        for confidence in (0.5, _CONFIDENCE, 0.98)
    }
    width = _half_width(_CONFIDENCE) * error.groupby(months).mean() / rms
    return pd.DataFrame(
        {"campaigns": miss.groupby(months).size(), **held, "RMS error": 100 * rms, "width": width}
    )


def fit(table: pd.DataFrame, start: Calibration) -> Calibration:
    """The coefficients that put nine errors in ten of a `Truth.table` inside the 90 % interval.

    It is a quantile regression of the logarithm of the error, which one site with a step in its record cannot
    sway. The campaigns of a site share its seasons and its drift, so they count as two errors, and the
    interval is widened by Student's t for so many. What the records cannot show stays as in `start`.
    """
    from scipy.optimize import minimize
    from scipy.special import stdtrit

    facts, normal = _columns(table), _half_width(_CONFIDENCE)
    scale = stdtrit(2 * table["site"].nunique() - 1, 0.5 + _CONFIDENCE / 2) / normal**2
    miss = facts["mean_speed_error"]
    error = np.maximum(scale * facts["level"] * np.abs(miss) / (1 + miss), 1e-9)
    given, squares = facts["sampling"] ** 2 + facts["bias"] ** 2, np.array([facts[n] ** 2 for n in FITTED])
    equal = np.mean(error**2) / np.maximum(squares.mean(1), 1e-18) / len(squares)

    def loss(logs: Array) -> tuple[float, Array]:
        variances = equal * np.exp(logs)
        total = given + variances @ squares + 1e-18
        beyond, uneven = np.log(error / np.sqrt(total)), logs[-2] - logs[-1]
        slope = (_CONFIDENCE - (beyond < 0)) / len(error)
        gradient = 2 * _PULL * uneven * np.array([0, 1, -1]) - variances * (squares @ (slope / total)) / 2
        return slope @ beyond + _PULL * uneven**2, gradient

    best = minimize(loss, np.zeros(3), jac=True, method="L-BFGS-B", bounds=[(-20, 20)] * 3, tol=1e-10).x
    variances = equal * np.exp(best)
    relative = np.sqrt(facts["sampling"] ** 2 + variances @ squares) / facts["level"]
    fitted = dict(zip(FITTED, np.sqrt(variances), strict=True)) | {
        "shape": scale
        * ((table["width_error"] - table["width_bias"]).abs() / relative).quantile(_CONFIDENCE),
        "turn": scale * (table["direction_error"].abs() / relative).quantile(_CONFIDENCE),
        "interannual": (table["interannual"] ** 2).mean() ** 0.5,
    }
    return replace(start, **{name: float(f"{v:.3g}") for name, v in fitted.items() if np.isfinite(v)})


def errors_with_sites_left_out(table: pd.DataFrame, start: Calibration) -> pd.DataFrame:
    """`standard_errors` of each site, by coefficients fitted without it as a site or as a reference."""
    parts = []
    for site, own in table.groupby("site"):
        rest = table[(table["site"] != site) & np.array([site not in names for names in table["references"]])]
        if rest["site"].nunique() < _LEAST_SITES - 1:
            raise McpError(
                f"without {site!r} too few pairs are left. A calibration needs at least {_LEAST_SITES} sites "
                "that are not each other's references."
            )
        parts.append(standard_errors(own, fit(rest, start)))
    return pd.concat(parts).reindex(table.index)


def _half_width(confidence: float) -> float:
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def _columns(table: pd.DataFrame) -> dict[str, Array]:
    return {str(name): values.to_numpy() for name, values in table.select_dtypes("number").items()}
