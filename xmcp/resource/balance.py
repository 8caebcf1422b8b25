"""The weights of ``balanced=True``: each calendar month counts by its days, and each time of day alike."""

import numpy as np

from xmcp.core.arrays import Array, divide
from xmcp.core.errors import McpError, warn
from xmcp.core.statistics import MONTH_DAYS
from xmcp.resource.calendar_sums import DAY_PARTS, SLOTS, RowCalendar

MONTH_NAMES = np.array(
    "January February March April May June July August September October November December".split()  # noqa: SIM905
)
MONTH_SHARES = MONTH_DAYS / MONTH_DAYS.sum()


def slot_shares(days: Array) -> Array:
    """The share of a balanced year that each slot stands for, from its (cells, 12, parts) days with data.

    Times of day are evened out only in a cell whose holes favour some of them, so that elsewhere the balanced
    mean is the mean of monthly means. An empty slot has no share, and an empty month's goes to no other.
    """
    shares = _scaled(days, 2, MONTH_SHARES[:, None])
    if days.shape[2] > 1 and (uneven := _holes_favour_some_hours(days)).any():
        even = (days[uneven] > 0).astype(float)
        for _ in range(30):  # where winter has no nights, summer's make up for them: raking
            even = _scaled(_scaled(even, 2, MONTH_SHARES[:, None]), 1, 1.0)
        shares[uneven] = _scaled(even, 2, MONTH_SHARES[:, None])
    return shares


def slot_weights(days: Array) -> Array:
    """The weight of a sample in each slot, as (cells, `SLOTS`), with a mean of 1 over a cell's samples.

    All are 0 in a cell that lacks a calendar month.
    """
    weights = np.nan_to_num(divide(slot_shares(days) * days.sum((1, 2), keepdims=True), days))
    return np.asarray(weights * (days.sum(2) > 0).all(1)[:, None, None]).reshape(-1, SLOTS)


def row_weights(time: Array, step: np.timedelta64, known: Array) -> Array:
    """The weight of each (rows, cells) sample, from the rows' middles and which samples are `known`.

    They average 1 over a cell's known samples, and are 0 for the rest and in a cell that lacks a month.
    """
    calendar = RowCalendar.from_times(time, step)
    return np.asarray(slot_weights(calendar.by_slot(known)).T[calendar.slot] * known)


def check_can_balance(days: Array, quiet: bool = False) -> None:
    """Refuse (cells, 12) days with data if no cell has every month; warn of cells that lack one."""
    lacking = (days == 0).any(1)
    if lacking.all():
        absent = ", ".join(MONTH_NAMES[days[days.sum(1).argmax()] == 0])
        raise McpError(
            f"balanced=True needs data in every calendar month, and there are none in {absent}. Extend the "
            "series first, with .mcp.long_term(reference)."
        )
    if lacking.any() and not quiet:
        warn(f"{lacking.sum()} of {len(days)} cells lack a calendar month, cannot be balanced, and are NaN.")


def _scaled(values: Array, axis: int, total: Array | float) -> Array:
    sums = values.sum(axis, keepdims=True)
    return np.asarray(values * (total / np.where(sums > 0, sums, 1)))


def _holes_favour_some_hours(days: Array) -> Array:
    """By cell, whether the times of day differ in coverage, in any month or overall, by more than chance."""
    counts = np.concatenate([days, days.sum(1, keepdims=True)], 1) * DAY_PARTS
    used = counts[:, -1:] > 0
    parts = np.maximum(used.sum(2, keepdims=True), 1)
    usual = counts.sum(2, keepdims=True) / parts
    # Holes at random would give a variance below the mean.
    return np.asarray((((counts - usual) ** 2 * used).sum(2, keepdims=True) / parts > usual + 1).any((1, 2)))
