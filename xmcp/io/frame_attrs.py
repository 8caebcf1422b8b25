"""The `attrs` of a frame that was read from files.

`pandas.concat` keeps `attrs` only if those of all its parts are equal. Two months of one logger differ in
their history, and would lose their units and stamp label with it. So values that do not contradict each other
count as equal here. They are plain text and dicts in every other way, and are pickled as such.
"""

from typing import Any, Self

import numpy as np

from xmcp.core.arrays import Array
from xmcp.io.formats.metadata import Metadata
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
        if isinstance(other, ByColumn):
            return all(other.get(name, value) == value for name, value in self.items())
        return dict.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __deepcopy__(self, memo: object) -> Self:
        return type(self)(self)

    def __reduce_ex__(self, protocol: object) -> tuple[type[dict[str, Any]], tuple[dict[str, Any]]]:
        return dict, (dict(self),)


def frame_attrs(
    by_column: dict[Any, Any], metadata: Metadata, stamps: Array, history: list[str]
) -> dict[Any, Any]:
    """All `attrs` of a frame. `by_column` has its units, heights and roles; `stamps` are rising."""
    attrs: dict[Any, Any] = {key: ByColumn(values) for key, values in by_column.items()}
    if metadata.position:
        attrs["latitude"], attrs["longitude"] = metadata.position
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
