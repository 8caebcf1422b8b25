"""The package's error and warning, and the wording that its messages share."""

import contextlib
import difflib
import functools
import importlib
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextvars import ContextVar
from numbers import Integral, Real
from types import ModuleType

import numpy as np

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_NOT_THE_CALLER = (_PACKAGE, contextlib.__file__, functools.__file__)
_HELD: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class McpError(ValueError):
    """Input that xmcp cannot use, or a figure that would be wrong. The message says why, and what to do."""

    __module__ = "xmcp"


class McpWarning(UserWarning):
    """What the checks left out, corrected or doubted in one call. `findings` of the result lists it all."""

    __module__ = "xmcp"


class MissingExtraError(McpError, ImportError):
    """An optional dependency is not installed."""


def warn(message: str) -> None:
    """Issue an `McpWarning` that points at the caller's line, however deep the package is."""
    if (held := _HELD.get()) is not None:
        held += [] if message in held else [message]
        return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_NOT_THE_CALLER):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, McpWarning, stacklevel=level)


@contextlib.contextmanager
def holding_warnings(release: bool = True) -> Iterator[list[str]]:
    """Gather the distinct messages that this thread gives to `warn` inside the block.

    With `release`, each is issued once when the block ends. Unlike `warnings.catch_warnings`, this touches no
    global state, so the user's filters hide nothing from it and other threads are not affected.
    """
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)
        for message in held if release else ():
            warn(message)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}. Install it with pip install 'xmcp[{extra}]' "
            f"(in a checkout: pip install '.[{extra}]')."
        ) from error


def listing(names: Iterable[object], most: int = 30) -> str:
    """Quote names for a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def unknown(kind: str, given: object, known: Collection[object]) -> McpError:
    """The error for a misspelt name, with the nearest right one."""
    spellings = {str(name).lower(): str(name) for name in known}
    close = difflib.get_close_matches(str(given).lower(), spellings, n=1)
    hint = f" Did you mean {spellings[close[0]]!r}?" if close else ""
    return McpError(f"unknown {kind} {given!r}.{hint} Choose from {listing(known)}.")


def check_choice(kind: str, given: object, known: Collection[object]) -> None:
    """Refuse a value that is not one of `known`."""
    given = bool(given) if isinstance(given, np.bool_) else given
    if not any(given is name or (isinstance(given, str) and given == name) for name in known):
        raise unknown(kind, given, known)


def check_count(name: str, value: object, least: int, most: float = float("inf")) -> None:
    """Refuse anything but a whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        bounds = f"of at least {least}" if most == float("inf") else f"from {least} to {most:,}"
        raise McpError(f"{name} must be a whole number {bounds}, not {repr(value)[:60]}.")


def check_number(name: str, value: object, low: float, high: float = float("inf")) -> None:
    """Refuse anything but a finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= min(high, 1e308):
        bounds = f"of at least {low:g}" if high == float("inf") else f"from {low:g} to {high:g}"
        raise McpError(f"{name} must be a number {bounds}, not {value!r}.")
