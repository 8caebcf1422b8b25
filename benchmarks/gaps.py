"""The figures of docs/guides/study-gaps.md: what gaps cost real stations, and how well that is foreseen."""

import json
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA

import xmcp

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


def by_length(site: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """RMSE of the long-term mean in m/s, by the days lost."""
    site = site.mcp.trust("step", "reference_step")  # a refusal would choose among the stations
    one = site.mcp.gap_study(reference, LENGTHS, wrap=True, fill="linear", scores="long_term")
    several = [
        site.mcp.gap_study(reference, 30, count=days // 30, scores="long_term") for days in LENGTHS[1:]
    ]
    columns = {
        "one gap": one.long_term_mean_rmse,
        "p95": one.long_term_mean_p95,
        "change by filling": abs(one.filled_long_term_mean - one.long_term_mean).max("start"),
        "30-day gaps": [np.nan, *(study.long_term_mean_rmse.item() for study in several)],
    }
    return pd.DataFrame({name: np.asarray(values) for name, values in columns.items()}, LENGTHS)


def gap_findings() -> None:
    print("Hoorn", by_length(SITE, ERA5).round(5).to_string(), sep="\n")
    rows = []
    for name, references in json.loads(NORTH.attrs["pairs"])[:20]:
        table = by_length(station(name)[CAMPAIGN], station(references[0]))
        rows.append(
            {
                "power of length": np.polyfit(np.log(LENGTHS), np.log(table["one gap"]), 1)[0],
                "six gaps over one": table["30-day gaps"][180] / table["one gap"][180],
                "change by filling": table["change by filling"].max(),
            }
        )
    got = pd.DataFrame(rows)
    print("20 stations", got.describe().round(5).to_string(), sep="\n")
    print("six gaps hurt less at", (got["six gaps over one"] < 1).sum())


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
        mast[columns].mcp.wind().mcp.trust() for columns in (["Spd80mN", "Dir78mS"], ["Spd40mN", "Dir38mS"])
    )
    paper = {"method": "linear", "sectors": 16, "lag": 0}
    tenth, rows = pd.Series(np.arange(len(true)) * 10 // len(true), true.index), {}
    for tenths, first in np.ndindex(9, 10):
        site = true.drop(columns="source").where((tenth - first) % 10 <= tenths, axis=0)
        got, final = site.mcp.fill_accuracy(lower, **paper), site.mcp.fill_gaps(lower, **paper).wind_speed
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", xmcp.McpWarning)
    for report in (gap_findings, ispe_findings, accuracy_findings):
        report()
