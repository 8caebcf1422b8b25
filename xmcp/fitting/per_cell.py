"""Driving any method through its protocol, one cell and one group at a time.

A cell's entry in the table `learnt` is ``{"shared": params, "pools": [params or None, ...]}``: what `prepare`
returned, and what `fit` returned for each pool of the `Grouping`. It is None where there is no fit.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.core.groups import Sectors
from xmcp.core.moments import Moments
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.grouping import Grouping
from xmcp.fitting.lines import good_pools
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit, objects
from xmcp.methods import Linear, Method, Pairs, Prediction, Reference
from xmcp.methods.base import Params


def fit(arrays: AlignedArrays, options: Options, rows: Array, repeats: Array | None) -> dict[str, Array]:
    """Fit each cell, giving the tables `learnt`, `count`, `pool` and `fitted` of a `Fit`.

    `rows` marks the pairs, and `repeats` says how often each counts; both are (time, cells).
    """
    cells = [
        _fit_cell(arrays, cell, options, rows[:, cell], None if repeats is None else repeats[:, cell])
        for cell in range(arrays.cells)
    ]
    learnt, count, pool = zip(*cells, strict=True)
    fitted = np.array([cell is not None for cell in learnt])
    return {
        "learnt": objects(list(learnt)),
        "count": np.array(count),
        "pool": np.array(pool),
        "fitted": fitted,
    }


def predict(fitted: Fit, arrays: AlignedArrays, rows: slice) -> dict[str, Array]:
    """(rows, cells) arrays of the speed before clipping, and of whatever else the method gives.

    The other rows of `arrays` are the margin for a method that looks at neighbouring steps.
    """
    method = fitted.options.method
    gives = {
        "wind_speed": True,
        "wind_direction": method.gives_direction,
        "wind_speed_spread": method.gives_spread,
    }
    results = {name: np.full(arrays.x[rows].shape, np.nan) for name, given in gives.items() if given}
    for cell, learnt in enumerate(fitted["learnt"]):
        if learnt is None:
            continue
        shared, reference = learnt["shared"], arrays.reference(cell, fitted.options.seed)
        usable = method.usable(reference)[rows]
        reference = replace(reference, features=method.features(shared, reference))[rows]
        pool = np.where(usable, fitted["pool"][cell][_groups(fitted.options, shared, reference)], -1)
        for number in np.flatnonzero(np.bincount(pool + 1)[1:]):
            chosen = pool == number
            part: Array | slice = slice(None) if chosen.all() else np.flatnonzero(chosen)
            prediction = _predict_pool(fitted.options, {**shared, **learnt["pools"][number]}, reference[part])
            for name, values in zip(
                gives, (prediction.speed, prediction.direction, prediction.spread), strict=True
            ):
                if name in results and values is not None:
                    results[name][part, cell] = values
    return results


def pairs_of(arrays: AlignedArrays, cell: int, rows: Array, options: Options) -> Pairs:
    """One cell's unbroken concurrent period, where the site is NaN outside `rows`."""
    y, y_direction = (np.where(rows, values[:, cell], np.nan) for values in (arrays.y, arrays.y_direction))
    weight = arrays.site["weight"][:, cell] if "weight" in arrays.site else np.ones(len(arrays))
    return Pairs(arrays.reference(cell, options.seed), y, y_direction, weight, {}, options.grouping.sectors)


def _fit_cell(
    arrays: AlignedArrays, cell: int, options: Options, rows: Array, repeats: Array | None
) -> tuple[dict[str, Any] | None, Array, Array]:
    method, grouping = options.method, options.grouping
    unbroken = pairs_of(arrays, cell, rows, options)
    reference, y = unbroken.reference, unbroken.y
    chosen = np.flatnonzero(rows) if repeats is None else np.repeat(np.arange(len(arrays)), rows * repeats)
    # A joint method may lean on any of its references, so spread in any of them will do.
    x = np.nansum(reference.speeds[chosen], 1)[:, None]

    def sums(group: Array) -> Array:
        return Moments.by_group(x, y[chosen, None], group[:, None], len(grouping)).sums[:, 0]

    asked = sums(grouping.index(reference.time[chosen], reference.directions[chosen, :1])[:, 0])
    failure = None, asked[0], np.full(len(grouping), len(grouping))
    if not good_pools(Moments(grouping.pooled(asked)), options, arrays.step)[-1]:
        return failure
    shared = _as_saved(method.prepare(unbroken), method, "prepare")
    featured = replace(reference, features=method.features(shared, reference))
    pairs = replace(unbroken, reference=featured, shared=shared)[chosen]
    group = _groups(options, shared, pairs.reference)
    counted = sums(group)
    good = good_pools(Moments(grouping.pooled(counted)), options, arrays.step)
    pools: list[Params | None] = [None] * len(good)
    for pool in range(len(good) - 1, -1, -1):
        members = grouping.members(pool, group)
        if good[pool] and (pool == len(grouping) or not members.all()):
            pools[pool] = _fit_pool(options, pairs if members.all() else pairs[members])
        if pools[-1] is None:
            return failure
    chosen_pool = grouping.choose(np.array([params is not None for params in pools]))
    return {"shared": shared, "pools": pools}, (counted if method.by_sector else asked)[0], chosen_pool


def _fit_pool(options: Options, pairs: Pairs) -> Params | None:
    params = options.method.fit(pairs)
    if params is None:
        return None
    stored = _as_saved(params, options.method, "fit")
    if options.min_speed and not options.method.extrapolates and (line := Linear().fit(pairs)):
        return {**stored, **_as_saved({f"light_wind_{name}": v for name, v in line.items()}, Linear(), "fit")}
    return stored


def _predict_pool(options: Options, params: Params, reference: Reference) -> Prediction:
    method = options.method
    prediction = method.predict(params, reference)
    prediction = prediction if isinstance(prediction, Prediction) else Prediction(prediction)
    for values in (
        prediction.speed,
        *(v for v in (prediction.direction, prediction.spread) if v is not None),
    ):
        if np.shape(values) != (len(reference),):
            raise McpError(
                f"the method {method.name!r} predicted shape {np.shape(values)} for {len(reference)} rows. "
                "Its predict must return one value for each row of the reference."
            )
    if "light_wind_slope" not in params:
        return prediction
    line = params["light_wind_slope"] * reference.speed + params["light_wind_offset"]
    return replace(prediction, speed=np.where(reference.speed < options.min_speed, line, prediction.speed))


def _groups(options: Options, shared: Params, reference: Reference) -> Array:
    """The groups that speed is fitted in. A method that is not `by_sector` sees no directions here."""
    grouping, method = options.grouping, options.method
    if not method.by_sector:
        return np.asarray(grouping.seasons.index(reference.time) * grouping.shape[1] + len(grouping.sectors))
    sectors: Sectors = method.sectors(shared, grouping.sectors)
    return Grouping(sectors, grouping.seasons).index(reference.time, reference.directions[:, :1])[:, 0]


def _as_saved(params: Params, method: Method, source: str) -> Params:
    """Numbers as read-only float64 arrays, just as a model file gives them back."""
    if not isinstance(params, Mapping):
        raise McpError(
            f"{source} of the method {method.name!r} returned a {type(params).__name__}. It must return its "
            "parameters by name, such as {'slope': 1.1}."
        )
    stored = dict(params)
    for name, value in params.items():
        if isinstance(value, int | float | np.generic | np.ndarray | list | tuple):
            try:
                stored[name] = np.array(value, float, order="C")
            except (TypeError, ValueError):
                continue
            stored[name].flags.writeable = False
    return stored
