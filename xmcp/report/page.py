"""The report as one HTML page, which needs no network and no scripts."""

import base64
import datetime
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from importlib import resources
from pathlib import Path

from xmcp.core.errors import McpError, require
from xmcp.core.files import replacing
from xmcp.core.version import __version__
from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, facts, tag
from xmcp.report.sections import audit, correction, energy, mast, measurements, result, wind
from xmcp.report.table import Table
from xmcp.report.words import position_of, sensor_of

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)
_START = f'<!DOCTYPE html>\n<html lang="en"><head>{_HEAD}'.encode()
_SECTIONS = {
    "Result": result.result,
    "Checklist": result.checklist,
    "Energy": energy.energy,
    "Uncertainty": energy.budget,
    "Methods": correction.comparison,
    "Wind": wind.wind,
    "Data": measurements.data,
    "Sensors": measurements.sensors,
    "Findings": measurements.findings,
    "Shadow": mast.shadow,
    "Shear": mast.shear,
    "Turbulence": mast.turbulence,
    "Reference": correction.references,
    "Fit": correction.fitted,
    "Audit": audit.audit,  # last, since it lists the studies that the others had to leave out
}


@dataclass(frozen=True)
class Heading:
    """The user's words at the head of the page."""

    title: str | None
    client: str | None
    author: str | None


def write(
    analyse: Callable[[], Analysis],
    path: str | os.PathLike[str],
    heading: Heading,
    tables: str | os.PathLike[str] | None,
    overwrite: bool,
) -> Path:
    """Run the analysis; write its page, and its tables to that folder. A bad path fails before the work."""
    require("matplotlib", "plot", "A report")
    folder, page = None if tables is None else _checked_folder(tables), Path(path).expanduser()
    with replacing(path, _is_page, overwrite) as draft:
        analysis = analyse()
        parts = {name: blocks for name, section in _SECTIONS.items() if (blocks := section(analysis))}
        draft.write_bytes(f"<!DOCTYPE html>\n{_page(analysis, heading, parts)}\n".encode("utf-8", "replace"))
        if folder is not None:
            earlier = page.read_bytes() if page.is_file() and _is_page(page) else b""
            _write_tables(
                folder, (t for blocks in parts.values() for t in _tables(blocks)), earlier, overwrite
            )
    return page


def _tables(blocks: Iterable[Html]) -> list[Table]:
    return [part for block in blocks for part in getattr(block, "parts", [block]) if isinstance(part, Table)]


def _is_page(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(20_000).replace(b"\r\n", b"\n")
    return start.startswith(_START) and b"xmcp" in start


def _is_table(table: Table, earlier_page: bytes, path: Path) -> bool:
    """Whether a file has this table's headings, or is one that the page to be replaced holds."""
    with path.open("rb") as file:
        content = file.read(len(earlier_page) + len(table.csv))
    held = b"data:text/csv;base64," + base64.b64encode(content) + b'"'
    return content.startswith(table.csv.partition(b"\n")[0]) or held in earlier_page


def _checked_folder(given: str | os.PathLike[str]) -> Path:
    folder = Path(given).expanduser() if isinstance(given, str | os.PathLike) else None
    if folder is None or not (folder.is_dir() or (folder.parent.is_dir() and not folder.exists())):
        raise McpError(f"tables= takes a folder, or a new one's name inside one that exists; not {given!r}.")
    return folder


def _write_tables(folder: Path, tables: Iterable[Table], earlier_page: bytes, overwrite: bool) -> None:
    folder.mkdir(exist_ok=True)
    with ExitStack() as drafts:
        for table in tables:
            draft = replacing(folder / table.file_name, partial(_is_table, table, earlier_page), overwrite)
            drafts.enter_context(draft).write_bytes(table.csv)


def _page(analysis: Analysis, heading: Heading, parts: Mapping[str, list[Html]]) -> Html:
    site, today = analysis.wind, datetime.datetime.now(datetime.UTC).date()
    usual = "Long-term wind" if analysis.energy_budget is None else "Long-term wind and energy"
    title = usual if heading.title is None else str(heading.title)
    about = [
        ("Client", heading.client),
        ("Author", heading.author),
        ("Date", f"{today}, by xmcp {__version__}"),
        ("Site", site.attrs.get("title")),
        ("Position", position_of(site) or "not stated"),
        ("Speed", sensor_of(site)),
    ]
    links = (tag("a", name, href=f"#{name.lower()}") for name in parts)
    header = tag("header", tag("h1", title), facts(about), tag("nav", *links))
    body = (tag("section", tag("h2", name), *blocks, id=name.lower()) for name, blocks in parts.items())
    style = Html(resources.files(__package__).joinpath("style.css").read_text("utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    return tag("html", head, tag("body", header, tag("main", *body)), lang="en")
