"""The site's long-term climate by sector, from a method that gives no series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, check_choice, listing
from xmcp.core.moments import Moments
from xmcp.fitting import fit_checks, lines, per_cell
from xmcp.fitting.aligned import AlignedArrays, LongTermArrays
from xmcp.fitting.options import Options
from xmcp.fitting.pairing import Pairing
from xmcp.methods import CLIMATE_METHODS, METHODS, Linear, Method, Pairs, Reference
from xmcp.methods.climate_methods import ClimateMethod
from xmcp.series.result_attrs import sector_coords
from xmcp.series.units import SPEED


@dataclass(frozen=True, repr=False)
class _StandIn(Linear):
    """Pairs are chosen as for a line, while messages and the history name the climate method."""

    climate: ClimateMethod

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.climate.name)

    def __repr__(self) -> str:
        return repr(self.climate)


def climate_options(method: object, given: Mapping[str, Any]) -> dict[str, Any]:
    """The fit options of a `Pairing` for `long_term_climate`."""
    if isinstance(method, Method) or (isinstance(method, str) and method in METHODS):
        raise McpError(
            f"the method {method!r} gives a series: write long_term(reference, method=...).mcp.climate(). "
            f"long_term_climate takes {listing(CLIMATE_METHODS)}."
        )
    if isinstance(method, type) and issubclass(method, ClimateMethod):
        raise McpError(f"method= takes an object, not a class: write {method.__name__}().")
    if not isinstance(method, ClimateMethod):
        check_choice("method", method, CLIMATE_METHODS)
        method = CLIMATE_METHODS[str(method)]()
    return {**given, "method": _StandIn(method)}


def long_term_climate(pairing: Pairing) -> xr.Dataset:
    """The climate of every cell as a Dataset. The pairing's options come from `climate_options`."""
    options, variable = pairing.options, pairing.cell_dims.variable
    results = pairing.map_long_term(partial(_climates, options=options))
    fit_checks.check_fits(pairing, results)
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
    for name, (dims, unit, meaning) in options.method.climate.details().items():
        values = results[name] if seasons else results[name][:, 0]
        attrs = {"units": unit} if unit else {}
        variables[name] = variable(values, *seasons, *dims, **attrs, long_name=meaning)
        if "reference_sector" in dims:
            coords["reference_sector"] = ("reference_sector", coords["sector"].values, coords["sector"].attrs)
    history = [pairing.history("long_term_climate", period=pairing.period)]
    return pairing.cell_dims.dataset(
        variables, "\n".join(history + fit_checks.notes(pairing, results["has_vane"])), coords
    )


def _climates(arrays: LongTermArrays, options: Options) -> dict[str, Array]:
    concurrent = arrays.concurrent if options.use_filled else arrays.concurrent.measured()
    rows = lines.fit_rows(concurrent, options)
    cells = [
        _climate(concurrent.cell(c), arrays.long.cell(c), rows[:, c], options)
        for c in range(concurrent.cells)
    ]
    results = {name: np.array([cell[name] for cell in cells]) for name in cells[0]}
    evidence = fit_checks.evidence(arrays.concurrent, options, np.isfinite(results["overall_mean_speed"]))
    empty = np.isfinite(concurrent.x).any(0) & ~np.isfinite(arrays.long.x).any(0)
    evidence["cause"][empty] = "the reference has no valid speeds in the long-term period. Check period=."
    results["has_vane"] = np.asarray((rows & np.isfinite(concurrent.y_direction)).any(0))
    return results | evidence


def _climate(
    concurrent: AlignedArrays, long: AlignedArrays, rows: Array, options: Options
) -> dict[str, Array]:
    """The results of one cell: the seasons' climates, weighted by their shares of the long term."""
    method, sectors, seasons = options.method.climate, options.grouping.sectors, options.grouping.seasons
    pairs, whole = _series(concurrent, long, rows, options)
    season, whole_season = seasons.index(pairs.reference.time), seasons.index(whole.time)
    shares = divide(np.bincount(whole_season, minlength=len(seasons)), len(whole))
    details = {
        name: np.full((len(seasons), *(len(sectors) for _ in dims)), np.nan)
        for name, (dims, _, _) in method.details().items()
    }
    fitted = len(whole) > 0 and _enough(pairs.sums, options.least_pairs(concurrent.step))
    frequency, contribution = np.full((2, len(sectors) + 2), 0.0 if fitted else np.nan)
    for number in np.flatnonzero((shares > 0) & fitted):
        own = pairs[season == number]
        own = own if _enough(own.sums, options.min_samples) else pairs
        climate = method.estimate(own, whole[whole_season == number], options.min_samples)
        frequency += shares[number] * climate.frequency
        contribution += shares[number] * climate.contribution
        for name, values in details.items():
            values[number] = climate.details[name]
    # Calms and speeds without a direction are shared among the sectors, so that the rose sums to 1.
    directed = frequency[:-2].sum()
    return {
        "frequency": divide(frequency[:-2], directed),
        "mean_speed": divide(contribution[:-2], frequency[:-2]) * directed + contribution[-2:].sum(),
        "overall_mean_speed": contribution.sum(),
        "season_frequency": shares,
        **details,
    }


def _series(
    concurrent: AlignedArrays, long: AlignedArrays, rows: Array, options: Options
) -> tuple[Pairs, Reference]:
    pairs = per_cell.pairs_of(concurrent, 0, rows, options)[rows]
    whole = long.reference(0)[np.isfinite(long.x[:, 0])]
    if len(pairs.sectors) > 1:
        return pairs, whole
    # A single sector holds every sample, whether it has a direction or not.
    concurrent, whole = (replace(one, directions=np.zeros((len(one), 1))) for one in (pairs.reference, whole))
    return replace(pairs, reference=concurrent, y_direction=np.zeros(len(pairs))), whole


def _enough(sums: Moments, least: int) -> bool:
    return bool(sums.count >= least and sums.x_varies and sums.y_varies)
