"""Writing a file whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from xmcp.core.errors import McpError


@contextmanager
def replacing(
    path: str | os.PathLike[str], is_ours: Callable[[Path], bool], overwrite: bool = False
) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only if the block ends without an error.

    A file that is there already is replaced only with `overwrite`, or if `is_ours` knows it as one of the
    same kind that xmcp wrote.
    """
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise McpError(f"cannot write {str(path)!r}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise McpError(f"cannot write {str(path)!r}: the folder {str(target.parent)!r} does not exist.")
    if target.exists() and target.stat().st_size and not (overwrite or is_ours(target)):
        raise McpError(
            f"{target.name!r} exists, and is no file of this kind that xmcp wrote. Give another name, or "
            "overwrite=True."
        )
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
