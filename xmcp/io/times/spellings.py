"""The arithmetic of dates and times of day, from the numbers and words that spell them."""

import re

import numpy as np

from xmcp.core.arrays import Array
from xmcp.io.tables.cell_kinds import MONTHS

YEARS = (1800, 2200)
SECONDS_A_DAY = 86400
_NAT = np.datetime64("NaT", "us")


def to_dates(year: Array, month: Array, day: Array) -> Array:
    """Midnight of each date as datetime64, NaT where there is no such day. 69 is 1969, and 68 is 2068."""
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    valid = (year >= YEARS[0]) & (year <= YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("M8[M]")
    dates = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(int).astype("m8[D]")
    return np.where(valid & (dates.astype("M8[M]") == months), dates.astype("M8[us]"), _NAT)


def to_span(seconds: Array) -> Array:
    """Seconds as timedelta64, and NaN as NaT."""
    known = np.abs(seconds) < 1e11
    return np.where(
        known, np.round(np.where(known, seconds, 0) * 1e6).astype("m8[us]"), np.timedelta64("NaT", "us")
    )


def within(values: Array, top: float) -> Array:
    """The values from 0 to `top`, and NaN for others."""
    return np.where((values >= 0) & (values <= top), values, np.nan)


def month_number(word: str) -> int:
    """1 to 12 for the name of a month, and 0 for any other word."""
    return MONTHS.get(word[:4].lower()) or MONTHS.get(word[:3].lower(), 0)


def year_month_day(date: str, order: str) -> tuple[int, int, int]:
    """The numbers of a date. `order`, such as "dmy", counts where the spelling leaves it open."""
    digits = re.findall(r"\d+", date)
    numbers = [int(number) for number in digits]
    if len(digits) == 1:
        return numbers[0] // 10000, numbers[0] // 100 % 100, numbers[0] % 100
    if any(len(text) == 4 and text[0] == "0" for text in digits):
        return 0, 0, 0  # The year 0001 is not 2001.
    if re.fullmatch(r"\d{4}-\d\d", date):
        return numbers[0], numbers[1], 1
    if len(digits) == 2:
        month = max(month_number(word) for word in re.findall(r"[^\W\d]+", date))
        year, day = numbers if len(digits[0]) == 4 else numbers[::-1]
        return year, month, day
    if not digits:
        return 0, 0, 0
    order = "ymd" if len(digits[0]) == 4 else order
    return numbers[order.index("y")], numbers[order.index("m")], numbers[order.index("d")]


def clock_seconds(clock: str) -> float:
    """Seconds since midnight, up to 24:00."""
    digits = re.findall(r"\d+", clock)
    if len(digits) == 1 and len(digits[0]) > 2:
        digits = re.findall(r"\d\d", clock)
    hour, minute, second = (int(text) for text in [*digits, "0", "0", "0"][:3])
    if noon := re.search(r"[ap]", clock.lower()):
        hour = hour % 12 + 12 * (noon[0] == "p") if hour <= 12 else hour
    total = hour * 3600 + minute * 60 + second + (float(f"0.{digits[3]}") if len(digits) > 3 else 0)
    return total if minute < 60 and second <= 60 and total <= SECONDS_A_DAY else np.nan


def numeric_time_of_day(values: Array, days: Array, is_hour: bool) -> Array:
    """Seconds since midnight from 2350, 235000, 23.50, hours or shares of a day: whichever keeps the step."""

    def digits(hhmmss: Array) -> Array:
        hhmmss = np.where(np.abs(hhmmss - np.round(hhmmss)) < 1e-6, np.round(hhmmss), np.nan)
        return np.asarray(
            hhmmss // 10000 * 3600 + within(hhmmss // 100 % 100, 59) * 60 + within(hhmmss % 100, 59)
        )

    hours = np.round(values * 3600)
    options = {"hours": hours} if is_hour else {}
    options |= {"hhmm": digits(values * 100), "hhmmss": digits(values), "hh.mm": digits(values * 10000)}
    if not (values % 1 > 0).any():
        options = options if (values % 10 == 0).all() and values.any() else {"hours": hours} | options
    else:
        options = {name: options[name] for name in ("hours", "hh.mm") if name in options}
        options |= {"share": np.round(values * SECONDS_A_DAY), "hours": hours}
    options = {name: within(seconds, SECONDS_A_DAY) for name, seconds in options.items()}
    counts = {name: np.isfinite(seconds).sum() for name, seconds in options.items()}
    readings = {
        name: days + to_span(options[name]) for name in options if counts[name] == max(counts.values())
    }
    return options[steadiest(readings)[0]]


def steadiest(readings: dict[str, Array]) -> list[str]:
    """The orders that leave the fewest breaks in the step. Months of 28 to 31 days count as one step."""
    if len(readings) == 1:
        return list(readings)
    steps = {
        order: np.diff(np.unique(r[~np.isnat(r)])) / np.timedelta64(1, "s") for order, r in readings.items()
    }
    usual = {
        order: np.quantile(s, 0.5, method="lower") if s.size else SECONDS_A_DAY for order, s in steps.items()
    }
    if min(usual.values()) < SECONDS_A_DAY and max(usual.values()) > 27 * SECONDS_A_DAY:
        usual = dict.fromkeys(usual, min(usual.values()))  # Monthly values do not come ten minutes apart.
    breaks = {order: (np.abs(steps[order] - step) > 0.12 * step).sum() for order, step in usual.items()}
    return [order for order in breaks if breaks[order] == min(breaks.values())]
