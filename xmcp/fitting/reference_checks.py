"""Whether the references stand for the long term: the errors and warnings of every long-term figure."""

import json
from contextlib import suppress

import numpy as np

from xmcp.core.arrays import Array
from xmcp.core.errors import McpError
from xmcp.series.references import References
from xmcp.series.time.axis import TimeAxis
from xmcp.series.time.steps import YEAR, date
from xmcp.series.wind import FILLED, MEASURED, Wind

Span = tuple[int, int]

_LEAST_COVERAGE = 0.7  # of the long-term period, by the reference
_WHOLE = 0.98
_MOST_PREDICTED = 0.1  # of a reference: a usual fit's error of some per cent then nears half a per cent
_TWIN_R = 0.99


def describe_span(span: Span | TimeAxis) -> str:
    """Its dates and its length in years, for a message."""
    (start, end), calendar = (span.span, span.calendar) if isinstance(span, TimeAxis) else (span, None)
    return f"{date(start, calendar)} to {date(end, calendar)}, {(end - start) / YEAR:.1f} years"


def refuse_short_reference(site: Wind, references: References, joint: bool, step: int) -> None:
    """Each reference must outlast the site; or all of them together, for a method that takes them so."""
    ours, spans = site.covered(), [reference.covered() for reference in references.members]
    if joint:
        spans = [(min(start for start, _ in spans), max(end for _, end in spans))]
    for label, theirs in zip(references.labels, spans, strict=False):
        if theirs[1] - theirs[0] < ours[1] - ours[0] - step:
            which = f"the reference {label}" if len(spans) > 1 else "the reference"
            raise McpError(
                f"{which} ({describe_span(theirs)}) covers less time than the site "
                f"({describe_span(ours)}), so it cannot give the long term. The object is the site and the "
                "argument the reference; to swap them, write reference.mcp.long_term(target=site)."
            )


def unmeasured(reference: Wind, rows: slice = slice(None)) -> Array | None:
    """Where these rows were predicted, or filled by anything but a twin; None if no flag in memory says."""
    source, filler = reference.data.get("source"), reference.data.get("filled_by")
    if not isinstance(source, np.ndarray):
        return None
    made = source[rows] > MEASURED
    if isinstance(filler, np.ndarray) and made.any():
        with suppress(TypeError, ValueError):
            twins = np.flatnonzero(
                np.array(json.loads(reference.attrs.get("filled_r", "[]")), float) > _TWIN_R
            )
            made &= ~((source[rows] == FILLED) & np.isin(filler[rows], twins))
    return np.asarray(made)


def was_corrected(reference: Wind) -> bool:
    """Whether its attributes say that some values were filled or predicted."""
    return any(key in reference.attrs for key in ("variance_filled", "variance_predicted", "source_lost"))
