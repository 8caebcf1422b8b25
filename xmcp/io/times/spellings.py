"""The arithmetic of dates and times of day, from the numbers and words that spell them."""

import re

import numpy as np

from xmcp.core.arrays import Array
from xmcp.io.tables.cell_kinds import MONTHS

YEARS = (1800, 2200)
SECONDS_A_DAY = 86400
NAT = np.datetime64("NaT", "us")


def to_dates(year: Array, month: Array, day: Array) -> Array:
    """Midnight of each date as datetime64, NaT where there is no such day. 50 is 1950, and 49 is 2049."""
    year = np.where(year < 100, year + np.where(year < 50, 2000, 1900), year)
    valid = (year >= YEARS[0]) & (year <= YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(int).astype("M8[M]")
    dates = months.astype("M8[D]") + np.where(valid, day - 1, 0).astype(int).astype("m8[D]")
    return np.where(valid & (dates.astype("M8[M]") == months), dates.astype("M8[us]"), NAT)


def to_span(seconds: Array) -> Array:
    """Seconds as timedelta64, and NaN as NaT."""
    return np.round(np.where(np.abs(seconds) < 1e11, seconds, np.nan) * 1e6).astype("m8[us]")


def within(values: Array, top: float) -> Array:
    """The values from 0 to `top`, and NaN for others."""
    return np.where((values >= 0) & (values <= top), values, np.nan)


def month_number(word: str) -> int:
    """1 to 12 for the name of a month, and 0 for any other word."""
    return MONTHS.get(word[:4].lower()) or MONTHS.get(word[:3].lower(), 0)


def year_month_day(date: str, order: str) -> list[int]:
    """The numbers of a date, or zeros. `order`, such as "dmy", counts where the spelling leaves it open."""
    parts = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(?=\d\d$)", r"\1-\2-", date))
    if not parts or any(len(part) == 4 and part[0] == "0" for part in parts):  # The year 0001 is not 2001.
        return [0, 0, 0]
    if len(parts) == 2:  # The month is a word, or there is no day.
        month = max(map(month_number, re.findall(r"[^\W\d]*", date)))
        parts, order = [parts[0], str(month), parts[1]] if month else [*parts, "1"], "dmy"
    return [int(parts[("ymd" if len(parts[0]) == 4 else order).index(key)]) for key in "ymd"]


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


def from_hhmmss(values: Array) -> Array:
    """Seconds since midnight from numbers such as 235000, and NaN from any that is no time of day."""
    whole = np.where(np.abs(values - np.round(values)) < 1e-6, np.round(values), np.nan)
    seconds = whole // 10000 * 3600 + within(whole // 100 % 100, 59) * 60 + within(whole % 100, 59)
    return within(seconds, SECONDS_A_DAY)


def numeric_time_of_day(values: Array, days: Array, is_hour: bool) -> Array:
    """Seconds since midnight from 2350, 235000, 23.50, hours or shares of a day: whichever keeps the step."""
    options = {"hours": np.round(values * 3600), "share": np.round(values * SECONDS_A_DAY)}
    options |= {name: from_hhmmss(values * k) for name, k in (("hhmm", 100), ("hhmmss", 1), ("hh.mm", 10000))}
    if (values % 1 > 0).any():
        likely = ["hours"] * is_hour + ["hh.mm", "share", "hours"]
    else:
        are_tens = values.any() and not (values % 10 > 0).any()
        likely = ["hours"] * bool(is_hour or not are_tens) + ["hhmm", "hhmmss", "hh.mm"]
    options = {name: within(options[name], SECONDS_A_DAY) for name in likely}
    most = max(np.isfinite(seconds).sum() for seconds in options.values())
    readings = {name: days + to_span(s) for name, s in options.items() if np.isfinite(s).sum() == most}
    return options[steadiest(readings)[0]]


def steadiest(readings: dict[str, Array]) -> list[str]:
    """The keys of the readings that have the fewest breaks in their step. Months count as one step."""
    if len(readings) == 1:
        return list(readings)
    steps = {key: np.diff(np.unique(r[~np.isnat(r)])) / np.timedelta64(1, "s") for key, r in readings.items()}
    usual = {key: np.sort(s)[(s.size - 1) // 2] if s.size else SECONDS_A_DAY for key, s in steps.items()}
    if min(usual.values()) < SECONDS_A_DAY and max(usual.values()) > 27 * SECONDS_A_DAY:
        usual = dict.fromkeys(usual, min(usual.values()))  # Monthly values do not come ten minutes apart.
    breaks = {key: (np.abs(steps[key] - step) > 0.12 * step).sum() for key, step in usual.items()}
    return [key for key in breaks if breaks[key] == min(breaks.values())]
