"""Klinkert (2012): how does the error of a long-term correction fall with the length of the campaign?

Campaigns are cut from a site's record of many years, and corrected by his three methods: regression,
synthetic time series (quantile mapping here) and sector bins. The table and figure are his 6.22, followed by
his bootstrap.
"""

import pandas as pd
from _inputs import figure, load, parser

import xmcp

arguments = parser(__doc__)
arguments.add_argument("--step", type=int, default=11, help="months between campaigns; the thesis has 1")
given = arguments.parse_args()
site, reference = load(given, lambda: xmcp.tutorial.truth().loc["2017":])

# The long term is the period that both cover, so that the truth is known.
stamps = site.index if site.index.tz is None else site.index.tz_convert(None)
reference = reference.sel(time=slice(stamps[0], stamps[-1]))
site = site.set_axis(stamps).loc[reference.time.values[0] : reference.time.values[-1]]
if site.index[-1] - site.index[0] < pd.Timedelta("1460D"):
    raise SystemExit("This study needs a site with four years or more beside its reference.")

methods = {"regression": "linear", "synthetic series": "quantile_mapping", "sector bins": "sector_bin"}
result = site.mcp.backtest(reference, [2, 4, 6, 12, 18, 24], methods=methods, step=given.step, lag=0)
errors = result.error.sel(statistic="mean_speed", drop=True).to_series().unstack("method").dropna()
table = 100 * errors.groupby("months").std()
print("Standard deviation of the long-term mean, %:", table.round(2).to_string(), sep="\n")

start = errors.loc[12].index[0]
year = site.loc[start : start + pd.DateOffset(years=1) - pd.Timedelta("1s")]
step = max(pd.Series(index).diff().median() for index in (site.index, reference.time.values))
print("\nWhat the first year alone says of the 12-month figure for regression, %:")
for name, block in (("single steps, as he drew them", step), ("30-day blocks", "30D")):
    drawn = year.mcp.bootstrap(reference, block, samples=300, method="linear", lag=0)
    print(f"  bootstrap of {name}: {100 * float(drawn.standard_error / drawn.estimate):.2f}")


def draw(ax):
    table.plot(
        ax=ax, marker="o", ylim=0, xlabel="Campaign (months)", ylabel="Spread of the long-term mean (%)"
    )


figure("klinkert_2012.png", 1, draw)
