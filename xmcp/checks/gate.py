"""The gate: it refuses, or notes what is left out and corrected, and tells the user once for each call.

A check gives its findings to `admit`, and mends what comes back. `gated` wraps each public call: it gathers
what was admitted during the call, warns once, and lists it in the result's attribute `findings`.
"""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, ParamSpec, TypeVar

import pandas as pd
import xarray as xr

from xmcp.checks import limits, wording
from xmcp.checks.finding import FINDINGS, Finding, from_attrs, to_json
from xmcp.checks.trust import Trust
from xmcp.core.errors import McpError, holding_warnings, warn

# The user wrote the exclusions; and every boom has a shadow, in which its twin counts.
_EXPECTED = ("excluded", "shadowed")

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_CONTAINERS = (pd.DataFrame, pd.Series, xr.Dataset, xr.DataArray)


class Refusal(McpError):
    """The error of a call that the gate stopped. `findings` holds the reasons."""

    def __init__(self, message: str, findings: Iterable[Finding] = ()) -> None:
        super().__init__(message)
        self.findings = list(findings)


@dataclass
class _Ledger:
    """One call's findings: those that its inputs carried, and its own."""

    refusing: bool = True
    inherited: list[Finding] = field(default_factory=list)
    own: list[Finding] = field(default_factory=list)


_LEDGER: ContextVar[_Ledger | None] = ContextVar("ledger", default=None)


def admit(findings: Iterable[Finding], trust: Trust) -> list[Finding]:
    """Note findings for the call in progress, and give back those that the caller is to act on.

    What the user trusts is noted as 'trusted', and not given back. Any that is 'refused' raises `Refusal`.
    Call it in the user's own thread, not in a dask task.
    """
    judged = [replace(f, action="trusted") if trust.covers(f.cause, f.sensor) else f for f in findings]
    ledger = _LEDGER.get() or _Ledger()
    ledger.own += [finding for finding in judged if finding not in ledger.own + ledger.inherited]
    if ledger.refusing and (refused := [finding for finding in judged if finding.action == "refused"]):
        raise Refusal(wording.refusal(refused), refused)
    return [finding for finding in judged if finding.action != "trusted"]


def inherit(findings: Iterable[Finding]) -> None:
    """Note what was acted on to make an input. The result lists it too, and it is not warned of again."""
    if (ledger := _LEDGER.get()) is not None:
        ledger.inherited += [finding for finding in findings if finding not in ledger.inherited]


def admitted() -> list[Finding]:
    """The findings of the call in progress so far, after those of its inputs."""
    ledger = _LEDGER.get() or _Ledger()
    return ledger.inherited + [finding for finding in ledger.own if finding not in ledger.inherited]


@contextlib.contextmanager
def aside(refusing: bool = True) -> Iterator[list[Finding]]:
    """Run checks whose findings go to the list that this yields, and not to the user or the result."""
    token = _LEDGER.set(ledger := _Ledger(refusing))
    try:
        yield ledger.own
    finally:
        _LEDGER.reset(token)


def gated(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a public call warn once at most, and list its findings in its result."""

    @functools.wraps(call)
    def through_the_gate(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if _LEDGER.get() is not None:  # a call within a call: the outer one warns
            return _listing_findings(call(*args, **kwargs))
        with holding_warnings(release=False) as messages, aside():
            result = _listing_findings(call(*args, **kwargs))
            ledger = _LEDGER.get() or _Ledger()
        told = _worth_a_warning([finding for finding in ledger.own if finding not in ledger.inherited])
        if told or messages:
            warn("\n".join([*messages, *([wording.warning(told)] if told else [])]))
        return result

    return through_the_gate


def inherit_from(given: Any) -> None:
    """`inherit` the findings that a container carries."""
    if isinstance(given, _CONTAINERS):
        inherit(from_attrs(given.attrs))


def _listing_findings(result: Result) -> Result:
    if isinstance(result, _CONTAINERS) and (findings := admitted()):
        result.attrs[FINDINGS] = to_json(findings)
    return result


def _worth_a_warning(findings: list[Finding]) -> list[Finding]:
    """All but what the user knows of, and the few bad hours that every real sensor has."""
    news = [f for f in findings if f.action != "trusted" and f.cause not in _EXPECTED]
    of_samples = [f for f in news if f.action == "left_out" or f.cause == "shadow_corrected"]

    def matters(finding: Finding) -> bool:
        of_sensor = [f for f in of_samples if (f.sensor, f.cell) == (finding.sensor, finding.cell)]
        share, effect = sum(f.share for f in of_sensor), sum(f.effect or 0 for f in of_sensor)
        return share >= limits.QUIET_SHARE or abs(effect) >= limits.QUIET_EFFECT

    return [finding for finding in news if finding not in of_samples or matters(finding)]
