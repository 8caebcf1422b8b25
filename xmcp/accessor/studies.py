"""Calls that study gaps and the accuracy of filling them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.core.errors import holding_warnings
from xmcp.correction.long_term import FittedPairing
from xmcp.fitting.options import FitOptions, Options
from xmcp.fitting.pairing import Pairing
from xmcp.methods import Method
from xmcp.model.model import Model, model_data_of
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference, References
from xmcp.series.time.steps import Duration
from xmcp.studies.gaps.fill_accuracy import fill_accuracy
from xmcp.studies.gaps.ispe import ispe
from xmcp.studies.gaps.plan import DEFAULT
from xmcp.studies.gaps.study import gap_study


class StudyCalls(Base):
    @documented
    def gap_study(
        self,
        reference: "AnyReference | None" = None,
        gaps: "Duration | int | Iterable[Duration | int] | Container" = ("7D", "30D", "60D"),
        step: Duration = "1D",
        count: int = 1,
        fill: str | Method | Mapping[str, Any] | None = None,
        *,
        scores: str | Sequence[str] = DEFAULT,
        wrap: bool = False,
        samples: int | None = None,
        blocks: int = 4,
        balanced: bool = False,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """Cut artificial gaps out of the campaign, and see what each does to the fit and to the long term.

        Only measured values take part. Gaps are cut in whole working steps. A straight line without
        residuals needs no refitting, except for the last three `scores`; anything else is fitted for each
        case.

        Parameters
        ----------
        {roles}
        gaps : str, timedelta, int, a list of those, 'own', or a series
            Lengths, such as ``["7D", "30D"]``; whole numbers are days. With 'own', the site's own pattern of
            holes is moved round the campaign, and with another series, that one's.
        step : str or timedelta
            How far the gap or pattern moves from one case to the next, rounded to working steps.
        count : int
            Above 1, each case has this many gaps, each of the full length, at random starts instead of by
            `step`. Gaps that overlap are joined end to end.
        fill : str, Method or dict
            A method that fills each gap before `method` extrapolates. It shares the fit options, unless a
            dict gives its own: ``{"method": "knn", "residuals": None}``.
        scores : str or list of str
            What to compute, or 'all'. 'reference', 'training' and 'gap' are the three groups of scores, to
            which 'sectors' adds each by sector, and 'detail' the MAE and those of distribution and direction.
            'campaign' is the campaign's mean speed; 'long_term', 'jackknife', 'direction' and 'distribution'
            are of the long-term series.
        wrap : bool
            Let a single gap that passes the end go on at the beginning; otherwise that case is NaN. Random
            gaps and patterns always do.
        samples : int
            How many random draws. By default, until the RMSE of the long-term mean has stayed within
            0.0001 m/s for 100 draws, which can take thousands.
        blocks : int
            The blocks of the jackknife.
        {balanced}
        {period}
        {options}

        Returns
        -------
        Dataset
            By `gap` and `start`, in m/s and degrees; NaN where a gap removes nothing.

            - `reference_*`, `training_*` and `gap_*` (`count`, `mbe`, `rmse`, `r`, `r2`): the reference
              against the site, and the fit outside and inside the gap. The fit is that of `fill`, if given.
            - `campaign_mean`, `long_term_mean`, `long_term_direction`, `long_term_weibull_A`,
              `long_term_weibull_k` and `long_term_distribution_error`. `filled_*` is each with the gap filled
              (the long-term ones need `fill`), and `gap_free_*` without it. By `gap` alone, `*_rmse` and
              `*_p95` sum up the deviations from the gap-free value, over so many `cases`.
            - `jackknife_error`, `removed`, and by `gap` the line of `ispe`: `ispe_slope`, `ispe_offset`,
              `ispe_r`.

        References
        ----------
        Sargin (2022), sections 2.6 and 2.8; Jonietz Alvarez et al. (2024), sections 3.2 and 3.3.

        Examples
        --------
        >>> study = xmcp.tutorial.mast().mcp.gap_study(xmcp.tutorial.reference(), gaps=["7D", "30D"])
        >>> cost = study.long_term_mean_rmse.to_series()
        """
        pairing = self._pairing(reference, target, options, period, balanced=balanced, reads_long=True)
        return gap_study(pairing, gaps, step, count, fill, scores, wrap, samples, blocks)

    @documented
    def ispe(
        self,
        reference: "AnyReference | None" = None,
        benchmark: "Container | None" = None,
        *,
        step: Duration = "1D",
        blocks: int = 4,
        balanced: bool = False,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """The uncertainty of filling and extrapolating, by the inverse self-prediction error method.

        Sliding a gap through a complete record gives a line from the fit's training RMSE to its RMSE in the
        gap. That line is applied to this site's training RMSE. The two RMSEs share one sum of squares, so the
        line is steep by construction and seldom carries to another site. Outside the range that it was fitted
        on, the training RMSE stands in, with a warning. For a figure to quote, use `uncertainty`.

        Parameters
        ----------
        {roles}
        benchmark : DataFrame, Series, Dataset or DataArray
            A complete record nearby, which is paired with the same reference. Or the result of its
            `gap_study`, with any reference, and with a gap about as long as this site's holes together.
        step : str or timedelta
            How far the gap moves through the benchmark from one case to the next.
        blocks : int
            The blocks of the jackknife.
        {balanced}
        {period}
        {options}

        Returns
        -------
        Dataset
            In m/s: the long-term mean `estimate`, and its `standard_error`, which is `jackknife_error` and
            `fill_error` in quadrature. `fill_error` is the `missing` share times `gap_rmse`, which is
            `transfer_rmse` where `in_range` and else `training_rmse`. The line is `slope`, `offset` and `r`.

        References
        ----------
        Sargin (2022), sections 3.2.1, 3.3 and 3.4.

        Examples
        --------
        >>> complete = xmcp.tutorial.truth().loc["2023-01":"2024-06"]
        >>> result = xmcp.tutorial.mast().mcp.ispe(xmcp.tutorial.reference(), benchmark=complete)
        """
        checked = Options.from_keywords(options)
        site, given = self._roles(reference, target)
        references = References.from_user(given)
        pairing = Pairing.from_series(site, references, checked, period, balanced=balanced, reads_long=True)
        with holding_warnings():
            return ispe(pairing, benchmark, references, step, blocks)

    @documented
    def fill_accuracy(
        self,
        reference: "AnyReference | None" = None,
        *,
        through_origin: bool = True,
        target: "Container | None" = None,
        model: Model | None = None,
        **options: Unpack[FitOptions],
    ) -> xr.Dataset:
        """How well the filled series as a whole would match the truth, and whether it meets acceptance.

        The fit is scored on the measurements at the site's own step, and is taken to do as well in the holes.
        That was validated where over 60 % was measured, and there is a warning below. It flatters a method
        that learns its training data by heart. Each reference of a list is judged alone.

        Parameters
        ----------
        {roles}
        through_origin : bool
            Regress speed and its standard deviation without an offset, as the acceptance criteria do.
        {model}
        {options}

        Returns
        -------
        Dataset
            `r2`, `slope` and `offset` (m/s) of the filled speed, `mcp_r2`, `mcp_slope` and `mcp_offset` of
            the prediction alone, and `availability`; the same as `direction_*` (degrees) and `std_*` where
            both sides have those. `mean_speed`, `speed_variance`, `mean_std` and `std_variance` of the filled
            series. `filled_availability`, and `monthly_availability` and `filled_monthly_availability` by
            `month`. `grade` and `direction_grade` are 0 for a fail, 1 for the minimum and 2 for best
            practice. `overall_grade` and `monthly_grade`, and each as `filled_*`, grade availability: 0 for a
            fail, 1 for pre-commercial and 2 for commercial.

        References
        ----------
        Enoki and Ishihara (2024), eqs. 2, 5, 12, 18 and 20, and tables 2 and 3.

        Examples
        --------
        >>> mast = xmcp.tutorial.mast()
        >>> accuracy = mast.mcp.fill_accuracy(mast.mcp.wind(speed="Spd80m"))
        >>> accepted = bool(accuracy.grade >= 1)
        """
        site, given = self._roles(reference, target)
        fitted_pairing = FittedPairing.from_options_or_model(
            site, References.from_user(given), options, None if model is None else model_data_of(model)
        )
        return fill_accuracy(fitted_pairing, through_origin)
