"""The main job, for an installation that has only the required dependencies."""

import sys
from importlib.util import find_spec
from pathlib import Path

import xarray as xr

import xmcp

package = Path(xmcp.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists()
assert not any(map(find_spec, ["matplotlib", "sklearn", "distributed", "zarr"]))

xmcp.tutorial.mast().to_csv("mast.csv")
xmcp.tutorial.grid().to_netcdf("era5.nc")
mast = xmcp.read_mast("mast.csv").mcp.wind(units="m/s")
era5 = xr.open_mfdataset("era5.nc").mcp.at(xmcp.tutorial.LATITUDE, xmcp.tutorial.LONGITUDE)
truth = xmcp.tutorial.truth().wind_speed.mean()

mast.mcp.correlate(era5).to_netcdf("model.nc")
model = xmcp.open_model("model.nc")
assert abs(model.predict(era5).wind_speed.mean() / truth - 1) < 0.02
series = mast.mcp.clean().mcp.fill_gaps(era5).mcp.long_term(era5)
assert abs(series.mcp.summary().mean_speed / truth - 1) < 0.02
result = mast.mcp.uncertainty(era5)
assert result.lower < truth < result.upper

try:
    model.plot()
except xmcp.McpError as error:
    message = str(error)
assert "xmcp[plot]" in message
