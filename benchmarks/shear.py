"""How well `to_height` predicts the upper levels of real masts from those below, and the error that follows.

The truth is the level of the whole mast's `profile`, where it was measured. The prediction never sees the
anemometers above the level that it starts from.
"""

import warnings

import numpy as np
import pandas as pd
from harness import DATA, Targets

import xmcp
from xmcp.series.extrapolation import EXPONENT_ERROR, relative_error

# Each file, and the level at about two thirds of its top from which that is predicted.
MASTS = {
    "masts/pcwg_1": 97.5,
    "masts/pcwg_2": 100,
    "masts/m5_2014": 80,
    "masts/m5_2015": 80,
    "masts/breeze": 30,
    "mast/demo_mast": 60,
}
SHEARS = ("auto", None, "sector", "month_hour", "step")
LOWEST_START, RATIOS = 30, (1.15, 2.5)


def misses(raw: pd.DataFrame, usual_start: float) -> list[dict[str, object]]:
    """The relative bias and RMSE of each level from each lower one; of the top, with every shear."""
    whole, sensors, rows = raw.mcp.profile(), raw.mcp.sensors().to_dataframe(), []
    truth = whole.wind_speed.where(whole.source == 0).to_pandas()
    heights = list(truth.columns)
    for start in [height for height in heights[1:-1] if height >= LOWEST_START]:
        above = sensors.index[(sensors.kind != "direction") & (sensors.height > start)]
        lower = raw.drop(columns=above).mcp.profile()
        for height in [height for height in heights if RATIOS[0] <= height / start <= RATIOS[1]]:
            usual = (start, height) == (usual_start, heights[-1])
            for by in SHEARS if usual else SHEARS[:1]:
                error = (lower.mcp.to_height(height, by).wind_speed.to_series() - truth[height]).dropna()
                error /= truth[height][error.index].mean()
                scores = {"bias": error.mean(), "rmse": np.sqrt(np.mean(error**2))}
                rows.append({"by": str(by), "usual": usual, "ratio": height / start, **scores})
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmcp.McpWarning)
    table = pd.concat(
        pd.DataFrame(misses(xmcp.read_mast(DATA / f"{name}.csv.gz"), start)).assign(record=name)
        for name, start in MASTS.items()
    ).reset_index(drop=True)
    table["mast"] = table.record.str.replace(r"_20\d\d", "", regex=True)  # M5 has a record for each year
    usual, default = table[table.usual], table[table.by == "auto"]
    print((100 * usual.pivot(index="record", columns="by", values=["bias", "rmse"])).round(1).to_string())
    sizes = usual.assign(bias=100 * usual.bias.abs(), rmse=100 * usual.rmse)
    means = sizes.groupby(["by", "mast"])[["bias", "rmse"]].mean().groupby("by").mean()
    by_record = sizes.groupby("by")[["bias", "rmse"]].mean()
    print(pd.concat({"each mast once": means, "each record once": by_record}, axis=1).round(2).to_string())

    # Each mast counts alike, however many levels it has.
    weights = 1 / default.groupby("mast").bias.transform("size")
    for ratios, part in default.groupby(pd.cut(default.ratio, [1, 1.3, 1.6, 2, 2.5]), observed=True):
        rms = np.sqrt(np.average(part.bias**2, weights=weights[part.index]))
        stated = relative_error(1, part.ratio.mean())
        print(f"ratio {ratios}: {len(part)} pairs, bias {rms:.1%} RMS, stated {stated:.1%}")
    # A miss that does not grow with the ratio is that between two instruments, and no error of the shear.
    slope, floor = np.polyfit(np.log(default.ratio) ** 2, default.bias**2, 1, w=np.sqrt(weights))
    rms = float(np.sqrt(slope))

    targets = Targets()
    targets.at_most("top level from below: mean absolute bias, %", means.bias["auto"], 1.5)
    targets.at_most("top level from below: RMSE, %", means.rmse["auto"], 6.5)
    detail = f"{rms:.3f} over {len(default)} pairs; {np.sqrt(floor):.1%} between instruments"
    targets.at_most("the exponent's miss, off the stated error", abs(rms - EXPONENT_ERROR), 0.01, detail)
    targets.finish()
