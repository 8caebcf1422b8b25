"""What a user's type checker sees. mypy checks this file, and fails on an `ignore` that nothing needs."""

from pathlib import Path
from typing import assert_type

import xarray as xr

import xmcp


def script(mast: xr.DataArray, era5: xr.Dataset) -> None:
    site = xmcp.McpAccessor(mast)
    model = assert_type(site.correlate(era5, method="auto", sectors=16), xmcp.Model)
    assert_type(model.scores, xr.Dataset)
    assert_type(site.uncertainty(era5), xr.Dataset)
    assert_type(xmcp.McpAccessor(site.long_term(era5)).to_dataset(), xr.Dataset)
    assert_type(site.report(era5), Path)
    assert_type(xmcp.open_model("model.nc"), xmcp.Model)
    assert_type(xmcp.open_reanalysis("era5.nc"), xr.Dataset)

    site.long_trem(era5)  # type: ignore[attr-defined]
    site.correlate(era5, sector=16)  # type: ignore[call-arg]
    site.correlate(era5, min_speed="3")  # type: ignore[arg-type]
    site.wind(time_label="middle")  # type: ignore[arg-type]
    xmcp.read_masts("mast.csv")  # type: ignore[attr-defined]
