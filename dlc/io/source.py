"""A file that is being read."""

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING

from dlc.errors import FileError
from dlc.io.formats import plain_name
from dlc.io.limits import Limits

if TYPE_CHECKING:
    from zipfile import ZipFile

_IMPOSTORS = {
    b"version https://git-lfs": "a Git LFS pointer, not the mesh; fetch it with `git lfs pull`",
    b"<!doctype html": "a web page, not a mesh; download the raw file",
    b"<html": "a web page, not a mesh; download the raw file",
}
_consulted: ContextVar[tuple[set[Path], ...]] = ContextVar("consulted", default=())


@contextmanager
def collect_reads() -> Iterator[set[Path]]:
    """Gather the other files on which the loads and saves of a block depend.

    A file that was looked for and not found is among them, since it changes the result by coming.
    """
    paths: set[Path] = set()
    token = _consulted.set((*_consulted.get(), paths))
    try:
        yield paths
    finally:
        _consulted.reset(token)


def consult(folder: Path, name: str) -> Path | None:
    """As `within`, for a file that is about to be read if it is there."""
    path = within(folder, name)
    for paths in _consulted.get() if path else ():
        paths.add(folder.absolute() / name)  # by this name, as a link may come to lead elsewhere
    return path


class Source:
    """The bytes of a mesh file, with the only ways in which a reader may get more.

    Attributes:
        data: the bytes, unpacked if the file is gzipped.
        name: the file's name, without ".gz".
        size: how many bytes have been read from the disk, those of other files included.
    """

    def __init__(self, path: Path, limits: Limits) -> None:
        self.path, self.limits = path, limits
        self.data = _read(path)
        self.size, self._unpacked = len(self.data), 0
        self.name = plain_name(path)
        if self.data.startswith(b"\x1f\x8b\x08"):
            self.data = self._gunzipped()
        opening = self.data[:200].lstrip().lower()
        if not opening and not self.data.strip():
            raise FileError("the file is empty")
        for signature, what in _IMPOSTORS.items():
            if opening.startswith(signature):
                raise FileError(f"the file is {what}")

    def unpack(self, size: int) -> None:
        """Count bytes that are about to be unpacked against the limit."""
        self._unpacked += max(size, 0)
        self.limits._check_unpacked(self._unpacked, self.size)

    @property
    def unpacked_size(self) -> int:
        """The size of what has been read, with the growth of a gzipped file."""
        return self.size + self._unpacked

    def _gunzipped(self) -> bytes:
        import gzip

        parts = []
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(self.data)) as file:
                while part := file.read(2**22):
                    self.unpack(len(part))
                    parts.append(part)
        except EOFError as error:
            raise ends_early("its gzip stream has no end") from error
        except (OSError, zlib.error) as error:
            raise FileError("its gzip stream is damaged; copy it again") from error
        return b"".join(parts)

    def archive(self, kind: str) -> "ZipFile":
        """The file as a zip archive. zipfile stops at each member's stated size, so that binds."""
        import zipfile

        if not self.data.startswith(b"PK"):
            raise FileError(f"not {kind} file: it is no zip archive")
        try:
            archive = zipfile.ZipFile(io.BytesIO(self.data))
        except zipfile.BadZipFile as error:
            raise ends_early("the archive's index is missing") from error
        for member in archive.infolist():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise FileError(f"{member.filename!r} is not packed with deflate; pack it again")
            self.unpack(member.file_size)
        return archive

    def locate(self, name: str) -> Path:
        """The place of a file that this one refers to, which must lie in its folder or below."""
        path = consult(self.path.absolute().parent, name)
        if path is None:
            raise outside(name)
        return path

    def has_beside(self, name: str) -> bool:
        """Whether there is a file of this name in the mesh's folder."""
        consult(self.path.absolute().parent, name)
        return self.path.with_name(name).exists()

    def beside(self, name: str) -> bytes:
        """The bytes of a file that this one refers to."""
        path = self.locate(name)
        try:
            data = _read(path)
        except FileError as error:
            raise FileError(f"the file refers to {name!r}: {error}") from error
        self.size += len(data)
        return data


def within(folder: Path, name: str) -> Path | None:
    """The real place of `name` in `folder`, or None if it leads out of it."""
    # The name is judged before it is resolved, since resolving a UNC path opens a connection.
    if ":" in name or name.startswith(("/", "\\")):
        return None
    path = (folder / name).resolve()
    return path if path.is_relative_to(folder.resolve()) else None


def outside(name: str) -> FileError:
    """The error for a reference that leaves the mesh's folder."""
    return FileError(
        f"the file refers to {name!r}, which is outside its folder and will not be read; export "
        "the mesh with its data embedded or beside it"
    )


class EndsEarly(FileError):
    """A file, or a part of it, is shorter than it should be."""


def ends_early(detail: str) -> FileError:
    """The error for a truncated file."""
    return EndsEarly(f"the file ends early: {detail}; copy or export it again")


def check_count(count: int, room: int, what: str) -> None:
    """Refuse a header's `count` of things if the rest of the file has `room` for fewer."""
    if count < 0:
        raise FileError(f"the count of {what} is negative: {count}")
    if count > room:
        raise ends_early(f"it promises {count:,} {what}, and that count exceeds the file's size")


def _read(path: Path) -> bytes:
    try:
        if path.is_file():
            return path.read_bytes()
        if path.is_dir():
            raise FileError("this is a folder, not a mesh file")
        raise FileError("this is not a regular file" if path.exists() else "there is no such file")
    except OSError as error:
        raise FileError(f"cannot read the file: {error.strerror}") from error
