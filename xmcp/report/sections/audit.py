"""The audit trail: the input files, the versions, and the script that repeats the figures."""

import json
import platform
from importlib import metadata

from xmcp.core.version import __version__
from xmcp.io.sources import files_json
from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, aside, facts, tag
from xmcp.report.table import Table

_LIBRARIES = ("numpy", "pandas", "xarray", "scipy", "matplotlib")


def audit(analysis: Analysis) -> list[Html]:
    """What it takes to get the same figures again."""
    versions = [("xmcp", __version__), ("Python", platform.python_version())]
    versions += [(name, metadata.version(name)) for name in _LIBRARIES]
    figures = {
        f"{name}.{key}": float(budget[key])
        for name, budget in (("speed", analysis.speed_budget), ("energy", analysis.energy_budget))
        for key in ("estimate", "standard_error")
        if budget is not None
    }
    how = (
        "These are the calls that made the figures. Run them beside the files above. If a table was "
        "changed after it was read, do that first: the last lines check the result."
    )
    blocks = [
        *_files(analysis),
        facts([("Versions", ", ".join(" ".join(pair) for pair in versions))]),
        tag("h3", "Script"),
        tag("p", how),
        tag("pre", analysis.script.text(figures)),
    ]
    if steps := str(analysis.site.attrs.get("history", "")).splitlines():
        # The door has taken folders' names out of the history that it keeps.
        before = analysis.wind.history.splitlines()[: len(steps)]
        blocks += [
            tag("h3", "The site's history"),
            tag("ol", *(tag("li", s) for s in before), class_="history"),
        ]
    return blocks + [aside(f"This page lacks {what}: {why}") for what, why in analysis.left_out.items()]


def _files(analysis: Analysis) -> list[Html]:
    inputs = {"site": analysis.site.attrs, **{each.label: each.wind.attrs for each in analysis.references}}
    lists = [(role, attrs.get("files", "[]")) for role, attrs in inputs.items()]
    lists += [(role.replace("_", " "), files_json([path])) for role, path in analysis.script.files.items()]
    rows = [
        (file["name"], role, file["sha256"] or "not taken, for its size")
        for role, listed in lists
        for file in json.loads(listed)
    ]
    unknown = [role for role, listed in lists if not json.loads(listed)]
    note = [aside(f"Not known to come from a file: {', '.join(unknown)}.")] if unknown else []
    return [Table.from_rows("files", ("File", "Input", "SHA-256"), rows), *note] if rows else note
