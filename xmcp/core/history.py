"""Keeping the names of folders out of the `history` that results inherit from other programs' files."""

import re

# cdo, NCO and cfgrib log their whole command, after a date. xmcp's own lines start with the name of a call,
# and have a slash only in such as "m/s" and "Europe/Oslo".
_OTHER_PROGRAMS_PATH = r"^(?![a-z_]+[(:]|reference\b).*[/\\]"
_ABSOLUTE_PATH = r"(?<![\w)\]])[/\\][^/\\\s]+[/\\]"
_NAMES_A_FOLDER = re.compile(f"{_OTHER_PROGRAMS_PATH}|{_ABSOLUTE_PATH}")


def without_folders(history: str) -> str:
    """The history without each line that may name a folder. A path can hold spaces, so it all goes."""
    return "\n".join(line for line in history.splitlines() if not _NAMES_A_FOLDER.search(line))
