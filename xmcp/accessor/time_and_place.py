"""Calls that take a series to other places and other steps."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import pandas as pd
import xarray as xr

from xmcp.accessor.base import Base, Series
from xmcp.core.arrays import Array
from xmcp.mast.checked import checked_wind, read_if_few
from xmcp.resource.air import with_air
from xmcp.series.export import export, to_dataset
from xmcp.series.grid import places
from xmcp.series.standard import standardise
from xmcp.series.time import averages
from xmcp.series.time.steps import Duration
from xmcp.series.wind import Wind

Degrees: TypeAlias = float | Sequence[float] | Array | pd.Series | xr.DataArray


def _wind_and_air(cells: xr.Dataset) -> Wind:
    return with_air(standardise(cells), cells)


class TimeAndPlaceCalls(Base):
    def at(
        self,
        lat: Degrees,
        lon: Degrees,
        method: Literal["linear", "nearest"] = "linear",
    ) -> Series:
        """The grid's series at a place. Only the cells round it are read.

        Parameters
        ----------
        lat, lon : float, DataArray, Series or list
            Degrees north and east, in either longitude convention. Arrays give many places at once, such
            as masts or the cells of a finer grid: along a DataArray's dimensions, a Series' index, or
            `place` for a list. A place outside the grid is an error.
        method : {'linear', 'nearest'}
            'linear' is bilinear, with speeds as scalars and directions as unit vectors, and reaches the
            centres of the outer cells. 'nearest' reaches half a cell further, and serves scattered stations
            too.

        Returns
        -------
        Dataset
            `wind_speed` (m/s) and `wind_direction` (degrees), with `air_density` where the grid tells of the
            air. It is lazy if the grid is.

        Examples
        --------
        >>> era5 = xmcp.tutorial.grid().mcp.at(lat=53.3, lon=-6.2)
        """
        return export(places.at(self._obj, lat, lon, method, _wind_and_air))

    def around(self, lat: Degrees, lon: Degrees, n: int = 4) -> xr.Dataset:
        """The grid's nearest cells to a place, or to each of many, as several references.

        Parameters
        ----------
        lat, lon : float, DataArray, Series or list
            Degrees north and east, in either longitude convention. Arrays give many places, as in `at`.
        n : int
            How many cells for each place.

        Returns
        -------
        Dataset
            `wind_speed` (m/s) and `wind_direction` (degrees) along `reference`, nearest first, with each
            cell's position and `distance` (km).

        Examples
        --------
        >>> cells = xmcp.tutorial.grid().mcp.around(lat=53.3, lon=-6.2, n=4)
        """
        return to_dataset(places.around(self._obj, lat, lon, n, _wind_and_air))

    def resample(self, step: Duration, *, min_coverage: float = 0.9) -> Series:
        """Averages over longer intervals: speeds as scalars, directions as unit vectors.

        Parameters
        ----------
        step : str or timedelta
            Such as '1h', '1D', 'MS' or 'YS'. Intervals follow UTC, and are stamped at their start.
        min_coverage : float
            The share of its interval that an average needs. Absent rows count as missing.

        Returns
        -------
        DataFrame or Dataset
            `wind_speed` (m/s) and `wind_direction` (degrees), from the samples that pass the checks.
            `wind_speed_std` is the mean of the standard deviations, so that turbulence intensity keeps its
            meaning. An average with any filled part is filled.

        Examples
        --------
        >>> daily = xmcp.tutorial.mast().mcp.resample("1D")
        """
        return export(averages.resample(with_air(checked_wind(self._obj), self._obj), step, min_coverage))

    def availability(self, step: Duration = "MS") -> xr.Dataset:
        """The share of each interval that holds valid data. Absent rows count as missing.

        Parameters
        ----------
        step : str or timedelta
            The intervals, in UTC; by default calendar months. The first and last count whole.

        Returns
        -------
        Dataset
            `availability` of speed from 0 to 1 by `time`, and `direction_availability` and
            `std_availability` where the series has those.

        Examples
        --------
        >>> monthly = xmcp.tutorial.mast().mcp.availability().availability
        """
        return averages.availability(checked_wind(read_if_few(self._obj)), step)
