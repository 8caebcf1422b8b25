"""The whole mast: the demo mast's right values, and brightwind beside it.

Needs the real data. Without brightwind, the rows that compare with it are left out.
"""

import contextlib
import importlib.util
import io
import warnings

import numpy as np
import pandas as pd
from harness import DATA, Targets, seconds

import xmcp
from xmcp.mast.readings import Cause

FILE = DATA / "mast/demo_mast.csv.gz"
BOTH_TOP_CUPS = slice(None, "2017-09-03")


def faulty(profile, sensor):
    """The samples that went for a fault, and not for shadow."""
    flag = profile[f"{sensor}_flag"].values
    return (flag > 0) & ~np.isin(flag, (Cause.SHADOWED, Cause.SHADOW_CORRECTED))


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
    targets.at_least("listed ice that goes, worst cup, %", 100 * min(iced), 15)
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


def main():
    targets, raw = Targets(), xmcp.read_mast(FILE)
    warnings.simplefilter("ignore")  # the mast's faults are known, and brightwind's warnings are its own
    demo_mast(targets, raw)
    if importlib.util.find_spec("brightwind"):
        against_brightwind(targets, raw)
    targets.finish()


if __name__ == "__main__":
    main()
