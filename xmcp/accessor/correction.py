"""Calls that fit the site to a reference and predict it."""

from typing import Unpack

from xmcp.accessor.base import Base, Series, documented
from xmcp.core.errors import check_choice
from xmcp.pipeline.fill import fill_gaps
from xmcp.pipeline.long_term import Solved, long_term
from xmcp.pipeline.model import Model, fit_model, state_of
from xmcp.pipeline.options import FitOptions
from xmcp.series.clock import Duration
from xmcp.series.export import export
from xmcp.series.references import AnyReference, References
from xmcp.series.table import Container


class CorrectionCalls(Base):
    @documented
    def correlate(
        self,
        reference: "AnyReference | None" = None,
        *,
        target: "Container | None" = None,
        **options: Unpack[FitOptions],
    ) -> Model:
        """Fit the site to a reference over their concurrent period: one fit for each cell of either.

        Parameters
        ----------
        {roles}
        {options}

        Returns
        -------
        Model
            With `params`, `scores`, `predict`, `plot` and `to_netcdf`. Speeds are in m/s, directions in
            degrees.

        References
        ----------
        Sargin (2022), section 2.3, for speed; Jonietz Alvarez et al. (2024), section 3.1.2, for direction;
        Enoki and Ishihara (2024), eq. 23, for the standard deviation of speed.

        Examples
        --------
        >>> model = xmcp.tutorial.mast().mcp.correlate(xmcp.tutorial.reference(), method="orthogonal")
        >>> r = float(model.scores.r)
        """
        return fit_model(self._problem(reference, target, options))

    @documented
    def fill_gaps(
        self,
        reference: "AnyReference | None" = None,
        max_gap: "Duration | None" = None,
        *,
        target: "Container | None" = None,
        model: Model | None = None,
        **options: Unpack[FitOptions],
    ) -> Series:
        """The site's own period at its own step, with holes and absent rows filled. Measurements are kept.

        References are taken in order, each with a fit of its own, and each fills what is still missing.
        A list inside the list is one turn, for a method that takes several references together.

        Parameters
        ----------
        {roles}
        max_gap : str or timedelta
            Longer holes are left as they are.
        {model}
        {options}

        Returns
        -------
        DataFrame or Dataset
            The standard series, in m/s and degrees. `source` is 1 where speed was filled, and `filled_by` is
            the position of the reference that filled it, else -1. `direction_source` does for direction what
            `source` does for speed.

        References
        ----------
        Jonietz Alvarez et al. (2024); Enoki and Ishihara (2024), eqs. 21 to 23.

        Examples
        --------
        >>> filled = xmcp.tutorial.mast().mcp.fill_gaps(xmcp.tutorial.reference(), max_gap="30D")
        """
        site, given = self._roles(reference, target)
        filled = fill_gaps(site, given, options, None if model is None else state_of(model), max_gap)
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
        **options: Unpack[FitOptions],
    ) -> Series:
        """The site's wind over the reference's period, at the working step.

        Parameters
        ----------
        {roles}
        keep_measured : bool
            Keep the site's own values where it has any; otherwise predict them too.
        {period}
        {model}
        {options}

        Returns
        -------
        DataFrame or Dataset
            The standard series, in m/s and degrees; `source` is 2 where speed was predicted. A DataFrame
            where the site was one and time is the only dimension. A Dataset is lazy if either side is.

        References
        ----------
        Sargin (2022), section 2.3; Angenent (2023), section 2.2.

        Examples
        --------
        >>> series = xmcp.tutorial.mast().mcp.long_term(xmcp.tutorial.reference(), method="variance_ratio")
        >>> mean = series.wind_speed.mean()
        """
        check_choice("keep_measured", keep_measured, (False, True))
        site, given = self._roles(reference, target)
        solved = Solved.of(
            site, References.of(given), options, None if model is None else state_of(model), period
        )
        return export(long_term(solved, keep_measured), options.get("progress", True))
