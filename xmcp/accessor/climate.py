"""Calls that give a wind climate by sector, and hand it on."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Unpack

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.core.statistics import AIR_DENSITY
from xmcp.io.tab import to_tab
from xmcp.methods.climates import ClimateMethod
from xmcp.pipeline.climate import climate_options, long_term_climate
from xmcp.pipeline.options import FitSettings
from xmcp.series.climate import climate
from xmcp.series.references import AnyReference
from xmcp.series.standard import standardise
from xmcp.series.table import Container


class ClimateCalls(Base):
    @documented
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
        {distribution}
        progress : bool
            Show a bar for long work.

        Returns
        -------
        Dataset
            `frequency` by `sector`, and `joint_frequency` by `sector` and `speed`; each sums to 1.
            `mean_speed` and `weibull_A` (m/s), `weibull_k` and `power_density` (W/m²) by `sector`, and each
            for all directions as ``overall_<name>``. The `count` of speeds, and the share that is
            `without_direction`.

        References
        ----------
        Klinkert (2012), sections 2.6.1 and 2.6.2; Sargin (2022), eq. 1, for power density.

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

    @documented
    def long_term_climate(
        self,
        reference: "AnyReference | None" = None,
        method: str | ClimateMethod = "woods_watson",
        *,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitSettings],
    ) -> xr.Dataset:
        """The site's long-term frequency and mean speed by sector, from a method that gives no series.

        `residuals` and `seed` change nothing here, as scatter moves no mean.

        Parameters
        ----------
        {roles}
        method : str or object
            'woods_watson', 'sector_bin', 'tallhaug_nygaard', 'weibull_scaling' or 'wind_index', or an
            object with its own settings, such as ``xmcp.methods.WoodsWatson(option=2)``.
        {period}
        {options}

        Returns
        -------
        Dataset
            `frequency`, which sums to 1, and `mean_speed` (m/s) by the site's `sector`, and
            `overall_mean_speed`. Calms and speeds without a direction are shared among the sectors in
            proportion. Some methods add their own results, such as the matrices `W` and `Z` of
            'woods_watson'; with `seasons`, those come by `season`.

        References
        ----------
        Angenent (2023), section 3.6.3; Klinkert (2012), section 2.7; Sargin (2022), section 2.3.6.

        Examples
        --------
        >>> climate = xmcp.tutorial.mast().mcp.long_term_climate(xmcp.tutorial.reference(), "sector_bin")
        >>> mean = float(climate.overall_mean_speed)
        """
        return long_term_climate(self._problem(reference, target, climate_options(method, options), period))
