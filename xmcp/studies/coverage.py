"""How often the intervals of `uncertainty` hold the truth, and their calibration with sites left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.fitting.options import resolve
from xmcp.studies.backtest import Campaigns
from xmcp.studies.truth import Truth, budget_evidence, residual_evidence
from xmcp.uncertainty import evidence, normal
from xmcp.uncertainty.calibration import NOT_FITTED, Calibration
from xmcp.uncertainty.calibration_file import Calibrations

_LEAST_SITES = 3
# Fewer sites than this against a model cannot tell the terms apart, and borrow these from the stations.
# Against a model, seasons do not grow with the scatter: they are strongest at sea, where that is least.
_MANY_SITES, _BORROWED, _UNUSED = 10, ("season_diurnal", "drift_scatter"), {"season_scatter": 0.0}
# Nor can so few show that a relation is steady. These floors are 1.5 times what lines need between stations.
_LEAST = {"season": 0.04, "drift": 0.02}


def coverage(
    truth: Truth,
    campaigns: Campaigns,
    calibrations: Calibrations,
    references: str,
    method: str,
    energy: bool = False,
) -> pd.DataFrame:
    """How well the intervals hold, by months: for the mean speed, or for `energy`."""
    table = truth.table(budget_evidence, campaigns, references, method=method)
    kinds = table["kind"].to_numpy() if calibrations.kind is None else np.full(len(table), calibrations.kind)
    by_kind = {kind: calibrations.choose(kind, method)[1] for kind in set(kinds.tolist())}
    calibration, facts = Calibration.by_cell(kinds, by_kind), _columns(table)
    return coverage_table(
        table, calibration.standard_error(facts | calibration.hourly(facts), energy), energy
    )


def calibration_table(truths: Sequence[Truth], campaigns: Campaigns, method: str) -> pd.DataFrame:
    """The evidence and the truth of every campaign that a calibration is fitted to.

    A site is corrected against each reference in turn; by a method that takes several, against the first and
    against all. `scored` marks the campaigns against the best of those, and `serves` names the references.
    """
    if len({site for truth in truths for site, _ in truth.pairs}) < _LEAST_SITES:
        raise McpError(f"a calibration needs at least {_LEAST_SITES} sites, so that each can be left out.")
    joint, tables = resolve(method, climates=True).joint, []
    for truth in truths:
        several = joint and any(len(names) > 1 for _, names in truth.pairs)
        for references in ("first", "all") if several else ("each",):
            table = truth.table(budget_evidence, campaigns, references, method=method)
            if references != "all":
                table["daily_scatter"] = truth.table(
                    residual_evidence, campaigns, references, averaging="1D"
                )["scatter"]
            names = [(truth.pairs[pair][1], rank) for pair, _, rank, *_ in table.index]
            table["serves"] = [tuple(own) if references == "all" else (own[rank],) for own, rank in names]
            # Users correct against their best reference; the others add variety.
            table["weight"] = [1 / (1 + rank) for _, rank in names]
            table["scored"] = [
                len(own) == 1 or references == "all" if several else not rank for own, rank in names
            ]
            tables.append(table)
    table = pd.concat(tables)
    if table["step"].max() > 1 or table["interannual"].isna().all():
        raise McpError(
            f"a calibration needs hourly or finer records of {evidence.LEAST_YEARS} full years or more."
        )
    return table.dropna(subset=["estimate", "sampling", "scatter"])


def calibrate(table: pd.DataFrame, method: str) -> tuple[dict[str, Calibration], pd.DataFrame]:
    """From a `calibration_table`: coefficients by kind of reference, the one with the most sites first.

    With them comes the table with each campaign's `standard_error` and `energy_standard_error`, by
    coefficients that were fitted without its site. A kind with too few sites joins the other.
    """
    sites = pd.Series(table.index.get_level_values("site"))
    counts = sites.groupby(table["kind"].to_numpy()).nunique().sort_values(ascending=False, kind="stable")
    if counts.min() < _LEAST_SITES:
        table, counts = table.assign(kind=counts.index[0]), pd.Series({counts.index[0]: sites.nunique()})
    fitted, errors = dict[str, Calibration](), np.empty((2, len(table)))
    for kind, count in counts.items():
        own, stations = (table["kind"] == kind).to_numpy(), None
        if kind == "model" and count < _MANY_SITES:
            stations = fitted.get("measured") or Calibrations().choose("measured", method)[1]
        given = {name: getattr(Calibrations().choose(str(kind), method)[1], name) for name in NOT_FITTED}
        fitted[str(kind)] = _fit(table[own], count, given, stations)
        for site in sites[own].unique():
            # A station's own drift would also reach the fit through the sites that it is a reference for.
            left_out = (sites == site).to_numpy()
            rest = table[own & ~left_out & np.array([site not in names for names in table["serves"]])]
            if rest.empty:
                raise McpError(
                    f"{site!r} takes part in every pair, so it cannot be left out. Add other stations."
                )
            without, facts = _fit(rest, count - 1, given, stations), _columns(table[own & left_out])
            errors[:, own & left_out] = [without.standard_error(facts, energy) for energy in (False, True)]
    return fitted, table.assign(standard_error=errors[0], energy_standard_error=errors[1])


def coverage_table(table: pd.DataFrame, error: Array, energy: bool = False) -> pd.DataFrame:
    """By months, how the campaigns' errors compare with their standard `error`."""
    known = np.isfinite(error)
    table, error = table[known], error[known]
    estimate, true = (
        table[name] for name in (("energy", "true_energy") if energy else ("estimate", "truth"))
    )
    miss = estimate - true
    rms = 100 * ((miss / true) ** 2).groupby("months").mean() ** 0.5
    half = 100 * (normal.half_width(0.9) * error / true).groupby("months").mean()
    held = {
        f"held by {confidence:.0%}": 100
        * (miss.abs() <= normal.half_width(confidence) * error).groupby("months").mean()
        for confidence in (0.5, 0.9, 0.98)
    }
    return pd.DataFrame(
        {"campaigns": miss.groupby("months").size(), **held, "RMS error": rms, "width": half / rms}
    )


def _fit(
    table: pd.DataFrame, sites: int, given: dict[str, float], stations: Calibration | None
) -> Calibration:
    """All coefficients but the `given`; or, with those of the `stations`, the two that few sites settle."""
    if stations is None:
        return Calibration.fit(_columns(table), sites, given)
    kept = {name: getattr(stations, name) for name in _BORROWED} | _UNUSED | given
    fitted = Calibration.fit(_columns(table), sites, kept)
    return replace(fitted, **{name: max(getattr(fitted, name), least) for name, least in _LEAST.items()})


def _columns(table: pd.DataFrame) -> dict[str, Array]:
    return {name: values.to_numpy() for name, values in table.select_dtypes("number").items()}
