"""The wind that every figure starts from: a container's series, or a whole mast's top level, checked."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from xmcp.checks import gate
from xmcp.checks.missing_codes import missing_codes
from xmcp.checks.trust import Trust
from xmcp.core.arrays import Array, Lazy
from xmcp.mast.columns import Column, columns_of
from xmcp.mast.exclusions import Exclusions
from xmcp.mast.layout import is_whole_mast, one_cup, read_instruments
from xmcp.mast.profile import Profile
from xmcp.mast.raw_mast import RawMast, admit, is_model_output
from xmcp.mast.readings import Cause, Checks, Readings
from xmcp.series.containers import Container, SensorTable, table
from xmcp.series.references import is_grid
from xmcp.series.standard import standardise
from xmcp.series.wind import FLAGS, MAIN, MEASURED, VARIABLES, Wind

DIRECTION = "wind_direction"


@dataclass(frozen=True)
class Cleaning:
    """How to check a container. `exclude` reads the user's periods, given the series that they are for."""

    checks: Checks = field(default_factory=Checks)
    exclude: Callable[[Wind], Exclusions] | None = None
    reference: str | None = None

    def whole(self, given: Container, speeds: Sequence[Hashable] = (), **stated: Any) -> RawMast:
        """All the container's cups and vanes. The arguments are those of `read_instruments`."""
        mast, wind = read_instruments(given, speeds, **stated)
        return RawMast(mast, wind, self.checks, self.exclusions(wind), self.reference)

    def exclusions(self, wind: Wind) -> Exclusions:
        """The periods to leave out of this series."""
        return self.exclude(wind) if self.exclude else Exclusions()


def checked_wind(given: "Container | Wind", reference: str | None = None) -> Wind:
    """The standard series without what the gate leaves out. A `Wind` has been checked, and stays as it is.

    `reference` is what findings call the series, where it is a reference and not the site.
    """
    if isinstance(given, Wind):
        return given
    return check(given, Cleaning(Checks(for_top=True), reference=reference))[0]


def check(given: Container, cleaning: Cleaning) -> tuple[Wind, Mapping[str, Lazy]]:
    """The checked series, and the `Cause` of each of its speeds and directions, if any was sought."""
    if isinstance(given, pd.Series | xr.DataArray) or _has_standard_names(given):
        return check_one_cup(standardise(given), cleaning)
    columns = columns_of(whole := table(given))
    if is_whole_mast(columns) and is_few_places(given, columns):
        profile = Profile.from_raw(cleaning.whole(given))
        return profile.level(profile.top), _causes_of_top(profile)
    return check_one_cup(standardise(given, table=whole), cleaning, whole)


def level_of_twins(given: Container, height: float | None, **stated: Any) -> Wind | None:
    """A whole mast's level at `height`, or its highest, as in its profile; None unless it has twin cups."""
    if isinstance(given, pd.Series | xr.DataArray) or not is_whole_mast(columns := columns_of(given)):
        return None
    heights = np.array([cup.height for cup in columns if cup.sensor.role == "speed" and cup.height > 0])
    wanted = heights.max() if height is None else height
    if np.count_nonzero(heights == wanted) < 2 or not is_few_places(given, columns):
        return None
    cleaning = Cleaning(Checks(for_top=bool(wanted == heights.max())))
    profile = Profile.from_raw(cleaning.whole(given, **stated))
    apart = [abs(level.height - wanted) for level in profile.levels]
    return profile.level(profile.top if height is None else int(np.argmin(apart)))


def in_memory(given: Container) -> Container:
    """The container with its values computed, so that its checks give findings. A grid has none to give."""
    if _is_lazy(given) and not is_model_output(_any_series(given)):
        return given.compute()
    return given


def read_if_few(given: Container) -> Container:
    """A lazy table of a few masts in memory, for a call that computes at once and so can list its findings.

    A model's components have no cups to fail, and may lie among hundreds of variables that are not needed.
    """
    if not is_small_and_lazy(given):
        return given
    has_cups = isinstance(given, xr.DataArray) or any(c.sensor.role == "speed" for c in columns_of(given))
    return given.compute() if has_cups else given


def is_small_and_lazy(given: "Container | Wind") -> TypeGuard[xr.Dataset | xr.DataArray]:
    """Whether it is lazy and has only a few cells. Its longest dimension is taken for time."""
    return _is_lazy(given) and not is_grid(sorted(given.sizes.values())[:-1])


def _is_lazy(given: "Container | Wind") -> TypeGuard[xr.Dataset | xr.DataArray]:
    """A Dataset's own `chunks` raises where its variables are cut differently."""
    if isinstance(given, xr.Dataset):
        return any(variable.chunks for variable in given.variables.values())
    return isinstance(given, xr.DataArray) and given.chunks is not None


def _any_series(given: Container) -> Wind:
    return read_instruments(given)[1] if is_whole_mast(columns_of(given)) else standardise(given)


def _has_standard_names(given: Container) -> bool:
    return isinstance(given, pd.DataFrame | xr.Dataset) and all(name in VARIABLES for name in given)


def is_few_places(given: Container, columns: Sequence[Column]) -> bool:
    """Whether these speeds are of one place or a list of places, and not of a model's grid."""
    cups = [column for column in columns if column.sensor.role == "speed"]
    return not isinstance(given, xr.Dataset) or all(
        given[cup.sensor.name].squeeze().ndim <= 2 + bool(cup.selected) for cup in cups
    )


def check_one_cup(
    wind: Wind, cleaning: Cleaning, whole: SensorTable | None = None
) -> tuple[Wind, Mapping[str, Lazy]]:
    """A series without its faulty samples, and their causes. Only measured samples are judged."""
    if cleaning.reference is None:
        _refuse_steps_of_profile(wind)
    sought = replace(cleaning.checks, trust=Trust.from_attrs(wind.attrs)).causes
    checks = Checks(()) if wind.flags_lost or is_model_output(wind) or not sought else cleaning.checks
    exclusions = cleaning.exclusions(wind)
    if not (checks.names or exclusions.periods):
        admit(missing_codes(wind), wind, cleaning.reference)
        return wind, {}
    raw = RawMast(*one_cup(wind, whole), checks, exclusions, cleaning.reference)
    if raw.mast.cups[0].remote:
        wind = replace(wind, attrs={"instrument": "lidar", **wind.attrs})
    statistics = [name for name in (raw.mast.cups[0].std, raw.mast.cups[0].gust) if name]
    dtypes: dict[str, Any] = {sensor.name: np.int8 for sensor in raw.mast.sensors}
    dtypes |= dict.fromkeys(statistics, bool)
    causes = raw.inspect(partial(_causes, statistics), dtypes)
    gone = {name: causes[name] > Cause.GOOD for name in dtypes}
    if not (wind.lazy or exclusions.periods or any(samples.any() for samples in gone.values())):
        return wind, causes
    data = dict(wind.data)
    for name in data.keys() - {*FLAGS}:
        # A cup's standard deviation and gust go with its speed, and may be excluded themselves.
        bad = gone.get(name, False) | (gone[MAIN] if name.startswith(MAIN) else False)
        if exclusions.periods and name not in (MAIN, DIRECTION):
            rows = exclusions.rows(wind, name).reshape(-1, *(1,) * len(wind.cell_dims.dims))
            bad = bad | (rows & np.isfinite(raw.wind.data[name]))
        data[name] = data[name] if bad is False else np.where(bad, np.nan, data[name])
    return wind.with_data(data), causes


def _refuse_steps_of_profile(wind: Wind) -> None:
    """`profile` keeps a step at the top, for the user to look at. No figure may rest on both sides of it."""
    steps = [
        replace(finding, action="refused")
        for finding in gate.admitted()
        if (finding.cause, finding.action) == ("level_step", "doubted")
        and wind.axis.span[0] < (finding.start or 0) < wind.axis.span[1]
    ]
    gate.admit(steps, Trust.from_attrs(wind.attrs))


def _causes(statistics: list[str], readings: Readings) -> dict[str, Array]:
    """Each sensor's causes, and where the cup's standard deviation and gust are not to be used."""
    good = readings.causes[MAIN] == Cause.GOOD
    return readings.causes | {name: np.isnan(readings.logged[name]) & good for name in statistics}


def _causes_of_top(profile: Profile) -> dict[str, Lazy]:
    """Where none of its sensors gave the top level a value, the cause of the first that logged one."""
    top, mast = profile.top, profile.raw.mast
    sensors = {MAIN: profile.levels[top].cups, DIRECTION: mast.vanes_near(profile.levels[top].height)}
    used = {MAIN: "speed_sensor", DIRECTION: "direction_sensor"}
    return {
        name: np.where(
            profile.arrays[top, used[name]] > 0,
            np.int8(MEASURED),
            reduce(lambda a, b: np.where(a == Cause.MISSING, b, a), [profile.arrays[s.name] for s in own]),
        )
        for name, own in sensors.items()
        if own
    }
