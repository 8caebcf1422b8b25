"""What the text around any table may say of its clock and its place."""

import datetime as dt
import re
from itertools import pairwise

from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import time_part
from xmcp.io.tables.numbers import number
from xmcp.io.tables.table import Table
from xmcp.series.names import height_in_metres
from xmcp.series.time.zones import ZONE_IN_WORDS, parse_zone

_LABELS = {
    "start": "beginning|beginn?|start|anfang",
    "center": "middle|cent(?:er|re)|mid-?point",
    "end": "end",
}
_LABEL_IN_SENTENCE = r"(?:time ?stamps?\b[^.;\n]{{0,40}}?|averaging method: )\b(?:{})\b"
# Before a date, these give the span of the export.
_LABEL_IN_PHRASE = (
    r"(?:(?:time|stamp|zeit|date|averag|mean|record|data|value)[^\n]{{0,80}}?\b(?:{0})e? "
    r"(?:of (?:the |each )?|des )(?:[\w-]+ ){{0,2}}?"
    r"(?:period|\w*intervall?s?|(?:time ?)?step|hour)"
    r"|\b(?:period|interval|hour)[ -](?:{0})ing)\b(?![ \t:=,;\"]*+\d)"
)
_LABEL_IN_NAME = r"(?<![a-z])(?:{})(?:ing)?(?![a-z])"
_PAST = r"(?:average|mean)[sd]? (?:over|of|for) the (?:preceding|previous|past) (?:\w+[ -])?(?:min|hour|int)"
_OFFSET = r"(?:UTC|GMT) ?[-+−–] ?\d[\d:.]*"
_PLAINLY_A_ZONE = "[CE]ES?T|MES?Z|[EMP]ST|[ECMP]DT|AKST|A[ECW]ST|NZST|JST|BRT|SAST"  # unlike WEST or CAT
_ZONE_ENTRY = re.compile(
    r"(?:(data|site|local|station)[ _]?)?"
    r"(?:time[ _-]?zone(?:[ _]?offset)?|time (?:sync|standard)|zeitzone|"
    r"fuseau horaire|fuso h?or[aá]rio|zona horaria|huso horario|tijdzone|tids[sz]one?"
    r"|(?:utc|gmt)[ _]offset|(?:offset|hours|difference)[ _](?:from|to)[ _](?:utc|gmt)"
    r"|(?<![a-z] )(?<![a-z])(?:time offset|tz))"
    r"( ?[(\[]\w+[)\]]|_h(?:ou)?rs|_min(?:ute)?s|_sec(?:ond)?s)?"
    r"(?:[ \"]*+(?:[:=,;\t]|->)[\t ,;\"]*+|(?: is)? ++(?=[-+\d(]|(?-i:[A-Z]{3}|[A-Z]\w+/)))(?=([^\t;\"\n]+))",
    re.IGNORECASE,
)
_ZONE_IN_NAME = re.compile(
    rf"(?<![a-z])({_OFFSET}|{ZONE_IN_WORDS}|(?-i:[A-Z]{{2,4}}T|ME?S?Z)|UTC|GMT|{_PLAINLY_A_ZONE}"
    r"|[a-z]+/[a-z_]+)(?![a-z])",
    re.IGNORECASE,
)
_ZONE_IN_SENTENCE = re.compile(
    r"\b(?:time|date)[^\n]{0,80}?(?:(?: in| are| is|s ?[:=]| to 00) \(?|(?<=time) \()(?!UTC\)\W+\d)"
    r"((?:UTC|GMT)(?: ?[-+] ?\d[\d:]*)?|LST|local\b[ a-z]{0,20}time|(?-i:[A-Z]{1,3}[SDE]T|MES?Z)\b)",
    re.IGNORECASE,
)
# The first group is a time just before the zone, such as that of the export, whose zone it then is.
_LOOSE_ZONE = re.compile(
    rf"(\d:\d\d[^\n]{{0,8}}?)?(?:(?<![a-z])({_OFFSET})|\b({ZONE_IN_WORDS})|(?:\bin |[(\[]"
    rf"|(?:time|zeit|clock|hora|heure)[^\d\n]{{0,12}}?\b)(?-i:({_PLAINLY_A_ZONE}))\b)",
    re.IGNORECASE,
)
_SUMMER_TIME_ON = r"(?i)\b(?:daylight savings?(?: time)?|DST|summer time) ?[:=\t]\s?(?:yes|true|on|enabled)\b"
_LOCAL = re.compile(r"lo[ck]al|ortszeit|oficial|местное|\b(?:LS?T|HNL|[BCI]ST)\b", re.IGNORECASE)
_LOCAL_IN_WORDS = re.compile(
    r"\b(?:local (?:standard |solar )?time|heure l(?:ocale|égale)|hora (?:local|oficial)|ortszeit|lokalzeit"
    r"|horário (?:local|de brasília)|time\W{1,3}(?-i:[BCI]ST))\b(?! of |[ \t:=,;\"]*+\d)",
    re.IGNORECASE,
)
_DEGREES = (
    r"([NSEW]?) ?([-+]?\d+(?:[.,]\d+)?)"
    r"(?:(?:[°º?\ufffd] ?| )(\d\d?(?:[.,]\d+)?)['\u2032] ?(?:(\d\d?(?:[.,]\d+)?)(?:''|[\"″])*)?)?"
    r" ?°? ?([NSEW]?)(?![a-z\d])"
)
_AFTER_KEY = r"(?:_d?deg)?[ \"]*+(?:[(\[]([^)\]\n]{0,20})[)\]])?[ \"]*+[:=,;\t]?[\t ,;\"]*+"
_ELEVATION = re.compile(
    r"(?:^\W*|site |station )(?:elevation|altitude|height above sea level|(?<=station )height)"
    r"(?: ?[(\[](\w+)[)\]])?[ \t:=,;\"]+"
    r"(-?\d+(?:[.,]\d+)?)(?![\d.]|,\d) ?(m|ft|feet)?(?![a-z])",
    re.IGNORECASE | re.MULTILINE,
)


def from_header(table: Table, time_columns: list[str]) -> Metadata:
    """What the text above and below a table, its row of units and the names of its time columns say."""
    text, metadata = table.text, Metadata(units=table.units())
    about_time = " ".join(time_columns + [row.get(name, "") for row in table.rows for name in time_columns])
    about_time = re.sub("(?<=[a-z])(?=[A-Z])", " ", about_time[:500])  # as in TimeMST and EndTime
    metadata.time_label = _stated_label(text, about_time)
    patterns = re.sub(r"yy\W?mm\W?dd", "", f"{about_time}\n{text}".lower())
    if match := re.search(r"(dd\W?mm|mm\W?dd)\W?yy", patterns):
        metadata.order = "dmy" if match[1].startswith("d") else "mdy"

    if sum(time_part(name) == "year" for name in table.frame) > 1:
        # The same date again on another clock, whose DD is no direction.
        for before, name in pairwise(table.frame):
            if (time_part(before), time_part(name)) == ("mm", "day"):
                metadata.roles[name] = "other"

    metadata.set_position(*_position(text))
    metadata.elevation = _elevation(text)
    _set_zone(metadata, _with_signs(text), _with_signs(about_time))

    for row in table.rows:
        label = next((row[name] for name in time_columns if row.get(name)), "")
        for name, cell in row.items() if re.match(r"height|h[öo]e?he", label, re.IGNORECASE) else ():
            if (height := number(cell.rstrip("mfet "))) is not None:
                metadata.heights[name] = height * (0.3048 if re.search("ft|feet", label + cell) else 1)
    return metadata


def _stated_label(text: str, about_time: str) -> str | None:
    """What a stamp marks: by the time columns' names, else by a phrase such as 'end of the interval'."""

    def labels(pattern: str, where: str) -> list[str]:
        return [name for name, words in _LABELS.items() if re.search(pattern.format(words), where, re.I)]

    phrased = labels(_LABEL_IN_PHRASE, text)
    stated = phrased if len(phrased) == 1 else labels(_LABEL_IN_SENTENCE, text)
    found = labels(_LABEL_IN_NAME, about_time)[::-1] or stated
    return found[0] if found else "end" if re.search(_PAST, text, re.IGNORECASE) else None


def _with_signs(text: str) -> str:
    """'UTC plus 2' and 'utc_minus_5' with signs, and a bracketed '+01:00' with its UTC."""
    for word, sign in (("plus", "+"), ("minus", "-")):
        text = re.sub(rf"(?i)(utc|gmt)[ _]?{word}[ _]?(?=\d)", rf"\1{sign}", text)
    return re.sub(r"(?<=[(\[])(?=[-+]\d\d:\d\d[)\]])", "UTC", text)


def _set_zone(metadata: Metadata, text: str, about_time: str) -> None:
    """Set the zone from the surest kind of statement. A header may give the site's as well as the data's."""
    if zone := next(filter(None, map(parse_zone, _ZONE_IN_NAME.findall(about_time))), None):
        metadata.zone = zone
        return
    entries = _ZONE_ENTRY.findall(text)
    entries = [e for e in entries if e[0].lower() == "data"] or [e for e in entries if not e[0]] or entries
    stated = [_in_hours(spelt, unit) for _, unit, spelt in entries] or _ZONE_IN_SENTENCE.findall(text)
    stated = stated or _LOCAL.findall(about_time)
    loose = [groups for after_time, *groups in _LOOSE_ZONE.findall(text) if not after_time]
    offsets, names = [offset for offset, *_ in loose if offset], ["".join(groups) for groups in loose]
    may_change = re.search("summer|daylight|dst", " ".join(stated), re.IGNORECASE)
    for spellings in (stated, offsets if may_change else offsets or names):  # 'Local time (UTC-7)' has both.
        if zones := {parse_zone(s, metadata.position and metadata.position[1]) for s in spellings} - {None}:
            break
    if re.search(_SUMMER_TIME_ON, text) and all(isinstance(zone, dt.timezone) for zone in zones):
        metadata.is_local = True
    elif len(zones) == 1:
        metadata.zone = zones.pop()
    else:
        only_local = _LOCAL_IN_WORDS.search(text) and not re.search("(?i)UTC|GMT", f"{text} {about_time}")
        metadata.is_local = bool(stated or names or only_local)


def _in_hours(offset: str, unit: str) -> str:
    """An offset in minutes or seconds as hours. A bare -300 may be minutes or 3:00, and is left in doubt."""
    for word, in_an_hour in (("min", 60), ("sec", 3600)):
        if word in unit.lower() and re.fullmatch(r"[-+]?\d{1,5}", offset):
            return str(int(offset) / in_an_hour)
    return f"offset {offset}" if re.fullmatch(r"[-+]?[1-9]\d\d", offset.strip(", ")) else offset


def _position(text: str) -> tuple[float | None, float | None]:
    """Latitude and longitude, each after its name, or both after 'GPS' with their compass letters."""
    angles = []
    for name in ("lat(?:itude)?", "lon(?:g|gitude)?"):
        if match := re.search(rf"(?<![a-z]){name}{_AFTER_KEY}{_DEGREES}", text, re.IGNORECASE):
            unit, *parts = match.groups("")
            counted_back = re.search(r"\b(?:S|W|south|west)$", unit, re.IGNORECASE)
            angles.append(_angle(*parts) * (-1 if counted_back else 1))
    if len(angles) == 2:
        return angles[0], angles[1]
    pair = re.search(rf"GPS[ A-Za-z]{{0,20}}[:=] *{_DEGREES}(?<=[NS]),? {_DEGREES}(?<=[EW])", text)
    return (_angle(*pair.groups("")[:5]), _angle(*pair.groups("")[5:])) if pair else (None, None)


def _elevation(text: str) -> float | None:
    """The ground's height above the sea in metres, unless its unit is in doubt. 0 stands for none."""
    if not (match := _ELEVATION.search(text)) or not (value := number(match[2])):
        return None
    unit = match[3] or match[1]
    if unit is None and re.search(r"(?i)\b(?:ft|feet|mph|english|imperial)\b", text):
        return None
    metres = height_in_metres(value, unit)
    return metres if metres is not None and -500 < metres < 6000 else None


def _angle(before: str, degrees: str, minutes: str, seconds: str, after: str) -> float:
    size = sum(abs(number(part) or 0) / 60**k for k, part in enumerate((degrees, minutes, seconds)))
    return float(-size if degrees.startswith("-") or (before or after).upper() in ("S", "W") else size)
