"""Calls that study gaps and the accuracy of filling them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Unpack

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.fitting.options import FitOptions, FitSettings, Options
from xmcp.methods import Method
from xmcp.model.fitted_pairing import fit_pairing
from xmcp.model.model import Model, model_data_of
from xmcp.pairing.pairing import Pairing
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference
from xmcp.series.time.steps import Duration
from xmcp.studies.gaps.fill_accuracy import fill_accuracy
from xmcp.studies.gaps.ispe import ispe
from xmcp.studies.gaps.plan import DEFAULT
from xmcp.studies.gaps.study import gap_study, reads_long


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
        method: str | Method = "linear",
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitSettings],
    ) -> xr.Dataset:
        """Cut artificial gaps out of the campaign, and see what each does to the fit and to the long term.

        Gaps are cut in whole steps of the fit, and remove less where they meet a hole. Long-term figures
        weigh months and hours as a year does, and keep the measurements at times that the reference lacks.
        Filled values are ignored, as they were made from the data that are cut.

        A straight line is quick. Any other method, `residuals`, and the `scores` 'jackknife', 'direction' and
        'distribution' need a new fit for each case: give them a longer `step`.

        Parameters
        ----------
        {roles}
        gaps : str, timedelta, int, a list of those, 'own', or a series
            Lengths, such as ``["7D", "30D"]``; whole numbers are days. With 'own', the site's own pattern of
            holes is moved round the campaign, and with another series, that one's.
        step : str or timedelta
            How far the gap or pattern moves from one case to the next, rounded to steps of the fit.
        count : int
            Above 1, each case has this many gaps, each of the full length, at random starts instead of by
            `step`. Gaps that overlap are joined end to end.
        fill : str, Method or dict
            A method that fills each gap before `method` extrapolates. It shares the fit options, unless a
            dict gives its own: ``{"method": "knn", "residuals": None}``. As in the papers, the filled
            values are then fitted as if measured, unless ``use_filled=False``.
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
            0.0001 m/s for 100 draws, or else one for each step of the campaign, up to 20,000.
        blocks : int
            The blocks of the jackknife.
        method : str or Method
            As in `long_term`, but by default the papers' straight line.
        {period}
        {options}

        Returns
        -------
        Dataset
            By `gap` and `start`, in m/s and degrees; NaN where a gap removes nothing. For random gaps `start`
            is that of the first drawn, and `hole_start` has all. For a pattern it is where the record's
            beginning was moved to.

            - `reference_*`, `training_*` and `gap_*` (`count`, `mbe`, `rmse`, `r`, `r2`): the reference
              against the site, and the fit outside and inside the gap (Sargin's PreDF, SelfDF and ValDF).
              The fit is that of `fill`, if given.
            - `campaign_mean`, `long_term_mean`, `long_term_direction`, `long_term_weibull_A`,
              `long_term_weibull_k` and `long_term_distribution_error`. `filled_*` is each with the gap filled
              (the long-term ones need `fill`), and `gap_free_*` without it. By `gap` alone, `*_rmse` and
              `*_p95` sum up the deviations from the gap-free value, over so many `cases`. They are NaN in a
              cell where some case leaves too little for a fit.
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
        long = reads_long(scores, count, samples)
        pairing = self._pairing(reference, target, {**options, "method": method}, period, reads_long=long)
        return gap_study(pairing, gaps, step, count, fill, scores, wrap, samples, blocks)

    @documented
    def ispe(
        self,
        reference: "AnyReference | None" = None,
        benchmark: "Container | None" = None,
        *,
        step: Duration = "1D",
        blocks: int = 4,
        method: str | Method = "linear",
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitSettings],
    ) -> xr.Dataset:
        """The uncertainty of filling and extrapolating, by the inverse self-prediction error method.

        Sliding a gap through a complete record gives a line from the fit's training RMSE to its RMSE in the
        gap. That line is applied to this site's training RMSE. The two RMSEs share one sum of squares, so the
        line is steep by construction and seldom carries to another site. Outside the range that it was fitted
        on, the training RMSE stands in. For a figure to quote, use `uncertainty`.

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
        method : str or Method
            As in `long_term`, but by default the papers' straight line.
        {period}
        {options}

        Returns
        -------
        Dataset
            In m/s: the long-term mean `estimate`, and its `standard_error`, which is `jackknife_error` and
            `fill_error` in quadrature. `fill_error` is the `missing` share times `gap_rmse`, which is
            `transfer_rmse` where `in_range` and else `training_rmse`. The line is `slope`, `offset` and `r`.
            The thesis prints no formula for `fill_error`. Ours gives all errors in the holes one sign, so it
            is an upper bound.

        References
        ----------
        Sargin (2022), sections 3.2.1, 3.3 and 3.4.

        Examples
        --------
        >>> complete = xmcp.tutorial.truth().loc["2023-01":"2024-06"]
        >>> result = xmcp.tutorial.mast().mcp.ispe(xmcp.tutorial.reference(), benchmark=complete)
        """
        checked = Options.from_keywords({**options, "method": method})
        site, references = self._roles(reference, target)
        pairing = Pairing.from_series(site, references, checked, period, reads_long=True)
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

        With a share ζ measured, R² = 1 − (1 − ζ)(1 − R²ₘ), slope = 1 − (1 − ζ)(1 − slopeₘ) and offset =
        (1 − ζ) offsetₘ, where ₘ marks the regression of the measurements on their prediction. It is made at
        the site's own step, so an hourly reference is charged for the 10-minute detail that it lacks. A
        measured direction is taken on the side of north where its prediction lies.

        The fit is taken to do as well in the holes as on its training data.
        That was validated where over 60 % was measured; below it the result is doubted, as 'mostly_filled'.
        It flatters a method that learns its training data by heart. 'auto' merges a list of references, and
        a line judges each alone.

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
            `month` of UTC. Grades are 0 for a fail, and else:

            - `grade`: 1, the minimum, for a slope within 0.03 of 1 and R² over 0.97; 2, best practice, for
              0.02 and 0.98.
            - `direction_grade`: 1 for a slope within 0.05, an offset within 10° and R² over 0.95; 2 for 0.03,
              5° and 0.97.
            - `overall_grade`: 1, pre-commercial, for 85 % available; 2, commercial, for 90 %.
            - `monthly_grade`: the same for 80 % and 85 % in the worst month that holds a day or more of the
              site's period. Both also come as `filled_*`.

        References
        ----------
        Enoki and Ishihara (2024), eqs. 2, 5, 12, 18 and 20, and tables 2 and 3.

        Examples
        --------
        >>> mast = xmcp.tutorial.mast()
        >>> accuracy = mast.mcp.fill_accuracy(mast.mcp.wind(speed="Spd80m"))
        >>> accepted = bool(accuracy.grade >= 1)
        """
        if model is None:
            fitted = fit_pairing(self._pairing(reference, target, options))
        else:
            fitted = model_data_of(model).for_pair(*self._roles(reference, target), options)
        return fill_accuracy(fitted, through_origin)
