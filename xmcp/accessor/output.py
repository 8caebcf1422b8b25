"""Calls that draw and report."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from xmcp.accessor.base import Base, documented
from xmcp.accessor.plots import Plots
from xmcp.core.errors import check_choice
from xmcp.fitting.options import FitOptions
from xmcp.methods import Method
from xmcp.report import page
from xmcp.report.analysis import Analysis, Request, analyse
from xmcp.series.containers import Container
from xmcp.series.references import AnyReference, References
from xmcp.studies.validation import DEFAULT_METHODS


class OutputCalls(Base):
    @property
    def plot(self) -> Plots:
        """Figures, such as ``.mcp.plot.rose()``; ``help(data.mcp.plot)`` lists them."""
        return Plots(self._obj)

    @documented
    def report(
        self,
        reference: "AnyReference | None" = None,
        path: str | os.PathLike[str] = "report.html",
        *,
        title: str | None = None,
        clean: bool = True,
        confidence: float = 0.9,
        horizon: float | None = None,
        compare: Sequence[str | Method] = DEFAULT_METHODS,
        target: "Container | None" = None,
        period: slice | None = None,
        **options: Unpack[FitOptions],
    ) -> Path:
        """Write the whole analysis of one site as one HTML page, which needs no network and no scripts.

        The result of `uncertainty` comes first; then the data, cleaning, reference, fit, other methods,
        warnings and settings. Of several references, a method that can takes all. Any other takes the one
        that `rank_references` puts first among the long records. Warnings are on the page, and raised too.

        Parameters
        ----------
        {roles}
        path : str or path
            The file to write. A failure leaves an existing one as it was.
        title : str
            The page's heading.
        clean : bool
            Apply `clean` with its defaults, unless the site's history shows that it was cleaned.
        confidence : float
            The probability that the true mean lies in the interval.
        horizon : float
            A number of future years, such as 20. The interval is then for their mean.
        compare : list of str or Method
            Other methods to show beside `method`; ``()`` for none. They do not change the result.
        {period}
        {options}

        Returns
        -------
        Path
            The file. Speeds in it are in m/s.

        References
        ----------
        The interval is that of `uncertainty`. References and methods are compared as in Angenent (2023),
        sections 3.5 and 3.6.

        Examples
        --------
        >>> mast, era5 = xmcp.tutorial.mast(), xmcp.tutorial.reference()
        >>> path = mast.mcp.report(era5, "report.html", method="variance_ratio")
        """
        check_choice("clean", clean, (False, True))
        request = Request(options, period, confidence, horizon, compare, clean)

        def work() -> Analysis:
            site, given = self._roles(reference, target)
            return analyse(site, References.from_user(given), request)

        return page.write(work, path, title)
