"""Take a synthetic mast from its logger's table to a P90, check it against the truth, and write a report."""

import xmcp
from xmcp.tutorial import LATITUDE, LONGITUDE

raw = xmcp.tutorial.whole_mast()  # your own: xmcp.read_mast("logger/*.dat")
grid = xmcp.tutorial.grid()  # your own: xmcp.open_reanalysis("era5_*.nc")
curve = xmcp.tutorial.power_curve()  # your own: "turbine.csv" or "turbine.wtg"
era5 = grid.mcp.around(LATITUDE, LONGITUDE, n=4)

profile = raw.mcp.profile()
findings = profile.mcp.findings().to_dataframe()
print("Synthetic data. Beside shadow and ice, the checks found:")
for row in findings[~findings.cause.isin(["shadowed", "iced"])].itertuples():
    print(f"  {row.sensor} {row.cause}, {row.start:%Y-%m-%d} to {row.end:%Y-%m-%d}")

top = profile.sel(height=100)  # where the truth is known
series = {
    "18-month campaign": top,
    "Long term, by MCP": top.mcp.long_term(era5, method="auto"),
    "Long term, the truth": xmcp.tutorial.truth(),
}
print(f"\n{'At 100 m':<22}{'Mean, m/s':>10}{'Weibull A':>11}{'Weibull k':>11}{'Gross MWh':>11}")
for name, wind in series.items():
    s, energy = wind.mcp.summary(), wind.mcp.energy(curve, balanced=True).energy
    print(f"{name:<22}{s.mean_speed:>10.2f}{s.weibull_A:>11.2f}{s.weibull_k:>11.2f}{energy:>11,.0f}")

job = {"method": "auto", "power_curve": curve, "air_density": raw.mcp.air_density(120), "horizon": 20}
job |= {"losses": {"wakes": 0.06, "availability": 0.03}, "terms": {"anemometer": 0.02}}
result = profile.mcp.to_height(120, by="sector").mcp.uncertainty(era5, statistic="energy", **job)
exceeded = ", ".join(f"{name} {value:,.0f}" for name, value in result.exceedance.to_series().items())
print(f"\nNet MWh a year at a hub of 120 m, over 20 years: {exceeded}.")

del job["air_density"]  # the report takes it from the mast
path = raw.mcp.report(era5, "report.html", hub_height=120, title="Synthetic tutorial mast", **job)
print(f"The whole analysis is in {path}.")
