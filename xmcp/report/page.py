"""The report as one HTML page, which needs no network and no scripts."""

import datetime
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from importlib import resources
from pathlib import Path

from xmcp.core.errors import McpError, holding_warnings, require, warnings_in
from xmcp.core.files import replacing
from xmcp.core.version import __version__
from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, aside, tag
from xmcp.report.sections import correction, energy, mast, measurements, result, settings, wind
from xmcp.report.table import Table
from xmcp.report.words import sensor_of

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)
_SECTIONS = {
    "Energy": energy.energy,
    "Uncertainty": energy.budget,
    "Wind": wind.wind,
    "Data": measurements.data,
    "Sensors": measurements.sensors,
    "Cleaning": measurements.cleaning,
    "Shadow": mast.shadow,
    "Shear": mast.shear,
    "Turbulence": mast.turbulence,
    "Density": wind.density,
    "Reference": correction.reference,
    "Fit": correction.fitted,
    "Methods": correction.comparison,
}


def write(
    analyse: Callable[[], Analysis],
    path: str | os.PathLike[str],
    title: str | None,
    tables: str | os.PathLike[str] | None,
) -> Path:
    """Run the analysis; write its page, and its tables to that folder. A bad path fails before the work."""
    require("matplotlib", "plot", "A report")
    folder = None if tables is None else _checked_folder(tables)
    with holding_warnings() as raised, replacing(path) as draft:
        analysis = analyse()
        body = {name: blocks for name, section in _SECTIONS.items() if (blocks := section(analysis))}
        messages = _all_warnings(analysis, raised)
        parts = {"Result": result.result(analysis, messages), **body}
        parts |= {"Warnings": settings.warnings(messages), "Settings": settings.settings(analysis)}
        draft.write_text(f"<!DOCTYPE html>\n{_page(analysis, title, parts)}\n", "utf-8", "replace")
        if folder is not None:
            _write_tables(folder, (b for blocks in body.values() for b in blocks if isinstance(b, Table)))
    return Path(path).expanduser()


def _checked_folder(given: str | os.PathLike[str]) -> Path:
    folder = Path(given).expanduser() if isinstance(given, str | os.PathLike) else None
    if folder is None or not (folder.is_dir() or (folder.parent.is_dir() and not folder.exists())):
        raise McpError(f"tables= takes a folder, or a new one's name inside one that exists; not {given!r}.")
    return folder


def _write_tables(folder: Path, tables: Iterable[Table]) -> None:
    folder.mkdir(exist_ok=True)
    with ExitStack() as drafts:
        for table in tables:
            drafts.enter_context(replacing(folder / table.file_name)).write_bytes(table.csv)


def _all_warnings(analysis: Analysis, raised: list[str]) -> list[str]:
    """Those of this analysis, and those that earlier calls left in the histories of its series."""
    winds = [analysis.site.wind, *(analysis.candidates.members[i] for i in analysis.used)]
    return list(dict.fromkeys([*raised, *(text for each in winds for text in warnings_in(each.history))]))


def _page(analysis: Analysis, title: str | None, parts: Mapping[str, list[Html]]) -> Html:
    site, today = analysis.site.wind, datetime.datetime.now(datetime.UTC).date()
    usual = "Long-term wind" if analysis.energy_budget is None else "Long-term wind and energy"
    title = usual if title is None else str(title)
    subtitle = [site.attrs.get("title"), sensor_of(site), f"written {today} by xmcp {__version__}"]
    header = tag(
        "header",
        tag("h1", title),
        aside(" · ".join(str(part) for part in subtitle if part)),
        tag("nav", *(tag("a", name, href=f"#{name.lower()}") for name in parts)),
    )
    body = (tag("section", tag("h2", name), *blocks, id=name.lower()) for name, blocks in parts.items())
    style = Html(resources.files(__package__).joinpath("style.css").read_text("utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    return tag("html", head, tag("body", header, tag("main", *body)), lang="en")
