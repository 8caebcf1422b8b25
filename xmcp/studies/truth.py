"""Campaigns cut from stations whose long-term wind is known: to calibrate the uncertainty, and to score."""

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
from xmcp.series.references import References
from xmcp.series.standard import standardise
from xmcp.studies.backtest import Campaigns, measured_record, record_months
from xmcp.uncertainty import budget, evidence, normal
from xmcp.uncertainty.calibration import Calibration
from xmcp.uncertainty.resampling import Replicate

_LAYOUT = (
    "A truth file is netCDF with wind_speed and wind_direction by station and time, and an attribute 'pairs' "
    'that lists each site with its references, best first: [["site", ["reference", ...]], ...].'
)
_KEY = ["pair", "site", "rank", "months", "start"]
_LEAST_SITES = 3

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
        """A row of `measure` for each campaign. `references` is 'first', 'all' at once or 'each' in turn."""
        checked, rows = Options.from_keywords(options), []
        for pair, site, rank, chosen in track(list(self._pairings(references)), True, "pairs"):
            record, *others = (standardise(part) for part in self._concurrent(site, chosen))
            pairing = Pairing.from_series(
                record, References.from_user(others if len(others) > 1 else others[0]), checked
            )
            pairing = pairing if checked.averaging else budget.hourly(pairing)
            ends, months = record_months(pairing)
            # Each pairing starts in another month, so that together they sample the whole calendar.
            starts = months[(5 * pair + 3 * rank) % campaigns.step :: campaigns.step]
            work = partial(_rows, measure, pairing.options, campaigns, ends, starts, months[-1])
            measures = pairing.map_concurrent(work)["rows"][0]
            rows += [{"pair": pair, "site": site, "rank": rank, **row} for row in measures]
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


def _relation(campaign: LongTermArrays, options: Options) -> dict[str, float]:
    return {name: values[0] for name, values in evidence.from_residuals(campaign.concurrent, options).items()}


def _evidence(campaign: LongTermArrays, options: Options) -> dict[str, Any]:
    facts = {name: values[0] for name, values in evidence.from_campaign(campaign, options).items()}
    step = float(campaign.long.step / evidence.HOUR)
    return facts | _relation(campaign, options) | {"truth": np.nanmean(campaign.long.y), "step": step}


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
    errors = pd.concat(tables, axis=1).dropna()
    rms = 100 * (errors**2).groupby("months").mean() ** 0.5
    return pd.concat({name: rms.xs(name, axis=1, level=1).T for name in ("mean", "power")})


def coverage(
    truth: Truth, campaigns: Campaigns, calibration: Calibration, references: str, method: str
) -> pd.DataFrame:
    """How well the intervals of `uncertainty` hold, by months."""
    table = truth.table(_evidence, campaigns, references, method=method)
    facts = _columns(table)
    facts |= calibration.hourly(facts, facts["step"][0])
    return _coverage_table(table, calibration.standard_error(facts))


def calibrate(truth: Truth, campaigns: Campaigns) -> tuple[Calibration, pd.DataFrame]:
    """Coefficients from all sites, and the coverage of each site when it is left out of their fit."""
    count = len({site for site, _ in truth.pairs})
    if count < _LEAST_SITES:
        raise McpError(f"a calibration needs at least {_LEAST_SITES} sites, so that each can be left out.")
    table = truth.table(_evidence, campaigns, "each").dropna(subset=["estimate", "sampling", "scatter"])
    if table["step"].max() > 1 or table["interannual"].isna().all():
        raise McpError(
            f"a calibration needs hourly or finer records of {evidence.LEAST_YEARS} full years or more."
        )
    table["daily_scatter"] = truth.table(_relation, campaigns, "each", averaging="1D")["scatter"]
    # Users correct against their best reference; the others add variety.
    table["weight"] = 1 / (1 + table.index.get_level_values("rank"))
    sites, error = table.index.get_level_values("site"), np.empty(len(table))
    for site in sites.unique():
        # A station's own drift would also reach the fit through the sites that it is a reference for.
        serves = [truth.pairs[pair][1][rank] == site for pair, _, rank, *_ in table.index]
        rest = table[(sites != site) & ~np.array(serves)]
        if rest.empty:
            raise McpError(
                f"{site!r} takes part in every pair, so it cannot be left out. Add other stations."
            )
        error[sites == site] = Calibration.fit(_columns(rest), count - 1).standard_error(
            _columns(table[sites == site])
        )
    best = table.index.get_level_values("rank") == 0
    return Calibration.fit(_columns(table), count), _coverage_table(table[best], error[best])


def _columns(table: pd.DataFrame) -> dict[str, Array]:
    return {name: values.to_numpy() for name, values in table.select_dtypes("number").items()}


def _coverage_table(table: pd.DataFrame, error: Array) -> pd.DataFrame:
    known = np.isfinite(error)
    table, error = table[known], error[known]
    miss = table["estimate"] - table["truth"]
    rms = 100 * ((miss / table["truth"]) ** 2).groupby("months").mean() ** 0.5
    half = 100 * (normal.half_width(0.9) * error / table["truth"]).groupby("months").mean()
    held = {
        f"held by {confidence:.0%}": 100
        * (miss.abs() <= normal.half_width(confidence) * error).groupby("months").mean()
        for confidence in (0.5, 0.9, 0.98)
    }
    return pd.DataFrame(
        {"campaigns": miss.groupby("months").size(), **held, "RMS error": rms, "width": half / rms}
    )
