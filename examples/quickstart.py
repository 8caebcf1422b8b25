"""Take a synthetic mast from its logger's table to a P90, check it against the truth, and write a report."""

import warnings

import xmcp
from xmcp.tutorial import LATITUDE, LONGITUDE

mast = xmcp.tutorial.whole_mast()  # your own: xmcp.read_mast("logger/*.dat")
era5 = xmcp.tutorial.grid().mcp.around(LATITUDE, LONGITUDE)  # your own: xmcp.open_reanalysis("era5_*.nc")
curve = xmcp.tutorial.power_curve()  # your own: "turbine.csv" or "turbine.wtg"

findings = mast.mcp.findings().to_dataframe()
print("Synthetic data. Beside shadow and ice, the checks found:")
for row in findings[~findings.cause.str.contains("shadow|iced")].itertuples():
    print(f"  {row.sensor} {row.detail}, {row.start:%Y-%m-%d} to {row.end:%Y-%m-%d}")
warnings.simplefilter("ignore", xmcp.McpWarning)  # each call below would list them again

series = {
    "18-month campaign": mast,
    "Long term, by MCP": mast.mcp.long_term(era5),
    "Long term, the truth": xmcp.tutorial.truth(),
}
print(
    f"\n{'At 100 m, in standard air':<26}{'Mean, m/s':>10}{'Weibull A':>11}{'Weibull k':>11}{'Gross MWh':>11}"
)
for name, wind in series.items():
    s, energy = wind.mcp.summary(), wind.mcp.energy(curve, air_density=1.225).energy
    print(f"{name:<26}{s.mean_speed:>10.2f}{s.weibull_A:>11.2f}{s.weibull_k:>11.2f}{energy:>11,.0f}")

job = {"power_curve": curve, "losses": {"wakes": 0.06, "availability": 0.03}, "terms": {"anemometer": 0.02}}
result = mast.mcp.to_height(120).mcp.uncertainty(era5, statistic="energy", **job)
exceeded = ", ".join(f"{name} {value:,.0f}" for name, value in result.exceedance.to_series().items())
print(f"\nNet MWh a year at a hub of 120 m, over 20 years: {exceeded}.")

path = mast.mcp.report(era5, "report.html", hub_height=120, title="Synthetic tutorial mast", **job)
print(f"The whole analysis is in {path}.")
