"""Telling a site's measurements from predictions by their values, where no flag or attribute is left to.

An anemometer feels eddies that no reference does, so its residual changes from one step to the next in every
week. That of a value predicted from the reference, or from a similar model, hardly does.
"""

from collections.abc import Mapping

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import warn
from xmcp.fitting.aligned import AlignedArrays
from xmcp.fitting.options import Options
from xmcp.series.wind import Wind

_WEEK, _FEWEST_CHANGES = np.timedelta64(7, "D"), 48
# Beside a campaign's gustiest weeks, an eighth of its weeks lie under 0.5 at the least in real records, and
# under 0.1 to 0.45 where a model filled them.
_TOO_QUIET, _SHARE = 0.35, 1 / 8
_ALIKE = 0.8, 1.25


def evidence(campaign: AlignedArrays, options: Options, predicted: Array) -> dict[str, Array]:
    """By cell, from the (time, cells) speeds that the fit has `predicted` for the campaign.

    too_quiet
        The share of the measured weeks that have next to no gusts of their own, if it matters; else 0.
    filled_like_measured
        Whether many weeks were filled, and have such gusts just as the measured ones do.
    """
    quiet, alike = np.zeros(campaign.cells), np.zeros(campaign.cells, bool)
    rows = max(int(_WEEK / campaign.step), 2 * _FEWEST_CHANGES)
    if options.is_wind and len(campaign) > 4 * rows:
        y = campaign.measured().y
        weeks, count = _by_week(y, predicted, rows)
        gustiest = _ranked(weeks, count - np.maximum(count // 50, 3))
        under = (weeks < _TOO_QUIET * gustiest).sum(0)
        # A relation that is exact but for rounding has no gusts in any week.
        quiet = np.where(
            (under >= np.maximum(_SHARE * count, 2)) & (gustiest > 0.05), divide(under, count), 0
        )
        if y is not campaign.y:
            filled, number = _by_week(np.where(np.isnan(y), campaign.y, np.nan), predicted, rows)
            ratio = divide(_ranked(filled, number // 2), _ranked(weeks, count // 2))
            alike = (number > _SHARE * (count + number)) & (ratio > _ALIKE[0]) & (ratio < _ALIKE[1])
    return {"too_quiet": quiet, "filled_like_measured": alike}


def warn_if_too_quiet(site: Wind, facts: Mapping[str, Array]) -> None:
    """Warn of values that count as measured and are not, unless the door has told of lost flags."""
    if facts["too_quiet"].any() and not site.flags_lost:
        warn(
            f"in {facts['too_quiet'].max():.0%} of its weeks the site follows the reference far more closely "
            "than in the others, as filled or predicted values do. No column `source` flags them, so they "
            "count as measured and any uncertainty is too small. Keep `source`, or set them to NaN."
        )


def _by_week(y: Array, predicted: Array, rows: int) -> tuple[Array, Array]:
    """Each week's usual change of the residual, as (weeks, cells) in rising order; and how many have one.

    It is a mean of roots, which spikes hardly move, over the root of the speed, with which gusts grow.
    """
    change = np.sqrt(np.abs(np.diff(y - predicted, axis=0)))
    known, starts = np.isfinite(change), np.arange(0, len(change), rows)
    count, roots, speed = (
        np.add.reduceat(np.where(known, values, 0.0), starts) for values in (1.0, change, y[1:])
    )
    count[count < _FEWEST_CHANGES] = 0
    weeks = divide(divide(roots, count) ** 2, np.sqrt(divide(speed, count)))
    return np.sort(weeks, 0), np.isfinite(weeks).sum(0)


def _ranked(weeks: Array, rank: Array) -> Array:
    return np.asarray(weeks[np.maximum(rank, 0), np.arange(weeks.shape[1])])
