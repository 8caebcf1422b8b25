"""The `attrs` of a frame that was read from files.

`pandas.concat` keeps `attrs` only if those of all its parts are equal. Two months of one logger differ in
their history, and would lose their units and stamp label with it. So values that do not contradict each other
count as equal here. They are plain text, numbers and dicts in every other way, and are pickled as such.
"""

import sys
from typing import Any, Self

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import warn
from xmcp.io.formats.metadata import Metadata
from xmcp.series import units
from xmcp.series.names import describe
from xmcp.series.time.stamps import is_typical_year
from xmcp.series.time.steps import format_step


class History(str):
    """How a frame was read. It is no obstacle to joining it to another that was read."""

    __slots__ = ()
    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) or str.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce_ex__(self, protocol: object) -> tuple[type[str], tuple[str]]:
        return str, (str.__str__(self),)


class ByColumn(dict[str, Any]):
    """Units, heights or roles. Two frames agree if they do so on the columns that both describe."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ByColumn):
            return dict.__eq__(self, other)
        differing = [name for name, value in self.items() if not _agree(other.get(name, value), value)]
        if sys._getframe(1).f_globals.get("__name__") == "pandas.core.generic":
            self._warn_of_loss(other, differing)
        return not differing

    def _warn_of_loss(self, first: "ByColumn", differing: list[str]) -> None:
        """pandas keeps the `attrs` of the `first` frame, or none if they differ. Nothing else can tell."""
        way = "Read the files in one call of read_mast, or join the results of .mcp.wind()."
        if differing:
            name = differing[0]
            warn(
                f"the frames disagree on {name!r} ({first[name]} and {self[name]}), so pandas drops all "
                f"their units, heights and stamp labels. {way}"
            )
        for name in [name for name in self if name not in first and units.is_speed(self[name])]:
            if not units.same(self[name], "m/s") and describe(name, {}).unit is None:
                warn(
                    f"pandas keeps only the first frame's units, and not that {name!r} is in "
                    f"{self[name]}. {way}"
                )
                break

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __deepcopy__(self, memo: object) -> Self:
        return type(self)(self)

    def __reduce_ex__(self, protocol: object) -> tuple[type[dict[str, Any]], tuple[dict[str, Any]]]:
        return dict, (dict(self),)


class Degrees(float):
    """A latitude or longitude. Two agree within about 100 m, as one logger's GPS fixes do."""

    __slots__ = ()
    __hash__ = float.__hash__

    def __eq__(self, other: object) -> bool:
        return abs(self - other) < 0.001 if isinstance(other, Degrees) else float(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce_ex__(self, protocol: object) -> tuple[type[float], tuple[float]]:
        return float, (float(self),)


def _agree(one: Any, other: Any) -> bool:
    return bool(one == other or (isinstance(one, str) and isinstance(other, str) and units.same(one, other)))


def frame_attrs(
    by_column: dict[Any, Any], metadata: Metadata, stamps: Array, history: list[str]
) -> dict[Any, Any]:
    """All `attrs` of a frame. `by_column` has its units, heights and roles; `stamps` are rising."""
    attrs: dict[Any, Any] = {key: ByColumn(values) for key, values in by_column.items()}
    if metadata.position:
        attrs["latitude"], attrs["longitude"] = map(Degrees, metadata.position)
    if metadata.elevation is not None:
        attrs["elevation"] = metadata.elevation
    attrs["time_label"] = metadata.time_label or "start"
    if attrs["time_label"] != "start" and len(stamps) > 1:
        # This tells wind() when averaging has outdated the label.
        attrs["time_step"] = format_step(int(np.median(np.diff(stamps))))
    if metadata.other_units:
        attrs["other_units"] = metadata.other_units
    if metadata.typical_year or is_typical_year(stamps):
        attrs["typical_year"] = 1
    attrs["history"] = History("\n".join(history))
    return attrs
