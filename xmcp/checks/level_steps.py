"""Steps in the level of a series of weekly or monthly values: the one detector for sites and references."""

from typing import NamedTuple

import numpy as np

from xmcp.core.arrays import Array, divide

YEAR_OF_MONTHS = 12
"""The months that a level of `monthly_anomalies` must last, so that no season can pass for one."""

_STARTS_AT_ONCE = 32  # with every later stop, they fit in the processor's cache


class Steps(NamedTuple):
    """The `rows` at which new levels begin, the `sizes` of the changes, and those in standard errors."""

    rows: Array
    sizes: Array
    scores: Array


def level_steps(
    values: Array, shortest: int, least_score: float, usual: Array | None = None, weights: Array | None = None
) -> Steps:
    """The steps that stand out from the noise, found one after another by least squares.

    Parameters
    ----------
    values
        One for each week or month; NaN where there is none.
    shortest
        How many values a level must have.
    least_score
        How many standard errors a step must have.
    usual
        (rows, terms) patterns that sound records have too, such as the seasons, each at its usual size.
    weights
        The inverse of each value's noise, about 1 on average.
    """
    known = np.flatnonzero(np.isfinite(values))
    found, count = Steps(np.empty(0, np.intp), np.empty(0), np.empty(0)), len(known)
    if count < 2 * shortest:
        return found
    weights = np.ones(count) if weights is None else weights[known]
    usual = np.empty((count, 0)) if usual is None else usual[known]
    y, patterns = values[known] * weights, usual.shape[1]
    # A further row for each pattern holds its coefficient near zero, as in a ridge regression.
    noise = np.abs(np.diff(values[known])).mean() * np.sqrt(np.pi) / 2
    terms = np.block([[usual * weights[:, None], weights[:, None]], [noise * np.eye(patterns, patterns + 1)]])
    y, weights = np.append(y, np.zeros(patterns)), np.append(weights, np.zeros(patterns))
    edges: list[int] = []
    while added := _best_edges(y, _with_steps(terms, edges, weights), weights[:count], edges, shortest):
        tried = sorted(edges + added)
        design, new = _with_steps(terms, tried, weights), [tried.index(edge) for edge in added]
        sizes, scores = _sizes_and_scores(y, design, count, len(tried))
        if np.abs(scores[new]).min() < least_score:
            break
        # Patterns far above their usual size must not do as well: a step is sharp, and a season is not.
        if (
            np.abs(_sizes_and_scores(y[:count], design[:count], count, len(tried))[1][new]).min()
            < least_score / 2
        ):
            break
        edges, found = tried, Steps(known[tried], sizes, scores)
    return found


def monthly_anomalies(means: Array) -> Array:
    """(cells, months) mean speeds of whole years, as logarithms less those of their calendar months.

    A new mast or new surroundings scale the speed, which is a step of the logarithm.
    """
    logs = np.log(np.where(means > 0, means, np.nan)).reshape(len(means), -1, 12)
    known = np.isfinite(logs)
    normal = divide(logs.sum(1, where=known, keepdims=True), known.sum(1, keepdims=True))
    return np.asarray(logs - normal).reshape(means.shape)


def _with_steps(terms: Array, edges: list[int], weights: Array) -> Array:
    return np.hstack([terms, (np.arange(len(terms))[:, None] >= np.array(edges, int)) * weights[:, None]])


def _best_edges(y: Array, terms: Array, weights: Array, edges: list[int], shortest: int) -> list[int]:
    """The one step, or the two ends of a stretch, that explains most for each edge that it adds."""
    count = len(weights)
    starts = np.arange(shortest, count - shortest + 1)
    starts = starts[(np.abs(starts[:, None] - np.array(edges, int)) >= shortest).all(1)]
    if not len(starts):
        return []
    basis, stops = np.linalg.qr(terms)[0], np.append(starts, count)
    parts = np.column_stack([weights, (y - basis @ (basis.T @ y))[:count], basis[:count]])
    running = (parts * weights[:, None]).cumsum(0)[stops - 1]
    length, rest, overlap = running[:, 0], running[:, 1], running[:, 2:]
    # Of a stretch's own square, the terms explain the square of its overlap with their basis.
    squares = (overlap**2).sum(1)
    most, best = 0.0, []
    for first in range(0, len(starts), _STARTS_AT_ONCE):
        own, later = slice(first, min(first + _STARTS_AT_ONCE, len(starts))), slice(first, None)
        left = (length - squares)[later] - (length + squares)[own, None] + 2 * overlap[own] @ overlap[later].T
        gain = (rest[later] - rest[own, None]) ** 2 / np.maximum(left, 1e-6)
        gain *= stops[later] >= starts[own, None] + shortest
        gain[:, -1] *= 2
        start, stop = np.unravel_index(gain.argmax(), gain.shape)
        if gain[start, stop] > most:
            most, best = gain[start, stop], [starts[own][start], stops[later][stop]]
    return [int(edge) for edge in best if edge < count]


def _sizes_and_scores(y: Array, terms: Array, count: int, steps: int) -> tuple[Array, Array]:
    """The last `steps` coefficients, and their t values with noise that comes in runs, as weather does."""
    inverse = np.linalg.inv(terms.T @ terms + 1e-12 * np.eye(terms.shape[1]))
    coefficients = inverse @ (terms.T @ y)
    rest = (y - terms @ coefficients)[:count]
    squares = max(float(rest @ rest), 1e-12)
    # Fitting levels takes away about 2 / count of the autocorrelation, and uses up some of the values.
    memory = min(max(float(rest[1:] @ rest[:-1]) / squares + 2 / count, 0), 0.9)
    noise = squares / max(count - steps - 3, 1) * (1 + memory) / (1 - memory)
    return coefficients[-steps:], coefficients[-steps:] / np.sqrt(noise * inverse.diagonal()[-steps:])
