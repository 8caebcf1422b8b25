"""The regression of `Auto`: a ridge that shrinks towards the ratio of the means, solved from sums alone.

Term 0 is the merged speed and term 1 is constant. Leading axes hold separate fits, such as replicates.
"""

from typing import NamedTuple

import numpy as np

from xmcp.core.arrays import Array

# The penalty of each group of terms, in hours of data at a usual scatter. The larger it is, the more evidence
# a term needs. "ratio" has none: it is set by the means.
_PLAIN = {"constant": 40, "calm": 2, "lag_slope": 100, "annual": 900, "extra_slope": 200, "contrast": 3}
_DAILY = {"diurnal": 400, "diurnal_by_season": 1000}
_DIRECTED = {
    "direction_slope": 40,
    "fine_direction_slope": 600,
    "direction_offset": 60,
    "meander": 10,
    "turning": 100,
    "contrast_by_direction": 6,
    "contrast_of_vectors": 8,
    "contrast_across": 100,
    "exposure": 30,
}
# The cross-wind terms say little about speed, and most about direction.
_FOR_VECTOR = _PLAIN | _DAILY | _DIRECTED | {"turning": 3, "contrast_across": 3}
_USUAL_SCATTER = 0.22  # of the site's mean speed
_WEEK_HOURS = 168


class Sums(NamedTuple):
    """Weighted sums over the pairs: of term × term, of target × term, and of the target's square."""

    gram: Array
    products: Array
    squares: Array

    @classmethod
    def from_rows(cls, terms: Array, target: Array, weight: Array) -> "Sums":
        """From (terms, pairs) terms and a (..., pairs) target."""
        weighted = terms if (weight == 1).all() else terms * weight
        return cls(weighted @ terms.T, target @ weighted.T, target**2 @ weight)

    def residual(self, coefficients: Array) -> "Sums":
        """The same sums for what these coefficients leave of the target."""
        products = self.products - _times(coefficients, self.gram)
        return Sums(self.gram, products, self.squares - (coefficients * (self.products + products)).sum(-1))


def for_speed(sums: Sums, names: list[str], hours: float, directed: bool = True) -> Array:
    """The coefficients for speed: of all terms, or if not `directed` of those that need no direction.

    The time of day is fitted to what the other terms leave. Day and night differ in stability as summer and
    winter do. What the references tell of the one carries over to the other; what the clock tells does not.
    """
    coefficients = _ridge(sums, names, _PLAIN | _DIRECTED if directed else _PLAIN, hours)
    if "diurnal" in names:
        coefficients += _ridge(sums.residual(coefficients), names, _DAILY, hours)
    return coefficients


def for_vector(sums: Sums, names: list[str], hours: float) -> Array:
    """The coefficients for a component of the site's wind vector."""
    return _ridge(sums, names, _FOR_VECTOR, hours)


def _ridge(sums: Sums, names: list[str], penalties: dict[str, int], hours: float) -> Array:
    """Ridge regression through the means, on the speed and the terms that have a penalty.

    Each term enters less the multiple of the speed that has its mean. So shrinking the terms leads to the
    ratio of the means, which carries over to other seasons better than a least-squares line.
    """
    totals, count = sums.gram[..., 1, :], sums.gram[..., 1, 1]
    free = [term for term, name in enumerate(names) if name in penalties]
    basis = np.tile(np.eye(len(names))[:, free], (*count.shape, 1, 1))
    basis[..., 0, :] = -totals[..., free] / totals[..., :1]
    basis /= np.sqrt([penalties[names[term]] for term in free])
    # One eigendecomposition serves every strength of the penalty.
    values, vectors = np.linalg.eigh(basis.swapaxes(-1, -2) @ sums.gram @ basis)
    values, vectors = np.maximum(values, 0), basis @ vectors

    ratio = np.zeros(sums.products.shape)
    ratio[..., 0] = sums.products[..., 1] / totals[..., 0]
    _, products, squares = sums.residual(ratio)
    evidence = _times(products, vectors)
    # The strength follows the residual variance, so an exact relation is found exactly. Residuals stay
    # alike for some hours, and a little from any step to the next: shorter steps tell less each.
    # Means of over a week tell little too, as they blur direction and keep the slow errors.
    per_variance = (0.15 + 0.85 / hours + (hours / _WEEK_HOURS) ** 2) / _USUAL_SCATTER**2
    variance, least = squares / count, 1e-12 * (1 + values[..., -1])
    for _ in range(8):
        gain = 1 / (values + np.maximum(per_variance * variance, least)[..., None])
        kept = values * gain
        explained = (evidence**2 * gain * (2 - kept)).sum(-1)
        variance = (squares - explained) / np.maximum(count - 1 - kept.sum(-1), 0.5)
    return np.asarray(ratio + _times(gain * evidence, vectors.swapaxes(-1, -2)))


def _times(vector: Array, matrix: Array) -> Array:
    return np.asarray((vector[..., None, :] @ matrix)[..., 0, :])
