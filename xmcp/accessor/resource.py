"""Calls that describe a wind series (summary, climate, cycles), compare two, and write a .tab file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import xarray as xr

from xmcp.accessor.base import Base
from xmcp.core.errors import check_choice
from xmcp.io.tab import to_tab
from xmcp.mast.checked import checked_wind, read_if_few
from xmcp.resource.air import with_air
from xmcp.resource.compare import compare
from xmcp.resource.cycles import cycles
from xmcp.resource.density_series import AnyDensity
from xmcp.resource.histograms import is_climate
from xmcp.resource.sector_climate import climate
from xmcp.resource.summary import summary
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference
from xmcp.series.time.steps import Duration
from xmcp.series.wind import Wind

_WEIBULL_FITS = ("likelihood", "wasp")


def wind_and_air(given: Container, air_density: AnyDensity) -> Wind:
    """The checked series, with the air of its table unless the user has given a density."""
    wind = checked_wind(given := read_if_few(given))
    return with_air(wind, given) if air_density is None else wind


class ResourceCalls(Base):
    def climate(
        self,
        sectors: int | Sequence[float] = 12,
        *,
        bin_width: float = 1,
        weibull: Literal["likelihood", "wasp"] = "likelihood",
        air_density: AnyDensity = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """How often the wind comes from each sector at each speed, with Weibull fits, for each cell.

        Months and hours weigh as they do in a year, so eighteen months do not count one winter twice. A speed
        on the edge of two bins counts half in each. Speeds without a direction are shared among the sectors
        as others of their bin are.

        Parameters
        ----------
        sectors : int or list of float
            A count of equal sectors, the first centred on north, or their lower edges in degrees. A series
            without direction has one.
        bin_width : float
            In m/s.
        weibull : {'likelihood', 'wasp'}
            Maximum likelihood without calms, or WAsP's fit, which keeps the power density and the share of
            time above the mean.
        air_density : float, Series, DataFrame, DataArray or Dataset
            In kg/m³, for the power density. By default the site's, as in `energy`; else 1.225.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `frequency` by `sector`, and `joint_frequency` by `sector` and `speed`; each sums to 1.
            `mean_speed` and `weibull_A` (m/s), `weibull_k`, `calm_share` and `power_density` (W/m²) by
            `sector`, and each for all directions as ``overall_<name>``. The `count` of speeds, and the share
            that is `without_direction`. Averages of 12 hours or more give NaN for the fits and power density.

        References
        ----------
        Klinkert (2012), sections 2.6.1 and 2.6.2; Sargin (2022), eq. 1, for power density.

        Examples
        --------
        >>> rose = xmcp.tutorial.mast().mcp.climate(16).frequency
        """
        check_choice("Weibull fit", weibull, _WEIBULL_FITS)
        return climate(
            wind_and_air(self._obj, air_density), sectors, bin_width, weibull, air_density, progress
        )

    def to_tab(
        self,
        path: str | os.PathLike[str],
        *,
        sectors: int | None = None,
        bin_width: float | None = None,
        lat: float | None = None,
        lon: float | None = None,
        height: float | None = None,
        title: str | None = None,
        overwrite: bool = False,
        progress: bool = True,
    ) -> Path | list[Path]:
        """Write the series' `climate` as a WAsP .tab file. A failure leaves an existing file as it was.

        It also takes a finished climate: the result of `climate`, or of `long_term_climate` by a method that
        gives Weibull distributions. The file keeps to WAsP's limits, 36 sectors and 50 bins, unless
        `sectors` or `bin_width` ask for more. A cell that has no climate gets no file.

        The file holds sectors in per cent, and each sector's bins in per mille, labelled by their upper edge.

        Parameters
        ----------
        path : str or path
            For a grid it names each cell's file by its coordinates: ``"era5_{latitude}_{longitude}.tab"``.
        sectors : int
            How many equal sectors, the first centred on north; by default 12, or a climate's own.
        bin_width : float
            In m/s. By default 1, or 0.5 or 0.25 where that is needed to keep the mean speed within 0.5 %;
            where those are too many for WAsP, the calms get a bin of their own.
        lat, lon, height : float
            For the header, in degrees north and east and in metres; by default the series' own. The
            height is needed. An unknown position is written as 0, and the default title says so.
        title : str
            The file's first line; by default the sensors and the period.
        overwrite : bool
            Replace a file even if it is no .tab file that xmcp wrote.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Path or list of Path
            The file, or a grid's files.

        Examples
        --------
        >>> path = xmcp.tutorial.mast().mcp.to_tab("mast.tab")
        """
        place = {"lat": lat, "lon": lon, "height": height}
        given = self._obj if is_climate(self._obj) else checked_wind(read_if_few(self._obj))
        return to_tab(given, path, sectors, bin_width, place, title, overwrite, progress)

    def summary(
        self,
        *,
        weibull: Literal["likelihood", "wasp"] = "likelihood",
        air_density: AnyDensity = None,
        progress: bool = True,
    ) -> xr.Dataset:
        """The mean speed, Weibull fit, power density and availability of the series, or of each cell.

        Measurements give their plain figures, each row counting for its duration. In a long-term series, one
        that holds predictions, months and hours weigh as they do in a year.

        Parameters
        ----------
        weibull : {'likelihood', 'wasp'}
            Maximum likelihood without calms, or WAsP's fit, which keeps the power density and the share of
            time above the mean.
        air_density : float, Series, DataFrame, DataArray or Dataset
            In kg/m³, for the power density. By default the site's, as in `energy`; else 1.225.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `mean_speed`, `std_speed` and `weibull_A` (m/s); `mean_of_monthly_means` (m/s; the twelve calendar
            months weighted by their days, NaN if one is missing); `mean_direction` (degrees; NaN if most
            speeds have no direction); `weibull_k`; `calm_share`, the time at 0 m/s that the Weibull fit
            leaves out; `power_density` (W/m²); `availability` (0 to 1). Averages of 12 hours or more hide the
            spread of the wind: their power density and Weibull fit are NaN.

        References
        ----------
        Klinkert (2012), section 2.2.5, for the Weibull distribution; Sargin (2022), eq. 1, for power density.

        Examples
        --------
        >>> mean = float(xmcp.tutorial.mast().mcp.summary().mean_speed)
        """
        check_choice("Weibull fit", weibull, _WEIBULL_FITS)
        return summary(wind_and_air(self._obj, air_density), weibull, air_density, progress)

    def cycles(self, *, progress: bool = True) -> xr.Dataset:
        """The mean speed by calendar month and hour of the day, in the series' own time zone.

        Parameters
        ----------
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `mean_speed` (m/s) and `count` by `month` (1 to 12) and `hour` (0 to 23); `mean_speed_by_month`
            and `mean_speed_by_hour`. An interval belongs to the hour that holds its middle.

        Examples
        --------
        >>> table = xmcp.tutorial.mast().mcp.cycles().mean_speed.to_pandas()
        """
        return cycles(checked_wind(read_if_few(self._obj)), progress)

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
            These scores, all but the last also as ``<name>_by_sector``:

            - `count` and `r`: the pairs, and their correlation.
            - `r2`, about the 1:1 line, and its `grade` from 0 to 4, with steps at 0.6, 0.7, 0.8 and 0.9.
            - `mbe`, `mae` and `rmse`: the mean, mean absolute and root mean square error in m/s. `nmbe`,
              `nmae` and `nrmse` are those over the measured mean, and `mape` is in per cent, without calms.
            - `variance_kept`, predicted over measured; `ks`, the Kolmogorov-Smirnov distance.
            - `distribution_error`: Σ (predicted − measured share)² / measured share, in bins of 1 m/s.
              Sargin's eq. 13 divides by the predicted share, which may be zero.
            - `weibull_A_error` (m/s) and `weibull_k_error`, of the maximum-likelihood fits.
            - `power_density_error`, the relative error of the mean cube. `power_density_mae` and
              `power_density_rmse` are step by step, in W/m² at 1.225 kg/m³.
            - `direction_bias` and `direction_rmse`, in degrees by the shorter way round, and `direction_r2`,
              about the circular mean.
            - `rose_error`: the share of the rose that lies in another of twelve sectors.
            - `sector_error`: the mean over the sectors of the absolute relative error of the mean speed.

        References
        ----------
        Sargin (2022), sections 2.2 and 2.6; Angenent (2023), section 2.4; Klinkert (2012), eq. 2-56.

        Examples
        --------
        >>> rmse = float(xmcp.tutorial.mast().mcp.compare(xmcp.tutorial.reference()).rmse)
        """
        return compare(*self._roles(other, target), sectors, averaging, min_coverage, progress)
