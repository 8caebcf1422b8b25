"""The protocol that every method follows, the built-in ones and a user's own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from xmcp.core import circle, random
from xmcp.core.arrays import Array
from xmcp.core.groups import Sectors
from xmcp.core.moments import Moments

Params: TypeAlias = Mapping[str, Any]
"""Fitted parameters by name. Numbers and arrays are stored as float64 arrays, and can be saved."""


@dataclass(frozen=True)
class Reference:
    """The reference at one place, as a method sees it. The arrays are read-only; holes are NaN.

    Attributes
    ----------
    time : (n,) datetime64
        The middle of each interval, UTC.
    step : timedelta64
        The length of an interval (of the mean month, for months).
    speeds, directions : (n, references)
        m/s and degrees. There is one column unless the method is `joint`.
    extra : (n, predictors)
        The columns named in ``wind(keep=...)``, of each reference in turn. Empty unless `joint`.
    extra_names : tuple of str
        Their names; with several references ``"<position>:<name>"``, such as ``"0:t2m"``.
    seed : int
        The seed behind `uniform` and `normal`.
    features : (n, ...) or None
        What `Method.features` returned, row by row.
    """

    time: Array
    step: np.timedelta64
    speeds: Array
    directions: Array
    extra: Array
    extra_names: tuple[str, ...] = ()
    seed: int = 0
    features: Any = None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Array | slice) -> Self:
        arrays = ("time", "speeds", "directions", "extra", *(() if self.features is None else ("features",)))
        return replace(self, **{name: _take(getattr(self, name), rows) for name in arrays})

    @property
    def speed(self) -> Array:
        """The speed of the first reference."""
        return self.speeds[:, 0]

    @property
    def direction(self) -> Array:
        """The direction of the first reference."""
        return self.directions[:, 0]

    def uniform(self, stream: str) -> Array:
        """A random number in (0, 1) per row, the same for any chunking. Name each stream differently."""
        return random.uniform(self.time, self.seed, stream)

    def normal(self, stream: str) -> Array:
        """A standard normal random number per row, the same for any chunking."""
        return random.normal(self.time, self.seed, stream)


def _take(values: Any, rows: Array | slice) -> Any:
    """``values[rows]``. Columns that are unbroken in memory stay so, which is several times as quick."""
    if (
        isinstance(rows, np.ndarray)
        and isinstance(values, np.ndarray)
        and values.strides[0] == values.itemsize
    ):
        return values.T.take(np.flatnonzero(rows) if rows.dtype == bool else rows, -1).T
    return values[rows]


@dataclass(frozen=True)
class Pairs:
    """The site beside its reference.

    Attributes
    ----------
    reference : Reference
    y, y_direction : (n,)
        The site's speed in m/s, and its direction in degrees (NaN where unknown).
    weight : (n,)
        The share of each interval that was measured at monthly averaging, else 1.
    shared : mapping
        What `Method.prepare` returned.
    sectors : Sectors
        The sectors that were asked for.
    """

    reference: Reference
    y: Array
    y_direction: Array
    weight: Array
    shared: Params = field(default_factory=dict)
    sectors: Sectors = field(default_factory=lambda: Sectors.of(1))

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Array | slice) -> Self:
        return replace(
            self,
            reference=self.reference[rows],
            y=self.y[rows],
            y_direction=self.y_direction[rows],
            weight=self.weight[rows],
        )

    @property
    def x(self) -> Array:
        """The speed of the first reference."""
        return self.reference.speed

    @property
    def sums(self) -> Moments:
        """The weighted means, variances and covariance of `x` and `y`."""
        return Moments.of(self.x, self.y, self.weight)

    @property
    def veer(self) -> Array:
        """The site's direction less the first reference's, in [-180, 180) degrees; NaN where unknown."""
        return circle.difference(self.y_direction, self.reference.direction)

    @property
    def filled_direction(self) -> Array:
        """`y_direction`, or where that is unknown the reference's direction plus the mean `veer`."""
        veer = np.nan_to_num(circle.mean(self.veer[:, None], 0))
        return np.where(
            np.isnan(self.y_direction), circle.wrap(self.reference.direction + veer), self.y_direction
        )


@dataclass(frozen=True)
class Prediction:
    """What a method returns when it predicts more than speed.

    Attributes
    ----------
    speed : (n,)
    direction : (n,) or None
        Where it is NaN or None, the reference's direction plus the sector's veer is used.
    spread : (n,) or None
        The standard deviation of an ensemble, in m/s.
    """

    speed: Array
    direction: Array | None = None
    spread: Array | None = None


@dataclass(frozen=True)
class Method(ABC):
    """The base of all methods: a frozen dataclass whose fields are its settings.

    A subclass sets `name` and writes `fit` and `predict`, for one sector at one place. Sectors, seasons,
    fallback, clipping at zero, direction, residuals, grids, chunks, saving and every estimator and study are
    then supplied. The other members have defaults that suit most methods.

    So that no result depends on the chunks, predict each row from that row alone, put whatever needs its
    neighbours in `features`, and take random numbers from ``reference.uniform("a name")`` or
    ``reference.normal("a name")``. `fit` may get three pairs, directions that are all NaN, or repeated rows.

    To be saved, settings must be numbers, strings, None or tuples, and parameters numbers or arrays.
    Parameters come back as float64 arrays, whose lengths may differ between sectors. Do not call one `count`,
    `fallback` or `veer`.

    Attributes
    ----------
    name : str
        The method's name in results and model files.
    by_sector : bool
        False for a method that deals with direction itself: it is fitted once per season.
    joint : bool
        True for a method that takes several references and extra predictors together.
    any_references : bool
        True for a joint method that can do with any of its references. Where some are absent for long, it is
        fitted again on the others, and learns from what all of them predicted. Its model holds the campaign.
    stochastic : bool
        True for a method that draws its own scatter, to which ``residuals=`` adds nothing.
    extrapolates : bool
        False for a method that cannot predict lighter winds than it was fitted on. Below ``min_speed=``,
        the least-squares line of the same pairs then stands in.
    wind_only : bool
        True for a method that needs speeds which start at zero, or a wind's direction. It refuses
        ``variable=``. Any other method gets that variable, in the site's unit, in place of the speeds.
    gives_direction, gives_spread : bool
        True where `predict` returns a `Prediction` with that field.
    dims : mapping
        Names for the axes of array parameters in ``Model.params``, such as ``{"knots": ("knot",)}``.
    units : mapping
        Units of the parameters, where they have any.
    """

    name: ClassVar[str]
    by_sector: ClassVar[bool] = True
    joint: ClassVar[bool] = False
    any_references: ClassVar[bool] = False
    stochastic: ClassVar[bool] = False
    extrapolates: ClassVar[bool] = True
    wind_only: ClassVar[bool] = False
    gives_direction: ClassVar[bool] = False
    gives_spread: ClassVar[bool] = False
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    units: ClassVar[Mapping[str, str]] = {}

    @abstractmethod
    def fit(self, pairs: Pairs) -> Params | None:
        """Fit the pairs of one sector, or of all directions. They are in time order and `usable`.

        Return None if they are not enough: the sector then takes the all-direction fit.
        """

    @abstractmethod
    def predict(self, params: Params, reference: Reference) -> Array | Prediction:
        """The site's speed for these `usable` rows, each from its own row alone.

        `params` holds what `prepare` and `fit` returned.
        """

    def prepare(self, pairs: Pairs) -> Params:
        """Find what all sectors share, such as scales or a tuned setting.

        `pairs` is the unbroken concurrent period, without features; `y` is NaN in rows that are no pair.
        """
        return {}

    def reach(self, step: np.timedelta64) -> int | None:
        """How many steps `features` looks back or ahead; None for the whole series."""
        return 0

    def features(self, shared: Params, reference: Reference) -> Array | None:
        """Anything that needs neighbouring rows, or is worth computing once: one entry per row.

        `reference` is on an unbroken time axis here, with its holes as NaN.
        """
        return None

    def usable(self, reference: Reference) -> Array:
        """Which rows can be fitted and predicted, each judged alone. Called without features."""
        return np.asarray(np.isfinite(reference.speeds).all(1) & np.isfinite(reference.extra).all(1))

    def sectors(self, shared: Params, asked: Sectors) -> Sectors:
        """The sectors that speed is fitted in: as many as were asked for, but their edges may move."""
        return asked
