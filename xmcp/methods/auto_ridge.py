"""The regression of `Auto`: a ridge that shrinks towards the ratio of the means."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from xmcp.core.arrays import Array

# The relative residual at which a penalty counts as so many hours of data.
_SCATTER = 0.22
_WEEK = 168


class Target(NamedTuple):
    """What is regressed, as weighted sums: of its product with each term, and of its square."""

    products: Array
    squares: float


@dataclass(frozen=True)
class Ridge:
    """Ridge regression through the means, from sums alone. Term 0 is the speed, and term 1 is constant.

    Each other term enters less the multiple of the speed that has its mean. So shrinking the terms leads to
    the ratio of the means, which carries over to other seasons better than a least-squares line.

    `gram` holds the weighted sums of the products of the terms, over steps of so many `hours`. The rest is
    its eigendecomposition in units of each term's penalty, which serves every target and overall strength.
    """

    gram: Array
    hours: float
    values: Array
    vectors: Array

    @classmethod
    def from_gram(cls, gram: Array, penalty: Array, hours: float) -> Self:
        """A term whose penalty is infinite is left out."""
        sums = gram[1]
        free = 1 + np.flatnonzero(np.isfinite(penalty[1:]))
        basis = np.eye(len(sums))[:, free]
        basis[0] = -sums[free] / sums[0]
        basis /= np.sqrt(penalty[free])
        values, vectors = np.linalg.eigh(basis.T @ gram @ basis)
        return cls(gram, hours, np.maximum(values, 0), basis @ vectors)

    def solve(self, target: Target) -> Array:
        """The coefficient of each term."""
        values, count = self.values, self.gram[1, 1]
        start = np.zeros(len(self.gram))
        start[0] = target.products[1] / self.gram[1, 0]
        products, squares = self.left_by(start, target)
        evidence = products @ self.vectors

        # The penalty follows the residual variance, so an exact relation is found exactly. Residuals stay
        # alike for some hours, and a little from any step to the next: shorter steps tell less each.
        # Means of over a week tell little too, as they blur direction and keep the slow errors.
        per_variance = (0.15 + 0.85 / self.hours + (self.hours / _WEEK) ** 2) / _SCATTER**2
        variance, least = squares / count, 1e-12 * (1 + values[-1])
        for _ in range(8):
            strength = max(per_variance * variance, least)
            gain = 1 / (values + strength)
            explained = evidence**2 @ (gain * (2 - values * gain))
            variance = (squares - explained) / max(count - 1 - values @ gain, 0.5)
        return np.asarray(start + self.vectors @ (gain * evidence))

    def left_by(self, coefficients: Array, target: Target) -> Target:
        """The residual of these coefficients."""
        products = target.products - self.gram @ coefficients
        return Target(products, target.squares - coefficients @ (target.products + products))
