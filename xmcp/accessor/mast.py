"""Calls that check a mast's sensors."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from xmcp.accessor.base import Base, Series
from xmcp.checks import limits
from xmcp.io.exclusions import ExclusionTable, read_exclusions
from xmcp.mast import tables
from xmcp.mast.checked import Cleaning, check
from xmcp.mast.flags import flags
from xmcp.mast.profile import Profile
from xmcp.mast.readings import CHECKS, Checks
from xmcp.resource.air import with_air
from xmcp.series.export import export
from xmcp.series.time.steps import Duration


class MastCalls(Base):
    def clean(
        self,
        exclude: "ExclusionTable | None" = None,
        *,
        checks: Sequence[str] = tuple(CHECKS),
        max_speed: float = limits.FASTEST,
        spike: float = limits.SPIKE,
        stuck: "Duration | None" = None,
        tz: Any = None,
        dayfirst: bool | None = None,
    ) -> Series:
        """The wind series, with NaN in place of dead, stuck, iced, shadowed and excluded samples.

        Other calls clean by themselves, so call it to see the result, or to add periods of your own. A bad
        speed takes its standard deviation and gust with it, and leaves the direction. A whole mast gives the
        top level of its `profile`; to keep all levels for `to_height`, call `profile` instead. A weather
        model's grid has no sensors, and is not searched.

        Parameters
        ----------
        exclude : DataFrame or path
            Periods to leave out, with the columns Sensor, Start, Stop and optionally Reason; or a CSV or
            Excel file of them. Sensor is the start of a column's original name, or 'All'. A sample goes if
            its interval overlaps the time from Start up to Stop. A Stop without a time of day includes that
            day, and an empty one is open.
        checks : list of str
            The checks to make in this call, of 'range', 'stuck', 'spike', 'gust', 'ice', 'compare' and
            'shadow'. Later calls make all of them again, unless the data are marked with `trust`.
        max_speed : float
            The highest speed in range, in m/s.
        spike : float
            How far a speed must stand above or below both neighbours, in m/s.
        stuck : str or timedelta
            How long a value must repeat. By default from one hour to a week, by the record's resolution.
        tz : str or tzinfo
            The zone of the exclusions' times, where they give none. By default that of the logger's clock.
        dayfirst : bool
            Whether 01/02/2024 in the exclusions is in February. By default the whole table settles that.

        Returns
        -------
        DataFrame or Dataset
            `wind_speed` (m/s) and `wind_direction` (degrees), as from `wind`; lazy if the data are. Its
            `findings` say what went.

        References
        ----------
        Angenent (2023), section 3.4; Klinkert (2012), section 4.7.

        Examples
        --------
        >>> import pandas as pd
        >>> icing = pd.DataFrame({"Sensor": ["Spd"], "Start": ["2023-01-20 03:00"], "Stop": ["2023-01-21"]})
        >>> mast = xmcp.tutorial.mast().mcp.clean(exclude=icing)
        """
        cleaning = self._cleaning(exclude, tz, dayfirst, Checks.from_options(checks, max_speed, spike, stuck))
        wind = with_air(check(self._obj, cleaning)[0], self._obj)
        return export(wind.with_history(f"clean({cleaning.checks})"))

    def flags(
        self,
        exclude: "ExclusionTable | None" = None,
        *,
        checks: Sequence[str] = tuple(CHECKS),
        max_speed: float = limits.FASTEST,
        spike: float = limits.SPIKE,
        stuck: "Duration | None" = None,
        tz: Any = None,
        dayfirst: bool | None = None,
    ) -> Series:
        """Which measured samples `clean` leaves out, and why.

        Parameters
        ----------
        exclude, checks, max_speed, spike, stuck, tz, dayfirst : optional
            As in `clean`.

        Returns
        -------
        DataFrame or Dataset
            Booleans by time, lazy if the series is: one for each cause, such as `spike`, `stuck_speed` and
            `iced_direction`, and `bad_speed` and `bad_direction` for any. A sample has one cause at most.

        Examples
        --------
        >>> counts = xmcp.tutorial.mast().mcp.flags().sum()
        """
        cleaning = self._cleaning(exclude, tz, dayfirst, Checks.from_options(checks, max_speed, spike, stuck))
        wind, causes = check(self._obj, cleaning)
        return flags(wind.with_history(f"flags({cleaning.checks})"), causes)

    def sensors(self, *, progress: bool = True) -> xr.Dataset:
        """What each column of a mast or lidar is taken for, from its name and attributes.

        Parameters
        ----------
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            By `sensor`, the column's name: `kind` ('speed', 'direction', 'speed_std', 'gust',
            'direction_std', 'temperature', 'pressure', 'humidity' and so on, or 'other'), `height` in metres,
            `boom` in degrees where the metadata or the name gives it, `unit` where it is stated, and
            `availability`, the share of the campaign with a value, before any cleaning.

        Examples
        --------
        >>> table = xmcp.tutorial.whole_mast().mcp.sensors().to_dataframe()
        """
        return tables.sensors(self._obj, progress)

    def profile(
        self,
        exclude: "ExclusionTable | None" = None,
        *,
        checks: Sequence[str] = tuple(CHECKS),
        max_speed: float = limits.FASTEST,
        spike: float = limits.SPIKE,
        stuck: "Duration | None" = None,
        tz: Any = None,
        dayfirst: bool | None = None,
    ) -> xr.Dataset:
        """The whole mast or lidar as one series for each height: every sensor cleaned, and the booms joined.

        Each sensor is checked alone and against the others. A height's speed is the mean of its good cups.
        A cup in its shadow is used only if no other works, and is then corrected. Where none works, the
        speed is filled from the nearest level that does. The direction is that of the nearest good vane,
        turned by its usual veer from the nearest of all.

        Parameters
        ----------
        exclude, checks, max_speed, spike, stuck, tz, dayfirst : optional
            As in `clean`.

        Returns
        -------
        Dataset
            `wind_speed` (m/s) and `wind_direction` (degrees) on (`time`, `height`), lazy if the data are.
            `source` is 1 where a speed was filled. `speed_sensor` and `direction_sensor` say which sensors
            gave each sample, and a variable such as ``Spd80m_flag`` for each cup and vane says why a sample
            went. All are codes, which their attribute `flag_meanings` names. `findings` sums them up.

        Examples
        --------
        >>> profile = xmcp.tutorial.whole_mast().mcp.profile()
        >>> top = profile.sel(height=100)
        """
        cleaning = self._cleaning(exclude, tz, dayfirst, Checks.from_options(checks, max_speed, spike, stuck))
        profile = Profile.from_raw(cleaning.whole(self._obj))
        return profile.to_dataset(with_air(profile.stacked(), self._obj))

    def shadow(
        self,
        exclude: "ExclusionTable | None" = None,
        *,
        tz: Any = None,
        dayfirst: bool | None = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The ratio of each pair of anemometers by direction, and the shadows that `profile` finds in it.

        Parameters
        ----------
        exclude : DataFrame or path
            Periods to leave out, by sensor, as in `clean`.
        tz, dayfirst : optional
            How to read the times of `exclude`, as in `clean`.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            By `height` and `direction`, in bins of 5°: the median `ratio` of the cup `numerator` to the cup
            `denominator` once both are cleaned, its `count`, and `shadowed`, the name of the cup that is
            behind the mast, or ''. By `sensor`: the share that it loses in each direction, `loss`, and the
            `boom`'s direction that follows from it.

        Examples
        --------
        >>> shadow = xmcp.tutorial.whole_mast().mcp.shadow()
        >>> booms = shadow.boom.to_series()
        """
        cleaning = self._cleaning(exclude, tz, dayfirst, Checks())
        return tables.shadow(cleaning.whole(self._obj).in_memory(progress))

    def _cleaning(
        self, exclude: "ExclusionTable | None", tz: Any, dayfirst: bool | None, checks: Checks
    ) -> Cleaning:
        return Cleaning(checks, lambda wind: read_exclusions(exclude, wind, tz, dayfirst, self._obj))
