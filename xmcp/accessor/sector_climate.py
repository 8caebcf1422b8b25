"""The call for methods that give a climate and no series."""

from typing import Unpack

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.methods.climates import ClimateMethod
from xmcp.pipeline.climate import climate_options, long_term_climate
from xmcp.pipeline.options import FitSettings
from xmcp.series.references import AnyReference
from xmcp.series.table import Container


class SectorClimateCalls(Base):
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
