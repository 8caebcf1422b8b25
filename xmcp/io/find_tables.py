"""Which tables in a mast's files hold its records, and what the text around each says."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from xmcp.io import sources
from xmcp.io.formats.any_header import from_header
from xmcp.io.formats.known import Format, as_table, recognise, unwritten_names
from xmcp.io.formats.legends import from_legends, other_units
from xmcp.io.formats.metadata import Metadata
from xmcp.io.formats.services import dwd_station
from xmcp.io.sources import NoDataError, OpenFile
from xmcp.io.tables.decode import TextFile, decode
from xmcp.io.tables.records import timed_tables
from xmcp.io.tables.table import PER_FILE, Table
from xmcp.io.times.time_columns import TimeReadings, read_stamps
from xmcp.series.quantities import quantity_of

_DOCUMENT = re.compile(r"(?i)read.?me|licen[cs]e|meta|\.(pdf|html?|md|docx?|png|jpe?g|xml|json|log|ini)$")
# Dates, times, and the last decimals of a GPS fix
_DAILY = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}(?:[T ]\d\d?:\d\d(?::\d\d)?)?|20\d{6}|(?<=\.\d{3})\d+")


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


@dataclass(eq=False)
class _Document:
    """A text file or a workbook, which is the `file` on disk or came out of it."""

    name: str
    file: Path | OpenFile
    named: bool
    """Whether the user named it, and not only a folder, a pattern or an archive."""
    tables: list[TimedTable] = field(default_factory=list)
    errors: list[NoDataError] = field(default_factory=list)


def find_tables(
    paths: Any, encoding: str | None, sheet: str | None
) -> tuple[list[TimedTable], list[Path | OpenFile], list[str]]:
    """The tables of the files, the files on disk that they came from, and the names of what was left out.

    Of each file, the largest table counts, with those that share columns with it. Files that the user did not
    name are left out if they hold no wind or air.
    """
    documents = _documents(paths, encoding, sheet)
    mains = {d: max(d.tables, key=lambda t: (t.has_wind, t.table.frame.size)) for d in documents if d.tables}
    if failed := [d for d in documents if not d.tables and (d.named or not mains)]:
        raise NoDataError(" ".join(str(error) for document in failed[:3] for error in document.errors[:1]))
    if not mains:
        raise NoDataError("the archive is empty. Copy or download it again.")
    distinct = {main.table: main for main in mains.values()}.values()
    of_wind = {name for main in distinct if main.has_wind for name in main.columns}
    belong = {main.table for main in distinct if not of_wind or main.columns & of_wind or _has_air(main)}
    mains = {d: main for d, main in mains.items() if d.named or main.table in belong}
    kept = {
        t.table: t for d, main in mains.items() for t in d.tables if t is main or t.columns & main.columns
    }

    left_out = [t.table.name for d in mains for t in d.tables if t.table not in kept and t.has_wind]
    left_out += [d.name for d in mains if d.errors and d.name in (f.name for f in mains[d].table.files)]
    usual = {re.sub(r"\d", "", document.name) for document in mains}
    for name in [d.name for d in documents if d not in mains and not _DOCUMENT.search(PurePath(d.name).name)]:
        left_out.append(
            name if re.sub(r"\d", "", name) in usual else "another file"
        )  # A name may be private.
    return list(kept.values()), list(dict.fromkeys(document.file for document in mains)), left_out


def _has_air(timed: TimedTable) -> bool:
    return any(quantity_of(name, {"units": timed.metadata.units.get(name)}) for name in timed.table.frame)


def _documents(paths: Any, encoding: str | None, sheet: str | None) -> list[_Document]:
    """All that the paths or an open file hold, each with its tables or the reasons why it has none."""
    if hasattr(paths, "read"):
        content, name = paths.read(), PurePath(str(getattr(paths, "name", "the file"))).name
        paths = OpenFile(name, content.encode(errors="replace") if isinstance(content, str) else content)
    documents, known, descriptions = [], [], defaultdict(list)  # type: ignore[var-annotated]
    document_of: dict[TextFile, _Document] = {}
    by_names: dict[object, list[Table]] = defaultdict(list)
    for file, loose in [(paths, False)] if isinstance(paths, OpenFile) else sources.find(paths):
        for source in sources.unpack(file, sources.MAX_TABLE_BYTES):
            documents.append(document := _Document(source.name, file, not loose and "/" not in source.name))
            texts = []
            with _noting_errors([document]):
                texts = [as_table(text) for text in decode(source, encoding, sheet)]
            if "/Metadaten_" in source.name:  # of a DWD station
                descriptions[file] += texts if source.name.endswith(".txt") else []
                continue
            for text in texts:
                document_of[text] = document
                with _noting_errors([document]):
                    for table in timed_tables(text, unwritten_names, known):
                        layout = repr((table.dialect.shape, table.dialect.names, table.dialect.rows))
                        by_names[layout if text.cells is None else table].append(table)
    for alike in [group for tables in by_names.values() for group in _by_header(tables)]:
        own = list(dict.fromkeys(document_of[table.files[0]] for table in alike))
        with _noting_errors(own):
            timed = _timed(_joined(alike))
            for document in own:
                document.tables.append(timed)
                for description in descriptions[document.file] if timed.form.name == "DWD" else ():
                    dwd_station(description, timed.metadata)
    return documents


@contextmanager
def _noting_errors(documents: list[_Document]) -> Iterator[None]:
    try:
        yield
    except NoDataError as error:
        for document in documents:
            document.errors.append(error)


def _by_header(tables: list[Table]) -> list[list[Table]]:
    """Tables with the same names, in groups whose headers say the same. Each group is parsed at once."""
    by_text: dict[str, list[Table]] = defaultdict(list)
    for table in tables:
        text = "\n".join(table.dialect.preamble + table.footer).replace(PurePath(table.name).name, "")
        by_text[_DAILY.sub("", text)].append(table)
    if len(by_text) < 3:
        return list(by_text.values())
    by_meaning: dict[str, list[Table]] = defaultdict(list)
    try:
        sample, stamps, form, _ = _timed(_joined(tables[:1]))
    except NoDataError:
        return list(by_text.values())
    for first, *rest in by_text.values():
        dialect = sample.dialect._replace(preamble=first.dialect.preamble)
        said = _metadata(table := replace(sample, dialect=dialect, footer=first.footer), stamps, form)
        said.other_units = other_units(table, said)
        place = np.round(said.position or 0, 2)  # A GPS fix wanders.
        by_meaning[repr((place, replace(said, position=None, elevation=None)))] += [first, *rest]
    return list(by_meaning.values())


def _joined(tables: list[Table]) -> Table:
    """The records of all these tables under the header of the first."""
    files = [table.files[0] for table in tables]
    records = [record for table in tables for record in table.records]
    labels = np.concatenate([table.labels + i * PER_FILE for i, table in enumerate(tables)])
    joined = Table(files, tables[0].dialect, records, labels, tables[0].footer)
    for table in tables:
        joined.notes += table.notes
        joined.lost += table.lost
    return joined


def _timed(table: Table) -> TimedTable:
    form = recognise(table.parse())
    if form.unpack is not None:
        form.unpack(table)
    stamps = read_stamps(table)
    if len(stamps.columns) == len(table.frame.columns):
        raise NoDataError(f"{table.name} has times but no other column. Check its separator.")
    return TimedTable(table, stamps, form, _metadata(table, stamps, form))


def _metadata(table: Table, stamps: TimeReadings, form: Format) -> Metadata:
    metadata = from_header(table, stamps.columns)
    form.apply(table, metadata)
    from_legends(table, metadata, stamps.columns)
    return metadata
