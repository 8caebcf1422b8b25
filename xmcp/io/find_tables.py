"""Which tables in a mast's files hold its records, and what the text around each says."""

import hashlib
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

from xmcp.core.errors import listing
from xmcp.io import sources
from xmcp.io.formats.any_header import from_header
from xmcp.io.formats.known import Format, as_table, recognise, unwritten_names
from xmcp.io.formats.legends import from_legends
from xmcp.io.formats.metadata import Metadata
from xmcp.io.formats.services import dwd_station
from xmcp.io.sources import MAX_TABLE_BYTES, NoDataError, Source
from xmcp.io.tables.batches import in_batches
from xmcp.io.tables.decode import TextFile, decode
from xmcp.io.tables.parse import read_timed_tables
from xmcp.io.tables.table import Table
from xmcp.io.times.time_columns import TimeReadings, read_stamps
from xmcp.series.quantities import quantity_of

_DOCUMENT = re.compile(
    r"read.?me|licen[cs]e|meta|\.(pdf|html?|md|docx?|png|jpe?g|xml|json|log|ini)$", re.IGNORECASE
)


class TimedTable(NamedTuple):
    """A table, the times of its rows, its format, and what its header says."""

    table: Table
    stamps: TimeReadings
    form: Format
    metadata: Metadata

    @property
    def columns(self) -> set[str]:
        """The names of all but the time columns, in lower case."""
        return {name.lower() for name in self.table.frame if name not in self.stamps.columns}

    @property
    def has_wind(self) -> bool:
        """Whether any column is known as a speed, a direction or the like."""
        return any(self.metadata.role(name) != "other" for name in self.table.frame)


class _Origin(NamedTuple):
    """The file on disk that a text is, or came out of, and whether the user named that very text."""

    name: str
    sha256: str
    named: bool


def find_tables(
    paths: Any, encoding: str | None, sheet: str | None, warnings: list[str]
) -> tuple[list[TimedTable], list[dict[str, str]]]:
    """The tables of the files, and the name and SHA-256 of each file that one came from.

    Files that were merely in a folder, an archive or a pattern are left out if they hold no such records.
    """
    books: list[list[TextFile]] = []  # the sheets of a workbook, or the one text of a file
    origins: dict[str, _Origin] = {}
    descriptions: list[TextFile] = []
    unused: dict[str, NoDataError | None] = {}

    def leave_out(name: str, error: NoDataError) -> None:
        if origins[name].named:
            raise error
        unused[name] = error

    for source, origin in _sources(paths):
        if source.name in origins:  # another folder's file of the same name
            source = replace(source, name=f"{source.name} ({len(origins) + 1})")
        origins[source.name] = origin
        try:
            texts = [as_table(text) for text in decode(source, encoding, sheet)]
        except NoDataError as error:
            leave_out(source.name, error)
        else:
            if source.member and "/Metadaten_" in source.name:
                descriptions += texts if source.name.endswith(".txt") else []
            else:
                books.append(texts)
                origins |= {text.name: origin for text in texts}

    tables: list[TimedTable] = []
    batches = in_batches([book[0] for book in books if len(book) == 1], unwritten_names)
    for book in [[text] for text in batches] + [book for book in books if len(book) > 1]:
        try:
            tables += _main_tables(book)
        except NoDataError as error:
            for name in book[0].names:
                leave_out(name, error)
    if not tables:
        causes = " ".join(str(error) for error in list(unused.values())[:3])
        raise NoDataError(f"no file holds a table with times. {causes or 'The archive is empty.'}")

    of_wind = {name for each in tables if each.has_wind for name in each.columns}
    for each in tables if of_wind else ():
        names = each.table.file.names
        if not (each.columns & of_wind or _has_air(each) or any(origins[name].named for name in names)):
            unused |= dict.fromkeys(names)
    tables = [each for each in tables if each.table.name not in unused]
    if strays := [name for name in unused if not _DOCUMENT.search(PurePath(name).name)]:
        warnings.append(
            f"left out {listing(strays, 5)}, with no records of wind or air. Name it by itself to read it."
        )
    for each in tables:
        for description in descriptions if each.form.name == "DWD" else ():
            dwd_station(description, each.metadata)
    used = dict.fromkeys(origins[name][:2] for each in tables for name in each.table.file.names)
    return tables, [{"name": name, "sha256": digest} for name, digest in used]


def _has_air(timed: TimedTable) -> bool:
    return any(quantity_of(name, {"units": timed.metadata.units.get(name)}) for name in timed.table.frame)


def _sources(paths: Any) -> Iterator[tuple[Source, _Origin]]:
    """What each path, or an open file, holds once it is unpacked."""
    if hasattr(paths, "read"):
        content, name = paths.read(), PurePath(str(getattr(paths, "name", "the file"))).name
        content = content.encode(errors="replace") if isinstance(content, str) else content
        digest = hashlib.sha256(content).hexdigest()
        for source in sources.unpack_stream(name, io.BytesIO(content), MAX_TABLE_BYTES):
            yield source, _Origin(name, digest, not source.member)
        return
    for path, loose in sources.find(paths):
        digest = ""
        for source in sources.unpack(path, MAX_TABLE_BYTES):
            digest = digest or sources.sha256(path)
            yield source, _Origin(path.name, digest, not (loose or source.member))


def _main_tables(texts: list[TextFile]) -> list[TimedTable]:
    """A file's largest table, and those that continue it with some of the same columns."""
    tables: list[TimedTable] = []
    refusals = []
    for text in texts:
        try:
            for table in read_timed_tables(text, unwritten_names):
                form = recognise(table)
                if form.unpack is not None:
                    form.unpack(table)
                stamps = read_stamps(table)
                metadata = from_header(table, stamps.columns)
                form.apply(table, metadata)
                from_legends(table, metadata, stamps.columns)
                tables.append(TimedTable(table, stamps, form, metadata))
        except NoDataError as error:
            if tables and tables[-1].table.file is text:
                tables[-1].table.warnings.append(f"left out the rest of a file: {error}")
            refusals.append(error)
    if not tables:
        raise refusals[0]
    main = max(tables, key=lambda each: (each.has_wind, each.table.frame.size))
    if not main.columns:
        raise NoDataError(f"{main.table.name} has times but no other column. Check its separator.")
    for each in tables:
        if not each.columns & main.columns:
            way = " Choose a sheet with sheet=." if len(texts) > 1 else ""
            (main.table.warnings if each.has_wind else main.table.notes).append(
                f"left out a table with other columns, at {each.table.place(0)}.{way}"
            )
    return [each for each in tables if each.columns & main.columns]
