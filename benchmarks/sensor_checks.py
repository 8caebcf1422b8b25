"""For each fault of a sensor: the share of planted ones that is caught, and false alarms on real records.

Faults are planted in sound months of four real masts and in six synthetic layouts. One is caught if over 80 %
of it is found, and no other sensor loses a further 2 % of its samples.
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, Targets

import xmcp
from xmcp.checks import finding
from xmcp.checks.air_sensors import air_findings
from xmcp.mast.profile import sensor_flags
from xmcp.mast.readings import Cause

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from synthetic_masts import LAYOUTS, mast

SOUND = {
    "mast/demo_mast.csv.gz": slice("2016-04-01", "2016-10-31"),
    "masts/breeze.csv.gz": slice("2009-05-21", "2009-11-30"),
    "masts/m5_2014.csv.gz": slice("2014-05-15", "2014-10-31"),
    "masts/pcwg_2.csv.gz": slice(None),
}
TRIALS = 3


class Trial:
    """A copy of a sound mast, with one of its cups, one of its vanes and a time drawn for a fault."""

    def __init__(self, sound, sensors, rng):
        self.raw, self.rng = sound.assign(T2m=10.0), rng
        cups = sensors[(sensors.kind == "speed") & (sensors.height >= 20)]
        cups = cups[~cups.index.str.contains("Lidar")]
        self.cups, self.vanes = list(cups.index), list(sensors.index[sensors.kind == "direction"])
        self.cup, self.vane = rng.choice(self.cups), rng.choice(self.vanes)
        self.level = list(cups.index[cups.height == cups.height[self.cup]])
        self.speed = self.raw[self.cup].to_numpy().copy()
        self.day = np.asarray((sound.index - sound.index[0]) / pd.Timedelta("1D"))
        self.start = rng.choice(
            self.day[self.speed > 6][len(self.day) // 50 :][: (self.speed > 6).sum() * 2 // 3]
        )

    def during(self, shortest, longest):
        """Rows from the start on, for a length between these in days."""
        return (self.day >= self.start) & (self.day < self.start + self.rng.uniform(shortest, longest))

    def alone(self):
        """Keep only the cup, the vane and the thermometer."""
        self.raw = self.raw[[self.cup, self.vane, "T2m"]].copy()
        return self.raw

    def hold(self, sensor, rows, jitter=0.0):
        held = self.raw[sensor][rows].dropna().iloc[0] + self.rng.normal(0, jitter, rows.sum())
        self.raw.loc[rows, sensor] = (held % 360).round(1)


# Each plants a fault, and gives its sensors and the rows that must be found.


def stuck_cup(trial):
    trial.alone().loc[rows := trial.during(0.2, 20), trial.cup] = trial.rng.choice([0, 7.31])
    return [trial.cup], rows


def dead_vane(trial):
    trial.alone()
    trial.hold(trial.vane, rows := trial.during(3, 30), trial.rng.choice([0, 0.5, 1.5]))
    return [trial.vane], rows & (trial.speed > 2)


def dropouts(trial):
    trial.alone().loc[rows := np.arange(len(trial.day)) % 400 < 6, trial.cup] = 0
    return [trial.cup], rows & (trial.speed > 5)


def spikes(trial):
    rows = np.arange(len(trial.day)) % 500 == 250
    trial.alone().loc[rows, trial.cup] += trial.rng.uniform(12, 40, rows.sum())
    return [trial.cup], rows


def out_of_range(trial):
    trial.alone().loc[rows := trial.during(0.1, 2), trial.cup] += 50
    return [trial.cup], rows


def implausible_gusts(trial):
    rows = np.arange(len(trial.day)) % 500 == 250
    trial.raw = trial.alone().set_axis(["Spd", "Dir", "T2m"], axis=1)
    trial.raw["SpdMax"] = np.where(rows, trial.rng.choice([0, 70]), 1.3 * trial.speed)
    return ["Spd"], rows & (trial.speed > 1)


def interpolated(trial):
    rows = trial.during(0.3, 5)
    trial.alone()[trial.cup] = trial.raw[trial.cup].mask(rows).interpolate().round(trial.rng.choice([2, 9]))
    return [trial.cup], rows


def ice_on_a_cup(trial):
    rows = trial.during(0.3, 3)
    trial.raw.loc[rows, "T2m"] = -2 + trial.rng.normal(0, 0.5, rows.sum())
    trial.raw.loc[rows, trial.cup] *= trial.rng.uniform(0, 0.6)
    return [trial.cup], rows & (trial.speed > 4)


def ice_on_all(trial):
    rows = trial.during(0.5, 3)
    trial.raw.loc[rows, "T2m"] = -2 + trial.rng.normal(0, 0.5, rows.sum())
    trial.raw.loc[rows, trial.cups] *= trial.rng.uniform(0.3, 0.6)
    for vane in trial.vanes:
        trial.hold(vane, rows, trial.rng.choice([0, 0.2]))
    return trial.cups + trial.vanes, rows & (trial.speed > 4)


def dragging_cup(trial):
    trial.raw.loc[rows := trial.during(0.2, 3), trial.cup] *= trial.rng.uniform(0.4, 0.7)
    return [trial.cup], rows & (trial.speed > 5)


def drifting_cup(trial):
    rows, size = trial.during(999, 999), trial.rng.uniform(0.1, 0.2)
    trial.raw[trial.cup] *= 1 - (loss := size * np.cumsum(rows) / rows.sum())
    return [trial.cup], loss > (0.03 if len(trial.level) > 1 else 0.07)


def step_of_a_level(trial):
    trial.raw.loc[rows := trial.during(999, 999), trial.level] *= 1 - trial.rng.uniform(0.08, 0.15)
    return trial.level, rows


def turned_vane(trial):
    rows = trial.during(999, 999)
    trial.raw.loc[rows, trial.vane] = (trial.raw[trial.vane][rows] + trial.rng.choice([20, 60, 180])) % 360
    return [trial.vane], rows


FAULTS = (stuck_cup, dead_vane, dropouts, spikes, out_of_range, implausible_gusts, interpolated)
FAULTS += (ice_on_a_cup, ice_on_all, dragging_cup, drifting_cup, step_of_a_level, turned_vane)


def faulty(raw):
    """For each sensor, the samples that went or were corrected for a fault, and not for shadow."""
    profile, sound = raw.mcp.profile(), (Cause.MISSING, Cause.GOOD, Cause.SHADOWED, Cause.SHADOW_CORRECTED)
    found = {name: ~np.isin(flag.values, sound) for name, flag in sensor_flags(profile).items()}
    stamps = raw.index.as_unit("us").asi8
    for each in finding.from_attrs(profile.attrs):
        if (each.cause, each.action) == ("turned", "corrected"):
            found[each.sensor] |= (stamps >= each.start) & (stamps <= each.end)
    return found


def planted_faults(targets, masts):
    for fault in FAULTS:
        caught, missed = [], Counter()
        for number, (name, (sound, sensors, before)) in enumerate(masts.items()):
            for seed in range(TRIALS):
                trial = Trial(sound, sensors, np.random.default_rng([seed, number]))
                own, rows = fault(trial)
                found = faulty(trial.raw)
                logged = (rows & trial.raw[sensor].notna().to_numpy() for sensor in own)
                shares = [found[s][r].mean() for s, r in zip(own, logged, strict=True) if r.any()]
                harm = [(found[s] & ~before[s]).mean() for s in before if s in found and s not in own]
                if shares:
                    caught.append(min(shares) > 0.8 and max(harm, default=0) < 0.02)
                    missed[name] += not caught[-1]
        detail = f"of {len(caught)}; missed in {dict(+missed)}"
        targets.at_least(f"{fault.__name__}: caught, %", 100 * np.mean(caught), 80, detail)


def planted_in_a_year(targets, years):
    """A unit that no wind has, in each station's last year."""
    refused = []
    for year in {station: year for (station, _), year in years.items()}.values():
        try:
            refused.append(year.eval("wind_speed = 3.6 * wind_speed").mcp.clean() is None)
        except xmcp.McpError:
            refused.append(True)
    targets.at_least("km/h taken as m/s: refused, %", 100 * np.mean(refused), 80, f"of {len(refused)}")


def barometers(targets):
    """Years of the demo mast's four MERRA-2 cells: sound, reading half for a month, and 60 hPa adrift."""
    alarms, broken, adrift = [], [], []
    for path in sorted(DATA.glob("reanalysis/merra2_demo_*.csv.gz")):
        cell = pd.read_csv(path, index_col=0, parse_dates=True).filter(like="PS_").iloc[:, 0] * 100
        for _, year in cell[:"2016"].groupby(cell[:"2016"].index.year):
            stamps, month = year.index.as_unit("us").asi8, year.index.month
            for outcome, values in (
                (alarms, year),
                (broken, year * np.where(month == 8, 0.55, 1)),
                (adrift, year - 6000 * np.clip((year.index.day_of_year - 180) / 120, 0, 1)),
            ):
                outcome.append(bool(air_findings("pressure", "P", np.array(values, float), stamps)))
    targets.at_most(
        "sound years of pressure with a finding, %", 100 * np.mean(alarms), 2, f"of {len(alarms)}"
    )
    targets.at_least("broken barometer: caught, %", 100 * np.mean(broken), 90)
    targets.at_least("drifting barometer: caught, %", 100 * np.mean(adrift), 90)


def station_years():
    years = {}
    for name in ("north", "era5", "reanalysis"):
        stations = xr.load_dataset(DATA / f"truth/{name}.nc")[["wind_speed", "wind_direction"]]
        for station in stations.station.values:
            record = stations.sel(station=station, drop=True).to_pandas().dropna(how="all")
            years |= {(station, y): part for y, part in record.groupby(record.index.year) if len(part) > 4000}
    return years


def false_alarms(targets, years, masts):
    """Real records also hold real faults, so these are upper bounds."""
    causes, warned = Counter(), 0
    for year in years.values():
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            causes.update({each.cause for each in finding.from_attrs(year.mcp.clean().attrs)})
        warned += bool(told)
    detail = f"of {len(years)}; years with a finding: {dict(causes)}"
    targets.at_most("hourly station and reanalysis years warned of, %", 100 * warned / len(years), 1, detail)
    samples, total = Counter(), 0
    for name in SOUND:
        for flag in sensor_flags(masts[name][0].mcp.profile()).values():
            samples.update(flag.values[flag.values > 0].tolist())
            total += int((flag >= 0).sum())
    for cause, count in sorted(samples.items()):
        if "SHADOW" not in Cause(cause).name:
            name = f"{Cause(cause).name.lower()}: samples of the real masts' sound months, %"
            targets.at_most(name, 100 * count / total, 0.5, f"{count} of {total:,}")


def shadows(targets):
    """Synthetic masts whose booms are known."""
    found, errors = [], []
    for seed, layout in enumerate([*LAYOUTS] * TRIALS):
        rng = np.random.default_rng(seed)
        planted = mast(layout, seed, depth=rng.uniform(0.1, 0.4), width=rng.uniform(6, 14))
        booms, speed = planted.raw.mcp.shadow().boom.to_series(), planted.raw.mcp.profile().wind_speed
        for cup, boom in planted.booms.items():
            found.append(
                np.isnan(booms[cup]) if boom is None else abs((booms[cup] - boom + 180) % 360 - 180) < 5
            )
        errors += [abs(float(speed.sel(height=h).mean()) / v.mean() - 1) for h, v in planted.speed.items()]
    targets.at_least(
        "booms found within 5°, or rightly none, %", 100 * np.mean(found), 90, f"of {len(found)}"
    )
    targets.at_most(
        "worst error of a level's mean, %", 100 * max(errors), 2.5, f"median {np.median(errors):.1%}"
    )


def publisher_s_list(targets):
    """What goes from the demo mast's cups, inside and outside the periods that its publisher lists."""
    raw = xmcp.read_mast(DATA / "mast/demo_mast.csv.gz")
    log, gone = pd.read_csv(DATA / "mast/demo_mast_exclusions.csv"), faulty(raw)
    iced, left_in, time = [], [], raw.index.tz_localize(None)
    for cup in raw.filter(regex=r"Spd\d+m.$"):
        listed = {reason: np.zeros(len(time), bool) for reason in log.Reason}
        for row in log[[cup.startswith(prefix) or prefix == "All" for prefix in log.Sensor]].itertuples():
            listed[row.Reason] |= (time >= row.Start) & (time <= row.Stop)
        iced.append(gone[cup][listed["Icing"]].mean())
        left_in.append(gone[cup][~np.any(list(listed.values()), 0)].mean())
    targets.at_least("listed ice that goes, worst cup, %", 100 * min(iced), 15)
    targets.at_most("unlisted samples that go, worst cup, %", 100 * max(left_in), 1)


def main():
    warnings.simplefilter("ignore", xmcp.McpWarning)
    sound = {name: xmcp.read_mast(DATA / name).loc[months] for name, months in SOUND.items()}
    sound |= {layout: mast(layout, seed, days=200).raw for seed, layout in enumerate(LAYOUTS)}
    masts, targets, years = {}, Targets(), station_years()
    for name, raw in sound.items():
        sensors = raw.mcp.sensors().to_dataframe().query("kind in ('speed', 'direction')")
        masts[name] = raw[sensors.index], sensors, faulty(raw[sensors.index])
    planted_faults(targets, masts)
    planted_in_a_year(targets, years)
    shadows(targets)
    barometers(targets)
    publisher_s_list(targets)
    false_alarms(targets, years, masts)
    targets.finish()


if __name__ == "__main__":
    main()
