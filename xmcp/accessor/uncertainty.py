"""Calls that say how far a long-term result can be trusted."""

from collections.abc import Mapping, Sequence
from typing import Unpack

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.core.errors import McpError
from xmcp.fitting.options import FitOptions, labelled
from xmcp.methods import Method
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference
from xmcp.series.time.steps import Duration
from xmcp.studies.backtest import Campaigns, backtest
from xmcp.uncertainty.bootstrap import bootstrap
from xmcp.uncertainty.budget import uncertainty
from xmcp.uncertainty.calibration import Coefficients
from xmcp.uncertainty.jackknife import jackknife
from xmcp.uncertainty.statistic import Statistic


class UncertaintyCalls(Base):
    @documented
    def jackknife(
        self,
        reference: "AnyReference | None" = None,
        blocks: int = 4,
        statistic: str = "mean_speed",
        *,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """The jackknife standard error of a long-term statistic.

        The measured pairs are cut into contiguous blocks, and `long_term` is repeated without each in turn.
        It cannot see seasons that the campaign missed, or drift between years: quote `uncertainty` instead.

        Parameters
        ----------
        {roles}
        blocks : int
            How many blocks.
        statistic : str
            Any variable of `summary`.
        {period}
        {options}

        Returns
        -------
        Dataset
            `estimate`, `standard_error`, and `replicates` by `block`, in the statistic's unit (m/s for the
            mean speed). Filled values take part in the estimate but not in the replicates.

        References
        ----------
        Rogers et al., as given by Sargin (2022), section 2.6.3.

        Examples
        --------
        >>> error = float(xmcp.tutorial.mast().mcp.jackknife(xmcp.tutorial.reference()).standard_error)
        """
        return jackknife(
            self._pairing(reference, target, options, period), blocks, Statistic.from_name(statistic)
        )

    @documented
    def bootstrap(
        self,
        reference: "AnyReference | None" = None,
        block: Duration = "30D",
        samples: int = 1000,
        statistic: str = "mean_speed",
        *,
        confidence: float = 0.9,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """The block bootstrap of a long-term statistic.

        Blocks of the measured campaign are drawn with replacement, and the long term is predicted from each
        draw. It cannot see seasons that the campaign missed, or drift between years: quote `uncertainty`
        instead. The mean speed of a straight line takes moments; anything else costs a fit for each sample.

        Parameters
        ----------
        {roles}
        block : str or timedelta
            The campaign is cut into equal blocks of about this length, which should be much longer than a
            spell of weather. One step, such as ``"1h"``, gives Klinkert's version.
        samples : int
            How many campaigns are drawn.
        statistic : str
            Any variable of `summary`.
        confidence : float
            The share of the replicates between `lower` and `upper`.
        {period}
        {options}

        Returns
        -------
        Dataset
            `estimate`, `standard_error`, `lower`, `upper`, `range` (the largest replicate less the smallest)
            and `replicates` by `sample`, in the statistic's unit (m/s for the mean speed). Filled values take
            part in the estimate, but do not change the spread.

        References
        ----------
        Klinkert (2012), sections 2.5.2 and 6.4.2; Sargin (2022), section 2.6.3.

        Examples
        --------
        >>> result = xmcp.tutorial.mast().mcp.bootstrap(xmcp.tutorial.reference())
        >>> interval = float(result.lower), float(result.upper)
        """
        pairing = self._pairing(reference, target, options, period)
        return bootstrap(pairing, block, samples, Statistic.from_name(statistic), confidence)

    @documented
    def uncertainty(
        self,
        reference: "AnyReference | None" = None,
        confidence: float = 0.9,
        horizon: float | None = None,
        *,
        calibration: Coefficients | None = None,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """An interval for the site's true mean speed over the long-term period, or over the years to come.

        To the error that resampling sees it adds that of seasons not sampled, of drift between years, and of
        a weak correlation. These were calibrated on low Dutch weather stations, mostly against each other;
        hub-height masts against on-site reanalysis are not validated. Errors of the instruments, of shear and
        of flow modelling are not included.

        Parameters
        ----------
        {roles}
        confidence : float
            The probability that the true mean lies between `lower` and `upper`.
        horizon : float
            A number of future years, such as 20. The interval is then for their mean, in the same climate.
        calibration : path or dict
            Coefficients in place of xmcp's own: a file from ``python -m xmcp.calibrate fit``, or some of them
            by name.
        {period}
        {options}

        Returns
        -------
        Dataset
            In m/s: `estimate`, the mean of `long_term`; `standard_error`, `lower` and `upper`; `components`
            by `component`, which add in quadrature to the standard error; `exceedance` by `probability`
            ("P50", "P75", "P90", "P99"); and, for comparison only, the standard error by the formula of
            `brower`. Filled values take part in the estimate, but never narrow the interval.

        References
        ----------
        The budget is xmcp's own. Brower's formula is as given by Sargin (2022), eq. 29.

        Examples
        --------
        >>> result = xmcp.tutorial.mast().mcp.uncertainty(xmcp.tutorial.reference(), horizon=20)
        >>> p90 = float(result.exceedance.sel(probability="P90"))
        """
        return uncertainty(
            self._pairing(reference, target, options, period), confidence, horizon, calibration
        )

    @documented
    def backtest(
        self,
        reference: "AnyReference | None" = None,
        months: int | Sequence[int] = (3, 6, 12),
        *,
        methods: Sequence[str | Method] | Mapping[str, str | Method] | None = None,
        step: int = 1,
        min_availability: float = 0.8,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """The errors of short campaigns cut from a site's long record.

        Each campaign is corrected as by `long_term`, and compared with the whole record at the times when it
        and the reference have a value. Filled values are ignored.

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
        period : slice of dates
            The part of the record to use; by default all that the reference covers.
        {options}

        Returns
        -------
        Dataset
            Relative errors (0.01 is 1 % too high) by `statistic` (mean speed, Weibull A and k, power density)
            and `months`: `error` for each `start`; its `bias`, `spread` and `rmse`; the `uncorrected_rmse` of
            the bare campaigns; and their `count`. With `methods`, also `t_statistic` and `p_value` by
            `method` and `other_method`: paired t-tests on campaigns that do not overlap. A small p says that
            the two methods' biases differ.

        References
        ----------
        Klinkert (2012), sections 5.2.4 and 6.4.

        Examples
        --------
        >>> result = xmcp.tutorial.truth().mcp.backtest(xmcp.tutorial.reference(), step=25)
        >>> by_length = result.rmse.sel(statistic="mean_speed")
        """
        if methods is not None and "method" in options:
            raise McpError("give method= or methods=, not both.")
        campaigns = Campaigns.from_options(months, step, min_availability)
        chosen = labelled([options.get("method", "linear")] if methods is None else methods)
        pairings = {
            label: self._pairing(reference, target, {**options, "method": method}, period)
            for label, method in chosen.items()
        }
        return backtest(pairings, campaigns, by_method=methods is not None)
