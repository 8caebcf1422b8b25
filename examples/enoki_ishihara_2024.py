"""Enoki and Ishihara (2024): can the accuracy of a filled series be told without the truth?

Of the campaign's last year, 10 to 90 % is kept and the rest is filled. The R² and slope that their formulas
predict stand beside the actual ones, as in their figure 8. To fill from another height, as they did, name the
mast's file twice and give --reference-speed.
"""

import numpy as np
import pandas as pd
from _inputs import figure, load, parser

arguments = parser(__doc__)
arguments.add_argument("--starts", type=int, default=2, help="cases for each availability; the paper has 10")
given = arguments.parse_args()
site, reference = load(given)
last = site.wind_speed.last_valid_index()
true = site.loc[last - pd.Timedelta("365D") : last].drop(columns="source")
true = true.mcp.trust("short_campaign", "mostly_filled")  # too few data are the point here
position = pd.Series(np.arange(len(true)) / len(true), true.index)

rows = []
for availability in range(10, 100, 10):
    for start in np.arange(given.starts) / given.starts:
        kept = true.where((position - start) % 1 < availability / 100, axis=0)
        if kept.wind_speed.count() < len(true) * availability / 200:
            continue  # it fell mostly in a real hole
        model = kept.mcp.correlate(reference, sectors=16, method="linear", lag=0)
        predicted = kept.mcp.fill_accuracy(reference, model=model)
        final = kept.mcp.fill_gaps(reference, model=model).wind_speed
        y, final = pd.DataFrame({"true": true.wind_speed, "final": final}).dropna().to_numpy().T
        rows.append(
            {
                "availability %": availability,
                "R² predicted": float(predicted.r2),
                "R² actual": 1 - np.mean((y - final) ** 2) / y.var(),
                "slope predicted": float(predicted.slope),
                "slope actual": y @ final / (final @ final),
                "grade": int(predicted.grade),
            }
        )
cases = pd.DataFrame(rows).set_index("availability %")
table = cases.groupby(level=0).median()
table["grade"] = [("fail", "minimum", "best practice")[worst] for worst in cases.grade.groupby(level=0).min()]
print("Medians over the starts, and the worst grade:", table.round(4).to_string(), sep="\n")


def draw(*axes):
    for ax, name in zip(axes, ("R²", "slope"), strict=True):
        ax.plot(cases[f"{name} actual"], "o", ms=4, label="actual")
        ax.plot(table[f"{name} predicted"], label="predicted, median")
        ax.set(xlabel="Availability (%)", ylabel=f"{name} of the filled series")
        ax.legend()


figure("enoki_ishihara_2024.png", 2, draw)
