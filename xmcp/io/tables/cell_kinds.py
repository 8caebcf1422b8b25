"""What a cell of text is: a number, a date, a time, a unit, the name of a time column, or nothing."""

import csv
import re
from functools import lru_cache

from xmcp.series.units import is_spelling

BLANKS = " "
"""The separator that stands for any run of blanks."""
SEPARATORS = ("\t", ";", "|", ",", BLANKS)

NOTHING = frozenset(
    {"", "-", "--", "---", "–", "—", ".", "?", "mm", "mq", *(mark * n for mark in "*/" for n in range(1, 7))}
    | {"na", "n/a", "n.a.", "nan", "-nan", "+nan", "nat", "<na>", "null", "none", "nil", "missing", "no data"}
    | {"inf", "-inf", "+inf", "#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "\\n"}
)
"""Words for a missing value, in lower case."""

_MONTH_NAMES = (
    "jan ene gen jän, feb fév fev, mar mär mrz mrt maa, apr avr abr, may mai mei maj mag, jun juin giu, "
    "jul juil lug, aug aoû aou ago, sep set, oct okt ott out, nov, dec dez déc dic des"
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-zéûä]{{0,7}}\.?"
_YEAR = r"(?:\d{4}|\d\d)"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,? +)?"
MONTH_FIRST = rf"{_WEEKDAY}(?:{_MONTH}[-/ ] ?)?"
"""What may come before the first digit of a date."""
DATE = (
    rf"\d{{4}}[-/.] ?\d\d?[-/.] ?\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR}"
    rf"|{_DAY}\.?[-/ ]?{_MONTH},?[-/ ]?{_YEAR}|{_MONTH}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?|\d{{4}}年\d\d?月\d\d?日|(?:19|20)\d\d-[01]\d$"
    rf"|(?:19|20)\d\d[01]\d[0-3]\d(?=[T_:]| +\d\d?:| \d{{4}}$)"
)
# Only within one cell: where blanks separate the cells, these are three columns.
_SPACED_DATE = r"(?:19|20)\d\d {1,2}[01]?\d {1,2}[0-3]?\d|[0-3]?\d {1,2}[0-3]?\d {1,2}(?:19|20)\d\d"
_NOON = r"[ap](?:\. ?)?m\.?"
_NOON_LETTER = r"\d\d?:\d\d ?(?-i:[ap])"
CLOCK = rf"\d\d?(?:[:h]\d\d?|: \d)(?::(?:\d\d| ?\d)(?:[.,]\d+)?)?(?: ?{_NOON})?|\d\d? ?{_NOON}|{_NOON_LETTER}"
DOTTED_CLOCK = r"(?:[01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d"
_BARE_CLOCK = r"\d\d?[. -]\d\d(?:[. -]\d\d)?|\d{6}|\d{4}|\d\d?"
ZONE = r"Z|(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|[A-Z]{2,5}"
_ZONE_NAME = r"[A-Z]{4,10}(?:/[A-Z_-]{3,20}){1,2}"
STAMP = re.compile(
    rf"'?{_WEEKDAY}({DATE}|{_SPACED_DATE})"
    rf"(?:(?:[T_:-]|,? +(?:- |at )?)({CLOCK}|{_BARE_CLOCK})(?: ?(?:uhr|hrs?|h))?)?"
    rf" ?({ZONE}|{_ZONE_NAME})?",
    re.IGNORECASE,
)
"""A date, then perhaps a time of day and a zone: three groups."""
# Other orders of a stamp's parts, and how to bring each to that of `STAMP`.
_OTHER_ORDERS = {
    rf"({CLOCK}),? +({DATE})": r"\2 \1",
    rf"{_WEEKDAY}({_MONTH}) +(\d\d?) ({CLOCK})( (?:{ZONE}))? (\d{{4}})": r"\1 \2 \5 \3\4",  # C's ctime
    r"(.{10,40}[-+]\d\d:?\d\d) ?[(\[][a-z][^\d()\[\]]*[)\]]": r"\1",  # an offset and its zone's name
    rf"({DATE}) (?:{_WEEKDAY}|(?:星期|周)\w )({CLOCK})": r"\1 \2",
    r"(.{6,12} \d\d?:\d\d:\d\d):(\d{3})": r"\1.\2",
    r"(\d{4})\. (\d\d?)\. (\d\d?)\. (.+)": r"\1-\2-\3 \4",
    r"(.{6,10}日) ?(\d\d?)[时時]": r"\1 \2:00",
    r"(.{6,10}日) ?(\d\d?)[时時](\d\d?)分(?:00?秒)?": r"\1 \2:\3",
}
TIME_OF_DAY = re.compile(rf"({CLOCK}|\d{{4}}(?= ?(?:UTC|GMT|Z))|{DOTTED_CLOCK}) ?({ZONE})?", re.IGNORECASE)
"""A time of day, and perhaps a zone: two groups."""
NUMBER = re.compile(r"'?[-+−]?(?:\d+(?:[ ,.'’]\d{3}){0,4}(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_SURE_ZONE = r" ?(?:Z|UTC|GMT)|[-+]\d\d(?::?\d\d)?| [-+](?:\d\d:\d\d|0\d[03]0)"  # and no value such as -9999
_KEPT_WHOLE = re.compile(
    rf'"[^"\n]*"|(?<!\S){_WEEKDAY}(?:{DATE})(?:(?:T|,? +)(?:{CLOCK})(?:{_SURE_ZONE})?)?(?!\S)',
    re.IGNORECASE,
)

_OTHER_UNIT = re.compile(
    r"[°º] ?[cf]|deg(?:rees?)?[ _]?[cf]|cel[cs]ius|[ckvms]|volts?|%(?: ?rh)?|[hk]?pa|mbar|mb|millibars?"
    r"|mm|sec|db|bft|beaufort|w/m(?:\^?2|²)|kg/m(?:\^?3|³)|grad",
    re.IGNORECASE,
)

_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TIME_NAMES = {
    "year": "year yr yy yyyy jahr jaar ano año anno annee année år rok vuosi y\u0131l год 年",
    "month": "month mon mo monat maand mes mês mese mois månad kk miesiąc ay месяц 月",
    "day": "day dy dd tag dag dia día jour giorno pv dzień gün день 日",
    "day of year": "doy dayofyear dayoftheyear julian julianday jd jday julday yday",
    "hour": "hour hr hh h stunde uur hourutc hourofday hourending hourlst godzina час 时 時",
    "minute": "minute min mn mi minuut minuto minuta 分",
    "second": "second sec ss",
    "clock": "hhmm hhmmss hourminute hrmn hrmin hourmin klo btime",
}
_PARTS = {name: part for part, names in _TIME_NAMES.items() for name in names.split()}
_STAMP_NAME = re.compile(
    r"(?:valid|local|utc|start|(?:ob)?end|mess|obs?|unix|excel)?(?:date?|datum|time|zeit|uhrzeit|tijd|tid|fecha|hora|heure"
    r"|(?:yy)?yymmdd|aaaammjj|yrmodahrmn|yearmoda|epoch|stamp|ts|dt)(?:and|und)?(?:time|zeit|uhrzeit|hora|heure)?(?:stamp|stempel)?"
    r"(?:utc|gmt|local|lt|start|end|hh|hhmm|hhmn|hhmmss)?|valid|时间|日期|日時|年月日時?|일시"
)


@lru_cache(maxsize=4096)
def time_part(name: str) -> str | None:
    """What a column's name says of time: "stamp", a part such as "year", "mm" (month or minute), or None."""
    name = re.sub(r"[(\[].*", "", matchable(name).lower())
    bare = re.sub(r"[\W_]", "", name.removesuffix("_rtm"))  # as Campbell's array loggers end them
    if spelt := re.search(r" in (yyyy) *$|^(hh)24 *$|^(mi) format", name):  # as Australia's bureau has them
        return _PARTS["".join(spelt.groups(""))]
    if re.search(r"\d", name):
        return None
    return "mm" if bare == "mm" else _PARTS.get(bare) or ("stamp" if _STAMP_NAME.fullmatch(bare) else None)


def narrow(text: str) -> str:
    """Text with the full-width letters and digits of East Asia as plain ones."""
    return text if text.isascii() else text.translate(_NARROW)


def matchable(name: str) -> str:
    """A column's name made ready for patterns: in plain letters, and cut so that they stay quick."""
    return narrow(name[:200])


def is_comment(line: str) -> bool:
    """Whether a line starts with #, other than in a spreadsheet's #N/A, or is a fence around pasted text."""
    return re.match(r'```|[ "]*#(?!N/?[AV]\b|[A-Z/0]+[!?])', line) is not None


def is_blank(line: str) -> bool:
    """Whether a line has nothing but separators, as the empty rows of a spreadsheet have."""
    return not line.strip(' \t;,|"')


def is_unit(cell: str) -> bool:
    """Whether a cell is one of the units that wind records use, in brackets or not."""
    return len(cell) < 30 and (is_spelling(cell) or _OTHER_UNIT.fullmatch(cell.strip("()[] ")) is not None)


def tabbed(text: str) -> str:
    """Lines whose cells are set apart by blanks, with tabs in their place."""
    if '"' in text or ":" in text or STAMP.search(text[:2000]):  # Quoted text and stamps keep their blanks.
        text = _KEPT_WHOLE.sub(lambda match: match[0].replace(" ", "\x01"), text)
    return "\n".join("\t".join(line.split()) for line in text.split("\n")).replace("\x01", " ")


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes or padding."""
    if separator == BLANKS:
        line, separator = tabbed(line), "\t"
    cells = line.split(separator)
    if '"' in line and not line.count('"') % 2 and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip('"').strip() if cell.count('"') == 1 else cell.strip() for cell in cells]


def match_stamp(cell: str) -> re.Match[str] | None:
    """A cell's date, time of day and zone as three groups, in whichever order it has them."""
    if match := STAMP.fullmatch(cell[:61]):
        return match
    if len(cell) <= 100 and (":" in cell or "日" in cell):
        for pattern, usual in _OTHER_ORDERS.items():
            if other := re.fullmatch(pattern, cell, re.IGNORECASE):
                return STAMP.fullmatch(other.expand(usual))
    return None


def cell_kind(cell: str) -> str:
    """One of "nothing", "number", "stamp", "clock" or "text"."""
    if cell.lower() in NOTHING:
        return "nothing"
    if match_stamp(cell):
        return "stamp"
    if len(cell) <= 60 and NUMBER.fullmatch(cell):
        return "number"
    return "clock" if TIME_OF_DAY.fullmatch(cell[:61]) else "text"
