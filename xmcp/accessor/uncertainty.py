"""Calls that say how far a long-term result can be trusted."""

from typing import Unpack

import xarray as xr

from xmcp.accessor.base import Base, documented
from xmcp.pipeline.options import FitOptions
from xmcp.series.references import AnyReference
from xmcp.series.table import Container
from xmcp.uncertainty.jackknife import jackknife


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
        return jackknife(self._problem(reference, target, options, period), blocks, statistic)
