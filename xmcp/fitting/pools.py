"""Running a method at one place: a fit for each pool, which is sectors and seasons taken together.

What is learnt is ``{"shared": params, "pools": [params or None, ...]}``: what `prepare` returned, and what
`fit` returned for each pool of the `Grouping`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.core.groups import Sectors
from xmcp.core.moments import Moments
from xmcp.fitting.grouping import Grouping
from xmcp.fitting.lines import good_pools
from xmcp.fitting.options import Options
from xmcp.methods import Linear, Method, Pairs, Prediction, Reference
from xmcp.methods.base import Params

Learnt = dict[str, Any]

# The features of longer pieces need fresh memory each time. Shorter ones spend their time in the interpreter.
_ROWS_AT_ONCE = 15_000


class PoolFits(NamedTuple):
    """What was learnt, or None without a fit; and for each group, its pairs and the pool that it uses."""

    learnt: Learnt | None
    pair_count: Array
    pool: Array


def fit(campaign: Pairs, repeats: Array, options: Options) -> PoolFits:
    """Fit an unbroken campaign whose rows count so often."""
    method, grouping, reference = options.method, options.grouping, campaign.reference
    chosen = np.arange(len(campaign)).repeat(repeats)
    # A joint method may lean on any of its references, so spread in any will do.
    x, y = np.nansum(reference.speeds.T, 0)[chosen, None], campaign.y[chosen, None]

    def by_group(group: Array) -> tuple[Array, Array]:
        """The pairs in each group, and whether each pool has enough of them."""
        sums = Moments.by_group(x, y, group[:, None], len(grouping)).sums[:, 0]
        return sums[0], good_pools(Moments(grouping.pooled(sums)), options, reference.step)

    asked, good = by_group(grouping.index(reference.time, reference.directions[:, :1])[chosen, 0])
    failure = PoolFits(None, asked, np.full(len(grouping), len(grouping)))
    if not good[-1]:
        return failure
    pairs = prepared(campaign, method)[as_index(repeats > 0) if repeats.max() == 1 else chosen]
    group = _groups(options, pairs.shared, pairs.reference)
    count, good = by_group(group)
    pools: list[Params | None] = [None] * len(good)
    for pool in np.flatnonzero(good)[::-1]:
        members = grouping.members(pool, group)
        if pool == len(grouping) or not members.all():
            pools[pool] = _fit_pool(options, pairs if members.all() else pairs[members])
    if pools[-1] is None:
        return failure
    used = grouping.choose(np.array([params is not None for params in pools]))
    return PoolFits({"shared": pairs.shared, "pools": pools}, count if method.by_sector else asked, used)


def predict(
    options: Options, learnt: Learnt, pool: Array, reference: Reference, chosen: Array
) -> Iterator[tuple[Array | slice, Prediction]]:
    """Predict the `chosen` rows of an unbroken reference that are usable, as pairs of index and values.

    `pool` gives the pool that each group uses.
    """
    shared = learnt["shared"]
    for rows, part in featured(options.method, shared, reference, chosen):
        own = pool[:1] if (pool == pool[0]).all() else pool[_groups(options, shared, part)]
        for number in np.flatnonzero(np.bincount(own)):
            index = slice(None) if len(own) == 1 else as_index(own == number)
            params = {**shared, **learnt["pools"][number]}
            yield as_index(rows[index]), _predict_pool(options, params, part[index])
        del part  # so that the next piece's features get the same memory, which is still in the cache


def prepared(campaign: Pairs, method: Method) -> Pairs:
    """An unbroken campaign with its shared parameters and its features."""
    shared = _as_saved(method.prepare(campaign), method, "prepare")
    reference = replace(campaign.reference, features=method.features(shared, campaign.reference))
    return replace(campaign, reference=reference, shared=shared)


def featured(
    method: Method, shared: Params, reference: Reference, chosen: Array
) -> Iterator[tuple[Array, Reference]]:
    """The `chosen` rows that are usable, a piece at a time: their numbers, and they with their features."""
    rows, reach = np.flatnonzero(chosen & method.usable(reference)), method.reach(reference.step)
    if not rows.size:
        return
    reach, span = len(reference) if reach is None else reach, rows[-1] + 1 - rows[0]
    pieces = max(round(span / max(_ROWS_AT_ONCE, 8 * reach)), 1)
    for own in np.split(rows, rows.searchsorted(rows[0] + np.arange(1, pieces) * span // pieces)):
        if own.size:
            start = max(own[0] - reach, 0)
            part = reference[start : own[-1] + reach + 1]
            yield own, replace(part, features=method.features(shared, part))[as_index(own - start)]


def as_index(rows: Array) -> Array | slice:
    """A mask or rising row numbers as an index: a slice where they are unbroken, as that copies nothing."""
    rows = np.flatnonzero(rows) if rows.dtype == bool else rows
    return slice(rows[0], rows[-1] + 1) if rows.size and rows[-1] - rows[0] + 1 == rows.size else rows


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
