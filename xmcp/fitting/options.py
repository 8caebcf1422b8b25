"""The fit options: their types, their one description, and their checks."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias, TypedDict

import numpy as np

from xmcp.core.errors import McpError, check_choice, check_count, check_number, unknown
from xmcp.core.groups import Seasons, Sectors
from xmcp.fitting.grouping import Grouping
from xmcp.methods import CLIMATE_METHODS, METHODS, Auto, Linear, Method
from xmcp.methods.auto_quantity import AutoQuantity
from xmcp.methods.climate_methods import ClimateMethod
from xmcp.series.time.steps import Duration, TimeGrid, duration, format_step

Variable: TypeAlias = "Hashable | tuple[Hashable, Hashable]"
"""The column of a quantity other than wind: one name, or the site's and the reference's."""


class FitSettings(TypedDict, total=False):
    """The fit options other than `method`, for calls that choose methods in their own way."""

    sectors: int | Sequence[float]
    seasons: int | Sequence[Sequence[int]] | None
    averaging: "Duration | None"
    min_coverage: float
    lag: "Duration | None"
    min_speed: float
    min_samples: int
    residuals: Literal["gaussian", "empirical"] | None
    use_filled: bool
    seed: int
    progress: bool


class FitOptions(FitSettings, total=False):
    """The keywords of every call that makes a fit."""

    method: str | Method


DESCRIPTIONS = {
    "method": "A name from `xmcp.methods.METHODS`, such as 'linear' or 'variance_ratio', or an object with\n"
    "its own settings, such as ``xmcp.methods.Linear(through_origin=True)``.",
    "sectors": "A count of equal sectors of the reference's direction, the first centred on north, or\n"
    "their lower edges in degrees.",
    "seasons": "A count of equal groups of months (four are DJF, MAM, JJA and SON; other counts start in\n"
    "January), or lists of months. Each season has its own fit.",
    "averaging": "The step at which site and reference are paired and predictions made, such as '1D' or\n"
    "'MS'. By default the coarser of their two steps.",
    "min_coverage": "The share of an interval that an average needs. Absent rows count as missing.",
    "lag": "A shift of the site's stamps for pairing, such as '-2h'; 0 pairs them as they are. 'auto'\n"
    "corrects a clock that is off, was reset or keeps summer time, where the data decide it.",
    "min_speed": "Pairs whose reference speed is below this, in m/s, are left out of the fit.",
    "min_samples": "A sector with fewer pairs takes the all-direction fit.",
    "residuals": "Add seeded scatter to predicted speed and direction, to restore their variance: normal\n"
    "with the sector's spread, or drawn from pairs of similar speed.",
    "use_filled": "Whether filled values may help the fit. They do only if they came from a series that\n"
    "follows the site clearly better than the reference does, such as a twin cup.",
    "seed": "For random draws, such as those of `residuals`. They do not depend on dask's chunks.",
    "progress": "Show a bar for long work, on a terminal or in a notebook.",
}


@dataclass(frozen=True, repr=False)
class ClimateStandIn(Linear):
    """Carries a climate method through the options. Pairs are chosen as for a line, under its name."""

    climate: ClimateMethod

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.climate.name)

    def __repr__(self) -> str:
        return repr(self.climate)


@dataclass(frozen=True)
class Options:
    """Checked fit options, with their defaults. `variable` is none of `FitOptions`: few calls take it."""

    method: Any = "auto"
    sectors: Any = 12
    seasons: Any = None
    averaging: Any = None
    min_coverage: float = 0.9
    lag: Any = "auto"
    min_speed: float = 0
    min_samples: int = 30
    residuals: str | None = None
    use_filled: bool = True
    seed: int = 0
    progress: bool = True
    variable: Any = None

    @classmethod
    def from_keywords(
        cls, given: Mapping[str, Any], climates: bool = False, variable: Variable = None
    ) -> Self:
        """The options that a user typed, with a climate method only if `climates`. Typos are refused."""
        if "variable" in given:
            raise McpError(
                "this call is only for wind. variable= is for correlate, fill_gaps, long_term, jackknife, "
                "bootstrap and cross_validate."
            )
        if strange := [name for name in given if name not in DESCRIPTIONS]:
            raise unknown("option", strange[0], DESCRIPTIONS)
        if variable is not None:
            given = {"sectors": 1, **given, "variable": variable}
        return cls(**{**given, "method": resolve(given.get("method", cls.method), climates)})

    def __post_init__(self) -> None:
        check_number("min_coverage", self.min_coverage, 0, 1)
        check_number("min_speed", self.min_speed, 0)
        check_count("min_samples", self.min_samples, 1)
        check_count("seed", self.seed, 0)
        check_choice("residuals", self.residuals, (None, "gaussian", "empirical"))
        check_choice("use_filled", self.use_filled, (False, True))
        # Plain values, so that options print as they are typed and save as JSON.
        grouping = self.grouping
        plain = {
            "method": resolve(self.method),
            "sectors": int(self.sectors) if np.ndim(self.sectors) == 0 else grouping.sectors.edges,
            "seasons": None if len(grouping.seasons) == 1 else grouping.seasons.months,
            "averaging": None
            if self.averaging is None
            else TimeGrid.from_step(self.averaging, "averaging").step,
            "lag": _lag(self.lag),
            "variable": column_names(self.variable),
        }
        if isinstance(plain["method"], Auto) and not self.is_wind:
            plain["method"] = AutoQuantity(restore_variance=plain["method"].restore_variance)
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if not self.is_wind and (self.method.wind_only or self.climate_method):
            raise McpError(
                f"the method {self.method.name!r} makes sense only for wind, not with variable=. Use "
                "'auto', 'linear', 'variance_ratio' or 'quantile_mapping'."
            )
        if not self.is_wind and self.min_speed:
            raise McpError("min_speed is only for wind. With variable=, leave out values with .where().")

    @property
    def is_wind(self) -> bool:
        """False with `variable=`: nothing is then clipped at zero, and no direction is predicted."""
        return self.variable is None

    @cached_property
    def grouping(self) -> Grouping:
        """The sectors and seasons that are fitted apart."""
        return Grouping(Sectors.of(self.sectors), Seasons.from_option(self.seasons))

    @property
    def climate_method(self) -> ClimateMethod | None:
        """The method, if it gives a climate and no series. `climate_arrays` drives those."""
        return self.method.climate if isinstance(self.method, ClimateStandIn) else None

    @property
    def scatter(self) -> str | None:
        """The residuals that are added: none to a method that draws its own."""
        return None if self.method.stochastic else self.residuals

    def least_pairs(self, step: np.timedelta64) -> int:
        """The fewest pairs for any fit at all. A campaign has only so many weeks or months."""
        return 3 if step >= np.timedelta64(7, "D") else max(self.min_samples, 3)

    def settings(self) -> dict[str, Any]:
        """Everything that a result depends on."""
        idle = ("progress", "variable") if self.is_wind else ("progress",)
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name not in idle}

    def __str__(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self.settings().items())


def resolve(method: Any, climates: bool = False) -> Method:
    """The method object for a name. A climate method is refused, or with `climates` gets its stand-in."""
    if isinstance(method, Method):
        if not isinstance(getattr(method, "name", None), str):
            raise McpError(f"the method {type(method).__name__} needs a name: give its class name = '...'.")
        return method
    if isinstance(method, type) and issubclass(method, Method | ClimateMethod):
        raise McpError(f"method= takes an object, not a class: write {method.__name__}().")
    if isinstance(method, ClimateMethod) or (isinstance(method, str) and method in CLIMATE_METHODS):
        if climates:
            return ClimateStandIn(CLIMATE_METHODS[method]() if isinstance(method, str) else method)
        raise McpError(f"the method {method!r} gives no series: use it with .mcp.long_term_climate().")
    if not isinstance(method, str):
        hint = " Wrap a scikit-learn estimator in xmcp.methods.Regressor." if hasattr(method, "fit") else ""
        raise McpError(f"method must be a name or an xmcp.methods.Method, not {method!r}.{hint}")
    check_choice("method", method, [*METHODS, *CLIMATE_METHODS] if climates else METHODS)
    return METHODS[method]()


def labelled(
    methods: Sequence[str | Method] | Mapping[str, str | Method], climates: bool = False
) -> dict[str, Method]:
    """Methods by their label: a dict's key, else the name, or the settings too where names repeat."""
    if isinstance(methods, Mapping):
        chosen = {str(label): resolve(method, climates) for label, method in methods.items()}
    else:
        listed = [
            resolve(method, climates)
            for method in (methods if isinstance(methods, list | tuple) else [methods])
        ]
        names = [method.name for method in listed]
        chosen = {method.name if names.count(method.name) == 1 else repr(method): method for method in listed}
    if not chosen:
        raise McpError("methods is empty. Give some, such as ['linear', 'auto'].")
    return chosen


def column_names(variable: Any) -> tuple[Hashable, Hashable] | None:
    """`variable=` as the site's name and the reference's."""
    names = tuple(variable) if isinstance(variable, list | tuple) else (variable, variable)
    if variable is None:
        return None
    if len(names) != 2 or not all(isinstance(name, str | int) for name in names):
        raise McpError(
            f"variable must be a column's name, or (site's, reference's); not {repr(variable)[:60]}."
        )
    return names[0], names[1]


def _lag(lag: Any) -> str | None:
    if lag is None or (isinstance(lag, int) and lag == 0):
        return None
    return (
        "auto"
        if isinstance(lag, str) and lag == "auto"
        else format_step(duration(lag, "lag (if not 'auto')"))
    )
