"""Units, heights and roles that stand apart from the columns: in a legend, a channel's block or a remark."""

import re
from collections.abc import Mapping
from functools import lru_cache

from xmcp.io.formats.metadata import Metadata
from xmcp.io.tables.cell_kinds import BLANKS, is_unit, matchable, split
from xmcp.io.tables.numbers import number
from xmcp.io.tables.table import Table
from xmcp.series import units
from xmcp.series.names import describe, height_in_metres

_SPEEDS = ("speed", "gust", "std", "u", "v")
_SPEED_UNIT = re.compile(units.SPEED_IN_TEXT, re.IGNORECASE)
_THEN_UNIT = (
    r"(?: values| data)?(?:[ _]units?)?(?: is| are)?(?: (?:given|measured|reported|expressed|recorded))?"
    rf"(?: in?| en| em| в)?[ \t:\uff1a=,;\"(\[-]{{1,5}}({units.SPEED_IN_TEXT})"
)
_UNIT_OF_ALL = re.compile(
    r"(?<![a-z])(vert\w+ |gust |current |max\w* )?(?:wind[ _]?)?"
    rf"(?:speeds?|velocit(?:y|ies)|geschwindigkeit|velocidade?|vitesse|winds?|units?|unités?|einheit"
    rf"|calm threshold = [\d.,]+|unidad(?:es?)?|snelheid|hastighe[dt]|velocità|скорость|单位){_THEN_UNIT}",
    re.IGNORECASE,
)
_HEIGHT_OF_ALL = re.compile(
    r"(?:(?:hub|measur\w+|anemometer|sensor)[ _-]?height|messhöhe|mäthöjd)(?: above ground)?"
    r"(?: ?[(\[](\w+)[^)\]\n]{0,30}[)\]])?[ \t:=,;\"]{1,5}(\d+(?:[.,]\d+)?) ?(m|ft|feet)?(?![a-z\d])",
    re.IGNORECASE,
)
_IMPERIAL = re.compile(r"(?i)units?\W{1,5}(?:english|imperial|u\.?s\b)|(?:english|imperial|customary) units")
_imperial = lru_cache(maxsize=1)(_IMPERIAL.search)  # Each column asks of the same header.
_NOT_METRIC = re.compile(
    r"(?<![a-z])(?:feet|(?<=\d)ft|(?<=\d )ft|ft(?!\.? (?-i:[A-Z][a-z])|-?\d)|fahrenheit|deg ?F|°F)(?![a-z])",
    re.IGNORECASE,
)


def _legend(table: Table) -> dict[str, str]:
    """Lines such as 'wdsp: Mean wind speed (kt)' as a dict, whose keys are in lower case."""
    meanings: dict[str, str] = {}
    for line in table.text.splitlines():
        line = line[:300].strip(' \t,;"#%*/!')
        for separator in (r" ?[:=\t,;]|  | - ", " "):
            key, *rest = re.split(separator, line, maxsplit=1)
            if rest:
                key = key.strip(' "').lower().removesuffix(" units").removesuffix(" unit")
                meanings.setdefault(key, rest[0].strip(' \t:=,;"-'))
    return meanings


@lru_cache(maxsize=1)
def channel_blocks(text: str) -> dict[str, dict[str, str]]:
    """The settings under each `Channel 3` or `[title]`, by number or title. All keys are in lower case."""
    blocks: dict[str, dict[str, str]] = {}
    settings: dict[str, str] = {}
    for line in text.splitlines():
        line = line[:300].strip(' \t,;"')
        if title := re.fullmatch(r"\[?channel\W*(\d{1,4})\]?|\[(.+)\]", line, re.IGNORECASE):
            settings = blocks.setdefault(str(int(title[1])) if title[1] else title[2].lower(), {})
        else:
            key, *value = re.split(r"[:=\t,;]", line, maxsplit=1)
            key = re.sub(r"^sensor[ _]|(?<=unit)s$", "", key.strip(' "').lower())
            settings[key] = "".join(value).strip('\t ,;"').replace("\t", " ")
    return blocks


def describe_channel(table: Table, metadata: Metadata, name: str, settings: Mapping[str, str]) -> None:
    """Record what a channel's settings say of one of its columns, whose name ends in its statistic."""
    about = f"{settings.get('description', '')} {settings.get('label', '')} {settings.get('type', '')}"
    sensor = describe(re.sub(r"\b200M\b", "", about[:200]), {})  # NRG's vane, not a height
    own, unit = describe(matchable(name), {}), settings.get("unit") or sensor.unit or ""
    ending = settings.get("statistic") or re.sub(r" ?[(\[].*", "", name.lower())
    statistic = re.search(r"(?:(sd|st\w*d|st\w*dev|deviation|sigma)|(max|gust)|(min|count|num|ti))?$", ending)
    spread, peak, other = statistic.groups() if statistic else (None, None, None)
    if units.is_speed(unit) or (not unit and sensor.role == "speed"):
        sideways = re.search("vert|prop|sound", f"{about} {name}", re.IGNORECASE)
        role = "other" if other or sideways else "std" if spread else "gust" if peak else "speed"
        if own.role not in ("u", "v"):
            metadata.roles[name] = role
    elif (units.is_angle(unit) or not unit) and re.search("vane|dir", f"{about} {name}", re.IGNORECASE):
        metadata.roles[name] = "other" if spread or peak or other else "direction"
    if unit and other not in ("count", "num", "ti") and own.unit is None:
        metadata.units.setdefault(name, unit)

    stated, in_feet = settings.get("height", ""), _imperial(table.text)
    height = height_in_metres(number(stated) or stated, "ft" if in_feet else "m")
    if number(stated) and not in_feet and "mph" in table.text:
        height = None  # It may be in feet or in metres.
    if height := height or sensor.height:
        metadata.heights.setdefault(name, height)


def from_legends(table: Table, metadata: Metadata, time_columns: list[str]) -> None:
    """Describe the columns that neither the format nor their own names and rows describe in full."""
    if not table.text.strip():
        return
    names = [name for name in table.frame if name not in time_columns]
    undescribed = [name for name in names if name not in metadata.roles]
    blocks, meanings = channel_blocks(table.text), _legend(table) if undescribed else {}
    named_roles = {metadata.role(name) for name in names}
    for name in undescribed:
        channel = re.match(r"ch(?:an|annel)?\W?0*(\d+)", name, re.IGNORECASE)
        titles = [channel[1]] if channel else [name.lower(), re.sub(r"[;_ .][^;_.]*$", "", name.lower())]
        if settings := next((blocks[title] for title in titles if title in blocks), None):
            describe_channel(table, metadata, name, settings)
        elif meaning := meanings.get(name.lower()):
            _explain(metadata, name, meaning, named_roles)
    separator = table.dialect.shape.separator
    for line in table.dialect.preamble[-10:] if separator != BLANKS else ():  # a row of units over the names
        row = dict(zip(table.names, cells := split(line[:50_000], separator), strict=False))
        label = " ".join(row.get(name, "") for name in time_columns).strip(" :#")
        if len(cells) == len(table.names) and re.fullmatch(r"(?i)(?:units?|einheit|LST|UTC)?", label):
            for name in names:
                fits = units.is_speed if metadata.role(name) in _SPEEDS else units.is_angle
                if metadata.role(name) != "other" and fits(row.get(name)) and not _unit(metadata, name):
                    metadata.units[name] = row[name]
    _apply_remarks(table.text, metadata, names)


def _explain(metadata: Metadata, name: str, meaning: str, named_roles: set[str]) -> None:
    """Record what a legend says of a column. It gives a role only where no column's name has that role."""
    own, explained = describe(matchable(name), {}), describe(meaning[:200], {})
    unit = explained.unit or meaning
    if not is_unit(unit) or (own.role in _SPEEDS and not units.is_speed(unit)):
        speeds = _SPEED_UNIT.findall(meaning)
        unit = speeds[0] if len(set(speeds)) == 1 else None
    if unit and own.unit is None:
        metadata.units.setdefault(name, unit)
    fits = units.is_speed(unit) == (explained.role in _SPEEDS) if unit else len(meaning.split()) <= 5
    if own.role == "other" and fits and explained.role not in {*named_roles, "other"}:
        metadata.roles[name] = explained.role
    if own.height is None and explained.height is not None and metadata.role(name) != "other":
        metadata.heights.setdefault(name, explained.height)


def _apply_remarks(text: str, metadata: Metadata, names: list[str]) -> None:
    """Take a remark such as 'Speeds in knots' or 'Hub height: 120', if no other contradicts it."""
    roles = {name: metadata.role(name) for name in names}
    for_all = [unit for of_another, unit in _UNIT_OF_ALL.findall(text) if not of_another]
    for name in [name for name in names if roles[name] in _SPEEDS and not _unit(metadata, name)][:100]:
        own = re.findall(rf"(?<![a-z\d_])(?<!gust ){re.escape(name[:100])}{_THEN_UNIT}", text, re.IGNORECASE)
        if (stated := own or for_all) and all(units.same(unit, stated[0]) for unit in stated):
            metadata.units[name] = stated[0]

    feet = "ft" if _IMPERIAL.search(text) else "m"
    heights = {
        height_in_metres(number(value), after or before or feet)
        for before, value, after in _HEIGHT_OF_ALL.findall(text)
    }
    wind = [name for name in names if roles[name] != "other"]
    unnamed = all(describe(matchable(name), {}).height is None for name in wind)
    if unnamed and len(heights) == 1 == [*roles.values()].count("speed") and (height := heights.pop()):
        metadata.heights = dict.fromkeys(wind, height) | metadata.heights


def _unit(metadata: Metadata, name: str) -> str | None:
    return metadata.units.get(name) or describe(matchable(name), {}).unit


def other_units(table: Table, metadata: Metadata) -> str | None:
    """A sign anywhere in the file, such as 'knots' or 'ft', that speeds with no unit may not be in m/s."""
    speeds = [name for name in table.frame if metadata.role(name) in ("speed", "u", "v")]
    if speeds and all(_unit(metadata, name) for name in speeds):
        return None
    sample = table.frame.iloc[:: max(1, len(table.frame) // 10), :200].select_dtypes(exclude="number")
    headings = [*table.frame, *(cell for row in table.dialect.rows for cell in row)]
    around = "\n".join([table.text, *(heading[:200] for heading in headings)])
    spoken = _SPEED_UNIT.findall("\n".join([around, *(str(cell)[:200] for cell in sample.to_numpy().flat)]))
    sign = _IMPERIAL.search(around) or _NOT_METRIC.search(around)
    return next((unit for unit in spoken if not units.same(unit, "m/s")), sign and sign[0])
