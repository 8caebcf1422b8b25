"""The faults that a user has vouched for with `.mcp.trust`, which travel as the attribute `trusted`."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

from xmcp.checks.wording import CAUSES
from xmcp.core.errors import McpError, check_choice

TRUSTED = "trusted"


@dataclass(frozen=True)
class Trust:
    """Pairs of a cause and a sensor that the gate takes as sound. None stands for every one."""

    pairs: tuple[tuple[str | None, str | None], ...] = ()

    @classmethod
    def from_attrs(cls, *attrs: Mapping[Any, Any]) -> Self:
        """All that the attributes of these series say."""
        try:
            lists = [json.loads(each[TRUSTED]) for each in attrs if TRUSTED in each]
            return cls(tuple((cause, sensor) for pairs in lists for cause, sensor in pairs))
        except (TypeError, ValueError) as error:
            raise McpError(f"attrs[{TRUSTED!r}] was not set by .mcp.trust(). Rename or delete it.") from error

    def covers(self, cause: str, sensor: str | None = None) -> bool:
        """Whether this cause is trusted for this sensor. With no sensor: for all, so no check need run."""
        return any(one in (None, cause) and other in (None, sensor) for one, other in self.pairs)

    def widened(self, causes: Sequence[str], sensors: Iterable[Hashable]) -> Self:
        """With these causes of these sensors too. Where either is empty, it stands for all."""
        for cause in causes:
            check_choice("cause", cause, CAUSES)
        names = [str(sensor) for sensor in sensors]
        added: Iterable[Any] = product(causes or (None,), names or (None,))
        return type(self)(tuple(dict.fromkeys([*self.pairs, *added])))

    def to_json(self) -> str:
        """The text of the attribute `trusted`."""
        return json.dumps(self.pairs)
