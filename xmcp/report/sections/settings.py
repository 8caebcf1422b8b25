"""The small print: every warning in full, and the call, history and versions that repeat the result."""

import platform
from collections.abc import Sequence
from importlib import metadata

from xmcp import methods
from xmcp.core.version import __version__
from xmcp.report.analysis import Analysis
from xmcp.report.markup import Html, facts, tag
from xmcp.report.words import sentence

_LIBRARIES = ("numpy", "pandas", "xarray", "scipy", "matplotlib")


def warnings(messages: Sequence[str]) -> list[Html]:
    """Each with its way out."""
    items = (tag("li", sentence(text)) for text in messages)
    return [tag("ol", *items, class_="notice") if messages else tag("p", "The analysis raised none.")]


def settings(analysis: Analysis) -> list[Html]:
    """What it takes to get the same figures again."""
    versions = [("xmcp", __version__), ("Python", platform.python_version())]
    versions += [(name, metadata.version(name)) for name in _LIBRARIES]
    history = [
        *analysis.site.wind.history.splitlines(),
        *analysis.candidates.history(),
        analysis.budget.attrs["history"].splitlines()[-1],
    ]
    return [
        tag("p", "This call repeats the result, on the inputs that the report was given."),
        tag("pre", _call(analysis)),
        tag("h3", "History"),
        tag("ol", *(tag("li", line) for line in history if line), class_="history"),
        facts([("Versions", ", ".join(" ".join(pair) for pair in versions))]),
    ]


def _call(analysis: Analysis) -> str:
    request, options = analysis.request, analysis.pairing.options
    typed = {name: repr(value) for name, value in options.settings().items()}
    typed["method"] = _typed(options.method)
    typed |= {name: repr(getattr(request, name)) for name in ("period", "balanced", "confidence", "horizon")}
    if request.power_curve is not None:
        typed |= {"statistic": "'energy'", "power_curve": "power_curve"}
        if analysis.site.density is not None:
            typed["air_density"] = f"site.mcp.air_density({analysis.site.wind.height!r})"
        elif request.air_density is not None:
            is_number = isinstance(request.air_density, int | float)
            typed["air_density"] = str(request.air_density) if is_number else "air_density"
    for name in ("losses", "terms", "energy_terms"):
        if shares := getattr(request, name):
            typed[name] = repr({str(key): float(share) for key, share in shares.items()})
    passed_over = len(analysis.used) < len(analysis.candidates)
    alone = f"  # {analysis.candidates.labels[analysis.best]!r} alone" if passed_over else ""
    lines = "".join(f"    {name}={value},\n" for name, value in typed.items())
    return ".mcp.".join(["site", *analysis.site.calls, f"uncertainty(\n    reference,{alone}\n{lines})"])


def _typed(method: methods.Method) -> str:
    own = getattr(methods, type(method).__name__, None) is type(method)
    return f"xmcp.methods.{method!r}" if own else repr(method)
