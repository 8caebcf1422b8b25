"""Columns of text to numbers, and codes for missing values to NaN."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from xmcp.core.arrays import Array
from xmcp.io.tables.cell_kinds import NOTHING, NUMBER, is_unit, narrow
from xmcp.io.tables.compass import NO_DIRECTION, compass_degrees
from xmcp.series.units import is_spelling

_ANYWHERE = (
    -999,
    -999.9,
    -999.99,
    -999.999,
    -9999,
    -9999.9,
    -9999.99,
    -99999,
    -999999,
    9999,
    9999.9,
    9999.99,
)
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


def number(text: str) -> float | None:
    """A number in a header, with either decimal mark."""
    text = narrow(text).strip(' "').replace(",", ".").replace("−", "-")
    return float(text) if re.fullmatch(r"[-+]?\d{1,12}(\.\d*)?([eE][-+]0?\d)?", text) else None


def decimal_mark(columns: Iterable[Sequence[str]], *, sure: bool = False) -> str | None:
    """The decimal mark that most cells show.

    1,013 may be a thousand. It shows a decimal comma only where no cell is `sure`, and a decimal point in a
    column that also has 998.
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
    cells = [narrow(value).strip() if isinstance(value, str) else None for value in uniques]
    is_direction = role == "direction" or bool(
        re.match("(?is)(?!.*(flag|qual|code)).*dir", str(column.name)[:200])
    )
    if role in ("speed", "gust"):
        cells = ["0" if cell and cell.lower() == "calm" and "calm" not in nothing else cell for cell in cells]
    texts = [cell for cell in cells if cell is not None and cell.lower() not in nothing]
    spelt = {text.lower() for text in texts if len(text) > 40 or not NUMBER.fullmatch(text)}
    has_numbers = None in cells or any(text.lower() not in spelt for text in texts)
    if role != "other" or (has_numbers and spelt <= _LETTERS):
        nothing |= _LETTERS | (NO_DIRECTION if is_direction and has_numbers else set())
        texts = [text for text in texts if text.lower() not in nothing]
    if texts and is_direction and (points := compass_degrees(texts)):
        return np.array([*(points.get(cell or "", np.nan) for cell in cells), np.nan])[codes], clean, COMPASS

    unit = None
    suffixed = [match for text in texts[:100] if len(text) < 40 and (match := _WITH_UNIT.fullmatch(text))]
    if sum(is_unit(match[1]) for match in suffixed) > len(texts[:100]) / 2:
        unit = next(match[1] for match in suffixed if is_unit(match[1]))
        cells = [cell and cell.removesuffix(unit).strip() for cell in cells]
    known = [cell for cell in cells if cell]
    mark = decimal_mark([known], sure=True) or decimal or decimal_mark([known]) or "."
    values = np.array(
        [*(float(u) if c is None else _number(c, mark) for u, c in zip(uniques, cells, strict=True)), np.nan]
    )
    absent = np.array([*(cell is not None and cell.lower() in nothing for cell in cells), True])
    values[absent] = np.nan
    unread = (np.isnan(values) & ~absent)[codes]
    # A sensor that mostly writes one word, such as ERR, is still a column of numbers.
    word_count, number_count = (np.isnan(values) & ~absent).sum(), np.isfinite(values).sum()
    few_words = 3 * word_count < number_count or (role != "other" and word_count <= 2 and number_count > 0)
    if few_words or unread.sum() <= np.isfinite(values[codes]).sum():
        return values[codes], unread, unit
    trimmed = np.array([*(str(value).strip() for value in uniques), None], dtype=object)
    trimmed[absent] = None
    return trimmed[codes], clean, None


def _number(cell: str, mark: str) -> float:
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
            return _ANYWHERE
        codes = _ANYWHERE + _IN_WIND + _IN_SPEED
        # 99 is a real speed in km/h, and in any unit in which the column comes near it.
        real = (unit or "").lower().startswith(("km", "kp")) or not np.isin(values[values >= 60], codes).all()
        return _ANYWHERE + _IN_WIND if real else codes
    if role != "other" or (unit is not None and is_spelling(unit)):
        return _ANYWHERE + _IN_WIND
    counts = (
        values.size > 2
        and abs(values[-1] - values[0]) == values.size - 1
        and (abs(np.diff(values)) == 1).all()
    )
    return () if counts else _ANYWHERE


def masked(values: Array, codes: Iterable[float]) -> tuple[Array, list[float]]:
    """The values with NaN for the codes, fill values and infinities, and the codes that came."""
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    met: list[float] = []
    if max(-low, high) > _FILL:
        huge = np.abs(values) > _FILL
        met += np.unique(values[huge])[:3].tolist()
        values = np.where(huge, np.nan, values)
    for code in codes:
        # The parser may be a last digit off, and a code that passed through float32 more so.
        slack = 1e-7 * abs(code)
        if low <= code + slack and code - slack <= high:
            hits = (values >= code - slack) & (values <= code + slack)
            if hits.any():
                values = np.where(hits, np.nan, values)
                met.append(code)
    return values, met
