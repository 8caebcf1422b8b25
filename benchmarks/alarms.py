"""How often sound one-year campaigns raise a warning, and how often faults planted in them are told."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, Targets

import xmcp

# These say something true of a sound campaign.
EXPECTED = "is weak|concurrent months|has data for only"


def campaigns(file: str) -> Iterator[tuple[str, pd.DataFrame, list[pd.DataFrame]]]:
    """Each site's years, which start 17 months apart, with the site's references."""
    truth = xr.load_dataset(DATA / f"truth/{file}.nc")
    for site, names in json.loads(truth.attrs["pairs"]):
        record, *references = (
            truth.sel(station=name, drop=True).to_pandas().dropna(how="all").asfreq("h")
            for name in (site, *names)
        )
        both = record.index.intersection(references[0].index)
        for start in pd.date_range(both[0], both[-1] - pd.Timedelta("365D"), freq="17MS"):
            year = record[start:].iloc[:8760]
            if year.wind_speed.notna().mean() > 0.8:
                yield f"{site} against {names[0]}", year, references


def told(call: Callable[..., object], *arguments: object, **options: object) -> list[str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xmcp.McpWarning)
        call(*arguments, **options)
    return [str(one.message) for one in caught if not re.search(EXPECTED, str(one.message))]


def planted(year: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, str]]:
    """Each fault from hour 5,000 on, or in summer, with the word that its warning must have."""
    late = pd.Series(np.arange(len(year)) >= 5000, year.index)
    local = year.index.tz_localize("UTC").tz_convert("Europe/London").tz_localize(None)
    summer = pd.Series(local > year.index, year.index)
    return {
        "vane turned by 30°": (year.assign(wind_direction=(year.wind_direction + 30 * late) % 360), "turned"),
        "m/s to knots": (year.assign(wind_speed=year.wind_speed * (1 + 0.944 * late)), "step beside|unit"),
        "clock reset by 6 h": (year.mask(late, year.shift(6), axis=0), "clock"),
        "clock reset by 1 h": (year.mask(late, year.shift(1), axis=0), "clock"),
        "summer time, no hour missing": (year.mask(summer, year.shift(1), axis=0), "summer time"),
    }


if __name__ == "__main__":
    targets, count, quiet, found, alarms = Targets(), 0, Counter[str](), Counter[str](), Counter[str]()
    for name, year, references in campaigns("north"):
        count += 1
        for method, given in (("linear", references[0]), ("auto", references)):
            messages = told(year.mcp.long_term, given, method=method)
            quiet[method] += not messages
            alarms.update(f"{method}, {name}: {message[:90]}" for message in messages)
        for fault, (spoilt, words) in planted(year).items():
            found[fault] += bool(re.search(words, " ".join(told(spoilt.mcp.correlate, references[0]))))
    for message, times in alarms.items():
        print(f"     {times} × {message}")
    for fault, times in found.items():
        print(f"     told in {times / count:.0%}: {fault}")
    for method, times in quiet.items():
        targets.at_least(f"share of quiet campaigns, {method}", times / count, 0.9, f"{times} of {count}")
    targets.finish()
