"""Campaigns cut from stations whose long-term wind is known, and what each shows."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, unknown
from xmcp.core.progress import track
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.fitting.parameters import objects
from xmcp.resource.power_curve import PowerCurve
from xmcp.series.references import References
from xmcp.series.standard import standardise
from xmcp.studies.backtest import Campaigns, measured_record, record_months
from xmcp.uncertainty import evidence, reference_kind
from xmcp.uncertainty.resampling import Replicate
from xmcp.uncertainty.statistic import Energy, Turbine

_LAYOUT = (
    "A truth file is netCDF with wind_speed and wind_direction by station and time, and an attribute 'pairs' "
    'that lists each site with its references, best first: [["site", ["reference", ...]], ...].'
)
_KEY = ["pair", "site", "rank", "months", "start"]

Measure = Callable[[LongTermArrays, Options], dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Truth:
    """Long records by `station`, and each site with its references."""

    stations: xr.Dataset
    pairs: Sequence[tuple[str, Sequence[str]]]

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        """Read a truth file."""
        try:
            stations = xr.load_dataset(path)
            names = [str(name) for name in stations["station"].values]
            pairs = [
                (str(site), [str(first), *map(str, rest)])
                for site, (first, *rest) in json.loads(stations.pairs)
            ]
        except (OSError, ValueError, KeyError, AttributeError, TypeError) as error:
            raise McpError(
                f"cannot read {str(path)!r} ({type(error).__name__}: {error}). {_LAYOUT}"
            ) from error
        if strange := [name for site, others in pairs for name in (site, *others) if name not in names]:
            raise unknown("station", strange[0], names)
        return cls(stations.assign_coords(station=names), pairs)

    def table(self, measure: Measure, campaigns: Campaigns, references: str, **options: Any) -> pd.DataFrame:
        """A row of `measure` for each campaign, with the `kind` of its first reference.

        `references` is 'first', 'all' at once, or 'each' in turn.
        """
        checked, rows = Options.from_keywords(options, climates=True), []
        for pair, site, rank, chosen in track(list(self._pairings(references)), True, "pairs"):
            record, *others = (standardise(part) for part in self._concurrent(site, chosen))
            pairing = Pairing.from_series(
                record, References.from_user(others if len(others) > 1 else others[0]), checked
            )
            pairing = pairing if checked.averaging else evidence.hourly(pairing)
            ends, months = record_months(pairing)
            # Each pairing starts in another month, so that together they sample the whole calendar.
            starts = months[(5 * pair + 3 * rank) % campaigns.step :: campaigns.step]
            work = partial(_rows, measure, pairing.options, campaigns, ends, starts, months[-1])
            measures = pairing.map_concurrent(work)["rows"][0]
            kind = reference_kind.kinds(reference_kind.smoothness(pairing, np.zeros(1, np.intp)))[0]
            rows += [{"pair": pair, "site": site, "rank": rank, "kind": kind, **row} for row in measures]
        if not rows:
            raise McpError(
                f"the records hold no campaign of {campaigns.months} months. They need several years."
            )
        return pd.DataFrame(rows).set_index(_KEY)

    def _pairings(self, references: str) -> Iterator[tuple[int, str, int, Sequence[str]]]:
        for pair, (site, names) in enumerate(self.pairs):
            if references != "all":
                yield from (
                    (pair, site, i, [name]) for i, name in enumerate(names) if references == "each" or not i
                )
            elif len(names) > 1:
                yield pair, site, 0, names

    def _concurrent(self, site: str, references: Sequence[str]) -> list[xr.Dataset]:
        """The site and its references, at the times when the truth and the first reference are known."""
        parts = [self.stations.sel(station=name, drop=True) for name in (site, *references)]
        if "wind_speed" not in self.stations or parts[0]["wind_speed"].dims != ("time",):
            raise McpError(f"the file has no wind_speed by station and time. {_LAYOUT}")
        known = (parts[0]["wind_speed"] + parts[1]["wind_speed"]).notnull()
        return [part.where(known) for part in parts]


def _rows(
    measure: Measure,
    options: Options,
    campaigns: Campaigns,
    ends: Array,
    starts: Array,
    last: Array,
    arrays: AlignedArrays,
) -> dict[str, Array]:
    record = measured_record(arrays, options, ends)
    rows = [
        {"months": months, "start": str(starts[position]), **measure(campaign, options)}
        for months in campaigns.months
        for position, campaign in campaigns.cut(record, options, starts[starts + months <= last + 1], months)
    ]
    return {"rows": objects([rows])}


def _errors(campaign: LongTermArrays, options: Options) -> dict[str, float]:
    known = np.isfinite(campaign.long.y)
    speed, true = Replicate(campaign, options).series()["wind_speed"][known], campaign.long.y[known]
    return {"mean": speed.mean() / true.mean() - 1, "power": (speed**2 @ speed) / (true**2 @ true) - 1}


def residual_evidence(campaign: LongTermArrays, options: Options) -> dict[str, float]:
    """A campaign's `evidence.from_residuals`."""
    return {name: v[0] for name, v in evidence.from_residuals(campaign.concurrent, options).items()}


def budget_evidence(campaign: LongTermArrays, options: Options) -> dict[str, Any]:
    """All that the budget takes from a campaign, with the `truth` of the mean speed and the `true_energy`.

    The turbine is synthetic, and stretched so that the site is to it what 7.5 m/s is to a real one.
    """
    truth, speeds = np.nanmean(campaign.long.y), np.arange(0, 25.5, 0.5)
    curve = PowerCurve(speeds * truth / 7.5, 1000 * np.clip((speeds**3 - 3**3) / (11**3 - 3**3), 0, 1))
    energy = Energy.from_turbine(Turbine(curve))
    facts = evidence.from_campaign(campaign, options, energy)
    facts |= evidence.from_residuals(campaign.concurrent, options, facts["cover"].T)
    truths = {"truth": truth, "true_energy": energy.of_speeds(campaign.long.y)[0]}
    return {name: values[0] for name, values in facts.items() if values.ndim == 1} | truths


def accuracy(truth: Truth, campaigns: Campaigns) -> pd.DataFrame:
    """RMS errors in per cent of the long-term mean and power density, by method and months."""
    runs = {
        "linear": ("linear", "first"),
        "variance_ratio": ("variance_ratio", "first"),
        "auto": ("auto", "first"),
        "auto, all references": ("auto", "all"),
    }
    if all(len(names) == 1 for _, names in truth.pairs):
        del runs["auto, all references"]
    tables = {
        label: truth.table(_errors, campaigns, which, method=name) for label, (name, which) in runs.items()
    }
    # Only campaigns that every method has corrected can be compared.
    errors = pd.concat(tables, axis=1).drop(columns="kind", level=1).dropna()
    rms = 100 * (errors**2).groupby("months").mean() ** 0.5
    return pd.concat({name: rms.xs(name, axis=1, level=1).T for name in ("mean", "power")})
