"""Calls that say how far a long-term result can be trusted."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, Unpack

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.core.errors import McpError
from xmcp.fitting.options import FitOptions, labelled
from xmcp.io.power_curve import AnyPowerCurve, as_power_curve
from xmcp.methods import Method
from xmcp.methods.climate_methods import ClimateMethod
from xmcp.model.model import Model, model_data_of
from xmcp.resource.power_curve import Losses
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference
from xmcp.series.time.steps import Duration
from xmcp.studies.backtest import Campaigns, backtest
from xmcp.uncertainty.bootstrap import bootstrap
from xmcp.uncertainty.budget import Horizon, Terms, uncertainty
from xmcp.uncertainty.calibration import Coefficients
from xmcp.uncertainty.components import EarlierFit
from xmcp.uncertainty.jackknife import jackknife
from xmcp.uncertainty.statistic import AnyStatistic, Turbine, chosen

AnyMethod: TypeAlias = str | Method | ClimateMethod


class UncertaintyCalls(Base):
    @documented
    def jackknife(
        self,
        reference: "AnyReference | None" = None,
        blocks: int = 4,
        statistic: AnyStatistic = "mean_speed",
        *,
        power_curve: "AnyPowerCurve | None" = None,
        air_density: "float | Container | None" = None,
        losses: Losses = None,
        variable: str | tuple[str, str] | None = None,
        confidence: float = 0.9,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """The jackknife standard error of a long-term statistic, and an interval for its true value.

        The measured pairs are cut into contiguous blocks, and `long_term` is repeated without each in turn.
        For g blocks, the variance is (g - 1) / g times the sum of the replicates' squared deviations. That
        standard error cannot see seasons that the campaign missed, or drift between years. `lower` and
        `upper` include those, as `uncertainty` does.

        Parameters
        ----------
        {roles}
        blocks : int
            How many blocks, up to 1,000.
        statistic : str or function
            A variable of `summary`, 'energy', or a function that gives one number. The function gets the
            long-term speeds as a pandas Series, as in ``lambda speed: speed.quantile(0.9)``; one that asks
            for a column gets a DataFrame with `wind_direction` too. All but a function weigh months and hours
            as a year does. The methods of `long_term_climate` have only 'mean_speed'.
        power_curve, air_density, losses
            For ``statistic="energy"``, as in `energy`. With losses the energy is net.
        {variable}
        confidence : float
            The probability that the true value over the long-term period lies between `lower` and `upper`.
        {period}
        {options}

        Returns
        -------
        Dataset
            `estimate`, `standard_error`, `lower`, `upper`, and `replicates` by `block`, in the statistic's
            unit (m/s for the mean speed). Filled values take no part in the replicates.

        References
        ----------
        Rogers et al., as given by Sargin (2022), section 2.6.3.

        Examples
        --------
        >>> error = float(xmcp.tutorial.mast().mcp.jackknife(xmcp.tutorial.reference()).standard_error)
        """
        pairing = self._pairing(
            reference,
            target,
            options,
            period,
            climates=True,
            variable=variable,
            reads_long=True,
        )
        turbine = _turbine([statistic], power_curve, air_density, losses)
        return jackknife(pairing, blocks, chosen(pairing, statistic, turbine), confidence)

    @documented
    def bootstrap(
        self,
        reference: "AnyReference | None" = None,
        block: Duration = "30D",
        samples: int = 1000,
        statistic: AnyStatistic = "mean_speed",
        *,
        power_curve: "AnyPowerCurve | None" = None,
        air_density: "float | Container | None" = None,
        losses: Losses = None,
        variable: str | tuple[str, str] | None = None,
        confidence: float = 0.9,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """The block bootstrap of a long-term statistic, and an interval for its true value.

        Blocks of the measured campaign are drawn with replacement, one fewer than there are, which makes the
        variance of a mean unbiased. A replicate is the estimate plus the change in the statistic of the
        prediction. Their spread cannot show seasons that the campaign missed, or drift between years. `lower`
        and `upper` include those, as `uncertainty` does. The mean speed by a straight line or 'auto' is
        quick, as it follows from sums; for 'auto' they leave out the matching of quantiles. Anything else
        costs a fit and a prediction for each sample.

        Parameters
        ----------
        {roles}
        block : str or timedelta
            The campaign is cut into equal blocks of about this length, which should be much longer than a
            spell of weather. One step, such as ``"1h"``, gives Klinkert's version.
        samples : int
            How many campaigns are drawn, up to 100,000. One that cannot be fitted is NaN, and left out.
        statistic : str or function
            As in `jackknife`.
        power_curve, air_density, losses
            For ``statistic="energy"``, as in `energy`. With losses the energy is net.
        {variable}
        confidence : float
            The probability that the true value over the long-term period lies between `lower` and `upper`.
        {period}
        {options}

        Returns
        -------
        Dataset
            `estimate`, `standard_error`, `lower`, `upper`, `range` (the largest replicate less the smallest)
            and `replicates` by `sample`, in the statistic's unit (m/s for the mean speed). Filled values do
            not change the spread.

        References
        ----------
        Klinkert (2012), sections 2.5.2 and 6.4.2; Sargin (2022), section 2.6.3.

        Examples
        --------
        >>> result = xmcp.tutorial.mast().mcp.bootstrap(xmcp.tutorial.reference())
        >>> interval = float(result.lower), float(result.upper)
        """
        pairing = self._pairing(
            reference,
            target,
            options,
            period,
            climates=True,
            variable=variable,
            reads_long=True,
        )
        turbine = _turbine([statistic], power_curve, air_density, losses)
        return bootstrap(pairing, block, samples, chosen(pairing, statistic, turbine), confidence)

    @documented
    def uncertainty(
        self,
        reference: "AnyReference | None" = None,
        confidence: float = 0.9,
        horizon: Horizon = "auto",
        *,
        statistic: str = "mean_speed",
        power_curve: "AnyPowerCurve | None" = None,
        air_density: "float | Container | None" = None,
        losses: Losses = None,
        terms: Terms = None,
        energy_terms: Terms = None,
        calibration: Coefficients | None = None,
        model: "Model | None" = None,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """An interval for the site's true mean speed or energy, over the long term or the years to come.

        It covers the weather of the campaign, the seasons that it missed, and drift between years, by sizes
        that were calibrated on sites whose long-term wind is known. Errors of the instruments, of flow
        modelling and of the power curve are not included: add them with `terms` and `energy_terms`.

        Parameters
        ----------
        {roles}
        confidence : float
            The probability that the true value lies between `lower` and `upper`.
        horizon : float or None
            The number of future years, in the same climate, whose mean the interval is for. None gives the
            long-term period itself. By default it is 20 for energy, and None for the mean speed.
        statistic : {'mean_speed', 'energy'}
            What the interval is for.
        power_curve, air_density, losses
            For ``statistic="energy"``, as in `energy`. With losses the energy is net.
        terms, energy_terms : dict of float
            Your own standard errors by name, as shares of the speed or of the energy, such as
            ``{"anemometer": 0.02}``. Each becomes a component. A term 'shear' replaces xmcp's own.
        calibration : path or dict
            Coefficients in place of xmcp's own: a file from ``python -m xmcp.calibrate fit``, or some of them
            by name.
        model : Model
            A fit of this site from `correlate` or `xmcp.open_model`, to use in place of a new one.
        {period}
        {options}

        Returns
        -------
        Dataset
            In m/s, or in MWh a year: `estimate`, from the series of `long_term`; `standard_error`, `lower`
            and `upper`; `components` by `component`, which add in quadrature to the standard error;
            `exceedance` by `probability` ("P50", "P75", "P90", "P99"); `standard_error_by_years` and
            `exceedance_by_years` for 1, 10 and 20 `years` to come; and, for comparison only, `brower`, the
            standard error by Brower's formula. Energy comes with the `mean_speed`, the `sensitivity` to it,
            and the attribute `air_density_source`. The attribute `not_included` lists what the interval
            leaves out. Filled values never count as measured, nor do hours that a neighbour extended.

        References
        ----------
        The components are xmcp's own. Brower's formula is as given by Sargin (2022), eq. 29.

        Examples
        --------
        >>> mast, era5, curve = xmcp.tutorial.mast(), xmcp.tutorial.reference(), xmcp.tutorial.power_curve()
        >>> speed = mast.mcp.uncertainty(era5, horizon=20)
        >>> p90 = float(speed.exceedance.sel(probability="P90"))
        >>> energy = mast.mcp.uncertainty(era5, statistic="energy", power_curve=curve)
        >>> table = energy.exceedance_by_years.to_pandas()
        """
        if model is None:
            pairing = self._pairing(reference, target, options, period, climates=True, reads_long=True)
            earlier = None
        else:
            data = model_data_of(model)
            fitted = data.for_pair(*self._roles(reference, target), options, period, reads_long=True)
            pairing, earlier = fitted.pairing, EarlierFit(fitted.fit, data.campaign)
            if not pairing.options.is_wind or fitted.cell_dims.sizes != pairing.cell_dims.sizes:
                raise McpError("model= must be a fit of this site's wind to these references.")
        wanted = chosen(pairing, statistic, _turbine([statistic], power_curve, air_density, losses))
        return uncertainty(pairing, confidence, horizon, calibration, wanted, terms, energy_terms, earlier)

    @documented
    def backtest(
        self,
        reference: "AnyReference | None" = None,
        months: int | Sequence[int] = (3, 6, 12),
        *,
        methods: Sequence[AnyMethod] | Mapping[str, AnyMethod] | None = None,
        step: int = 1,
        min_availability: float = 0.8,
        statistic: AnyStatistic | Sequence[AnyStatistic] | None = None,
        power_curve: "AnyPowerCurve | None" = None,
        air_density: "float | Container | None" = None,
        losses: Losses = None,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """The errors of short campaigns cut from a site's long record.

        Each campaign is corrected as by `long_term`, and compared with the whole record at the times when it
        and the reference have a value. Both weigh months and hours as a year does. Filled values are ignored.
        Every campaign predicts the whole record, so give a long record a `step` such as 5 or 7.

        Parameters
        ----------
        {roles}
        months : int or list of int
            The lengths of the campaigns, in calendar months.
        methods : list or dict of str or Method
            Several methods to compare, in place of ``method=``. The result gains the dimension `method`;
            select from it with ``.sel({"method": "auto"})``, as `sel` has a keyword of that name.
        step : int
            The months from the start of one campaign to the next.
        min_availability : float
            The share of its period in which a campaign needs pairs.
        statistic : str, function, or a list of those
            As in `jackknife`. By default the mean speed, Weibull A and k, and power density, of which a
            method of `long_term_climate` gives only the first.
        power_curve, air_density, losses
            For ``statistic="energy"``, as in `energy`. With losses the energy is net.
        period : slice of dates
            The part of the record to use; by default all that the reference covers.
        {options}

        Returns
        -------
        Dataset
            Relative errors (0.01 is 1 % too high) by `statistic` and `months`: `error` for each `start`; its
            `bias`, `spread` and `rmse`; the `uncorrected_rmse` of the bare campaigns; and their `count`. With
            `methods`, also `t_statistic` and `p_value` by `method` and `other_method`: paired t-tests on
            campaigns that do not overlap. A small p says that the two methods' biases differ. A length
            that the record cannot hold has a `count` of 0.

        References
        ----------
        Klinkert (2012), sections 5.2.4 and 6.4.

        Examples
        --------
        >>> result = xmcp.tutorial.truth().mcp.backtest(xmcp.tutorial.reference(), 12, step=60)
        >>> by_length = result.rmse.sel(statistic="mean_speed")
        """
        if methods is not None and "method" in options:
            raise McpError("give method= or methods=, not both.")
        campaigns = Campaigns.from_options(months, step, min_availability)
        given: Any = [options.get("method", "auto")] if methods is None else methods
        named = labelled(given, climates=True)
        first = {**options, "method": next(iter(named.values()))}
        pairing = self._pairing(reference, target, first, period, climates=True)
        pairings = {label: pairing.with_method(method) for label, method in named.items()}
        turbine = _turbine(
            statistic if isinstance(statistic, list | tuple) else [statistic],
            power_curve,
            air_density,
            losses,
        )
        return backtest(pairings, campaigns, methods is not None, statistic, turbine)


def _turbine(
    statistics: Sequence[Any], power_curve: "AnyPowerCurve | None", air_density: Any, losses: Losses
) -> Turbine | None:
    """The turbine that the energy keywords describe. They must not be given in vain."""
    if "energy" not in statistics and any(given is not None for given in (power_curve, air_density, losses)):
        raise McpError("power_curve=, air_density= and losses= have an effect only with statistic='energy'.")
    return None if power_curve is None else Turbine(as_power_curve(power_curve), air_density, losses)
