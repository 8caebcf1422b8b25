"""Calls that fit the site to a reference and predict it."""

from typing import Unpack

import xarray as xr

from xmcp.accessor.base import Base, Series, documented
from xmcp.core.errors import check_choice
from xmcp.correction.fill_gaps import fill_gaps
from xmcp.correction.long_term import long_term
from xmcp.correction.long_term_climate import climate_options, long_term_climate
from xmcp.fitting.options import FitOptions, FitSettings, Options, Variable
from xmcp.methods.climate_methods import ClimateMethod
from xmcp.model.fitted_pairing import fit_pairing
from xmcp.model.model import Model, fit_model, model_data_of
from xmcp.pairing.reader import Reader
from xmcp.series.containers import Container
from xmcp.series.export import export
from xmcp.series.references import AnyReference
from xmcp.series.time.steps import Duration


class CorrectionCalls(Base):
    @documented
    def correlate(
        self,
        reference: "AnyReference | None" = None,
        *,
        target: "Container | None" = None,
        variable: Variable = None,
        **options: Unpack[FitOptions],
    ) -> Model:
        """Fit the site to a reference over the time that they share. On a grid, each cell gets its own fit.

        Parameters
        ----------
        {roles}
        {variable}
        {options}

        Returns
        -------
        Model
            With `params`, `scores`, `findings`, `predict`, `plot` and `to_netcdf`. Speeds are in m/s,
            directions in degrees.

        References
        ----------
        Sargin (2022), section 2.3, for speed; Jonietz Alvarez et al. (2024), section 3.1.2, for direction;
        Enoki and Ishihara (2024), eq. 23, for the standard deviation of speed.

        Examples
        --------
        >>> model = xmcp.tutorial.mast().mcp.correlate(xmcp.tutorial.reference())
        >>> r = float(model.scores.r)
        """
        return fit_model(self._pairing(reference, target, options, variable=variable))

    @documented
    def fill_gaps(
        self,
        reference: "AnyReference | None" = None,
        max_gap: "Duration | None" = None,
        *,
        target: "Container | None" = None,
        model: Model | None = None,
        variable: Variable = None,
        **options: Unpack[FitOptions],
    ) -> Series:
        """Fill the site's holes and absent rows from references, at its own step. Measurements are kept.

        References are taken in order, each with a fit of its own, and each fills what is still missing.
        References in an inner list, as in ``[twin, [era5, merra2]]``, are used together.

        Parameters
        ----------
        {roles}
        max_gap : str or timedelta
            Longer holes are left as they are.
        {model}
        {variable}
        {options}

        Returns
        -------
        DataFrame or Dataset
            `wind_speed` (m/s) and `wind_direction` (degrees). `source` is 1 where speed was filled, and
            `filled_by` is the position of the reference that filled it, else -1. `direction_source` and
            `std_source` do for direction and the standard deviation what `source` does for speed.

        References
        ----------
        Jonietz Alvarez et al. (2024); Enoki and Ishihara (2024), eqs. 21 to 23.

        Examples
        --------
        >>> filled = xmcp.tutorial.mast().mcp.fill_gaps(xmcp.tutorial.reference(), max_gap="30D")
        """
        data = None if model is None else model_data_of(model)
        if data is None:
            reader = Reader.from_options(Options.from_keywords(options, variable=variable), keeps_lazy=True)
        else:
            reader = data.reader(variable)
        site, given = self._sides(reference, target)
        filled = fill_gaps(reader.site(site), given, options, data, max_gap, reader)
        return export(filled, options.get("progress", True))

    @documented
    def long_term(
        self,
        reference: "AnyReference | None" = None,
        keep_measured: bool = True,
        *,
        target: "Container | None" = None,
        period: slice | None = None,
        model: Model | None = None,
        variable: Variable = None,
        **options: Unpack[FitOptions],
    ) -> Series:
        """Extend the site's record over the reference's whole period: fit the two, and predict the rest.

        The result has the coarser of their two steps. A reference that is longer than the site but shorter
        than the others, such as a neighbouring mast, extends the site over its own time first.

        Parameters
        ----------
        {roles}
        keep_measured : bool
            Keep the site's own values where it has any; otherwise predict them too.
        {period}
        {model}
        {variable}
        {options}

        Returns
        -------
        DataFrame or Dataset
            `wind_speed` (m/s) and `wind_direction` (degrees); `source` is 0 where speed was measured and 2
            where it was predicted. A DataFrame where the site was one and time is the only dimension. A
            Dataset is lazy if either side is. For the long-term mean take ``.mcp.summary()``, which counts no
            season twice.

        References
        ----------
        Sargin (2022), section 2.3; Angenent (2023), section 2.2.

        Examples
        --------
        >>> series = xmcp.tutorial.mast().mcp.long_term(xmcp.tutorial.reference())
        >>> mean = float(series.mcp.summary().mean_speed)
        """
        check_choice("keep_measured", keep_measured, (False, True))
        if model is None:
            pairing = self._pairing(
                reference, target, options, period, variable=variable, reads_long=True, keeps_lazy=True
            )
            fitted = fit_pairing(pairing)
        else:
            data = model_data_of(model)
            site, references = data.reader(variable).both(*self._sides(reference, target))
            fitted = data.for_pair(site, references, options, period, reads_long=True)
        return export(long_term(fitted, keep_measured), options.get("progress", True))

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
            'woods_watson'; with `seasons`, those come by `season`. The result of 'weibull_scaling' holds a
            distribution, and goes to a file with ``.mcp.to_tab(path)``.

        References
        ----------
        Angenent (2023), section 3.6.3; Klinkert (2012), section 2.7; Sargin (2022), section 2.3.6.

        Examples
        --------
        >>> climate = xmcp.tutorial.mast().mcp.long_term_climate(xmcp.tutorial.reference(), "sector_bin")
        >>> mean = float(climate.overall_mean_speed)
        """
        chosen = climate_options(method, options)
        return long_term_climate(self._pairing(reference, target, chosen, period, reads_long=True))
