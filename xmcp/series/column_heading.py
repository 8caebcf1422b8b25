"""What a frame of `read_mast` still says once `pandas.concat` has dropped its `attrs`.

The heading of its columns, ``frame.columns.name``, survives. It holds the stamp label, and says whether the
columns' names are enough to tell their heights and roles.
"""

import re

import pandas as pd

from xmcp.core.errors import McpError
from xmcp.series import names, quantities

_NEEDS_ATTRS = "see attrs"


def heading_for(frame: pd.DataFrame) -> str | None:
    """Such as 'end of 10min' or 'see attrs'; None if nothing would be misread without the `attrs`."""
    attrs = frame.attrs
    for name in frame.columns:
        bare = {"units": attrs["units"].get(name)}
        stated = {key: attrs[f"{key}s"][name] for key in ("role", "height") if name in attrs[f"{key}s"]}
        if stated and _meaning(name, bare | stated) != _meaning(name, bare):
            return _NEEDS_ATTRS
    label = attrs["time_label"]
    return None if label == "start" else f"{label} of {attrs.get('time_step', 'step')}"


def _meaning(name: str, attrs: dict[str, object]) -> tuple[str, float | None] | None:
    """What a column measures of the wind or the air, and at what height."""
    sensor = names.describe(name[:200], attrs)
    is_wind = sensor.role in ("speed", "direction", "u", "v")
    what = sensor.role if is_wind else quantities.quantity_of(name[:200], attrs)
    return (what, sensor.height) if what else None


def with_label_restored(frame: pd.DataFrame) -> pd.DataFrame:
    """A frame that has lost its `attrs`, with the stamp label of its heading. Any other frame as it is."""
    heading = frame.columns.name
    if not isinstance(heading, str) or "time_label" in frame.attrs:
        return frame
    if heading == _NEEDS_ATTRS and "roles" not in frame.attrs:
        raise McpError(
            "this frame has lost its attrs, as pandas.concat makes it, and its names do not tell its "
            "sensors' heights and roles. Read the files in one call, as in xmcp.read_mast([one, other]), or "
            "give it those of a part: joined.attrs = part.attrs."
        )
    if stated := re.fullmatch(r"(end|center) of (?:step|(\w+))", heading):
        frame = frame.copy(deep=False)
        frame.attrs |= {"time_label": stated[1]} | ({"time_step": stated[2]} if stated[2] else {})
    return frame
