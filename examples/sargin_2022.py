"""Sargin (2022): should a gap be filled before the long-term correction, and what uncertainty does it add?

Gaps of 1 to 60 days slide through the campaign a day at a time. The table follows his sections 3.2 and 3.3,
and the figure his 3-17. He had to make do with one sector; this uses twelve.
"""

import numpy as np
import xarray as xr
from _inputs import figure, load, parser

site, reference = load(parser(__doc__).parse_args())
study = site.mcp.gap_study(
    reference,
    range(1, 61),
    method="linear",
    lag=0,
    fill="linear",
    scores=["training", "gap", "campaign", "long_term", "jackknife"],
)
study = study.assign_coords(gap=study.gap.dt.days).rename(gap="days")

per_cent = 100 / study.gap_free_long_term_mean
filling = study.gap_rmse * study.gap_count / (study.gap_count + study.training_count)
table = xr.Dataset(
    {
        "training RMSE m/s": study.training_rmse.mean("start"),
        "gap RMSE m/s": study.gap_rmse.mean("start"),
        "their r": study.ispe_r,
        "filled campaign mean %": 100 * study.filled_campaign_mean_rmse / study.gap_free_campaign_mean,
        "long-term mean %": per_cent * study.long_term_mean_rmse,
        "the same, filled first %": per_cent * study.filled_long_term_mean_rmse,
        "uncertainty of filling %": per_cent * filling.mean("start"),
        "jackknife %": per_cent * study.jackknife_error.mean("start"),
        "combined %": per_cent * np.hypot(filling, study.jackknife_error).mean("start"),
    }
)
print(f"{int(study.cases.sum()):,} gaps. Means are given as RMS deviations from the gap-free result.")
print(table.drop_vars("total").sel(days=[1, 7, 14, 30, 45, 60]).to_dataframe().T.round(3).to_string())


def draw(ax):
    for days in (7, 30, 60):
        ax.plot(
            study.training_rmse.sel(days=days), study.gap_rmse.sel(days=days), ".", ms=3, label=f"{days} days"
        )
    ax.set(xlabel="Training RMSE (m/s)", ylabel="RMSE in the gap (m/s)", title="The ISPE lines")
    ax.legend()


figure("sargin_2022.png", 1, draw)
