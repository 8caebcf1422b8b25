"""The report as one HTML page, which needs no network and no scripts."""

import datetime
import os
import platform
from collections.abc import Callable
from importlib import metadata, resources
from pathlib import Path

from xmcp import methods
from xmcp.core.errors import holding_warnings, require
from xmcp.core.files import replacing
from xmcp.core.version import __version__
from xmcp.report import sections
from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, facts, joined, tag

_HEAD = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)
_LIBRARIES = ("numpy", "pandas", "xarray", "scipy", "matplotlib")


def write(analyse: Callable[[], Analysis], path: str | os.PathLike[str], title: str | None) -> Path:
    """Run the analysis and write its page. A bad path or a missing extra fails before the work."""
    require("matplotlib", "plot", "A report")
    with holding_warnings() as messages, replacing(path) as draft:
        analysis = analyse()
        draft.write_text(f"<!DOCTYPE html>\n{_page(analysis, title, messages)}\n", "utf-8", "replace")
    return Path(path).expanduser()


def _page(analysis: Analysis, title: str | None, messages: list[str]) -> Html:
    site = analysis.pairing.site
    parts = {
        "Result": sections.result(analysis, len(messages)),
        "Data": sections.data(analysis),
        "Cleaning": sections.cleaning(analysis),
        "Reference": sections.reference(analysis),
        "Fit": sections.fitted(analysis),
        "Methods": sections.comparison(analysis),
        "Warnings": _warnings(messages),
        "Settings": _settings(analysis),
    }
    title = "Long-term wind" if title is None else str(title)
    today = datetime.datetime.now(datetime.UTC).date()
    subtitle = [
        site.attrs.get("title"),
        sections.sensor_of(site),
        f"written {today} by xmcp {__version__}",
    ]
    header = tag(
        "header",
        tag("h1", title),
        tag("p", " · ".join(str(part) for part in subtitle if part), class_="aside"),
        tag("nav", *(tag("a", name, href=f"#{name.lower()}") for name in parts)),
    )
    body = (tag("section", tag("h2", name), part, id=name.lower()) for name, part in parts.items())
    style = Html(resources.files(__package__).joinpath("style.css").read_text("utf-8"))
    head = tag("head", _HEAD, tag("title", title), tag("style", style))
    return tag("html", head, tag("body", header, tag("main", *body)), lang="en")


def _warnings(messages: list[str]) -> Html:
    items = (tag("li", text[:1].upper() + text[1:]) for text in messages)
    return joined(
        tag("ol", *items, class_="notice") if messages else tag("p", "The analysis raised none."),
        tag("p", "What was noted earlier, in reading and cleaning, is in the history below.", class_="aside"),
    )


def _settings(analysis: Analysis) -> Html:
    request, pairing = analysis.request, analysis.pairing
    settings = {name: repr(value) for name, value in pairing.options.settings().items()}
    settings["method"] = _typed(pairing.options.method)
    settings |= {name: repr(getattr(request, name)) for name in ("period", "confidence", "horizon")}
    call = "".join(f"    {name}={value},\n" for name, value in settings.items())
    passed_over = len(analysis.used) < len(analysis.candidates)
    alone = f"  # {analysis.candidates.labels[analysis.best]!r} alone" if passed_over else ""
    site = "site.mcp.clean()" if analysis.cleaned else "site"
    call = f"{site}.mcp.uncertainty(\n    reference,{alone}\n{call})"
    versions = [("xmcp", __version__), ("Python", platform.python_version())]
    versions += [(name, metadata.version(name)) for name in _LIBRARIES]
    history = "\n".join(
        [
            pairing.site.history,
            *analysis.candidates.history(),
            analysis.budget.attrs["history"].splitlines()[-1],
        ]
    )
    return joined(
        tag("p", "This call repeats the result, on the site and reference that the history describes."),
        tag("pre", call),
        tag("h3", "History"),
        tag("ol", *(tag("li", line) for line in history.splitlines() if line), class_="history"),
        facts([("Versions", ", ".join(" ".join(pair) for pair in versions))]),
    )


def _typed(method: methods.Method) -> str:
    own = getattr(methods, type(method).__name__, None) is type(method)
    return f"xmcp.methods.{method!r}" if own else repr(method)
