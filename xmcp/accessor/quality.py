"""Calls that clean a series and hand it on."""

import inspect
import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from xmcp.accessor.base import Base, Call, Series
from xmcp.core.statistics import AIR_DENSITY
from xmcp.io.tab import to_tab
from xmcp.series import quality
from xmcp.series.climate import climate
from xmcp.series.clock import Duration
from xmcp.series.exclusions import Exclusions, ExclusionTable
from xmcp.series.export import export
from xmcp.series.quality import CHECKS, Checks
from xmcp.series.shear import to_height
from xmcp.series.standard import standardise
from xmcp.series.table import Container

_CHECKS = """\
exclude : DataFrame or path
    Periods to leave out, with the columns Sensor, Start, Stop and optionally Reason; a CSV or Excel file.
    Sensor is the start of a column's original name, or 'All'. A sample goes if its interval overlaps the
    time from Start up to Stop. A Stop without a time of day includes that day; an empty one is open.
checks : list of {'range', 'stuck', 'spike', 'gust'}
    The checks to make; ``()`` leaves only the exclusions.
max_speed : float
    The highest speed in range, in m/s. Negative speeds and codes such as 9999 never get past `wind`.
spike : float
    How far a speed must stand above or below both neighbours, in m/s.
stuck : str or timedelta
    How long a value must repeat. By default from one hour to a week, by the record's resolution.
tz : str or tzinfo
    The zone of the exclusions' times, where they give none. By default that of the series' index, or UTC.
dayfirst : bool
    Whether 01/02/2024 in the exclusions is in February. By default the whole table settles that.
"""


def _with_checks(call: Call) -> Call:
    call.__doc__ = inspect.cleandoc(call.__doc__ or "").replace("{checks}\n", _CHECKS)
    return call


class QualityCalls(Base):
    @_with_checks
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

    @_with_checks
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

    def climate(
        self,
        sectors: int | Sequence[float] = 12,
        *,
        bin_width: float = 1,
        balanced: bool = False,
        weibull: Literal["likelihood", "wasp"] = "likelihood",
        air_density: float = AIR_DENSITY,
        progress: bool = True,
    ) -> xr.Dataset:
        """How often the wind comes from each sector at each speed, with Weibull fits, for each cell.

        A speed on the edge of two bins counts half in each. Speeds without a direction are shared among the
        sectors as others of their bin are, so the overall mean is the series' own. It gives the warnings
        of `summary`.

        Parameters
        ----------
        sectors : int or list of float
            A count of equal sectors, the first centred on north, or their lower edges in degrees. A series
            without direction has one.
        bin_width : float
            In m/s.
        balanced : bool
            Weight each calendar month by its days, however much data it has.
        weibull : {'likelihood', 'wasp'}
            Maximum likelihood without calms, or WAsP's fit, which keeps the power density and the share of
            time above the mean.
        air_density : float
            For the power density, in kg/m³.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `frequency` by `sector`, and `joint_frequency` by `sector` and `speed`; each sums to 1.
            `mean_speed` and `weibull_A` (m/s), `weibull_k` and `power_density` (W/m²) by `sector`, and each
            for all directions as ``overall_<name>``. The `count` of speeds, and the share that is
            `without_direction`.

        Examples
        --------
        >>> rose = xmcp.tutorial.mast().mcp.climate(16, balanced=True).frequency
        """
        return climate(standardise(self._obj), sectors, bin_width, balanced, weibull, air_density, progress)

    def to_tab(
        self,
        path: str | os.PathLike[str],
        *,
        sectors: int = 12,
        bin_width: float | None = None,
        balanced: bool = False,
        lat: float | None = None,
        lon: float | None = None,
        height: float | None = None,
        title: str | None = None,
        progress: bool = True,
    ) -> Path | list[Path]:
        """Write the series' `climate` as a WAsP .tab file. A failure leaves an existing file as it was.

        Parameters
        ----------
        path : str or path
            For a grid it names each cell's file by its coordinates: ``"era5_{latitude}_{longitude}.tab"``.
        sectors : int
            How many equal sectors, the first centred on north.
        bin_width : float
            In m/s. By default 1, or 0.5 or 0.25 where that is needed to keep the mean speed within 0.5 %.
        balanced : bool
            Weight each calendar month by its days, however much data it has.
        lat, lon, height : float
            For the header, in degrees north and east and in metres; by default the series' own. What is not
            known is written as 0, and the default title says so.
        title : str
            The file's first line; by default the sensors and the period.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Path or list of Path
            The file, or a grid's files.

        Examples
        --------
        >>> path = xmcp.tutorial.mast().mcp.to_tab("mast.tab", balanced=True)
        """
        place = {"lat": lat, "lon": lon, "height": height}
        return to_tab(standardise(self._obj), path, sectors, bin_width, balanced, place, title, progress)
