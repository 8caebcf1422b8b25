"""Jonietz Alvarez, Watson and Gottschall (2024): what do gaps do to the long term, and does filling help?

The first table and the figure are their figures 6 and 7 for the mean speed: one gap against several of 30
days. The second table is their figure 8, with noise added to the regression and the gaps filled by nearest
neighbours.
"""

import pandas as pd
from _inputs import figure, load, parser

import xmcp

PAPER = {"method": "linear", "lag": 0}

arguments = parser(__doc__)
arguments.add_argument("--step", default="90D", help="between the gaps that are filled; the paper has 7D")
given = arguments.parse_args()
site, reference = load(given)
if given.site is None:
    reference = reference.sel(time=slice("2015", None))

lengths = [30, 60, 90, 120, 150, 180]
one = site.mcp.gap_study(reference, lengths, "7D", wrap=True, scores="long_term", **PAPER)
several = [
    site.mcp.gap_study(reference, 30, count=days // 30, wrap=True, scores="long_term", **PAPER)
    for days in lengths
]
table = pd.DataFrame(index=pd.Index(lengths, name="days lost"))
for name, summary in (("RMSE", "long_term_mean_rmse"), ("P95", "long_term_mean_p95")):
    table[f"{name}, one gap"] = one[summary].values
    table[f"{name}, 30-day gaps"] = [study[summary].item() for study in several]
print("Deviation of the long-term mean speed, m/s:", table.round(4).to_string(), sep="\n")

study = site.mcp.gap_study(
    reference,
    [60, 180],
    given.step,
    fill={"method": xmcp.methods.Knn(k=20), "residuals": None},
    residuals="gaussian",
    wrap=True,
    scores=["long_term", "direction", "distribution"],
    **PAPER,
)
outcomes = {
    "mean": ("speed m/s", 1),
    "direction": ("direction °", 1),
    "distribution_error": ("distribution %", 100),
}
rows = {
    (label, state): scale * study[f"{prefix}long_term_{name}_rmse"].values
    for name, (label, scale) in outcomes.items()
    for state, prefix in (("gapped", ""), ("filled", "filled_"))
}
print(f"\nRMSE of the long term, over {study.sizes['start']} starts:")
print(pd.DataFrame(rows, ["60 days", "180 days"]).T.round(4).to_string())


def draw(ax):
    table.plot(ax=ax, marker="o", ylim=0, xlabel="Days lost", ylabel="Deviation of the long-term mean (m/s)")


figure("jonietz_alvarez_2024.png", 1, draw)
