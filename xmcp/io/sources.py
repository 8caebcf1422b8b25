"""Finding files by path, folder or pattern, and unpacking them within limits."""

import bz2
import glob
import gzip
import hashlib
import io
import json
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO, Any, TypeAlias

from xmcp.core.errors import McpError

Paths: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

MAX_RATIO = 200
"""Real records shrink by a factor of 3 to 30, so an archive may unpack to this many times its size..."""
FREE_BYTES = 100 * 10**6
"""...or to this size, if that is more."""
MAX_TABLE_BYTES = 4 * 10**9
MAX_MEMBERS = 50_000
MAX_DEPTH = 3

_BLOCK = 10**6
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


class MissingFileError(McpError, FileNotFoundError):
    """A path or a pattern leads to no file."""


class NoDataError(McpError):
    """A file holds no data of the kind that was asked for, as a read-me beside the data does not."""


@dataclass(frozen=True)
class Source:
    """One file's content, open only until the next is asked for."""

    name: str
    blocks: Iterator[bytes]
    """The content, which ends in an error once it passes the limit."""
    packed: bool
    """Whether it came out of an archive or a compressed file."""
    member: bool
    """Whether it is one of an archive's members."""


class Allowance:
    """How much one file may unpack to, over all its members and layers."""

    def __init__(self, name: str, stream: IO[bytes], most: int) -> None:
        self.name, self.stream, self.most = name, stream, most
        self.size = stream.seek(0, os.SEEK_END)
        self.unpacked = self.members = self.reached = 0
        stream.seek(0)

    def check(self, more: int, members: int = 0, *, packed: int | None = None) -> None:
        """Refuse `more` bytes if they are too many for the file, or for its first `packed` bytes."""
        self.members += members
        if self.members > MAX_MEMBERS:
            raise McpError(f"{self.name} holds more than the limit of {MAX_MEMBERS:,} files. Split it up.")
        limit = min(self.most, max(FREE_BYTES, MAX_RATIO * (packed or self.size)))
        if self.unpacked + more > limit:
            raise McpError(
                f"{self.name} is too large: it holds more than the limit of {limit / 1e6:,.0f} MB. "
                "If it is sound, unpack it or split it, and read the parts."
            )

    def blocks(self, stream: IO[bytes], name: str) -> Iterator[bytes]:
        with _reading(name):
            while block := stream.read(_BLOCK):
                # Judged by what was read so far, a stream is refused long before its end.
                self.reached = max(self.reached, self.stream.tell())
                self.check(len(block), packed=self.reached)
                self.unpacked += len(block)
                yield block


def find(paths: Paths) -> list[tuple[Path, bool]]:
    """The files, each once, and whether each was merely in a folder or matched by a pattern."""
    several = (
        isinstance(paths, Iterable) and not isinstance(paths, str | bytes) and not hasattr(paths, "attrs")
    )
    given: list[Any] = list(paths) if several else [paths]  # type: ignore[arg-type]
    if not given:
        raise MissingFileError("the list of files is empty. Check the pattern or folder that made it.")
    files: dict[Path, tuple[Path, bool]] = {}
    for item in given:
        if not isinstance(item, str | os.PathLike):
            raise McpError(f"expected a path, a pattern or a list of them, not {type(item).__name__}.")
        path = Path(item).expanduser()
        named = os.path.exists(path) and os.fspath(item) != ""
        matches = (
            [path] if named else sorted(map(Path, glob.glob(os.fspath(item) and str(path), recursive=True)))
        )
        if named and _is_folder(path):
            matches, named = sorted(p for p in path.iterdir() if not _hidden(p.name)), False
        matches = [p for p in matches if not _is_folder(p)]
        if not matches:
            way = "Download it first." if "://" in os.fspath(item) else "Check the path."
            raise MissingFileError(f"no file at {os.fspath(item)!r}. {way}")
        for match in matches:
            files.setdefault(match.resolve(), (match, not named))
    return list(files.values())


def _is_folder(path: Path) -> bool:
    """A Zarr store is a folder that counts as one file."""
    return path.is_dir() and not any((path / mark).exists() for mark in (".zgroup", "zarr.json"))


def _hidden(name: str) -> bool:
    return PurePosixPath(name).name.startswith((".", "~$")) or name.startswith("__MACOSX/")


def _within(archive: str, member: str) -> str:
    """What to call an archive's member. Its folders may be those of someone's computer."""
    return f"{archive}/{PureWindowsPath(member).name}"


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise McpError(
            f"{name} cannot be read: {error}. If it is damaged or cut short, copy or download it again."
        ) from error


def sha256(path: Path) -> str:
    """A file's SHA-256, in hexadecimal."""
    with _reading(path.name), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def files_json(paths: Paths) -> str:
    """The name and SHA-256 of each file, as the JSON text of ``attrs["files"]``."""
    return json.dumps([{"name": path.name, "sha256": sha256(path)} for path, _ in find(paths)])


def unpack(path: Path, most: int) -> Iterator[Source]:
    """The file, or what it holds, known by content and not by suffix. It writes nothing to disk."""
    with _reading(path.name), path.open("rb") as stream:
        yield from unpack_stream(path.name, stream, most)


def unpack_stream(name: str, stream: IO[bytes], most: int) -> Iterator[Source]:
    """The same for an open, seekable file."""
    with _reading(name):
        yield from _layers(name, stream, Allowance(name, stream, most), 0, False)


def _layers(name: str, stream: IO[bytes], allowance: Allowance, depth: int, member: bool) -> Iterator[Source]:
    if depth > MAX_DEPTH:
        raise McpError(f"{name} is packed more than the limit of {MAX_DEPTH} times over. Unpack it first.")
    head = stream.read(512)
    stream.seek(0)
    opener = next((opener for magic, opener in _STREAMS.items() if head.startswith(magic)), None)
    if opener is not None:
        with opener(stream) as inner:
            yield from _layers(name, inner, allowance, depth + 1, member)
        return
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        if depth:
            stream = io.BytesIO(b"".join(allowance.blocks(stream, name)))
        with zipfile.ZipFile(stream) as archive:
            entries = archive.infolist()
            allowance.check(sum(entry.file_size for entry in entries), len(entries))
            if "xl/workbook.xml" not in archive.namelist():
                for entry in sorted(entries, key=lambda entry: entry.filename):
                    if not entry.is_dir() and not _hidden(entry.filename):
                        with archive.open(entry) as inner:
                            yield from _layers(
                                _within(name, entry.filename), inner, allowance, depth + 1, True
                            )
                return
        stream.seek(0)
    elif head[257:262] == b"ustar":
        with tarfile.open(fileobj=stream, mode="r:") as tar:
            for info in tar:
                allowance.check(info.size, 1)
                if info.isfile() and not _hidden(info.name) and (inner := tar.extractfile(info)):
                    yield from _layers(_within(name, info.name), inner, allowance, depth + 1, True)
                else:
                    allowance.unpacked += info.size
        return
    if not depth:
        allowance.check(allowance.size)
    yield Source(name, allowance.blocks(stream, name), packed=depth > 0, member=member)
