"""Columns of text to numbers: decimal marks, units in the cells, compass points and codes for no value."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.io.tables.cell_kinds import NOTHING, NUMBER, is_unit, narrow
from xmcp.series.units import is_spelling

_NINES = (-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999, 9999, 9999.9, 9999.99)
_IN_WIND = (-99, -99.9, -99.99, 999, 999.9, 999.99, 9998, 99999, 999999, 1e15)
_IN_SPEED = (99, 99.9, 99.99)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_OTHER_MARK = {",": ".", ".": ","}
COMPASS = "compass points"
"""What `to_numbers` gives as the unit of degrees that were written as N, NNE and so on."""
_FILL = 1e19
"""Beyond this lie only fill values, such as netCDF's 9.97e36."""
_LETTERS = {"m", "t"}
"""Missing, and a trace of rain, in American records. Among other words they are flags."""
_WITH_UNIT = re.compile(rf"{NUMBER.pattern} ?([^\d\s].{{0,12}})")
_NO_DIRECTION = {"calm", "calma", "calme", "calm, no wind", "静穏", "штиль", "штиль, безветрие"}
_NO_DIRECTION |= {"vrb", "var", "variable", "variable wind direction", "переменное направление"}
_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_QUARTERS = {
    "N": "north|norte|nord|noord|nor|北|северо|севера|n",
    "E": "east|este|est|ost|oost|leste|東|востоко|востока|e|l",
    "S": "south|sur|sud|süd|sul|zuid|南|юго|юга|s|z",
    "W": "west|oeste|ouest|ovest|西|западо|запада|w",
    "O": "o",
}
_QUARTER = re.compile("|".join(f"(?P<{letter}>{words})" for letter, words in _QUARTERS.items()))


def number(text: str) -> float | None:
    """A number in a header, with either decimal mark."""
    text = narrow(text).strip(' "').replace(",", ".").replace("−", "-")
    return float(text) if re.fullmatch(r"[-+]?\d{1,12}(\.\d*)?([eE][-+]0?\d)?", text) else None


def decimal_mark(columns: Iterable[Sequence[str]], *, sure: bool = False) -> str | None:
    """The decimal mark that most cells show.

    The comma of 1,013 may mark thousands, and is taken to in a column that also has 998. Such cells have a
    vote only where no other cell shows a mark, and none if the answer must be `sure`.
    """
    certain: Counter[str] = Counter()
    possible: Counter[str] = Counter()
    for column in columns:
        has_hundreds = any(len(cell) == 3 and cell.isdigit() and cell != "999" for cell in column)
        for cell in column:
            at = max(cell.rfind(","), cell.rfind("."))
            if at >= 0 and len(cell) < 40 and NUMBER.fullmatch(cell):
                grouped, mark = _GROUPED.fullmatch(cell), cell[at]
                if grouped and grouped[2]:
                    certain[_OTHER_MARK[mark]] += 1
                elif grouped:
                    possible[_OTHER_MARK[mark] if has_hundreds and at < 3 else mark] += 1
                else:
                    certain[mark] += 1
    votes = Counter({mark: certain[mark] + possible[mark] for mark in certain or (() if sure else possible)})
    return None if not votes else "," if votes[","] > votes["."] else "."


def to_numbers(
    column: pd.Series, decimal: str | None, words: Iterable[str] = (), role: str = "other"
) -> tuple[Any, Array, str | None]:
    """A column as floats, or as trimmed text if that is what it holds.

    Also gives where a column of numbers has text, and the unit that its cells spell out. `words` mean that
    there is no value. A column with the `role` of a wind holds numbers, however few.
    """
    clean = np.zeros(len(column), dtype=bool)
    if column.dtype.kind in "iufb":
        return column.to_numpy(dtype=float), clean, None
    codes, uniques = pd.factorize(column)
    nothing = NOTHING | {word.strip().lower() for word in words}
    cells = [None if isinstance(value, Real) else narrow(str(value)).strip() for value in uniques]
    is_direction = role == "direction" or re.match("(?is)(?!.*(flag|qual|code)).*dir", str(column.name)[:200])
    if role in ("speed", "gust"):
        cells = ["0" if cell and cell.lower() == "calm" and "calm" not in nothing else cell for cell in cells]
    texts = [cell for cell in cells if cell is not None and cell.lower() not in nothing]
    spelt = {text.lower() for text in texts if len(text) > 40 or not NUMBER.fullmatch(text)}
    has_numbers = None in cells or any(text.lower() not in spelt for text in texts)
    if role != "other" or (has_numbers and spelt <= _LETTERS):
        nothing |= _LETTERS | (_NO_DIRECTION if is_direction and has_numbers else set())
        texts = [text for text in texts if text.lower() not in nothing]
    if texts and is_direction and (points := _compass_degrees(texts)):
        return np.array([*(points.get(cell or "", np.nan) for cell in cells), np.nan])[codes], clean, COMPASS

    suffixed = [match[1] for text in texts[:100] if len(text) < 40 and (match := _WITH_UNIT.fullmatch(text))]
    unit = next(filter(is_unit, suffixed)) if 2 * sum(map(is_unit, suffixed)) > len(texts[:100]) else None
    if unit:
        cells = [cell and cell.removesuffix(unit).strip() for cell in cells]
    known = [cell for cell in cells if cell]
    mark = decimal_mark([known], sure=True) or decimal or decimal_mark([known]) or "."
    parsed = (float(u) if c is None else _number(c, mark) for u, c in zip(uniques, cells, strict=True))
    absent = np.array([*(cell is not None and cell.lower() in nothing for cell in cells), True])
    values = np.where(absent, np.nan, [*parsed, np.nan])
    unread = (np.isnan(values) & ~absent)[codes]
    # A sensor that mostly writes one word, such as ERR, is still a column of numbers.
    word_count, number_count = (np.isnan(values) & ~absent).sum(), np.isfinite(values).sum()
    few_words = 3 * word_count < number_count or (role != "other" and word_count <= 2 and number_count > 0)
    if few_words or unread.sum() <= np.isfinite(values[codes]).sum():
        return values[codes], unread, unit
    trimmed = np.array([*(str(value).strip() for value in uniques), None], dtype=object)
    trimmed[absent] = None
    return trimmed[codes], clean, None


def _compass_degrees(texts: list[str]) -> dict[str, float] | None:
    """The degrees of each of a column's texts, or None unless all are points of the compass or calms.

    O is east in German and Dutch, and west in French and Spanish: the letter for the other side tells.
    """
    points = {}
    for text in [text for text in texts if text.lower() not in _NO_DIRECTION]:
        bare = re.sub(r"^(?:wind blowing from the|ветер, дующий \u0441)|[ _-]", "", text[:60].lower())
        points[text] = _QUARTER.sub(lambda quarter: str(quarter.lastgroup), bare)
    if len(free := {"E", "W"} - set("".join(points.values()))) == 1:
        points = {text: point.replace("O", min(free)) for text, point in points.items()}
    degrees = {point: 22.5 * i for i, point in enumerate(_POINTS.split())}
    if not degrees.keys() >= set(points.values()):
        return None
    return {text: degrees.get(points.get(text, ""), np.nan) for text in texts}


def _number(cell: str, mark: str) -> float:
    """A cell's number, or NaN. `mark` is the decimal mark, unless the cell plainly has the other."""
    if len(cell) > 40 or not NUMBER.fullmatch(cell):
        return np.nan
    cell = re.sub("[ '’]", "", cell).replace("−", "-")
    other = _OTHER_MARK[mark]
    grouped = _GROUPED.fullmatch(cell)
    if cell.count(mark) > 1 if grouped else cell.rfind(mark) < cell.rfind(other):
        mark, other = other, mark
    try:
        return float(cell.replace(other, "").replace(mark, "."))
    except ValueError:
        return np.nan


def usual_codes(role: str, unit: str | None, values: Array) -> tuple[float, ...]:
    """The codes that can only mean "missing" here: 999 is a real pressure, and 99 a real direction."""
    if role in ("speed", "gust", "std"):
        if unit is not None and unit.lower().startswith("cm"):
            return _NINES
        codes = _NINES + _IN_WIND + _IN_SPEED
        # 99 is a real speed in km/h, and in any unit in which the column comes near it.
        real = (unit or "").lower().startswith(("km", "kp")) or not np.isin(values[values >= 60], codes).all()
        return _NINES + _IN_WIND if real else codes
    if role != "other" or (unit is not None and is_spelling(unit)):
        return _NINES + _IN_WIND
    ends_fit = values.size > 2 and abs(values[-1] - values[0]) == values.size - 1
    return () if ends_fit and (abs(np.diff(values)) == 1).all() else _NINES  # A row counter passes 9999.


def masked(values: Array, codes: Iterable[float]) -> tuple[Array, list[float]]:
    """The values with NaN for the codes, fill values and infinities, and the codes that came."""
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    met = []
    for code in codes:
        slack = 1e-7 * abs(code)  # A code may have passed through float32.
        if low - slack <= code <= high + slack and (hits := abs(values - code) <= slack).any():
            values = np.where(hits, np.nan, values)
            met.append(code)
    return np.where(abs(values) > _FILL, np.nan, values) if max(-low, high) > _FILL else values, met
