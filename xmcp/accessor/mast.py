"""Calls that check a mast's sensors, and take its wind to another height."""

from collections.abc import Hashable, Sequence
from typing import Any

import xarray as xr

from xmcp.accessor.base import Base, Series, documented
from xmcp.mast import quality
from xmcp.mast.exclusions import Exclusions, ExclusionTable
from xmcp.mast.quality import CHECKS, Checks
from xmcp.mast.shear import to_height
from xmcp.series.containers import Container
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
            `spike`, `implausible_gust` and `excluded_speed`; `bad_direction` is `stuck_direction` or
            `excluded_direction`.

        References
        ----------
        Angenent (2023), section 3.4; Klinkert (2012), section 4.7.

        Examples
        --------
        >>> counts = xmcp.tutorial.mast().mcp.flags().sum()
        """
        wind, limits = standardise(self._obj), Checks.from_options(checks, max_speed, spike, stuck)
        return quality.flags(wind, limits, Exclusions.from_table(exclude, wind, tz, dayfirst))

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
        return export(quality.clean(wind, limits, Exclusions.from_table(exclude, wind, tz, dayfirst)))

    def to_height(
        self,
        height: float,
        *,
        exponent: float | xr.DataArray | None = None,
        profile: "Container | None" = None,
        speeds: Sequence[Hashable] | None = None,
        min_speed: float = 3,
        progress: bool = True,
    ) -> Series:
        """The series at another height, by the power law: speed × (height / its own height) ** exponent.

        Of several heights, the nearest is scaled. Unless it is given, each cell's exponent is fitted to the
        mean speeds at all heights: columns, pairs of u and v, or a height dimension.

        Parameters
        ----------
        height : float
            Metres above the ground.
        exponent : float or DataArray
            The shear exponent, or one for each cell.
        profile : DataFrame or Dataset
            Where to fit the exponent, if not in this object: the mast with all its heights, once this
            series has been chosen from it, cleaned or corrected.
        speeds : list of column names
            The anemometers to fit, one for each height. By default all; of two at one height, that on the
            series' own boom.
        min_speed : float
            The fit takes the times when every height has more than this, in m/s.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        DataFrame or Dataset
            The standard series, in m/s and degrees. Direction and standard deviation are unchanged, and the
            gust keeps its distance from the mean. The exponent is ``attrs["shear_exponent"]``, or on a grid
            the coordinate `shear_exponent`.

        References
        ----------
        Klinkert (2012), eq. 2-55.

        Examples
        --------
        >>> hub = xmcp.tutorial.mast().mcp.to_height(120)
        >>> exponent = hub.attrs["shear_exponent"]
        """
        return export(to_height(self._obj, height, exponent, profile, speeds, min_speed, progress))
