"""Which of a site's filled or predicted values may help a fit."""

import json
from collections.abc import Callable

import numpy as np

from xmcp.checks import limits
from xmcp.series.wind import FILLED, FITTED, FLAG_OF, MADE_BY, MEASURED, PREDICTED, Wind


def filler_correlations(site: Wind) -> list[float | None]:
    """For each series that filled the site, its r with the measurements; None where that is not known."""
    try:
        return [None if r is None else float(r) for r in json.loads(site.attrs.get("filled_r", "[]"))]
    except (TypeError, ValueError):
        return []


def with_helpful_fills(site: Wind, reference_r: Callable[[], float]) -> Wind | None:
    """The site's measurements and the filled values that tell more than the reference; None if none does.

    Values that came from the reference itself would only repeat an earlier fit, with a false certainty. A
    series that follows the site clearly better than the reference cannot be that one, whatever its name.
    """
    fillers = np.array(filler_correlations(site), float)
    if "source" not in site.data or not np.isfinite(fillers).any():
        return None
    helps = 1 - fillers**2 < limits.FILLER_SCATTER * (1 - reference_r() ** 2) - 1e-4  # r is rounded
    if not helps.any():
        return None
    helpful = helps.all()
    if not helpful and "filled_by" in site.data:
        helpful = np.isin(site.data["filled_by"], np.flatnonzero(helps))
    # The last kind of value that `filled_r` speaks of.
    made = PREDICTED if site.attrs.get(MADE_BY) == "long_term" else FILLED
    data = {}
    for name in (name for name in FITTED if name in site.data):
        source = site.data.get(FLAG_OF[name], site.data["source"])
        data[name] = np.where((source <= MEASURED) | ((source <= made) & helpful), site.data[name], np.nan)
    return site.with_data(data)
