"""`Finding`: one fault of one sensor, and how findings travel with a result."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

from xmcp.core.errors import McpError

Action: TypeAlias = Literal["left_out", "corrected", "refused", "doubted", "trusted"]

FINDINGS = "findings"
"""The attribute of a result that lists, as JSON, what was acted on to make it."""


@dataclass(frozen=True)
class Finding:
    """What a check found. All fields are plain Python values.

    Attributes
    ----------
    sensor
        The user's name for the column. A reference's is 'reference', or 'reference <label>' among several.
    cause
        A key of `wording.CAUSES`.
    action
        What the gate does about it. The gate makes it 'trusted' where the user vouched for the data.
    start, end
        The first and last stamp that it touches, in microseconds of UTC. A step has only a `start`.
    samples, share, periods
        How many samples it touches, their share of the sensor's, and in how many separate stretches.
    size
        How large the fault is, in the unit that `wording.CAUSES` gives for its cause.
    effect
        The relative change in the sensor's mean speed that acting on it made.
    cell
        Where a series has more dimensions than time, the label on each: ``{"mast": "north"}``.
    """

    sensor: str
    cause: str
    action: Action
    start: int | None = None
    end: int | None = None
    samples: int = 0
    share: float = 0.0
    periods: int = 1
    size: float | None = None
    effect: float | None = None
    cell: Mapping[str, Any] = field(default_factory=dict)


def to_json(findings: Iterable[Finding]) -> str:
    """Findings as the text of the attribute `findings`."""
    return json.dumps([asdict(finding) for finding in findings], default=lambda number: number.item())


def from_attrs(attrs: Mapping[Any, Any]) -> list[Finding]:
    """The findings that a result carries."""
    try:
        return [Finding(**fields) for fields in json.loads(attrs.get(FINDINGS, "[]"))]
    except (TypeError, ValueError) as error:
        raise McpError(f"attrs[{FINDINGS!r}] is not xmcp's list of findings. Rename or delete it.") from error
