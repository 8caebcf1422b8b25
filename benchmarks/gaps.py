"""The gap study.

python benchmarks/gaps.py            Sargin's whole sweep against windkit, which must be installed
python benchmarks/gaps.py findings   the figures of docs/gaps.md and docs/references.md
"""

import json
import sys
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, Targets, peak_gb, seconds

import xmcp
from xmcp.resource import level_steps

NORTH = xr.load_dataset(DATA / "truth/north.nc")
CAMPAIGN = slice("2018", "2019")
LENGTHS = [30, 60, 90, 120, 150, 180]


def station(name: str) -> pd.DataFrame:
    return NORTH.sel(station=name, drop=True).to_dataframe().astype(float)


SITE, SECOND, ERA5 = (
    station("hoorn_terschelling")[CAMPAIGN],
    station("vlieland_vliehors")[CAMPAIGN],
    station("era5"),
)


def speed() -> None:
    def sweep() -> xr.Dataset:
        return SITE.mcp.gap_study(ERA5, range(1, 61), sectors=12, scores=["training", "gap", "long_term"])

    cases, memory = int(sweep().cases.sum()), peak_gb()

    from windkit.ltc import LinRegMCP
    from windkit.spatial import create_point

    def as_windkit(frame: pd.DataFrame) -> xr.Dataset:
        variables = {name: (("time", "point"), values.to_numpy()[:, None]) for name, values in frame.items()}
        return xr.Dataset(
            variables, {"time": frame.index.to_numpy(), **create_point([5], [53], [10], 4326).coords}
        )

    # windkit is spared the cutting and the scores, and it is timed both with and without the long term.
    site = as_windkit(SITE.assign(wind_direction=ERA5.wind_direction))
    concurrent, long = as_windkit(ERA5[CAMPAIGN]), as_windkit(ERA5.dropna())

    def peer(predicted: xr.Dataset) -> None:
        for _ in range(10):
            LinRegMCP(n_sectors=12).fit(concurrent, site).predict(predicted)

    ours, with_long, without = seconds(sweep, lambda: peer(long), lambda: peer(concurrent), repeats=3)
    targets = Targets()
    for name, ten in (("13 years", with_long), ("2 years", without)):
        detail = f"{ours:.2f} s for {cases:,} cases; windkit {100 * ten:.0f} ms a fit"
        targets.at_most(f"sweep, in windkit fits and predictions of {name}", 10 * ours / ten, 300, detail)
    targets.at_most("peak memory of the process, GB", memory, 1)
    targets.finish()


def by_length(site: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """RMSE of the long-term mean in m/s, by the days lost."""
    one = site.mcp.gap_study(reference, LENGTHS, wrap=True, fill="linear", scores="long_term")
    several = [
        site.mcp.gap_study(reference, 30, count=days // 30, scores="long_term") for days in LENGTHS[1:]
    ]
    columns = {
        "one gap": one.long_term_mean_rmse,
        "p95": one.long_term_mean_p95,
        "filled": one.filled_long_term_mean_rmse,
        "largest change by filling": abs(one.filled_long_term_mean - one.long_term_mean).max("start"),
        "30-day gaps": [np.nan, *(study.long_term_mean_rmse.item() for study in several)],
    }
    return pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}, LENGTHS)


def gap_findings() -> None:
    table = by_length(SITE, ERA5)
    print(f"Hoorn (Terschelling), long-term mean {SITE.mcp.long_term(ERA5).wind_speed.mean():.2f} m/s")
    print(table.round(5).to_string())
    rows = {"Hoorn": table}
    for name, references in json.loads(NORTH.attrs["pairs"])[:20]:
        rows[name] = by_length(station(name)[CAMPAIGN], station(references[0]))
    got = pd.DataFrame(
        {
            name: {
                "power of length": np.polyfit(np.log(LENGTHS), np.log(each["one gap"]), 1)[0],
                "r2 of a line": np.corrcoef(LENGTHS, each["one gap"])[0, 1] ** 2,
                "six gaps over one": each["30-day gaps"][180] / each["one gap"][180],
                "largest change by filling": each["largest change by filling"].max(),
            }
            for name, each in rows.items()
        }
    )
    print(got.pop("Hoorn").to_string(), "\n20 stations", got.T.describe().round(5).to_string(), sep="\n")
    print("six gaps hurt less at", (got.loc["six gaps over one"] < 1).sum())


def ispe_findings() -> None:
    ours, theirs = (
        site.mcp.gap_study(ERA5, [7, 30, 60], scores=["training", "gap"]) for site in (SITE, SECOND)
    )
    line = ours.ispe_slope * theirs.training_rmse + ours.ispe_offset
    lowest, highest = ours.training_rmse.min("start"), ours.training_rmse.max("start")

    def miss(guess: xr.DataArray, study: xr.Dataset) -> xr.DataArray:
        return np.sqrt(((guess - study.gap_rmse) ** 2).mean("start"))

    table = {
        "r at Hoorn": ours.ispe_r,
        "slope": ours.ispe_slope,
        "training RMSE, Hoorn": ours.training_rmse.mean("start"),
        "training RMSE, Vlieland": theirs.training_rmse.mean("start"),
        "miss at Hoorn": miss(ours.ispe_slope * ours.training_rmse + ours.ispe_offset, ours),
        "miss at Vlieland": miss(line, theirs),
        "miss of training RMSE": miss(theirs.training_rmse, theirs),
        "in range": ((lowest <= theirs.training_rmse) & (theirs.training_rmse <= highest)).sum("start"),
    }
    print("\nISPE, m/s", xr.Dataset(table).drop_vars("total").to_dataframe().T.round(3).to_string(), sep="\n")


def accuracy_findings() -> None:
    """Enoki and Ishihara's section 3: n tenths of a year are kept, from each tenth in turn."""
    mast = xmcp.read_mast(DATA / "mast/demo_mast.csv.gz").loc["2016-07":"2017-06"]
    true, lower = (
        mast.mcp.wind(speed="Spd80mN", direction="Dir78mS"),
        mast.mcp.wind(speed="Spd40mN", direction="Dir38mS"),
    )
    tenth, rows = pd.Series(np.arange(len(true)) * 10 // len(true), true.index), {}
    for tenths, first in np.ndindex(9, 10):
        site = true.drop(columns="source").where((tenth - first) % 10 <= tenths, axis=0)
        got, final = (
            site.mcp.fill_accuracy(lower, sectors=16),
            site.mcp.fill_gaps(lower, sectors=16).wind_speed,
        )
        y = true.wind_speed
        r2, slope = 1 - ((y - final) ** 2).mean() / y.var(ddof=0), (y * final).sum() / (final**2).sum()
        rows[10 * tenths + 10, first] = {
            "r2": abs(float(got.r2) - r2),
            "slope": abs(float(got.slope) - slope),
        }
    print(
        "\nLargest miss, by availability",
        pd.DataFrame(rows).T.groupby(level=0).max().T.round(4).to_string(),
        sep="\n",
    )


def step_findings() -> None:
    from scipy.signal import lfilter

    rng, rows = np.random.default_rng(0), {}
    for years in (3, 6, 12, 30):
        for memory in (0, 0.3, 0.6):
            noise = lfilter([1], [1, -memory], rng.normal(size=(1000, 12 * years + 24)))[:, 24:].reshape(
                -1, years, 12
            )
            records = (noise - noise.mean(1, keepdims=True)).reshape(len(noise), -1)
            rows[years, memory] = np.mean([len(level_steps.find(record, 0.01)[0]) > 0 for record in records])
    print(
        "\nFalse alarms, by years and monthly autocorrelation",
        pd.Series(rows).unstack().to_string(),
        sep="\n",
    )
    helgoland = xmcp.read_mast(DATA / "mast/helgoland.csv.gz").mcp.consistency()
    print(helgoland[["step_time", "step_size", "step_score"]].to_dataframe().to_string())
    horns_rev = xmcp.open_reanalysis(DATA / "reanalysis/era5_hornsrev").mcp.consistency()
    print("steps at Horns Rev:", int(horns_rev.step_count.sum()))


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmcp.McpWarning)
    if sys.argv[1:] != ["findings"]:
        speed()
    for report in (gap_findings, ispe_findings, accuracy_findings, step_findings):
        report()
