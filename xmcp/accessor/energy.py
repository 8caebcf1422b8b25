"""Calls that take a wind to a turbine: the air's density, the turbulence, and the energy."""

from collections.abc import Hashable, Sequence
from typing import Literal

import xarray as xr

from xmcp.accessor.base import Base, Series
from xmcp.accessor.resource import wind_and_air
from xmcp.io.power_curve import AnyPowerCurve, as_power_curve
from xmcp.mast.checked import checked_wind, read_if_few
from xmcp.resource.air_density import air_density
from xmcp.resource.density_series import AnyDensity
from xmcp.resource.energy import energy
from xmcp.resource.power_curve import Losses
from xmcp.resource.turbulence import turbulence
from xmcp.series.export import export


class EnergyCalls(Base):
    def energy(
        self,
        power_curve: AnyPowerCurve,
        air_density: AnyDensity = None,
        losses: Losses = None,
        *,
        sectors: int | Sequence[float] = 12,
        progress: bool = True,
    ) -> xr.Dataset:
        """The energy that one turbine gives in a year of this wind, for each cell. It knows of no wakes.

        Months and hours weigh as they do in a year. A series that lacks seasons or times of day is refused:
        extend it with `long_term` first. So are averages of 12 hours or more, which hide the strong winds.

        Parameters
        ----------
        power_curve : Series, DataFrame or path
            kW indexed by m/s; a table or CSV file with units in its names; or a .wtg or .pow file. Power is
            linear between the points, and zero outside them. The last point must be the cut-out: one with no
            power, from 20 to 40 m/s, or at 2.2 times the speed of 80 % power or more. A curve is refused if
            it peaks over 40 MW, gives power at 1 m/s, or falls by a third and recovers.
        air_density : float, Series, DataFrame, DataArray or Dataset
            In kg/m³: a number, one for each cell, or a series, whose mean for that month and time of day
            stands in at times that it lacks. By default it is from the air in the series' own table, or from
            its `air_density`; else from its elevation; else the curve's own.
        losses : dict
            Shares by name, such as ``{"wakes": 0.06, "availability": 0.03}``. They multiply. A share over
            a half is taken for an efficiency, and refused.
        sectors : int or list of float
            A count of equal sectors, or their lower edges in degrees.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `energy` and `net_energy` in MWh a year of 8,766 hours, with `capacity_factor` and
            `net_capacity_factor`; `energy_by_sector` and `energy_by_month`, which sum to `energy`;
            `sensitivity`, in per cent of energy for one of speed; the `mean_speed` and mean `air_density`.
            The attribute `air_density_source` says where that came from. `energy_by_sector` is NaN if most of
            the energy has no direction.

        Examples
        --------
        >>> result = xmcp.tutorial.truth().mcp.energy(xmcp.tutorial.power_curve(), losses={"wakes": 0.06})
        """
        curve = as_power_curve(power_curve)
        return energy(wind_and_air(self._obj, air_density), curve, air_density, losses, sectors, progress)

    def air_density(
        self,
        height: float | None = None,
        *,
        elevation: float | None = None,
        temperature: Hashable | Literal[False] | None = None,
        pressure: Hashable | Literal[False] | None = None,
        humidity: Hashable | Literal[False] | None = None,
    ) -> Series:
        """The density of the air, from a mast's or a reanalysis' temperature, pressure and humidity.

        The columns are found by their names, CF attributes or units; a logger's or a lidar's inner
        thermometer is never taken. One of unknown height is at 2 m. A unit that is not stated follows from
        the size of the values, so mmHg pass for hPa, and the °F of a cold season for °C. Impossible values,
        spikes and dead stretches are left out, and a barometer's median stands in for what it lost.

        The density is p / (287.05 T) × (1 − 0.378 e / p), with the Magnus formula for the vapour pressure e.
        Without a humidity the air is dry, and about 0.4 % denser in a mild climate.

        Parameters
        ----------
        height : float
            In metres above the ground; by default that of the thermometer. Air cools by 6.5 K a kilometre,
            and the pressure follows hydrostatically.
        elevation : float
            Of the ground, in metres above sea level. With it, the standard atmosphere stands in for a missing
            temperature or pressure, and a pressure at sea level is brought to the site.
        temperature, pressure, humidity : str or False
            The column to use, or False for none. `humidity` may be relative or specific, or a dew point.

        Returns
        -------
        DataFrame or Dataset
            A series with `air_density` in kg/m³, for `energy`, `summary` and `climate`.

        Examples
        --------
        >>> density = xmcp.tutorial.whole_mast().mcp.air_density(height=100)
        """
        named = {"temperature": temperature, "pressure": pressure, "humidity": humidity}
        return export(air_density(self._obj, height, elevation, named))

    def turbulence(
        self, sectors: int | Sequence[float] | None = None, *, progress: bool = True
    ) -> xr.Dataset:
        """Turbulence intensity, the standard deviation over the speed, from measured 10-minute values only.

        Parameters
        ----------
        sectors : int or list of float
            A count of equal sectors, or their lower edges in degrees; by default all directions together.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `mean_intensity`, `representative_intensity` (the mean plus 1.28 standard deviations) and `count`
            by `speed`, in bins of 1 m/s round whole numbers. With `sectors` they are by `sector` too, and
            ``overall_<name>`` holds all directions. `category` is the lowest of IEC 61400-1's C, B, A and A+
            whose limit, `category_intensity`, holds in each bin from 10 to 20 m/s with 30 values; else 'S'.
            The limits are 0.12, 0.14, 0.16 and 0.18 times (0.75 + 5.6 / speed). The category is empty where
            no bin has 30 values. From a remote sensor it reads as in 'B (lidar)'.

        Examples
        --------
        >>> category = xmcp.tutorial.mast().mcp.turbulence().category.item()
        """
        return turbulence(checked_wind(read_if_few(self._obj)), sectors, progress)
