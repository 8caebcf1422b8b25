"""The formats of loggers, lidars and weather services: what each one's header leaves unsaid."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass

from xmcp.io.formats import vendors
from xmcp.io.formats.any_header import Metadata, title_block
from xmcp.io.tables.cell_kinds import matchable
from xmcp.io.tables.parse import Table


@dataclass(frozen=True)
class Column:
    """A kind of column. `pattern` matches the whole name, in any letter case."""

    pattern: str
    role: str | None = None
    unit: str | None = None
    scale: float = 1
    """What the file multiplied the values by."""
    missing: tuple[float, ...] | None = None
    """The column's codes for missing values, in place of the usual ones."""


@dataclass(frozen=True)
class Format:
    """A format. It is known by its `title`, or by having all of its `names`, in any letter case and order."""

    name: str
    title: str | None = None
    """A pattern that is found in the lines above the names."""
    names: tuple[str, ...] = ()
    """Patterns that each match the whole name of a column."""
    columns: tuple[Column, ...] = ()
    """The first that matches a name describes it."""
    time_label: str | None = None
    zone: dt.tzinfo | None = None
    order: str | None = None
    amend: Callable[[Table, Metadata], None] | None = None
    """Reads whatever else the header holds."""

    def apply(self, table: Table, metadata: Metadata) -> None:
        """Add what the format knows to what the header said."""
        metadata.time_label = metadata.time_label or self.time_label
        metadata.zone = metadata.zone or self.zone
        metadata.order = metadata.order or self.order
        for name in table.frame:
            column = next((c for c in self.columns if _matches(c.pattern, name)), None)
            if column is None:
                continue
            if column.role is not None:
                metadata.roles[name] = column.role
            if column.unit is not None:
                metadata.units.setdefault(name, column.unit)
            if column.scale != 1:
                metadata.scales[name] = column.scale
            if column.missing is not None:
                metadata.codes[name] = column.missing
        if self.amend is not None:
            self.amend(table, metadata)


def _matches(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, matchable(name), re.IGNORECASE) is not None


_NINES = (-999.0, -9999.0, 9999.0)
_ZEPHIR = (9998.0, 9999.0)

FORMATS = (
    Format(
        "Campbell TOA5",
        title=r"^\W*TOA5\b",
        columns=(
            Column("record", "other", missing=()),
            Column(".*", missing=(*_NINES, -7999, 7999, -6999, 6999)),
        ),
        time_label="end",
        amend=vendors.campbell,
    ),
    Format("Windographer", title=r"by Windographer"),
    Format("NRG", names=(r"Ch\d+_(.*_)?Avg_.*",), time_label="start", amend=vendors.nrg),
    Format(
        "WindCube",
        title=r"^\W*HeaderSize\W",
        names=(r"\d+m Wind Speed Dispersion.*",),
        columns=(
            Column(r"\d+ ?m Wind Speed ?(\(.*)?", "speed"),
            Column(r"\d+ ?m Wind Speed Dispersion.*", "std"),
            Column(r"\d+ ?m Wind Speed max.*", "gust"),
            Column(r"\d+ ?m Wind Direction ?(\(.*)?", "direction", "degree"),
            Column(r"\d+ ?m .*", "other"),
        ),
        time_label="end",
    ),
    Format(
        "ZephIR",
        names=(r"Horizontal Wind Speed ?\(m/s\) ?at \d.*",),
        columns=(
            Column(r"Horizontal Wind Speed ?\(.*\) ?at .*", "speed", missing=_ZEPHIR),
            Column(r"Horizontal Wind Speed Std.*at .*", "std", missing=_ZEPHIR),
            Column(r"Horizontal Wind Speed Max.*at .*", "gust", missing=_ZEPHIR),
            Column(r"Wind Direction ?\(.*\) ?at .*", "direction", missing=_ZEPHIR),
            Column("Reference", "other", missing=()),
            Column(".*", "other", missing=_ZEPHIR),
        ),
        order="dmy",
        amend=vendors.zephir,
    ),
    Format(
        "Fugro SEAWATCH",
        names=(r"TIMESTAMP ?\(ISO-8601\).*",),
        columns=(
            Column(r"WindSpeed\d+mh? .*", "speed"),
            Column(r"WindDir\d+m .*", "direction"),
            Column(r"StandardDeviation\d+m .*", "std"),
            Column(r"(WindGust|windMax_hor)\d+m .*", "gust"),
            Column(r"(VerticalWindSpeed|windMin_hor|turbulence).*|.*_ref.*", "other"),
        ),
    ),
    Format(
        "KNMI",
        names=("STN", "YYYYMMDD"),
        columns=(
            Column("FH|FG", "speed", "m/s", 10, missing=()),
            Column("FX|FXX", "gust", "m/s", 10, missing=()),
            Column("FF|FHVEC|FHX|FHN", "other", "m/s", 10, missing=()),
            Column("DD|DDVEC", "direction", "degree", missing=(0, 990)),  # calm and variable
            Column("T|T10N|TD|TG|TN|TX", "other", "degC", 10, missing=()),
            Column("P|PG|PX|PN", "other", "hPa", 10, missing=()),
            Column("U|UG|UX|UN", "other", "%", missing=()),
            Column(".*", "other", missing=()),
        ),
        time_label="end",
        zone=dt.UTC,
        amend=vendors.knmi,
    ),
    Format(
        "DWD",
        names=("MESS.DATUM",),
        columns=(
            Column("F|FF|FF_10|FM", "speed", "m/s", missing=(-999,)),
            Column("FX|FX_10|FX_911", "gust", "m/s", missing=(-999,)),
            Column("FNX_10|FMX_10", "other", "m/s", missing=(-999,)),
            Column("D|DD|DD_10", "direction", "degree", missing=(-999, 0, 990)),  # north is 360
            Column(".*", "other", missing=(-999,)),
        ),
        time_label="end",
        zone=dt.UTC,
        amend=vendors.dwd,
    ),
    Format(
        "NDBC",
        names=("YY|YYYY", "hh", "WSPD|SPD", "GST|GSP"),
        columns=(
            Column("WSPD|SPD", "speed", "m/s", missing=(99,)),
            Column("GST|GSP", "gust", "m/s", missing=(99,)),
            Column("WDIR|WD|DIR", "direction", "degree", missing=(999,)),
            Column("WVHT|DPD|APD|VIS|PTDY|TIDE", "other", missing=(99,)),
            Column("MWD|GDR|ATMP|WTMP|DEWP", "other", missing=(999,)),
            Column("GMN", "other", missing=(99,)),
            Column(".*", "other", missing=(9999,)),
        ),
        time_label="end",
        zone=dt.UTC,
    ),
    Format(
        "Open-Meteo",
        title="utc_offset_seconds",
        columns=(Column(r"wind_?direction_\d+m ?(\(.*)?", "direction", "degree"),),
        time_label="center",
        amend=vendors.open_meteo,
    ),
    Format("ERA5", names=("valid_time", "[uv]100?"), time_label="center", zone=dt.UTC),
)
GENERAL = Format("a general table")


def recognise(table: Table) -> Format:
    """The first format that fits."""
    text, names = title_block(table), list(table.frame)
    for form in FORMATS:
        if form.title and re.search(form.title, text, re.IGNORECASE | re.MULTILINE):
            return form
        if form.names and all(any(_matches(pattern, name) for name in names) for pattern in form.names):
            return form
    return GENERAL
