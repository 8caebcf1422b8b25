"""`Wind`, the series that the package works on: arrays in m/s and degrees on a UTC time axis."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import isfinite
from typing import Any, NamedTuple, Self

import numpy as np

from xmcp.core.arrays import Lazy
from xmcp.core.errors import McpError
from xmcp.series.grid.cell_dims import CellDims
from xmcp.series.time.axis import TimeAxis
from xmcp.series.units import ANGLE, SPEED, is_angle

MISSING, MEASURED, FILLED, PREDICTED = -1, 0, 1, 2

_SOURCE = {
    "units": "1",
    "flag_values": np.array([MISSING, MEASURED, FILLED, PREDICTED], np.int8),
    "flag_meanings": "missing measured filled predicted",
}
VARIABLES: dict[str, dict[str, Any]] = {
    "wind_speed": {"standard_name": "wind_speed", "long_name": "wind speed", "units": SPEED},
    "wind_direction": {"standard_name": "wind_from_direction", "long_name": "wind direction", "units": ANGLE},
    "wind_speed_std": {"long_name": "standard deviation of wind speed", "units": SPEED},
    "wind_speed_of_gust": {"standard_name": "wind_speed_of_gust", "long_name": "gust", "units": SPEED},
    "wind_speed_spread": {"long_name": "standard deviation of the ensemble of wind speeds", "units": SPEED},
    "air_density": {"standard_name": "air_density", "long_name": "air density", "units": "kg m-3"},
    "source": {"long_name": "source of the wind speed", **_SOURCE},
    "direction_source": {"long_name": "source of the wind direction", **_SOURCE},
    "std_source": {"long_name": "source of the standard deviation of wind speed", **_SOURCE},
    "filled_by": {"long_name": "position of the reference that filled the speed, else -1", "units": "1"},
    "predicted_by": {"long_name": "position of the reference that led the prediction, else -1", "units": "1"},
}
"""The standard variables in order, with their attributes. Any other in a series is a predictor."""

MAIN = "wind_speed"
"""The key of a series' main variable: the wind speed, or another quantity in its place (`Wind.quantity`)."""

FLAGS = ("source", "direction_source", "std_source", "filled_by", "predicted_by")
"""The variables that hold int8 codes, not measurements."""

FLAG_OF = {"wind_speed": "source", "wind_direction": "direction_source", "wind_speed_std": "std_source"}
"""The flag that says whether a variable is measured, filled or predicted. Without it, `source` does."""

FITTED = ("wind_speed", "wind_direction", "wind_speed_std")
"""The variables that are fitted and predicted."""

EXTRAPOLATED_FROM = "extrapolated_from"
EXTRAPOLATION = {
    EXTRAPOLATED_FROM: {"long_name": "height from which the speed was extrapolated", "units": "m"},
    "shear_error": {"long_name": "relative standard error that this adds to the mean speed", "units": "1"},
}
"""Attributes that a series of one place repeats as columns, which outlast CSV files and joins."""

OF_THE_SERIES = {
    "history": "each step so far, with its settings",
    "title": "the user's own",
    "latitude": "degrees north",
    "longitude": "degrees east",
    "elevation": "metres above the sea",
    "air_density_source": "where the variable `air_density` came from",
    "instrument": "'lidar' or 'sodar', for a remote sensor",
    "typical_year": "set where the months were picked from different years",
    "clock_zone": "the zone of the logger's clock",
    "clock_zone_stated": "1 if the file or the user gave that zone, 0 if UTC was assumed",
    "files": "JSON list of the files that were read, with their SHA-256",
    "read_with": "JSON of the arguments that read_mast was given",
    "fetched": "what was asked of a download service",
    "sensor_history": "JSON of each sensor's periods, from the mast's description",
    "trusted": "JSON list of the causes and sensors that the user vouched for",
}
"""The attributes that travel from a container to every series that is made from it."""

MADE_BY = "made_by"
OF_THE_VALUES = {
    "filled_by": "JSON list of the references that filled gaps",
    "predicted_by": "JSON list of the references that the series was predicted from",
    "filled_r": "JSON list of each one's correlation with the site; null where it is not known",
    MADE_BY: "the call that put in values that were not measured: fill_gaps, long_term or predict",
    EXTRAPOLATED_FROM: "height in metres from which the speed was extrapolated",
    "shear_error": "relative standard error that this adds to the mean speed",
}
"""The attributes that say how the values came about. They travel with a series and its main variable."""


class Dropped(NamedTuple):
    """The impossible values of one column: their first and last stamp, their count and their share."""

    sensor: str
    start: int
    end: int
    samples: int
    share: float


@dataclass(frozen=True)
class UserContainer:
    """How the user held a series, to give results back alike: container, time zone and resolution.

    `bounded` is whether it had the time bounds of `.mcp.to_dataset`.
    """

    frame: bool = False
    zone: Any = None
    unit: str = "ns"
    bounded: bool = False


class MainVariable:
    """What a series or a model is of, as its `variable_attrs` say."""

    variable_attrs: Mapping[str, Mapping[str, Any]]

    @property
    def quantity(self) -> str | None:
        """The name of what the main variable holds, such as 'T2m'; None for the wind speed."""
        name: str | None = self.variable_attrs.get(MAIN, {}).get("quantity")
        return name

    @property
    def unit(self) -> str | None:
        """The unit of the main variable; None for another quantity whose unit is not stated."""
        return self.variable_attrs[MAIN].get("units") if self.quantity else SPEED


@dataclass(frozen=True, eq=False)
class Wind(MainVariable):
    """A series in m/s and degrees on a UTC axis, or one of another `quantity` in its own unit.

    Attributes
    ----------
    data
        Arrays of shape (time, *cell dims), NumPy or dask; float64 but for the int8 `FLAGS`. They may be views
        of the user's data: never write to them. Without `source`, every finite speed is measured.
    variable_attrs
        Attributes by variable, beyond those in `VARIABLES`: `sensor`, `height`, a predictor's `units`,
        and `use` if the user named it as one. Another quantity has its name as `quantity`, and its `units`.
        A model's values of the moment have `instants_at`, the step at which they came.
    attrs
        `history`, and whichever other attributes travel with the series.
    components
        u and v where the direction came from them, which spares averages the trigonometry.
    dropped
        What `standardise` took out as impossible. Lazy values are dropped when they are read, and not listed.
    """

    axis: TimeAxis
    data: Mapping[str, Lazy]
    cell_dims: CellDims = field(default_factory=CellDims)
    variable_attrs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    attrs: Mapping[str, Any] = field(default_factory=dict)
    container: UserContainer = UserContainer()
    components: tuple[Lazy, Lazy] | None = None
    dropped: tuple[Dropped, ...] = ()

    @property
    def speed(self) -> Lazy:
        return self.data["wind_speed"]

    @property
    def main(self) -> Lazy:
        """The values of the main variable, for code that serves other quantities as well as the speed."""
        return self.data[MAIN]

    @property
    def lazy(self) -> bool:
        """Whether any array is a dask array."""
        return not all(isinstance(values, np.ndarray) for values in self.data.values())

    @property
    def predictors(self) -> list[str]:
        """The names of the extra variables, for the methods that take them."""
        return [name for name in self.data if name not in VARIABLES]

    @property
    def flags_lost(self) -> bool:
        """Whether it holds filled or predicted values that no flag tells from measured ones."""
        return MADE_BY in self.attrs and "source" not in self.data

    def refuse_if_flags_lost(self, role: str = "series") -> None:
        """Refuse where such values are about to count as measured. `role` is what the message calls it."""
        if self.flags_lost:
            raise McpError(
                f"the {role} comes from {self.attrs[MADE_BY]}, but lacks the column `source` that tells its "
                "filled or predicted values from the measured ones. Keep `source` when you select columns, "
                "or name it with .mcp.wind(source=...). If every value is measured, say "
                ".mcp.wind(source=False)."
            )

    @property
    def history(self) -> str:
        return str(self.attrs.get("history", ""))

    @property
    def height(self) -> float | None:
        """The height of the speed in metres, where it is known and no dimension."""
        height: float | None = self.variable_attrs.get("wind_speed", {}).get("height")
        return height

    @property
    def position(self) -> dict[str, float]:
        """`latitude` and `longitude` from attributes or scalar coordinates; empty without both."""
        scalars = {str(name): v.values for name, v in self.cell_dims.coords.items() if not v.dims}
        known = {**self.attrs, **scalars}
        for north, east in (("latitude", "longitude"), ("lat", "lon")):
            if all(np.asarray(known.get(name)).dtype.kind in "fi" for name in (north, east)):
                return {"latitude": float(known[north]), "longitude": float(known[east])}
        return {}

    def holds_angles(self, name: str) -> bool:
        """Whether a variable is the direction or a predictor in degrees, and so needs a circular mean."""
        return name == "wind_direction" or is_angle(self.variable_attrs.get(name, {}).get("units"))

    def with_data(self, data: Mapping[str, Lazy], **changes: Any) -> Self:
        """The same series with other arrays."""
        return replace(self, data=data, components=None, **changes)

    def select(self, *names: str) -> Self:
        """Only those of these variables that it has."""
        return replace(self, data={name: values for name, values in self.data.items() if name in names})

    def with_history(self, *lines: str, **attrs: Any) -> Self:
        """With more lines of history, and more attributes."""
        history = "\n".join(line for line in (self.history, *lines) if line)
        return replace(self, attrs={**self.attrs, **attrs, "history": history})

    def measured(self) -> Self:
        """Without filled and predicted values."""
        self.refuse_if_flags_lost()
        if "source" not in self.data:
            return self
        flags: dict[str, Lazy] = dict.fromkeys(VARIABLES.keys() - {"air_density"}, self.data["source"])
        flags |= {name: self.data[flag] for name, flag in FLAG_OF.items() if flag in self.data}
        return self.with_data(
            {
                name: np.where(flags[name] > MEASURED, np.nan, values) if name in flags else values
                for name, values in self.data.items()
                if name not in FLAGS
            },
            attrs={key: value for key, value in self.attrs.items() if key != MADE_BY},
        )

    def covered(self) -> tuple[int, int]:
        """The span from the first value to the last; of the stamps, where finding out would read files."""
        if self.lazy:
            return self.axis.span
        arrays = [self.data[name].reshape(len(self.axis), -1) for name in FITTED if name in self.data]
        if any(map(isfinite, arrays[0][0])) and any(map(isfinite, arrays[0][-1])):
            return self.axis.span
        known = np.flatnonzero(sum(np.isfinite(values).any(1) for values in arrays))
        return self.axis[known[0] : known[-1] + 1].span if len(known) else self.axis.span

    def split(self, dim: str) -> list[Self]:
        """One series for each element of a dimension."""
        lead = (slice(None),) * (1 + self.cell_dims.dims.index(dim))
        return [
            self.with_data(
                {name: v[(*lead, i)] for name, v in self.data.items()},
                cell_dims=self.cell_dims.element(dim, i),
            )
            for i in range(self.cell_dims.sizes[dim])
        ]
