"""Least squares with more than one predictor: wind components, several references, other variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xmcp.core import circle
from xmcp.core.arrays import Array
from xmcp.core.errors import check_choice
from xmcp.methods.base import Method, Pairs, Params, Prediction, Reference
from xmcp.methods.lines import Linear

# With fewer pairs for each term, a fit follows the noise and has no bound between the pairs.
_PAIRS_PER_TERM = 3


@dataclass(frozen=True, kw_only=True)
class Vector(Method):
    """The site's wind vector as a linear function of the reference's, in m/s.

    (u, v) = matrix (u, v)_reference + shift (Nielsen et al., in Angenent 2023, eqs. 2.7 and 2.8). The mean
    of scattered vectors is shorter than their mean length, so speeds come out low where the directions
    agree poorly. Where the reference has no direction, the least-squares line of speed is used.

    Parameters
    ----------
    complex : bool
        Allow the matrix only to turn and stretch (Achberger et al., in Angenent 2023, eqs. 2.19 to 2.28). As
        complex numbers, the factor is cov(conj x, y) / var x. Its imaginary part is that of eq. 2.23, as eq.
        2.26 is misprinted.
    """

    name: ClassVar[str] = "vector"
    wind_only: ClassVar[bool] = True
    gives_direction: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "matrix": ("component", "reference_component"),
        "shift": ("component",),
    }
    units: ClassVar[Mapping[str, str]] = {"matrix": "1", "shift": "m s-1", "slope": "1", "offset": "m s-1"}
    complex: bool = False

    def __post_init__(self) -> None:
        check_choice("complex", self.complex, (False, True))

    def fit(self, pairs: Pairs) -> Params | None:
        line = Linear().fit(pairs)
        if line is None:
            return None
        pairs = pairs[np.isfinite(pairs.reference.direction)]
        vane = np.isfinite(pairs.y_direction)
        if vane.sum() >= len(pairs) / 2:
            pairs = pairs[vane | (pairs.y == 0)]
        matrix, shift = np.full((2, 2), np.nan), np.full(2, np.nan)
        if len(pairs) >= 2 * _PAIRS_PER_TERM:
            given = np.column_stack(circle.components(pairs.x, pairs.reference.direction))
            wanted = np.column_stack(circle.components(pairs.y, pairs.filled_direction))
            matrix, shift = self._solve(given, wanted, pairs.weight)
        return {"matrix": matrix, "shift": shift, "has_vane": vane.any(), **line}

    def predict(self, params: Params, reference: Reference) -> Prediction:
        east, north = circle.components(reference.speed, reference.direction)
        u, v = params["matrix"][:, :1] * east + params["matrix"][:, 1:] * north + params["shift"][:, None]
        speed = np.where(np.isnan(u), Linear().predict(params, reference), np.hypot(u, v))
        return Prediction(speed, circle.from_components(u, v) if params["has_vane"] else None)

    def _solve(self, given: Array, wanted: Array, weight: Array) -> tuple[Array, Array]:
        origin, centre = np.average(given, 0, weight), np.average(wanted, 0, weight)
        root = np.sqrt(weight)[:, None]
        r, t = (given - origin) * root, (wanted - centre) * root
        if self.complex:
            beta = np.linalg.lstsq(r @ [[1], [1j]], t @ [1, 1j], rcond=None)[0][0]
            matrix = np.array([[beta.real, -beta.imag], [beta.imag, beta.real]])
        else:
            matrix = np.linalg.lstsq(r, t, rcond=1e-7)[0].T
        return matrix, centre - matrix @ origin


@dataclass(frozen=True, kw_only=True)
class Multiple(Method):
    """Least squares on several references and extra predictors (Sargin 2022, 2.3.1; Angenent 2023, eq. 2.29).

    y = offset + Σ slope x + Σ extra_slope e + Σ product_slope x e, in m/s, where e is a variable kept with
    ``wind(keep=...)``, in its own unit, and x the speed of its reference. Sectors follow the first
    reference. A fit takes one term for every three pairs, in that order; the rest get a slope of zero. It is
    an ordinary regression, where Angenent's source has a local one.

    Parameters
    ----------
    extras : {"both", "added", "times_speed"}
        Whether the extra predictors enter as e, as x e (a stability correction), or as both.
    """

    name: ClassVar[str] = "multiple"
    joint: ClassVar[bool] = True
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "slope": ("speed_predictor",),
        "extra_slope": ("extra_predictor",),
        "product_slope": ("extra_predictor",),
    }
    units: ClassVar[Mapping[str, str]] = {"slope": "1", "offset": "m s-1"}
    extras: str = "both"

    def __post_init__(self) -> None:
        check_choice("extras", self.extras, ("both", "added", "times_speed"))

    def fit(self, pairs: Pairs) -> Params | None:
        groups = self._terms(pairs.reference)
        terms = np.hstack(list(groups.values()))
        centre, spread = np.average(terms, 0, pairs.weight), terms.std(0)
        used = np.flatnonzero(spread > 1e-9 * np.abs(centre))[: max(len(pairs) // _PAIRS_PER_TERM, 1)]
        if not len(used):
            return None
        mean, root = np.average(pairs.y, None, pairs.weight), np.sqrt(pairs.weight)
        design = (terms - centre)[:, used] / spread[used] * root[:, None]
        slopes = np.zeros(terms.shape[1])
        slopes[used] = np.linalg.lstsq(design, (pairs.y - mean) * root, rcond=1e-7)[0] / spread[used]
        ends = np.cumsum([columns.shape[1] for columns in groups.values()])
        return {
            "offset": mean - slopes @ centre,
            **dict(zip(groups, np.split(slopes, ends[:-1]), strict=True)),
        }

    def predict(self, params: Params, reference: Reference) -> Array:
        parts = ((columns * params[name]).sum(1) for name, columns in self._terms(reference).items())
        return np.asarray(params["offset"] + sum(parts))

    def _terms(self, reference: Reference) -> dict[str, Array]:
        """The predictors, under the names of their slopes."""
        terms = {"slope": reference.speeds}
        if reference.extra_names and self.extras != "times_speed":
            terms["extra_slope"] = reference.extra
        if reference.extra_names and self.extras != "added":
            several = reference.speeds.shape[1] > 1
            owner = [int(name.partition(":")[0]) if several else 0 for name in reference.extra_names]
            terms["product_slope"] = reference.speeds[:, owner] * reference.extra
        return terms
