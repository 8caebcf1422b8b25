"""Calls that say what a series' wind is worth, and hand it on."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.core.errors import check_choice
from xmcp.core.statistics import AIR_DENSITY
from xmcp.io.tab import to_tab
from xmcp.resource.compare import compare
from xmcp.resource.cycles import cycles
from xmcp.resource.density_series import AnyDensity
from xmcp.resource.histograms import is_climate
from xmcp.resource.sector_climate import climate
from xmcp.resource.summary import summary
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference, References
from xmcp.series.standard import standardise
from xmcp.series.time.steps import Duration

_WEIBULL_FITS = ("likelihood", "wasp")


class ResourceCalls(Base):
    @documented
    def climate(
        self,
        sectors: int | Sequence[float] = 12,
        *,
        bin_width: float = 1,
        balanced: bool = False,
        weibull: Literal["likelihood", "wasp"] = "likelihood",
        air_density: AnyDensity = AIR_DENSITY,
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
            Weight each calendar month by its days, and the hours of the day alike, whatever data they have.
        {distribution}
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `frequency` by `sector`, and `joint_frequency` by `sector` and `speed`; each sums to 1.
            `mean_speed` and `weibull_A` (m/s), `weibull_k`, `calm_share` and `power_density` (W/m²) by
            `sector`, and each for all directions as ``overall_<name>``. The `count` of speeds, and the share
            that is `without_direction`.

        References
        ----------
        Klinkert (2012), sections 2.6.1 and 2.6.2; Sargin (2022), eq. 1, for power density.

        Examples
        --------
        >>> rose = xmcp.tutorial.mast().mcp.climate(16, balanced=True).frequency
        """
        check_choice("Weibull fit", weibull, _WEIBULL_FITS)
        return climate(standardise(self._obj), sectors, bin_width, balanced, weibull, air_density, progress)

    def to_tab(
        self,
        path: str | os.PathLike[str],
        *,
        sectors: int | None = None,
        bin_width: float | None = None,
        balanced: bool = False,
        lat: float | None = None,
        lon: float | None = None,
        height: float | None = None,
        title: str | None = None,
        progress: bool = True,
    ) -> Path | list[Path]:
        """Write the series' `climate` as a WAsP .tab file. A failure leaves an existing file as it was.

        It also takes a finished climate: the result of `climate`, or of `long_term_climate` by a method that
        gives Weibull distributions. It warns of sectors or bins that pass WAsP's limits, 36 and 50.

        Parameters
        ----------
        path : str or path
            For a grid it names each cell's file by its coordinates: ``"era5_{latitude}_{longitude}.tab"``.
        sectors : int
            How many equal sectors, the first centred on north; by default 12, or a climate's own.
        bin_width : float
            In m/s. By default 1, or 0.5 or 0.25 where that is needed to keep the mean speed within 0.5 %;
            where those are too many for WAsP, the calms get a bin of their own.
        balanced : bool
            Weight each calendar month by its days, and the hours of the day alike, whatever data they have.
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
        given = self._obj if is_climate(self._obj) else standardise(self._obj)
        return to_tab(given, path, sectors, bin_width, balanced, place, title, progress)

    @documented
    def summary(
        self,
        *,
        weibull: Literal["likelihood", "wasp"] = "likelihood",
        air_density: AnyDensity = AIR_DENSITY,
        balanced: bool = False,
        progress: bool = True,
    ) -> xr.Dataset:
        """The series in a few numbers, for each cell.

        It warns where the power density rests mostly on predictions that kept under 90 % of the variance, of
        a dead anemometer, and of a mean that no wind has. Of a long-term series (three years or more, or a
        prediction) it also warns where uneven seasons or hours, or a step, move the mean by 0.5 %.

        Parameters
        ----------
        {distribution}
        balanced : bool
            Weight each calendar month by its days, and the hours of the day alike, whatever data they have.
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `mean_speed`, `std_speed` and `weibull_A` (m/s); `mean_of_monthly_means` (m/s; the twelve calendar
            months weighted by their days, NaN if one is missing); `mean_direction` (degrees; NaN if most
            speeds have no direction); `weibull_k`; `calm_share`, the time at 0 m/s that the Weibull fit
            leaves out; `power_density` (W/m²); `availability` (0 to 1).

        References
        ----------
        Klinkert (2012), section 2.2.5, for the Weibull distribution; Sargin (2022), eq. 1, for power density.

        Examples
        --------
        >>> mean = float(xmcp.tutorial.mast().mcp.summary().mean_speed)
        """
        check_choice("Weibull fit", weibull, _WEIBULL_FITS)
        return summary(standardise(self._obj), weibull, air_density, progress, balanced)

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
        return cycles(standardise(self._obj), progress)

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
            (relative); `power_density_mae` and `power_density_rmse` (W/m², in standard air);
            `direction_bias` and `direction_rmse` (degrees), `direction_r2`. Each also as
            ``<name>_by_sector``; and `sector_error` and `rose_error`, the share of the rose that lies in
            another of 12 sectors.

        References
        ----------
        Sargin (2022), sections 2.2 and 2.6; Angenent (2023), section 2.4; Klinkert (2012), eq. 2-56.

        Examples
        --------
        >>> rmse = float(xmcp.tutorial.mast().mcp.compare(xmcp.tutorial.reference()).rmse)
        """
        site, given = self._roles(other, target)
        return compare(site, References.from_user(given), sectors, averaging, min_coverage, progress)
