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
from pathlib import Path, PureWindowsPath
from typing import IO, Any, NamedTuple, TypeAlias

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
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


class MissingFileError(McpError, FileNotFoundError):
    """A path or a pattern leads to no file."""


class NoDataError(McpError):
    """A file holds no data of the kind that was asked for, as a read-me beside the data does not."""


class OpenFile(NamedTuple):
    """What was read from a file that the caller had open. It stands in for a `Path`."""

    name: str
    content: bytes

    def open(self, mode: str) -> io.BytesIO:
        """The content as a stream."""
        return io.BytesIO(self.content)


class Source(NamedTuple):
    """The content of a file, or of a member such as 'mast.zip/1.csv'. Read it before asking for the next."""

    name: str
    blocks: Iterator[bytes]
    packed: bool
    """Whether it came out of an archive or a compressed file."""


def find(paths: Paths) -> list[tuple[Path, bool]]:
    """The files, each once, and whether each was merely in a folder or matched by a pattern."""
    is_one = isinstance(paths, str | bytes) or not isinstance(paths, Iterable) or hasattr(paths, "attrs")
    given: list[Any] = [paths] if is_one else list(paths)  # type: ignore[arg-type]
    if not given:
        raise MissingFileError("the list of files is empty. Check the pattern or folder that made it.")
    files: dict[Path, tuple[Path, bool]] = {}
    for item in given:
        if not isinstance(item, str | os.PathLike):
            raise McpError(f"expected a path, a pattern or a list of them, not {type(item).__name__}.")
        path = Path(item).expanduser()
        if named := os.path.exists(path) and not _is_folder(path):
            matches = [path]
        else:
            pattern = os.path.join(glob.escape(str(path)), "*") if path.is_dir() else str(path)
            found = map(Path, glob.glob(pattern, recursive=True))
            matches = sorted(match for match in found if not (_is_folder(match) or _hidden(match.name)))
        if not matches or item == "":
            way = "Download it first." if "://" in os.fspath(item) else "Check the path."
            raise MissingFileError(f"no file at {os.fspath(item)!r}. {way}")
        for match in matches:
            files.setdefault(match.resolve(), (match, not named))
    return list(files.values())


def _is_folder(path: Path) -> bool:
    """A Zarr store is a folder that counts as one file."""
    return path.is_dir() and not any((path / mark).exists() for mark in (".zgroup", "zarr.json"))


def _hidden(name: str) -> bool:
    """Whether a file is one that the system or Excel leaves beside the real ones."""
    return PureWindowsPath(name).name.startswith((".", "~$")) or name.startswith("__MACOSX/")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise McpError(
            f"{name} cannot be read: {error}. If it is damaged or cut short, copy or download it again."
        ) from error


def listed(file: Path | OpenFile, hashed: bool = True) -> dict[str, str | None]:
    """A file's entry in ``attrs["files"]``: its name and its SHA-256."""
    if not hashed:
        return {"name": file.name, "sha256": None}
    with _reading(file.name), file.open("rb") as stream:
        return {"name": file.name, "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}


def files_json(paths: Paths) -> str:
    """The name and SHA-256 of each file, as the JSON text of ``attrs["files"]``."""
    return json.dumps([listed(path) for path, _ in find(paths)])


def unpack(file: Path | OpenFile, most: int) -> Iterator[Source]:
    """The file, or what it holds, up to `most` bytes. Packing is known by content, and undone in memory."""
    with _reading(file.name), file.open("rb") as stream:
        yield from _Unpacker(file.name, stream, most).layers(file.name, stream, 0)


class _Unpacker:
    """Unpacks one file, and counts what that gives over all its members and layers."""

    def __init__(self, name: str, stream: IO[bytes], most: int) -> None:
        self.name, self.stream, self.most = name, stream, most
        self.size = stream.seek(0, os.SEEK_END)
        self.unpacked = self.members = self.reached = stream.seek(0)
        self.check(self.size)

    def check(self, more: int, members: int = 0, packed: int | None = None) -> None:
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

    def blocks(self, name: str, stream: IO[bytes]) -> Iterator[bytes]:
        """A stream's content. It is judged by what was read so far, and so refused long before its end."""
        with _reading(name):
            while block := stream.read(_BLOCK):
                self.reached = max(self.reached, self.stream.tell())
                self.check(len(block), packed=self.reached)
                self.unpacked += len(block)
                yield block

    def layers(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Source]:
        """What a stream holds, under `depth` layers of packing. Names lose their private folders."""
        if depth > MAX_DEPTH:
            raise McpError(f"{name} is packed more than the limit of {MAX_DEPTH} times. Unpack it first.")
        head = stream.read(512)
        stream.seek(0)
        if opener := next((opener for magic, opener in _OPENERS.items() if head.startswith(magic)), None):
            yield from self.layers(name, opener(stream), depth + 1)
        elif head[257:262] == b"ustar":
            with tarfile.open(fileobj=stream, mode="r:") as tar:
                for info in tar:
                    self.check(info.size, 1)
                    if info.isfile() and not _hidden(info.name) and (inner := tar.extractfile(info)):
                        yield from self.layers(f"{name}/{PureWindowsPath(info.name).name}", inner, depth + 1)
                    else:
                        self.unpacked += info.size
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            stream = io.BytesIO(b"".join(self.blocks(name, stream))) if depth else stream
            archive = zipfile.ZipFile(stream)
            self.check(sum(entry.file_size for entry in archive.infolist()), len(archive.infolist()))
            if "xl/workbook.xml" in archive.namelist():
                stream.seek(0)
                yield Source(name, self.blocks(name, stream), depth > 0)
                return
            for entry in archive.infolist():
                if not entry.is_dir() and not _hidden(entry.filename):
                    member = f"{name}/{PureWindowsPath(entry.filename).name}"
                    yield from self.layers(member, archive.open(entry), depth + 1)
        else:
            yield Source(name, self.blocks(name, stream), depth > 0)
