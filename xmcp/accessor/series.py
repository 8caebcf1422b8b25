"""Calls on one series: finding it, placing it, averaging it, summing it up."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import xarray as xr

from xmcp.accessor.base import Base, Series, documented
from xmcp.core.statistics import AIR_DENSITY
from xmcp.series import averages, place
from xmcp.series.clock import Duration
from xmcp.series.compare import compare
from xmcp.series.export import export, to_dataset
from xmcp.series.references import AnyReference, References
from xmcp.series.shear import to_height
from xmcp.series.standard import standardise
from xmcp.series.summary import summary
from xmcp.series.table import Container


class SeriesCalls(Base):
    def wind(
        self,
        speed: Hashable | None = None,
        direction: Hashable | None = None,
        *,
        std: Hashable | None = None,
        gust: Hashable | None = None,
        u: Hashable | None = None,
        v: Hashable | None = None,
        height: float | None = None,
        units: str | Mapping[Hashable, str] | None = None,
        tz: Any = None,
        time_label: Literal["start", "center", "end"] | None = None,
        keep: str | Sequence[Hashable] | None = None,
    ) -> Series:
        """The standard series. Every call starts with this one, which is the identity on its own output.

        It recognises CF standard names, the usual names of ERA5, MERRA-2, WRF and loggers, and u and v of
        one height. Of several heights it takes the highest, and the nearest direction. A tie is an error.

        Parameters
        ----------
        speed, direction, std, gust : column name
            Mean speed, direction, standard deviation of speed and gust. False leaves one of the last three
            out.
        u, v : column name
            Eastward and northward components, instead of speed and direction.
        height : float
            The height to take, in metres. With a named column, or none of known height, it states the height.
        units : str or dict
            The unit of all speeds, or units by column. They overrule pint quantities, attributes and the
            column's name, in that order. With none of these, m/s and degrees are assumed.
        tz : str or tzinfo
            The zone of naive stamps, such as 'Europe/Berlin' or '+01:00'; by default UTC.
        time_label : {'start', 'center', 'end'}
            What a stamp marks of its interval. By default ``attrs["time_label"]``, else 'center' for ERA5
            and MERRA-2, else 'start'.
        keep : column name or list of them
            Extra predictors, for the methods that take them.

        Returns
        -------
        DataFrame or Dataset
            `wind_speed` (m/s); where known `wind_direction` (degrees clockwise from north, where the wind
            comes from), `wind_speed_std` and `wind_speed_of_gust` (m/s); and `source` (0 measured, 1 filled,
            2 predicted, -1 missing). Rows are sorted, and exact repeats dropped.

        Examples
        --------
        >>> at_10_m = xmcp.tutorial.grid().mcp.wind(height=10)
        """
        named = {"speed": speed, "direction": direction, "std": std, "gust": gust, "u": u, "v": v}
        return export(
            standardise(
                self._obj, height=height, units=units, tz=tz, time_label=time_label, keep=keep, **named
            )
        )

    def at(
        self,
        lat: float | xr.DataArray,
        lon: float | xr.DataArray,
        method: Literal["linear", "nearest"] = "linear",
    ) -> Series:
        """The grid's series at a place. Only the cells round it are read.

        Parameters
        ----------
        lat, lon : float or DataArray
            Degrees north and east, in either longitude convention. DataArrays give many places at once,
            such as the cells of a finer grid. A place outside the grid is an error.
        method : {'linear', 'nearest'}
            Bilinear, with speeds as scalars and directions as unit vectors, or the nearest cell.

        Returns
        -------
        Dataset
            The standard series, in m/s and degrees; lazy if the grid is.

        Examples
        --------
        >>> era5 = xmcp.tutorial.grid().mcp.at(lat=53.3, lon=-6.2)
        """
        return export(place.at(self._obj, lat, lon, method))

    def around(self, lat: float, lon: float, n: int = 4) -> xr.Dataset:
        """The grid's nearest cells to a place, as several references.

        Parameters
        ----------
        lat, lon : float
            Degrees north and east, in either longitude convention.
        n : int
            How many cells.

        Returns
        -------
        Dataset
            The standard series along `reference`, nearest first, with each cell's position and `distance`
            (km).

        Examples
        --------
        >>> cells = xmcp.tutorial.grid().mcp.around(lat=53.3, lon=-6.2, n=4)
        """
        return to_dataset(place.around(self._obj, lat, lon, n))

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
            The standard series, in m/s and degrees. `wind_speed_std` is the mean of the standard deviations,
            so that turbulence intensity keeps its meaning. An average with any filled part is filled.

        Examples
        --------
        >>> daily = xmcp.tutorial.mast().mcp.resample("1D")
        """
        return export(averages.resample(standardise(self._obj), step, min_coverage))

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
        return averages.availability(standardise(self._obj), step)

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

    @documented
    def summary(
        self,
        *,
        weibull: Literal["likelihood", "wasp"] = "likelihood",
        air_density: float = AIR_DENSITY,
        progress: bool = True,
    ) -> xr.Dataset:
        """The series in a few numbers, for each cell.

        It warns where the power density rests mostly on predictions that kept under 90 % of the variance.

        Parameters
        ----------
        {distribution}
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `mean_speed`, `std_speed` and `weibull_A` (m/s); `mean_of_monthly_means` (m/s; the twelve calendar
            months weighted by their days, NaN if one is missing); `mean_direction` (degrees; NaN if most
            speeds have no direction); `weibull_k`; `power_density` (W/m²); `availability` (0 to 1).

        References
        ----------
        Klinkert (2012), section 2.2.5, for the Weibull distribution; Sargin (2022), eq. 1, for power density.

        Examples
        --------
        >>> mean = float(xmcp.tutorial.mast().mcp.summary().mean_speed)
        """
        return summary(standardise(self._obj), weibull, air_density, progress)

    def compare(
        self,
        other: "AnyReference | None" = None,
        *,
        target: "Container | None" = None,
        sectors: int | Sequence[float] = 12,
        averaging: "Duration | None" = None,
        min_coverage: float = 0.9,
        progress: bool = True,
    ) -> xr.Dataset:
        """Score another series against this one's measured values. Errors are `other` minus this.

        If this series holds nothing measured and `other` does, they change places, so that errors are
        always predicted minus measured.

        Parameters
        ----------
        other : DataFrame, Series, Dataset, DataArray, or a list or dict of those
            A prediction or a reference.
        target : DataFrame, Series, Dataset or DataArray
            Given instead of `other`, it is the measured series, and this object is scored against it.
        sectors : int or list of float
            A count or edges in degrees, of the direction of `other` if it has one.
        averaging : str or timedelta
            The step to compare at; by default the coarser of the two.
        min_coverage : float
            The share of its interval that an average needs.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `count`, `r`, `r2` (about the 1:1 line) and its `grade`; `mbe`, `mae` and `rmse` (m/s), the same
            over the measured mean as `nmbe`, `nmae` and `nrmse`; `mape` (%); `variance_kept`; `ks`;
            `distribution_error`; `weibull_A_error` (m/s), `weibull_k_error`, `power_density_error`
            (relative); `direction_bias` and `direction_rmse` (degrees). Each also as ``<name>_by_sector``;
            and `sector_error`.

        References
        ----------
        Sargin (2022), sections 2.2 and 2.6; Angenent (2023), section 2.4; Klinkert (2012), eq. 2-56.

        Examples
        --------
        >>> rmse = float(xmcp.tutorial.mast().mcp.compare(xmcp.tutorial.reference()).rmse)
        """
        site, given = self._roles(other, target)
        return compare(site, References.of(given), sectors, averaging, min_coverage, progress)
