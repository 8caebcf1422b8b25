"""Driving any method through its protocol, one cell and one group at a time.

A cell's entry in the table `learnt` is ``{"shared": params, "pools": [params or None, ...]}``: what `prepare`
returned, and what `fit` returned for each pool of the `Grouping`. It is None where there is no fit.
Where `absent_references` applies, the entry has the `campaign` too.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.core.groups import Sectors
from xmcp.core.moments import Moments
from xmcp.fitting import absent_references
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.grouping import Grouping
from xmcp.fitting.lines import fit_rows, good_pools
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit, objects
from xmcp.methods import Auto, Linear, Method, Pairs, Prediction, Reference, auto
from xmcp.methods.base import Params

Learnt = dict[str, Any]

_REPLICATES_AT_ONCE = 16


def fit(arrays: AlignedArrays, options: Options, rows: Array, repeats: Array | None) -> dict[str, Array]:
    """Fit each cell, giving the tables `learnt`, `count`, `pool` and `fitted` of a `Fit`.

    `rows` marks the pairs, and `repeats` says how often each counts; both are (time, cells).
    """
    counts = rows.astype(np.intp) if repeats is None else rows * repeats
    if repeats is not None and isinstance(options.method, Auto):
        rows = fit_rows(arrays, options)  # its merge is settled on all pairs, so that replicates share terms
    cells = []
    for cell in range(arrays.cells):
        campaign = pairs_of(arrays, cell, rows[:, cell], options)
        cells.append(_fit_cell(campaign, counts[:, cell], options))
        if cells[-1][0] and absent_references.applies(options.method, campaign.reference):
            cells[-1][0]["campaign"] = absent_references.to_arrays(campaign, counts[:, cell])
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
    options, method = fitted.options, fitted.options.method
    gives = {
        "wind_speed": True,
        "wind_direction": method.gives_direction,
        "wind_speed_spread": method.gives_spread,
    }
    results = {
        name: np.full(arrays.x[rows].shape, np.nan, order="F") for name, given in gives.items() if given
    }
    for cell, learnt in enumerate(fitted["learnt"]):
        if learnt is None:
            continue
        whole = arrays.reference(cell, options.seed)
        for own, pools, members, chosen in _fits(learnt, fitted["pool"][cell], whole, rows, options):
            reference = absent_references.only(whole, members)
            for place, prediction in _predictions(options, own, pools, reference, rows, chosen):
                parts = (prediction.speed, prediction.direction, prediction.spread)
                for name, values in zip(gives, parts, strict=True):
                    if name in results and values is not None:
                        results[name][place, cell] = values
    return results


def resamples_at_once(options: Options) -> bool:
    """Whether `resampled_speeds` can stand for a refit of each replicate."""
    return type(options.method) is Auto and len(options.grouping.seasons) == 1 and not options.scatter


def resampled_speeds(
    campaign: AlignedArrays, long: AlignedArrays, options: Options, repeats: Array
) -> Iterator[Array]:
    """One cell's predicted speeds over `long`, as (rows,), for each row of the (replicates, time) `repeats`.

    They are what a fit with those repeats would predict, and all NaN where there would be no fit.
    """
    method, wider = options.method, long.wider or long
    margin = (len(wider) - len(long)) // 2
    rows, whole = slice(margin, margin + len(long)), wider.reference(0, options.seed)
    unbroken = pairs_of(campaign, 0, fit_rows(campaign, options)[:, 0], options)
    pair_counts = absent_references.pair_counts(unbroken.reference.speeds, unbroken.y)
    for start in range(0, len(repeats), _REPLICATES_AT_ONCE):
        batch = repeats[start : start + _REPLICATES_AT_ONCE]
        speeds = np.full((len(batch), len(long)), np.nan)
        for members, chosen in absent_references.used_sets(
            whole, method.reach(whole.step), rows, pair_counts
        ):
            own = _with_only(unbroken, members, method)
            counts = batch * np.isfinite(own.y)
            good = np.flatnonzero([_enough(own, row, options) for row in counts])
            if good.size:
                paired, pairs = np.isfinite(own.y), _prepared(own, method)
                reference, place = _featured(
                    method, pairs.shared, absent_references.only(whole, members), rows, chosen
                )
                predicted = auto.resampled_speeds(method, pairs[paired], counts[good][:, paired], reference)
                for replicate, values in zip(good, predicted, strict=True):
                    speeds[replicate, _index(place)] = values
        yield from speeds


def pairs_of(arrays: AlignedArrays, cell: int, rows: Array, options: Options) -> Pairs:
    """One cell's unbroken concurrent period, where the site is NaN outside `rows`."""
    y, y_direction = (np.where(rows, values[:, cell], np.nan) for values in (arrays.y, arrays.y_direction))
    weight = arrays.site["weight"][:, cell] if "weight" in arrays.site else np.ones(len(arrays))
    return Pairs(arrays.reference(cell, options.seed), y, y_direction, weight, {}, options.grouping.sectors)


def _fits(
    learnt: Learnt, pools: Array, reference: Reference, rows: slice, options: Options
) -> Iterator[tuple[Learnt, Array, Array, Array]]:
    """The fits that `rows` need, each with its pool by group, its references, and its mask of those rows."""
    method = options.method
    if "campaign" not in learnt:
        yield (
            learnt,
            pools,
            np.ones(reference.speeds.shape[1], bool),
            np.ones(len(reference.time[rows]), bool),
        )
        return
    counts = absent_references.pair_counts(learnt["campaign"]["speeds"], learnt["campaign"]["y"])
    for members, chosen in absent_references.used_sets(
        reference, method.reach(reference.step) or 0, rows, counts
    ):
        if members.all():
            yield learnt, pools, members, chosen
            continue
        campaign, repeats = absent_references.from_arrays(
            learnt["campaign"], reference, options.grouping.sectors
        )
        campaign = _with_only(campaign, members, method)
        own, _, own_pools = _fit_cell(campaign, repeats * np.isfinite(campaign.y), options)
        if own:
            yield own, own_pools, members, chosen


def _predictions(
    options: Options, learnt: Learnt, pools: Array, reference: Reference, rows: slice, chosen: Array
) -> Iterator[tuple[Array | slice, Prediction]]:
    """Each pool's prediction for those of `rows` that are `chosen` and usable, with places among `rows`."""
    method, shared = options.method, learnt["shared"]
    if type(method) is Auto and (pools == pools[0]).all() and not options.min_speed:
        run, first = _index(chosen & method.usable(reference)[rows]), rows.indices(len(reference))[0]
        if isinstance(run, slice):
            params = {**shared, **learnt["pools"][pools[0]]}
            yield run, auto.predict_rows(params, reference, slice(first + run.start, first + run.stop))
            return
    reference, place = _featured(method, shared, reference, rows, chosen)
    for number, part in _pools(options, shared, pools, reference):
        yield (
            _index(place[part]),
            _predict_pool(options, {**shared, **learnt["pools"][number]}, reference[part]),
        )


def _pools(
    options: Options, shared: Params, pools: Array, reference: Reference
) -> list[tuple[int, Array | slice]]:
    """Each pool that the rows need, with an index of its rows. `pools` gives the pool of each group."""
    if len(reference) and (pools == pools[0]).all():
        return [(pools[0], slice(None))]
    pool = pools[_groups(options, shared, reference)]
    return [(int(number), _index(pool == number)) for number in np.flatnonzero(np.bincount(pool))]


def _with_only(campaign: Pairs, members: Array, method: Method) -> Pairs:
    """The campaign as it would be with only these references."""
    reference = absent_references.only(campaign.reference, members)
    y, y_direction = np.where(method.usable(reference), [campaign.y, campaign.y_direction], np.nan)
    return replace(campaign, reference=reference, y=y, y_direction=y_direction)


def _featured(
    method: Method, shared: Params, reference: Reference, rows: slice, chosen: Array
) -> tuple[Reference, Array]:
    """Those of `rows` that are `chosen` and usable, with their features; and their places among `rows`."""
    place = np.flatnonzero(chosen & method.usable(reference)[rows])
    taken, reach = place + rows.indices(len(reference))[0], method.reach(reference.step)
    if reach is not None and place.size and not chosen.all():
        start = max(taken[0] - reach, 0)
        reference, taken = reference[start : taken[-1] + reach + 1], taken - start
    return replace(reference, features=method.features(shared, reference))[_index(taken)], place


def _index(rows: Array) -> Array | slice:
    """A mask or rising row numbers as an index: a slice where they are unbroken, as that copies nothing."""
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    return slice(rows[0], rows[-1] + 1) if rows.size and rows[-1] - rows[0] + 1 == rows.size else rows


def _sums(pairs: Pairs, rows: Array, group: Array, groups: int) -> Array:
    """`Moments.sums` by group. A joint method may lean on any of its references, so spread in any will do."""
    x = np.nansum(pairs.reference.speeds, 1)[rows, None]
    return Moments.by_group(x, pairs.y[rows, None], group[:, None], groups).sums[:, 0]


def _enough(campaign: Pairs, repeats: Array, options: Options) -> bool:
    """Whether these rows, all directions and seasons together, have enough pairs and spread to be fitted."""
    rows, grouping = np.arange(len(campaign)).repeat(repeats), options.grouping
    sums = _sums(campaign, rows, np.zeros(len(rows), np.intp), len(grouping))
    return bool(good_pools(Moments(grouping.pooled(sums)), options, campaign.reference.step)[-1])


def _prepared(campaign: Pairs, method: Method) -> Pairs:
    """An unbroken campaign with its shared parameters and its features."""
    shared = _as_saved(method.prepare(campaign), method, "prepare")
    featured = replace(campaign.reference, features=method.features(shared, campaign.reference))
    return replace(campaign, reference=featured, shared=shared)


def _fit_cell(campaign: Pairs, repeats: Array, options: Options) -> tuple[Learnt | None, Array, Array]:
    """The fit of an unbroken campaign whose rows count so often, with the count and pool of each group."""
    method, grouping, reference = options.method, options.grouping, campaign.reference
    chosen = np.arange(len(campaign)).repeat(repeats)
    group = grouping.index(reference.time[chosen], reference.directions[chosen, :1])[:, 0]
    asked = _sums(campaign, chosen, group, len(grouping))
    failure = None, asked[0], np.full(len(grouping), len(grouping))
    if not good_pools(Moments(grouping.pooled(asked)), options, reference.step)[-1]:
        return failure
    pairs = _prepared(campaign, method)[chosen]
    shared = pairs.shared
    group = _groups(options, shared, pairs.reference)
    counted = _sums(campaign, chosen, group, len(grouping))
    good = good_pools(Moments(grouping.pooled(counted)), options, reference.step)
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
