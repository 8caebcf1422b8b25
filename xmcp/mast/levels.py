"""The checked wind at each height of a container, for its shear."""

from collections.abc import Hashable, Sequence
from typing import Any

from xmcp.core.errors import McpError, listing
from xmcp.mast.checked import Cleaning, check_one_cup, is_few_places
from xmcp.mast.columns import by_height, columns_of, height_levels
from xmcp.mast.profile import Profile
from xmcp.mast.readings import Checks
from xmcp.series import choose_sensors
from xmcp.series.containers import Container, table
from xmcp.series.standard import standardise
from xmcp.series.wind import Wind


def checked_levels(given: Container, speeds: Sequence[Hashable] | None = None) -> dict[float, Wind]:
    """The checked series at each known height, from the lowest up; of the columns `speeds` alone if given.

    A raw mast's levels are those of its profile. A model's, or a profile's own, are taken one by one.
    """
    cleaning, whole = Cleaning(Checks(for_top=speeds is None)), table(given := by_height(given))
    names = [speeds] if isinstance(speeds, str) else list(() if speeds is None else speeds)
    named = [{"speed": choose_sensors.find(whole.sensors, name)} for name in names]
    dim, heights = height_levels(whole)
    if not dim and (unplaced := [c["speed"].name for c in named if not choose_sensors.height_of(c)]):
        raise McpError(
            f"the height of {listing(unplaced)} is not known. State it in the data's attributes: "
            f"data.attrs['heights'] = {{{unplaced[0]!r}: 80}}, or a Dataset variable's attrs['height']."
        )
    columns = columns_of(whole)
    cups = [c for c in columns if c.height > 0 and (c.sensor.role == "speed" or c.sensor.name in names)]
    if len(cups) > 1 and "source" not in whole.variable_attrs and is_few_places(given, cups):
        only = [cup.name for cup in cups if cup.sensor.name in names] or None
        profile = Profile.from_raw(cleaning.whole(given, names), only)
        return {level.height: profile.level(i) for i, level in enumerate(profile.levels[: profile.top + 1])}
    arguments: dict[Any, dict[str, Any]]
    if dim:
        own = choose_sensors.arguments(named[0]) if named else {}
        arguments = {height: {"height": height, **own} for height in heights}
    else:
        choices = named or choose_sensors.speeds(choose_sensors.understood(whole.sensors))
        arguments = {choose_sensors.height_of(c): choose_sensors.arguments(c) for c in choices}
    beside = whole if len(arguments) == 1 and not (names or dim) else None
    return {
        height: check_one_cup(
            standardise(given, table=None if dim else whole, **arguments[height]), cleaning, beside
        )[0]
        for height in sorted(filter(None, arguments))
    }
