"""Whether the day or the month comes first in a date."""

import datetime as dt

import numpy as np
import pandas as pd

from xmcp.core.errors import McpError
from xmcp.io.times.spellings import steadiest
from xmcp.io.times.time_columns import TimeReadings


def settle_order(everything: list[TimeReadings], dayfirst: bool | None, hints: list[str | None]) -> list[str]:
    """The order of day and month in each table: from its own dates and step, its header, or the others."""
    choices = [possible_orders(stamps, dayfirst) for stamps in everything]
    for i, (stamps, hint) in enumerate(zip(everything, hints, strict=True)):
        steady = steadiest({order: stamps.readings[order] for order in choices[i]})
        choices[i] = [hint] if hint is not None and hint in steady and dayfirst is None else steady
    open_ = [i for i, orders in enumerate(choices) if len(orders) > 1]
    if not open_:
        return [orders[0] for orders in choices]
    left = [order for order in choices[open_[0]] if all(order in choices[i] for i in open_)]
    settled = {orders[0] for orders in choices if len(orders) == 1} - {""}
    if len(settled) == 1 and settled <= set(left):
        left = list(settled)
    elif left and not settled:
        every = {
            o: np.concatenate(
                [s.readings.get(o, s.readings.get("", np.array([], "M8[us]"))) for s in everything]
            )
            for o in left
        }
        left = steadiest(every)
    stamps = everything[open_[0]]
    if len(left) == 2 and "ymd" in left and (dayfirst is not None or "-" not in stamps.example[:8]):
        left.remove("ymd")
    if len(left) != 1:
        days = (pd.Timestamp(stamps.readings[order][0]) for order in choices[open_[0]])
        options = " or ".join(dict.fromkeys(f"{day.day} {day:%B %Y}" for day in days if pd.notna(day)))
        raise McpError(
            f"{stamps.source}: the order of day and month cannot be settled from the dates and their step: "
            f"{stamps.example!r} may be {options}. Pass dayfirst=True or dayfirst=False."
        )
    return [orders[0] if len(orders) == 1 else left[0] for orders in choices]


def possible_orders(stamps: TimeReadings, dayfirst: bool | None) -> list[str]:
    """The orders under which every date exists that exists under any."""
    if "" in stamps.readings:
        return [""]
    valid = {order: ~np.isnat(reading) for order, reading in stamps.readings.items()}
    readable = valid["dmy"] | valid["mdy"]
    orders = [order for order in valid if (valid[order] >= readable).all()]
    orders = [order for order in orders if valid[order].sum() >= 0.95 * max(v.sum() for v in valid.values())]
    allowed = [o for o in orders if dayfirst is None or o in (("dmy",) if dayfirst else ("mdy", "ymd"))]
    if allowed and (
        allowed != ["ymd"] or dayfirst is None or "dmy" not in orders or "-" in stamps.example[:8]
    ):
        return allowed

    def witness(order: str, other: str) -> str:
        day: dt.datetime = stamps.readings[order][np.argmax(valid[order] & ~valid[other])].item()
        return f"{day:%d/%m/%Y}" if order == "dmy" else f"{day:%m/%d/%Y}"

    if not orders:
        raise McpError(
            f"{stamps.source} mixes day-first dates ({witness('dmy', 'mdy')}) with month-first ones "
            f"({witness('mdy', 'dmy')}), which no dayfirst= can mend. Export it again with one spelling."
        )
    leading = {"dmy": "day", "mdy": "month", "ymd": "year"}[orders[0]]
    raise McpError(
        f"{stamps.source}: dayfirst={dayfirst} makes some dates impossible, as they have the {leading} "
        "first. Leave dayfirst= out."
    )
