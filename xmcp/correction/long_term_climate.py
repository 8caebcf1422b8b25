"""The site's long-term climate by sector, from a method that gives no series."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError, check_choice, listing
from xmcp.fitting.aligned import LongTermArrays
from xmcp.fitting.climate_arrays import climates
from xmcp.fitting.options import Options, resolve
from xmcp.methods import CLIMATE_METHODS, METHODS, Method
from xmcp.methods.climate_methods import ClimateMethod
from xmcp.model.fitted_pairing import assumptions, check_fits, fit_evidence
from xmcp.pairing.pairing import Pairing
from xmcp.resource.year import year_weights
from xmcp.series.result_attrs import sector_coords
from xmcp.series.units import SPEED


def climate_options(method: object, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fit options of a `Pairing` for `long_term_climate`."""
    if isinstance(method, Method) or (isinstance(method, str) and method in METHODS):
        raise McpError(
            f"the method {method!r} gives a series: write long_term(reference, method=...).mcp.climate(). "
            f"long_term_climate takes {listing(CLIMATE_METHODS)}."
        )
    if not isinstance(method, ClimateMethod | type):
        check_choice("method", method, CLIMATE_METHODS)
    return {**given, "method": resolve(method, climates=True)}


def long_term_climate(pairing: Pairing) -> xr.Dataset:
    """The climate of every cell as a Dataset. The pairing's options come from `climate_options`."""
    options, variable = pairing.options, pairing.cell_dims.variable
    results = pairing.map_long_term(partial(_climates, options=options))
    check_fits(pairing, results)
    variables = {
        "frequency": variable(results["frequency"], "sector", units="1", long_name="share of the time"),
        "mean_speed": variable(results["mean_speed"], "sector", units=SPEED, long_name="mean wind speed"),
        "overall_mean_speed": variable(
            results["overall_mean_speed"], units=SPEED, long_name="mean wind speed of all sectors"
        ),
    }
    coords: dict[str, Any] = sector_coords(options.grouping.sectors)
    seasons = ("season",) if len(options.grouping.seasons) > 1 else ()
    if seasons:
        coords["season"] = options.grouping.seasons.labels
        variables["season_frequency"] = variable(
            results["season_frequency"], "season", units="1", long_name="share of the long-term period"
        )
        variables["frequency_in_season"] = variable(
            results["frequency_in_season"], "season", "sector", units="1", long_name="share of the season"
        )
    if "weibull_A" in results:
        variables["calm_share"] = variable(results["calm_share"], units="1", long_name="share of calms")
    for name, (dims, unit, meaning) in options.method.climate.details().items():
        values = results[name] if seasons else results[name][:, 0]
        attrs = {"units": unit} if unit else {}
        variables[name] = variable(values, *seasons, *dims, **attrs, long_name=meaning)
        if "reference_sector" in dims:
            coords["reference_sector"] = ("reference_sector", coords["sector"].values, coords["sector"].attrs)
    history = [pairing.history("long_term_climate", period=pairing.period)]
    history += assumptions(pairing, results["has_vane"])
    site = pairing.site
    place = {**site.position, **({} if site.height is None else {"height": site.height})}
    dataset = pairing.cell_dims.dataset(variables, "\n".join(history), coords)
    return dataset.assign_attrs(place, method=options.method.name)


def _climates(arrays: LongTermArrays, options: Options) -> dict[str, Array]:
    long = arrays.long
    results = climates(arrays, options, weights=year_weights(long.time, long.step, np.isfinite(long.x)))
    evidence = fit_evidence(arrays.concurrent, options, np.isfinite(results["overall_mean_speed"]))
    empty = np.isfinite(arrays.concurrent.x).any(0) & ~np.isfinite(arrays.long.x).any(0)
    evidence["cause"][empty] = "the reference has no valid speeds in the long-term period. Check period=."
    return results | evidence
