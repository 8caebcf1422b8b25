"""For each check of a site beside its reference: false alarms on real records, and planted faults caught.

The records are those of the three truth files: 24 sites against neighbouring stations, ERA5 or MERRA-2.
The thresholds were chosen on them, so the figures may flatter.
"""

import json
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, Targets

import xmcp
from xmcp.checks import gate
from xmcp.fitting.options import Options
from xmcp.pairing.pairing import Pairing, check_pair
from xmcp.pairing.reader import Reader

Frame = pd.DataFrame
PER_SITE = 4  # campaigns of each length
CAUSES = ["clock_offset", "clock_reset", "summer_time", "turned", "step", "reference_step", "no_relation"]
rng = np.random.default_rng(0)


def records() -> Iterator[tuple[Frame, list[Frame]]]:
    """Each site with its references, over the time that it shares with the first."""
    for file in ("north", "era5", "reanalysis"):
        truth = xr.load_dataset(DATA / f"truth/{file}.nc")
        for site, names in json.loads(truth.attrs["pairs"]):
            record, *references = (
                truth.sel(station=name, drop=True).to_pandas().dropna(axis=1, how="all")
                for name in (site, *names)
            )
            both = record.index[record.wind_speed.notna() & references[0].wind_speed.notna()]
            yield record[both[0] : both[-1]], [each[both[0] : both[-1]] for each in references]


def campaigns(record: Frame, months: int) -> Iterator[Frame]:
    """Stretches of this length at random dates, but for those that are a fifth empty."""
    rows = 730 * months
    for start in rng.integers(len(record) - rows, size=PER_SITE) if len(record) > rows else ():
        if (part := record.iloc[start : start + rows]).wind_speed.notna().mean() > 0.8:
            yield part


def found(site: Frame, reference: Frame | list[Frame]) -> set[tuple[str, str]]:
    """The cause and action of each finding that a long-term correction would have."""
    with gate.aside(refusing=False) as findings:
        check_pair(site, reference)
    return {(finding.cause, finding.action) for finding in findings}


def later(series: Frame) -> np.ndarray:
    """The rows after a random date in the middle 40 %."""
    return np.arange(len(series)) > rng.uniform(0.3, 0.7) * len(series)


def stamped_late(series: Frame, hours: np.ndarray) -> Frame:
    """As a clock that is so many hours late in each row would have logged it."""
    logged = series.set_axis(series.index + pd.to_timedelta(hours, "h"))
    return logged[~logged.index.duplicated()].sort_index()


def on_summer_time(series: Frame) -> Frame:
    local = series.index.tz_localize("UTC").tz_convert("Europe/Berlin").tz_localize(None)
    return stamped_late(series, ((local - series.index) // pd.Timedelta("1h")).to_numpy() - 1)


def scaled(series: Frame, by: float) -> Frame:
    return series.assign(wind_speed=series.wind_speed * (1 + by * later(series)))


def turned(series: Frame, by: float) -> Frame:
    return series.assign(wind_direction=(series.wind_direction + by * later(series)) % 360)


FAULTS: dict[tuple[str, str], Callable[[Frame], Frame]] = {
    **{("clock_offset", f"{h} h"): partial(Frame.shift, freq=f"{h}h") for h in (2, 3, 8)},
    **{("clock_reset", f"{h} h"): lambda one, h=h: stamped_late(one, h * later(one)) for h in (2, 6)},
    ("summer_time", "1 h"): on_summer_time,
    **{("turned", f"{by}°"): partial(turned, by=by) for by in (20, 60)},
    **{("step", f"{by:.0%}"): partial(scaled, by=by) for by in (-0.08, -0.15, -0.25)},
    ("wrong_unit", "km/h"): lambda one: one.assign(wind_speed=3.6 * one.wind_speed),
    ("mirrored", "a vane"): lambda one: one.assign(wind_direction=(270 - one.wind_direction) % 360),
    ("no_relation", "another year"): partial(Frame.shift, freq="-365D"),
}


def false_alarms(targets: Targets) -> None:
    counts: Counter[str] = Counter()
    for record, references in records():
        for months in (3, 6, 12, 24):
            for campaign in campaigns(record, months):
                for given in [references[0], references][: 1 + (len(references) > 1)]:
                    findings = found(campaign, given)
                    counts.update({"all", *(cause for cause, _ in findings)})
                    counts["refused"] += any(action == "refused" for _, action in findings)
    for cause in [*CAUSES, "wrong_unit", "mirrored", "weak_relation"]:
        print(f"sound campaigns with {cause}: {counts[cause] / counts['all']:.1%} of {counts['all']}")
    targets.at_most("% of sound campaigns refused", 100 * counts["refused"] / counts["all"], 2)


def planted_faults() -> None:
    caught = defaultdict(list)
    for record, (reference, *_) in records():
        has_vanes = "wind_direction" in record and "wind_direction" in reference
        for months in (12, 24):
            for campaign in campaigns(record.iloc[8760:], months):
                near = reference[campaign.index[0] - pd.Timedelta("365D") : campaign.index[-1]]
                for (cause, size), plant in FAULTS.items():
                    if (months == 12 or cause == "step") and (
                        has_vanes or cause not in ("turned", "mirrored")
                    ):
                        causes = {cause for cause, _ in found(plant(campaign), near)}
                        caught[f"{cause} of {size} in {months} months"].append(cause in causes)
        for by in (0.1, 0.15) if len(reference) > 10 * 8760 else ():
            causes = {cause for cause, _ in found(record.iloc[-8760:], scaled(reference, by))}
            caught[f"reference_step of {by:.0%} in 12 years or more"].append("reference_step" in causes)
    for fault, results in sorted(caught.items()):
        print(f"caught: {fault}: {np.mean(results):.0%} of {len(results)}")


def cost(targets: Targets) -> None:
    site, references = Reader().both(xmcp.tutorial.mast(), xmcp.tutorial.reference())

    def pair(check: bool) -> float:
        start, options = time.process_time(), Options(lag="auto" if check else 0, use_filled=False)
        assert Pairing.from_series(site, references, options, reads_long=True, check=check).concurrent
        return time.process_time() - start

    checked, plain = (min(pair(check) for _ in range(30)) for check in (True, False))
    targets.at_most("ms of CPU to check 18 months beside 20 hourly years", 1000 * (checked - plain), 6)


if __name__ == "__main__":
    targets = Targets()
    false_alarms(targets)
    planted_faults()
    cost(targets)
    targets.finish()
