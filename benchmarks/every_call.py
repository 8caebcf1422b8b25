"""Every public call with its defaults, through each container, at a usual size and at ten times it.

The data are `synthetic.tables`. Times are the processor's.
Name calls to time only those: every_call.py long_term plot.rose
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from harness import Targets, seconds
from synthetic import tables

import xmcp

MOST_GROWTH = 13
CONTAINERS = ("DataFrame", "Dataset", "lazy")
CURVE = xmcp.tutorial.power_curve()


class Inputs:
    """The `tables` as attributes, in one kind of container, and what some calls need besides."""

    def __init__(self, frames: dict[str, pd.DataFrame], container: str, folder: Path) -> None:
        self.frames, self.container, self.folder = frames, container, folder
        for name, frame in frames.items():
            setattr(self, name, self.contained(frame))

    def contained(self, frame: pd.DataFrame) -> pd.DataFrame | xr.Dataset:
        if self.container == "DataFrame":
            return frame
        return self.chunked((frame.tz_convert(None) if frame.index.tz else frame).to_xarray())

    def chunked(self, dataset: xr.Dataset) -> xr.Dataset:
        return dataset.chunk(time=8760) if self.container == "lazy" else dataset

    @cached_property
    def grid(self) -> xr.Dataset:
        cells = {"latitude": [43.5, 43.25, 43.0], "longitude": [-8.0, -7.75, -7.5]}
        return self.chunked(self.frames["reference"].to_xarray().expand_dims(cells).copy(deep=True))

    @cached_property
    def model(self) -> xmcp.Model:
        return self.cup.mcp.correlate(self.reference)

    @cached_property
    def holed(self) -> pd.DataFrame | xr.Dataset:
        cup = self.frames["cup"]
        return self.contained(cup.drop(cup.index[9000:13000]))


def alone(name: str, data: str, *arguments: object) -> Callable[[Inputs], object]:
    return lambda d: getattr(getattr(d, data).mcp, name)(*arguments)


def paired(name: str) -> Callable[[Inputs], object]:
    return lambda d: getattr(d.cup.mcp, name)(d.reference)


def drawn(name: str, data: str) -> Callable[[Inputs], object]:
    return lambda d: (getattr(getattr(d, data).mcp.plot, name)(), plt.gcf().canvas.draw(), plt.close("all"))


def named(build: Callable[..., object], names: str, *arguments: object) -> dict[str, object]:
    return {name: build(name, *arguments) for name in names.split()}


CALLS = {
    **named(
        alone, "wind to_dataset to_dataframe trust availability summary climate cycles turbulence", "cup"
    ),
    **named(alone, "sensors findings flags clean profile shadow shear air_density", "mast"),
    **named(alone, "at around", "grid", 43.3, -7.8),
    "resample": alone("resample", "cup", "1h"),
    "energy": alone("energy", "cup", CURVE),
    "to_height": alone("to_height", "mast", 120),
    "to_tab": lambda d: d.cup.mcp.to_tab(d.folder / "site.tab", lat=43.3, lon=-7.8, overwrite=True),
    **named(paired, "compare find_lag correlate fill_gaps long_term long_term_climate"),
    **named(paired, "cross_validate uncertainty jackknife bootstrap fill_accuracy gap_study"),
    "rank_references": lambda d: d.cup.mcp.rank_references({"one": d.reference, "two": d.reference_2}),
    "consistency": lambda d: d.reference_2.mcp.consistency(d.reference),
    "backtest": lambda d: d.record.mcp.backtest(d.reference),
    "backtest by a line": lambda d: d.record.mcp.backtest(d.reference, method="linear"),
    "ispe": lambda d: d.holed.mcp.ispe(d.reference, d.cup),
    "report": lambda d: d.mast.mcp.report(d.reference, d.folder / "report.html", overwrite=True),
    "Model.predict": lambda d: d.model.predict(d.reference),
    "Model.to_netcdf": lambda d: d.model.to_netcdf(d.folder / "model.nc", overwrite=True),
    **{f"plot.{name}": drawn(name, "cup") for name in ("series", "availability", "rose", "distribution")},
}


def computed(call: Callable[[Inputs], object], inputs: Inputs) -> object:
    result = call(inputs)
    return result.compute() if isinstance(result, xr.Dataset | xr.DataArray) else result


def main() -> None:
    warnings.simplefilter("ignore", xmcp.McpWarning)
    plt.switch_backend("agg")
    targets, sizes = Targets(), [tables(1), tables(10)]
    if untimed := {name for name in dir(xmcp.McpAccessor) if name[0] != "_"} - {*CALLS, "plot"}:
        raise SystemExit(f"CALLS lacks {untimed}")
    with tempfile.TemporaryDirectory() as folder:
        inputs = [Inputs(frames, kind, Path(folder)) for frames in sizes for kind in CONTAINERS]
        print(f"Growth at ten times the size; ms as {', '.join(CONTAINERS)}, usual | ten times")
        for name in sys.argv[1:] or CALLS:
            calls = [partial(computed, CALLS[name], each) for each in inputs]
            usual = seconds(*calls[:3], repeats=3, clock=time.process_time)
            large = seconds(*calls[3:], repeats=2 if min(usual) < 0.5 else 1, clock=time.process_time)
            detail = " | ".join(" ".join(f"{1e3 * t:6.0f}" for t in part) for part in (usual, large))
            targets.at_most(name, max(np.divide(large, usual)), MOST_GROWTH, detail)
    targets.finish()


if __name__ == "__main__":
    main()
