"""Write the archive for the current model format: tiny models of synthetic data, and what they gave.

Run it once for each new format version. Never rewrite an archive that was released.
"""

import json
import tempfile
import warnings
import zipfile
from pathlib import Path

import pandas as pd
import xarray as xr

import xmcp
from xmcp.model.model_file import FORMAT


def main():
    warnings.simplefilter("ignore", xmcp.McpWarning)
    days = slice("2023-03-01", "2023-03-05")
    mast = xmcp.tutorial.mast().loc[days]
    grid = xmcp.tutorial.grid().sel(valid_time=days).isel(latitude=[0, 1], longitude=[0]).mcp.wind(keep="t2m")
    point = grid.isel(latitude=0, longitude=0).assign(wind_speed_std=lambda ds: ds.wind_speed / 9)
    point["wind_speed_std"].attrs = {"units": "m s-1"}
    references = {"point": point, "grid": grid, "cells": grid.mcp.around(53.4, -6.5, n=2)}
    # The archives of formats 1 and 2 hold every method. Add here each whose parameters have changed since.
    cases = {f"{name}.point": {"method": name} for name in ("linear", "matrix", "auto")}
    cases["gaussian.grid"] = {
        "method": "linear",
        "residuals": "gaussian",
        "seasons": 2,
        "lag": "1h",
        "seed": 3,
    }
    cases["empirical.cells"] = {"residuals": "empirical", "method": xmcp.methods.Orthogonal(error_ratio=2)}
    cases["joint.cells"] = {"method": "auto"}
    references["unequal"] = references["cells"].where(
        (references["cells"].reference == references["cells"].reference[0]) | (point.time.dt.day > 2)
    )
    cases["absent.unequal"] = {"method": "auto"}
    cases["temperature.point"] = {"variable": ("T", "t2m")}
    cases["clocks.point"] = {"method": "linear", "lag": "auto"}
    spring = (
        xmcp.tutorial.grid().sel(valid_time=slice("2023-02-15", "2023-05-15")).mcp.around(53.4, -6.5, n=2)
    )
    neighbour = xmcp.tutorial.mast().mcp.wind(height=80).mcp.resample("1h").mcp.to_dataset()
    spring = spring[["wind_speed", "wind_direction"]].reset_coords(drop=True).drop_vars("reference")
    for name, values in spring.items():
        values.loc[{"reference": 0}] = neighbour[name].sel(time=slice("2023-04-15")).reindex_like(values)
    references["chain"], cases["links.chain"] = spring, {"method": "auto"}
    thermometer = (point.t2m.reset_coords(drop=True) * 1.1 - 310).assign_attrs(units="degC")
    near = point[["wind_speed", "wind_direction"]].reset_coords(drop=True)
    masts = xr.concat([near, near.shift(time=5)], pd.Index(["east", "west"], name="mast"))
    sites = {"temperature.point": thermometer.to_dataset(name="T"), "clocks.point": masts}
    sites["links.chain"] = xmcp.tutorial.mast().loc["2023-03-01":"2023-03-20"]
    target = Path(__file__).with_name(f"format{FORMAT}.zip")
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(target, "x", zipfile.ZIP_LZMA) as archive:
        path, expected = Path(folder) / "part.nc", {}
        for name, reference in references.items():
            reference.to_netcdf(path)
            archive.write(path, f"references/{name}.nc")
        for name, options in cases.items():
            reference = references[name.split(".")[1]]
            model = sites.get(name, mast).mcp.correlate(
                reference, sectors=[180, 270], min_samples=20, **options
            )
            model.to_netcdf(path, overwrite=True)
            archive.write(path, f"models/{name}.nc")
            parts = {"predicted": model.predict(reference), "params": model.params, "scores": model.scores}
            expected[name] = {
                part: {key: values.values.ravel()[:24].tolist() for key, values in dataset.items()}
                for part, dataset in parts.items()
            }
        archive.writestr("expected.json", json.dumps(expected))


if __name__ == "__main__":
    main()
