"""Calls that check a mast's sensors."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from xmcp.accessor.base import Base, Series, documented
from xmcp.core.errors import as_history, holding_warnings
from xmcp.mast import quality, tables
from xmcp.mast.exclusions import Exclusions, ExclusionTable
from xmcp.mast.layout import Witnesses, read_instruments
from xmcp.mast.profile import Profile, RawMast
from xmcp.mast.quality import CHECKS, MAST_CHECKS, Checks
from xmcp.series.export import export
from xmcp.series.standard import standardise
from xmcp.series.time.steps import Duration


class MastCalls(Base):
    @documented
    def flags(
        self,
        exclude: "ExclusionTable | None" = None,
        *,
        checks: Sequence[str] = CHECKS,
        max_speed: float = Checks.max_speed,
        spike: float = Checks.spike,
        stuck: "Duration | None" = None,
        tz: Any = None,
        dayfirst: bool | None = None,
    ) -> Series:
        """Which measured samples are suspect, and why. Calms and coarse records are not faults.

        Parameters
        ----------
        {checks}

        Returns
        -------
        DataFrame or Dataset
            Booleans by time, lazy if the series is. `bad_speed` is any of `out_of_range`, `stuck_speed`,
            `spike`, `implausible_gust`, `iced_speed` and `excluded_speed`; `bad_direction` is any of
            `stuck_direction`, `iced_direction` and `excluded_direction`. The two flags of ice are there only
            if the table has a thermometer.

        References
        ----------
        Angenent (2023), section 3.4; Klinkert (2012), section 4.7.

        Examples
        --------
        >>> counts = xmcp.tutorial.mast().mcp.flags().sum()
        """
        wind, limits = standardise(self._obj), Checks.from_options(checks, max_speed, spike, stuck)
        exclusions = Exclusions.from_table(exclude, wind, tz, dayfirst)
        return quality.flags(wind, limits, exclusions, Witnesses.from_container(self._obj, wind))

    @documented
    def clean(
        self,
        exclude: "ExclusionTable | None" = None,
        *,
        checks: Sequence[str] = CHECKS,
        max_speed: float = Checks.max_speed,
        spike: float = Checks.spike,
        stuck: "Duration | None" = None,
        tz: Any = None,
        dayfirst: bool | None = None,
    ) -> Series:
        """The series with NaN in place of what `flags` finds.

        A bad speed takes its standard deviation and gust with it and leaves the direction; a bad direction
        leaves the speed. It warns where one check takes over a quarter of a sensor's values.

        Parameters
        ----------
        {checks}

        Returns
        -------
        DataFrame or Dataset
            The standard series, in m/s and degrees. ``attrs["history"]`` says how much went and why, unless
            the series is lazy.

        References
        ----------
        Angenent (2023), section 3.4; Klinkert (2012), section 4.7.

        Examples
        --------
        >>> import pandas as pd
        >>> icing = pd.DataFrame({"Sensor": ["Spd"], "Start": ["2023-01-20 03:00"], "Stop": ["2023-01-21"]})
        >>> mast = xmcp.tutorial.mast().mcp.clean(exclude=icing)
        """
        wind, limits = standardise(self._obj), Checks.from_options(checks, max_speed, spike, stuck)
        with holding_warnings() as told:
            exclusions = Exclusions.from_table(exclude, wind, tz, dayfirst)
            wind = quality.clean(wind, limits, exclusions, Witnesses.from_container(self._obj, wind))
        return export(wind.with_history(*as_history(told)))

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
        checks: Sequence[str] = MAST_CHECKS,
        max_speed: float = Checks.max_speed,
        spike: float = Checks.spike,
        stuck: "Duration | None" = None,
        tz: Any = None,
        dayfirst: bool | None = None,
    ) -> xr.Dataset:
        """The whole mast or lidar as one series for each height: every sensor cleaned, and the booms joined.

        Each sensor is checked alone, as by `clean`, and against the others: for ice, drift, a turned vane and
        the mast's shadow. A height's speed is the mean of its good cups. A cup in its shadow is used only if
        no other works, and is then corrected. The direction is that of the nearest good vane, turned by its
        usual veer from the nearest of all. A warning says what this mast's sensors could not show.

        Parameters
        ----------
        exclude : DataFrame or path
            Periods to leave out, by sensor, as in `clean`.
        checks : list of str
            The checks to make: 'range', 'stuck', 'spike', 'gust' and 'ice' as in `clean`; 'compare', of each
            sensor with the others; and 'shadow'.
        max_speed, spike, stuck, tz, dayfirst : optional
            As in `clean`.

        Returns
        -------
        Dataset
            The standard series on (`time`, `height`), lazy if the data are. `speed_sensor` and
            `direction_sensor` say which sensors gave each sample, and a `<sensor>_flag` for each cup and vane
            says why a sample went. All are codes, which their attribute `flag_meanings` names. `findings`
            sums them up.

        Examples
        --------
        >>> profile = xmcp.tutorial.whole_mast().mcp.profile()
        >>> top = profile.sel(height=100)
        """
        raw = self._raw_mast(
            exclude, tz, dayfirst, Checks.from_options(checks, max_speed, spike, stuck, MAST_CHECKS)
        )
        return Profile.from_raw(raw).checked_dataset()

    def findings(self, *, progress: bool = True) -> xr.Dataset:
        """What `profile` found: one row for each sensor and cause. Call it on a profile, or on the raw mast.

        Parameters
        ----------
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            By `finding`: `sensor`, `cause`, the stamps `start` and `end` of the first and last sample in UTC,
            the number of `samples`, their `share` of the sensor's, the number of separate `periods`, and a
            `detail` in words, such as a shadow's sector or the size of a drift.

        Examples
        --------
        >>> table = xmcp.tutorial.whole_mast().mcp.profile().mcp.findings().to_dataframe()
        """
        if isinstance(self._obj, xr.Dataset) and tables.sensor_flags(self._obj):
            return tables.findings(self._obj, progress)
        return tables.findings(Profile.from_raw(self._raw_mast().in_memory(progress)).checked_dataset())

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
        return tables.shadow(Profile.from_raw(self._raw_mast(exclude, tz, dayfirst).in_memory(progress)))

    def _raw_mast(
        self,
        exclude: "ExclusionTable | None" = None,
        tz: Any = None,
        dayfirst: bool | None = None,
        checks: Checks | None = None,
    ) -> RawMast:
        mast, wind = read_instruments(self._obj)
        return RawMast(
            mast, wind, checks or Checks(MAST_CHECKS), Exclusions.from_table(exclude, wind, tz, dayfirst)
        )
