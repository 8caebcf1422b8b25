"""Angenent (2023): which reference and which method predict a site best?

First the references are ranked (section 4.1). Then each method is fitted on the campaign's first year and
judged on the rest: regression, variance ratio and both matrix options (4.2), and analogs (4.3).
"""

import pandas as pd
from _inputs import load, parser, reference

import xmcp

arguments = parser(__doc__)
arguments.add_argument("--other", metavar="FILES", help="a second reference, such as a weather station")
given = arguments.parse_args()
site, first = load(given)
candidates = {"reference": first}
if given.other:
    candidates["other"] = reference(given.other, given)
elif given.site is None:
    candidates["10 m, 39 km off"] = xmcp.tutorial.grid().isel(latitude=2, longitude=0).mcp.wind(height=10)

ranked = site.mcp.rank_references(candidates, method="linear", lag=0)
print(
    ranked[["ranking", "r_hourly", "r_daily", "r2", "nrmse"]].to_dataframe().round(3).to_string(), end="\n\n"
)
best = candidates[ranked.ranking.idxmin().item()]

end = site.wind_speed.first_valid_index() + pd.Timedelta("365D")
training, validation = site[site.index < end], site[site.index >= end]
if validation.wind_speed.count() < len(training) / 12:
    raise SystemExit("This study needs a year to fit on, and a month or more after it.")

# From here on the "long term" is the validation period, at the times when the site has a value.
measured = (
    validation.mcp.long_term(best, model=training.mcp.correlate(best, method="linear", lag=0))
    .query("source == 0")
    .wind_speed
)
times = measured.index if measured.index.tz is None else measured.index.tz_convert(None)
period = slice(times[0], times[-1])
best = best.sel(time=slice(times[0] - pd.Timedelta("370D"), times[-1] + pd.Timedelta("1D")))

rows = {}
for method in ("linear", "variance_ratio", "analogs"):
    scores = validation.mcp.compare(training.mcp.correlate(best, method=method, lag=0).predict(best))
    rows[method] = {
        "normalised mean": 1 + float(scores.nmbe),
        **{name: float(scores[name]) for name in ("r2", "r", "nrmse", "nmae")},
        "grade": scores.grade.flag_meanings.split()[int(scores.grade) + 1].replace("_", " "),
    }
valid = best.time.isin(times) | (best.time < times[0])
for option in (1, 2):
    matrix = xmcp.methods.WoodsWatson(option=option)
    climate = training.mcp.long_term_climate(
        best[["wind_speed", "wind_direction"]].where(valid), matrix, period=period, lag=0
    )
    rows[f"matrix, option {option}"] = {
        "normalised mean": float(climate.overall_mean_speed) / measured.mean()
    }
print(f"Fitted on one year and judged on {len(measured):,} later steps:")
print(pd.DataFrame.from_dict(rows, orient="index").round(3).to_string(na_rep=""))
