"""Writing a file so that a kill leaves either the old one or the whole new one."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from ensemble.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]
TEMPORARY_SUFFIX = ".tmp"


def sync(path: Path) -> None:
    """Push a file's data, or a folder's entries, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def temporary_beside(path: Path) -> Path:
    """A hidden name that no other process uses. Process ids would repeat across nodes."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex}{TEMPORARY_SUFFIX}")


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path to write; on success it is synced and renamed to `path`."""
    temporary = temporary_beside(path)
    try:
        yield temporary
        sync(temporary)
        temporary.replace(path)
        with contextlib.suppress(OSError):  # Some file systems cannot sync a folder.
            sync(path.parent)
    finally:
        temporary.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes | str) -> None:
    """Replace a file in one step."""
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def make_folder(path: str | os.PathLike[str]) -> Path:
    """Create an output folder, or say why it cannot be used."""
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot use {folder} as the output folder: {reason}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot use {folder} as the output folder: it is not writable")
    return folder


def write_new(path: Path, text: str) -> None:
    """Create a file that its user may go on to edit, and so never overwrite one."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            f"cannot create {path}: {error.strerror}; choose another with -o"
        ) from None
