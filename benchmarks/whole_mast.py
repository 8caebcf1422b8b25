"""The whole mast: the demo mast's right values, brightwind beside it, and faults planted in synthetic masts.

Needs the real data. Without brightwind, the rows that compare with it are left out.
"""

import contextlib
import importlib.util
import io
import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from harness import DATA, Targets, seconds

import xmcp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from synthetic_masts import LAYOUTS, mast, turn

FILE = DATA / "mast/demo_mast.csv.gz"
BOTH_TOP_CUPS = slice(None, "2017-09-03")
SEEDS = range(200, 205)


def faulty(profile, sensor):
    """The samples that went for a fault, and not for shadow."""
    flag = profile[f"{sensor}_flag"].values
    return (flag > 0) & (flag < 10)


def demo_mast(targets, raw):
    profile, log = raw.mcp.profile(), pd.read_csv(DATA / "mast/demo_mast_exclusions.csv")
    shadowed = (raw.mcp.shadow().shadowed != "").any("direction").values
    targets.at_most("heights whose shadow is missed or made up", sum(shadowed != [True, True, False]), 0)
    part = profile.sel(time=BOTH_TOP_CUPS)
    means = part.wind_speed.mean("time").values
    off = np.abs(means - [6.76, 7.08, 7.39]).max()
    targets.at_most("joined means, m/s off", off, 0.03, str(means.round(3)))
    exponent = float(part.mcp.shear().exponent)
    targets.at_most("shear exponent, off 0.119", abs(exponent - 0.119), 0.005, f"{exponent:.4f}")
    iced, left_in, time = [], [], profile.indexes["time"]
    for cup in raw.filter(regex=r"Spd\d+m.$"):
        listed = {reason: np.zeros(len(time), bool) for reason in log.Reason}
        for row in log[[cup.startswith(prefix) or prefix == "All" for prefix in log.Sensor]].itertuples():
            listed[row.Reason] |= (time >= row.Start) & (time <= row.Stop)
        iced.append(faulty(profile, cup)[listed["Icing"]].mean())
        left_in.append(faulty(profile, cup)[~np.any(list(listed.values()), 0)].mean())
    targets.at_least("listed ice that goes, worst cup, %", 100 * min(iced), 50)
    targets.at_most("unlisted samples that go, worst cup, %", 100 * max(left_in), 1)
    for by, limit in ((None, 0.37), ("month_hour", 0.35), ("sector", 0.32), ("step", 0.27)):
        targets.at_most(
            f"80 m from 40 and 60 m, by={by}: RMSE, m/s", float(part.mcp.shear(by).top_rmse), limit
        )
    read, checked = seconds(lambda: xmcp.read_mast(FILE), raw.mcp.profile)
    targets.at_most("profile / read_mast, time", checked / read, 2, f"{checked:.2f} s")


def against_brightwind(targets, raw):
    """brightwind is given the booms, a good vane and the publisher's list. xmcp is given nothing."""
    import brightwind

    raw = raw.loc[BOTH_TOP_CUPS]
    naive = raw.tz_localize(None)

    def theirs():
        with contextlib.redirect_stdout(io.StringIO()):
            clean = brightwind.apply_cleaning(naive, str(DATA / "mast/demo_mast_exclusions.csv"))
            pairs = [(clean[f"Spd{h}mN"], clean[f"Spd{h}mS"]) for h in (40, 60, 80)]
            means = [brightwind.selective_avg(*pair, clean.Dir38mS, 0, 180) for pair in pairs]
            joined = pd.DataFrame(dict(zip(("40", "60", "80"), means, strict=True)), clean.index)
            shear = brightwind.Shear.BySector(joined[["40", "60"]], [40, 60], clean.Dir38mS)
            return shear.apply(joined["60"], clean.Dir38mS, 60, 80) - joined["80"]

    def ours():
        profile = raw.mcp.profile()
        top = profile.sel(height=[40, 60]).mcp.to_height(80, by="sector")
        return top.wind_speed - profile.wind_speed.sel(height=80).values

    ours_rmse, their_rmse = (float(np.sqrt(np.nanmean(np.square(run())))) for run in (ours, theirs))
    detail = f"{ours_rmse:.3f} and {their_rmse:.3f} m/s"
    targets.at_most("80 m by sector: RMSE / brightwind's", ours_rmse / their_rmse, 1.05, detail)
    ours_time, their_time = seconds(ours, theirs, repeats=3)
    detail = f"{ours_time:.2f} and {their_time:.2f} s"
    targets.at_most("raw mast to 80 m by sector: time / brightwind's", ours_time / their_time, 1, detail)


def plant(fault, planted, cups, vanes, rng):
    """Plant a fault. Returns its sensors, the rows that must go, and the rows that may."""
    raw, cup, vane = planted.raw, str(rng.choice(list(planted.booms))), f"WD{rng.choice(vanes)}m"
    start = rng.uniform(0.3, 0.7) * (raw.index[-1] - raw.index[0]).days
    rows, lone = planted.days(start), len(cups[int(cup[2:-2])]) == 1
    size, windy = rng.uniform(0.09, 0.15) if lone else rng.uniform(0.03, 0.1), planted.speed[max(cups)] > 3
    if fault in ("cup reads low", "cup reads high"):
        raw.loc[rows, cup] *= 1 - size if fault.endswith("low") else 1 + size
        return [cup], rows, rows
    if fault == "cup slows gradually":
        loss = np.cumsum(rows) / rows.sum() * (size + 0.05)
        raw[cup] *= 1 - loss
        return [cup], loss > (0.09 if lone else 0.03), rows
    if fault == "vane jitters":
        planted.hold(vane, rows, rng.uniform(0.3, 2))
        return [vane], rows, rows
    if fault == "vane turned":
        raw.loc[rows, vane] = (raw[vane][rows] + rng.choice([15, 25, 60, 180])) % 360
        return [vane], rows, rows
    rows = planted.frost(start, start + rng.uniform(0.5, 5))
    iced = {"ice on a cup": [cup], "ice on a vane": [vane], "ice on all": list(raw.columns.drop("T2m"))}[
        fault
    ]
    for sensor in iced:
        if sensor in planted.booms:
            raw.loc[rows, sensor] *= rng.uniform(0.4, 0.7)
        else:
            planted.hold(sensor, rows, rng.choice([0, 0.2, 0.7]))
    return iced, rows & windy, rows


FAULTS = (
    "cup reads low",
    "cup reads high",
    "cup slows gradually",
    "ice on a cup",
    "ice on a vane",
    "ice on all",
    "vane jitters",
    "vane turned",
)


def planted_faults(targets):
    """A fault is found if over 80 % of it goes, and under 4 % of any sensor's other samples."""
    found, lost, biases, booms = Counter(), [], {1: [], 2: []}, []
    for seed in SEEDS:
        for number, (cups, vanes) in enumerate(LAYOUTS.values()):
            rng = np.random.default_rng([seed, number])
            settings = {"days": rng.choice([90, 200, 365]), "step": str(rng.choice(["10min", "10min", "1h"]))}
            settings |= {"depth": rng.uniform(0.08, 0.4), "width": rng.uniform(6, 16)}
            settings |= {"noise": rng.uniform(0.004, 0.02), "seed": [seed, number, 1]}
            sound = mast((cups, vanes), **settings, celsius=rng.choice([0, 10]))
            profile, sensors = sound.raw.mcp.profile(), sound.raw.columns.drop("T2m")
            lost.append(max(faulty(profile, sensor).mean() for sensor in sensors))
            for height, speed in sound.speed.items():
                bias = float(profile.wind_speed.sel(height=height).mean()) / speed.mean() - 1
                biases[min(len(cups[height]), 2)].append(abs(bias))
            paired = [cup for cup in sound.booms if len(cups[int(cup[2:-2])]) > 1]
            seen = sound.raw.mcp.shadow().boom.to_series()
            booms += [abs(turn(seen[cup], sound.booms[cup])) < 5 for cup in paired]
            for fault in FAULTS:
                planted = mast((cups, vanes), **settings)
                own, must, may = plant(fault, planted, cups, vanes, rng)
                profile = planted.raw.mcp.profile()
                spared = (faulty(profile, s) & ~(may & (s in own or "ice" in fault)) for s in sensors)
                gone = min(faulty(profile, sensor)[must].mean() for sensor in own)
                found[fault] += gone > 0.8 and max(rows.mean() for rows in spared) < 0.04
    targets.at_most(f"{len(lost)} sound masts: most that a sensor loses, %", 100 * max(lost), 1)
    targets.at_most("mean of a pair: worst error, %", 100 * max(biases[2]), 1.5)
    targets.at_most(
        "mean of a lone cup: worst error, %", 100 * max(biases[1]), 3, f"median {np.median(biases[1]):.1%}"
    )
    targets.at_least(f"booms of pairs found within 5°, of {len(booms)}", sum(booms), 0.95 * len(booms))
    for fault in FAULTS:
        targets.at_least(f"{fault}: found, of {len(lost)}", found[fault], 0.8 * len(lost))


def main():
    targets, raw = Targets(), xmcp.read_mast(FILE)
    demo_mast(targets, raw)
    warnings.simplefilter("ignore")  # the planted faults are meant, and brightwind's warnings are its own
    if importlib.util.find_spec("brightwind"):
        against_brightwind(targets, raw)
    planted_faults(targets)
    targets.finish()


if __name__ == "__main__":
    main()
