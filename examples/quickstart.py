"""Correct a synthetic mast against a synthetic ERA5 grid, check it against the truth, and write a report."""

import xmcp
from xmcp.tutorial import LATITUDE, LONGITUDE

mast = xmcp.tutorial.mast().mcp.clean()  # your own: xmcp.read_mast("mast.csv")
grid = xmcp.tutorial.grid()  # your own: xmcp.open_reanalysis("era5_*.nc")
era5 = grid.mcp.around(LATITUDE, LONGITUDE, n=4)

result = mast.mcp.uncertainty(era5, method="auto")
series = mast.mcp.long_term(era5, method="auto")

summaries = {
    "18-month campaign": mast.mcp.summary(),
    "Long term, by MCP": series.mcp.summary(),
    "Long term, the truth": xmcp.tutorial.truth().mcp.summary(),
}
print(f"{'Synthetic data':<22}{'Mean, m/s':>10}{'Weibull A':>11}{'Weibull k':>11}{'Power, W/m2':>13}")
for name, s in summaries.items():
    print(f"{name:<22}{s.mean_speed:>10.2f}{s.weibull_A:>11.2f}{s.weibull_k:>11.2f}{s.power_density:>13.0f}")
print(
    f"\nLong-term mean {result.estimate:.2f} m/s, with an uncertainty (standard error) of "
    f"{result.standard_error:.2f} m/s.\nIts 90 % interval is {result.lower:.2f} to {result.upper:.2f} m/s."
)

path = mast.mcp.report(era5, "report.html", method="auto", title="Synthetic tutorial mast")
print(f"The whole analysis is in {path}.")
