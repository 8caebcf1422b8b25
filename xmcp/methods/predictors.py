"""What the learning methods share: predictors on one scale, and tuning on held-out blocks of time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import isqrt

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import check_choice
from xmcp.methods.base import Method, Pairs, Params, Prediction, Reference

DIMS: Mapping[str, tuple[str, ...]] = {
    "predictor_mean": ("predictor",),
    "predictor_std": ("predictor",),
    "direction_std": ("direction_predictor",),
    "tried": ("candidate",),
    "tried_rmse": ("candidate",),
}
"""The axes of what `scales` and `tune` return."""

MOST_NEIGHBOURS = 1_000
"""The most pairs that may be averaged for one prediction. Some tens are usual."""

_BLOCKS = 4


def speeds_and_extras(reference: Reference) -> Array:
    """The predictors that are no directions: each reference's speed, then the extras."""
    return np.hstack([reference.speeds, reference.extra])


def scales(pairs: Pairs) -> dict[str, Array]:
    """Mean and spread of each predictor over the pairs. The spread is NaN for one that is of no use.

    Sine and cosine share one spread, so that no result depends on where north is. A direction that is
    missing from most pairs is not used.
    """
    reference = pairs.reference[np.isfinite(pairs.y)]
    values = speeds_and_extras(reference)
    mean, spread = values.mean(0), values.std(0)
    turning = np.full(reference.directions.shape[1], np.nan)
    for column, direction in enumerate(reference.directions.T):
        known = direction[np.isfinite(direction)]
        if len(known) >= len(direction) / 2:
            turning[column] = np.sqrt(np.var(circle.unit_vectors(known), axis=1).mean())
    return {
        "predictor_mean": mean,
        "predictor_std": np.where(spread > 1e-9 * np.abs(mean), spread, np.nan),
        "direction_std": np.where(turning > 1e-6, turning, np.nan),
    }


def scaled(shared: Params, reference: Reference) -> Array:
    """The standardised speeds and extras, then the sine and cosine of each direction."""
    values = (speeds_and_extras(reference) - shared["predictor_mean"]) / shared["predictor_std"]
    used = np.isfinite(shared["direction_std"])
    turns = [
        part / shared["direction_std"][used] for part in circle.unit_vectors(reference.directions[:, used])
    ]
    return np.hstack([values[:, np.isfinite(shared["predictor_std"])], *turns])


def count_before_directions(shared: Params) -> int:
    """How many predictors come before the directions."""
    return int(np.isfinite(shared["predictor_std"]).sum())


def searches(asked: Array, known: Array, least: int) -> Iterator[tuple[Array, Array, bool]]:
    """Split a search of `known` rows: the rows asked, the rows to search, and whether direction counts.

    Only directions can be NaN. A row that lacks one is compared with every known row, without them.
    """
    complete = np.flatnonzero(np.isfinite(known.reshape(len(known), -1)).all(1))
    directed = np.isfinite(asked).all(tuple(range(1, asked.ndim))) & (len(complete) >= least)
    if directed.any():
        yield np.flatnonzero(directed), complete, True
    if not directed.all():
        yield np.flatnonzero(~directed), np.arange(len(known)), False


def usual_size(most: int, pairs: int) -> int:
    """How many pairs to average by default: a short record would otherwise be averaged to a constant."""
    return max(min(most, isqrt(pairs)), 1)


def is_auto(name: str, value: object) -> bool:
    """Whether a setting asks to be tuned. Any other text is refused."""
    if isinstance(value, str):
        check_choice(name, value, ("auto",))
    return isinstance(value, str)


def tune(method: Method, setting: str, candidates: Sequence[float], pairs: Pairs) -> dict[str, Array]:
    """The candidate with the least RMSE of speed on contiguous blocks of time, each held out in turn.

    Shuffled samples would leave each hour's near twins, the hours beside it, in the training data.
    """
    rows = np.flatnonzero(np.isfinite(pairs.y))
    blocks = np.array_split(np.arange(len(rows)), min(_BLOCKS, len(rows)))
    rmse = np.zeros(len(candidates))
    for number, candidate in enumerate(candidates):
        trial = replace(method, **{setting: candidate})
        shared = trial.prepare(pairs)
        reference = replace(pairs.reference, features=trial.features(shared, pairs.reference))
        known = replace(pairs, reference=reference, shared=shared)[rows]
        for block in blocks:
            fitted = trial.fit(known[np.delete(np.arange(len(rows)), block)])
            assert fitted is not None, "the methods that are tuned can fit any pairs"
            result = trial.predict({**shared, **fitted}, known.reference[block])
            speed = result.speed if isinstance(result, Prediction) else result
            rmse[number] += ((speed - known.y[block]) ** 2).sum()
    tried = np.array(candidates, float)
    return {setting: tried[rmse.argmin()], "tried": tried, "tried_rmse": np.sqrt(rmse / len(rows))}
