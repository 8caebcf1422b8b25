"""Fitting and predicting with any method but a plain line, one cell at a time.

A cell's entry in the table `learnt` is what `pools.fit` learnt, with what `chain.fit` adds for several
references. It is None where there is no fit.
"""

import numpy as np

from xmcp.core.arrays import Array
from xmcp.fitting import chain, pools
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.fitting.parameters import Fit, objects


def fit(arrays: AlignedArrays, options: Options, rows: Array, repeats: Array | None) -> dict[str, Array]:
    """Fit each cell, giving the tables `learnt`, `count`, `pool` and `fitted` of a `Fit`.

    `rows` marks the pairs, and `repeats` says how often each counts; both are (time, cells).
    """
    counts = rows.astype(np.intp) if repeats is None else rows * repeats
    cells = []
    for cell in range(arrays.cells):
        campaign = arrays.pairs(cell, rows[:, cell], options)
        cells.append(pools.fit(campaign, counts[:, cell], options))
        if (learnt := cells[-1].learnt) and chain.applies(options.method, campaign.reference):
            whole = (arrays.whole or arrays).reference(cell, options.seed)
            learnt |= chain.fit(campaign, counts[:, cell], whole, options)
    return {
        "learnt": objects([cell.learnt for cell in cells]),
        "count": np.array([cell.pair_count for cell in cells]),
        "pool": np.array([cell.pool for cell in cells]),
        "fitted": np.array([cell.learnt is not None for cell in cells]),
    }


def predict(fitted: Fit, arrays: AlignedArrays, rows: slice) -> dict[str, Array]:
    """(rows, cells) arrays of the speed before clipping, and of whatever else the method gives.

    The other rows of `arrays` are the margin for a method that looks at neighbouring steps.
    """
    options, method, shape = fitted.options, fitted.options.method, (len(arrays), arrays.cells)
    gives = {
        "wind_speed": True,
        "wind_direction": method.gives_direction,
        "wind_speed_spread": method.gives_spread,
    }
    results = {name: np.full(shape, np.nan, order="F") for name, given in gives.items() if given}
    results["predicted_by"], wanted = np.full(shape, -1, np.int8, order="F"), np.zeros(len(arrays), bool)
    wanted[rows] = True
    for cell, learnt in enumerate(fitted["learnt"]):
        if learnt is None:
            continue
        every = arrays.reference(cell, options.seed)
        for link, chosen in chain.carriers(learnt, fitted["pool"][cell], every, wanted, options):
            members, pool = link["members"] > 0, link["pool"].astype(np.intp)
            for place, prediction in pools.predict(options, link, pool, chain.only(every, members), chosen):
                results["predicted_by"][place, cell] = chain.leader(link)
                parts = (prediction.speed, prediction.direction, prediction.spread)
                for name, values in zip(gives, parts, strict=True):
                    if name in results and values is not None:
                        results[name][place, cell] = values
    return {name: values[rows] for name, values in results.items()}
