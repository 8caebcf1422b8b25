"""Calls that find suspect samples and remove them."""

from collections.abc import Sequence
from typing import Any

from xmcp.accessor.base import Base, Series, documented
from xmcp.series import quality
from xmcp.series.clock import Duration
from xmcp.series.exclusions import Exclusions, ExclusionTable
from xmcp.series.export import export
from xmcp.series.quality import CHECKS, Checks
from xmcp.series.standard import standardise


class QualityCalls(Base):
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
        wind, limits = standardise(self._obj), Checks.of(checks, max_speed, spike, stuck)
        return quality.flags(wind, limits, Exclusions.of(exclude, wind, tz, dayfirst))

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
        wind, limits = standardise(self._obj), Checks.of(checks, max_speed, spike, stuck)
        return export(quality.clean(wind, limits, Exclusions.of(exclude, wind, tz, dayfirst)))
