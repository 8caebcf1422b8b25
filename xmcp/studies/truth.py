"""Campaigns cut from sites whose long-term wind is known: what each shows, and how wrong it turns out."""

import json
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.core import circle, netcdf
from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, unknown
from xmcp.core.progress import track
from xmcp.core.statistics import STATISTICS
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import objects
from xmcp.pairing.pairing import Pairing
from xmcp.resource.power_curve import PowerCurve
from xmcp.series.references import References
from xmcp.series.standard import standardise
from xmcp.studies.backtest import Campaigns, measured_record, record_months
from xmcp.uncertainty import evidence
from xmcp.uncertainty.resampling import Replicate
from xmcp.uncertainty.statistic import Energy, Statistic, Turbine, values

Using = Literal["first", "all", "chain"]

_LAYOUT = (
    "A truth file is netCDF with wind_speed and wind_direction by station and time, and an attribute 'pairs' "
    'that lists each site with its references, best first: [["site", ["reference", ...]], ...].'
)
_NEIGHBOUR_DAYS = 730
_COMPARED = [
    Statistic(name, *STATISTICS[name])
    for name in ("mean_speed", "power_density", "std_speed", "mean_direction")
]


@dataclass(frozen=True, eq=False)
class Truth:
    """Long records by `station`, and each site with its references."""

    stations: xr.Dataset
    pairs: Sequence[tuple[str, Sequence[str]]]

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        """Read a truth file."""
        try:
            stations = netcdf.load(Path(path))
            names = [str(name) for name in stations["station"].values]
            pairs = [
                (str(site), [str(first), *map(str, rest)])
                for site, (first, *rest) in json.loads(stations.pairs)
            ]
        except (OSError, ValueError, KeyError, AttributeError, TypeError, RecursionError) as error:
            raise McpError(f"cannot read {str(path)!r} ({type(error).__name__}). {_LAYOUT}") from error
        if "wind_speed" not in stations or set(stations["wind_speed"].dims) != {"station", "time"}:
            raise McpError(f"the file has no wind_speed by station and time. {_LAYOUT}")
        if strange := [name for site, others in pairs for name in (site, *others) if name not in names]:
            raise unknown("station", strange[0], names)
        return cls(stations.assign_coords(station=names), pairs)

    def table(self, campaigns: Campaigns, method: str, using: Using, season_power: float) -> pd.DataFrame:
        """A row for each campaign: its `site`, `references`, `months` and `start`, its evidence and errors.

        A site is corrected `using` its first reference, or all together, or a chain: its last reference, and
        two years of the other site that follows it best.
        """
        options, rows = Options.from_keywords({"method": method, "lag": 0, "progress": False}), []
        for number, (site, names) in enumerate(track(self.pairs, True, "sites")):
            names = {"first": names[:1], "all": names, "chain": names[-1:]}[using]
            if using == "chain":
                if (neighbour := self._neighbour(site, names[0])) is None:
                    continue
                names = [*names, neighbour]
            record, *others = map(standardise, self._concurrent(site, names))
            references = References.from_user(others if len(others) > 1 else others[0])
            pairing = Pairing.from_series(record, references, options, check=False)
            ends, months = record_months(pairing)
            # Each site starts in another month, so that together they sample the whole calendar.
            starts = months[5 * number % campaigns.step :: campaigns.step]
            work = partial(
                _rows, pairing.options, season_power, using == "chain", campaigns, ends, starts, months[-1]
            )
            own = pairing.map_concurrent(work)["rows"][0]
            rows += [{"site": site, "references": tuple(names), **row} for row in own]
        if not rows:
            raise McpError(
                f"the records hold no campaign of {campaigns.months} months. They need several years."
            )
        return pd.DataFrame(rows)

    def _neighbour(self, site: str, reference: str) -> str | None:
        """The other site that correlates best with this one, if any shares a year with it."""
        names = list(dict.fromkeys([site, *(name for name, _ in self.pairs if name != reference)]))
        speeds = self.stations["wind_speed"].sel(station=names).transpose("time", ...).to_pandas()
        r = {name: speeds[site].corr(speeds[name], min_periods=365) for name in names[1:]}
        return max((name for name in r if r[name] > 0), key=r.__getitem__, default=None)

    def _concurrent(self, site: str, references: Sequence[str]) -> Iterator[xr.Dataset]:
        """The site and its references, at the times when the truth and the first reference are known."""
        parts = [self.stations.sel(station=name, drop=True) for name in (site, *references)]
        known = (parts[0]["wind_speed"] + parts[1]["wind_speed"]).notnull()
        for part in parts:
            yield part[[name for name in part if part[name].count()]].where(known)


def _rows(
    options: Options,
    season_power: float,
    chained: bool,
    campaigns: Campaigns,
    ends: Array,
    starts: Array,
    last: Array,
    arrays: AlignedArrays,
) -> dict[str, Array]:
    record = measured_record(arrays, options, ends)
    measured = {"wind_speed": record.y, "wind_direction": record.y_direction}
    # A synthetic turbine, stretched so that the site is to it what 7.5 m/s is to a real one.
    speeds = np.arange(0, 25.5, 0.5)
    powers = 1000 * np.clip((speeds**3 - 3**3) / (11**3 - 3**3), 0, 1)
    energy = Energy.from_turbine(Turbine(PowerCurve.from_points(speeds * np.nanmean(record.y) / 7.5, powers)))
    truth = values([energy, *_COMPARED], record, measured)[0]
    rows = []
    for months in campaigns.months:
        for position, cut in campaigns.cut(record, options, starts[starts + months <= last + 1], months):
            row = _row(_with_short_neighbour(cut) if chained else cut, options, season_power, energy, truth)
            rows.append({"months": months, "start": str(starts[position]), **row})
    return {"rows": objects([[row for row in rows if np.isfinite(row["level"])]])}


def _with_short_neighbour(campaign: LongTermArrays) -> LongTermArrays:
    """With only two years of the second reference: from the campaign on, or else the record's last."""
    long, own, length = campaign.long, campaign.concurrent, np.timedelta64(_NEIGHBOUR_DAYS, "D")
    start = min(own.time[0], long.time[-1] - length)
    kept = ((long.time >= start) & (long.time <= start + length))[:, None]
    neighbour = {name: np.where(kept, series, np.nan) for name, series in long.references[1].items()}
    long = replace(long, references=(long.references[0], neighbour), whole=None)
    return replace(campaign, concurrent=replace(own, whole=long), long=long)


def _row(
    campaign: LongTermArrays, options: Options, season_power: float, energy: Energy, truth: Array
) -> dict[str, Any]:
    """A campaign's evidence for `energy`, with its errors: relative ones, and of direction in radians."""
    whole = Replicate(campaign, options)
    series = whole.series(("wind_speed", "wind_direction"))
    facts = evidence.from_campaign(whole, whole, energy, season_power)
    row = {name: np.linalg.norm(facts[name]) for name in evidence.SIZES}
    row |= {name: facts[name][0] for name in ("estimate", *evidence.SCALARS)}
    estimates = np.r_[facts["estimate"], values(_COMPARED, campaign.long, series, whole.weights)[0]]
    of_energy, mean, power, std, _ = estimates / truth
    return row | {
        "mean_speed_error": mean - 1,
        "energy_error": of_energy - 1,
        "power_density_error": power - 1,
        "width_error": std / mean - 1,
        "direction_error": np.radians(circle.difference(estimates[-1], truth[-1])),
    }
