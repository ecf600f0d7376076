"""Writing results whole or not at all."""

from __future__ import annotations

import errno
import os
import re
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

from ecc_hdl.errors import UsageError, quote


def check_writable(folder: Path) -> None:
    """Refuse an output folder before any long work, without creating it."""
    if str(folder) == "-":
        raise UsageError("this command writes files, so name a folder for them, not -")
    with _explained(folder):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=existing).close()


def is_open_as(path: Path, file: IO[Any]) -> bool:
    """Whether the path leads to this open file, by any name or link."""
    try:
        return os.path.samestat(path.stat(), os.fstat(file.fileno()))
    except (OSError, ValueError):
        return False


def is_stdout(path: Path | None) -> bool:
    names = r"-|/dev/stdout|/(dev|proc/self)/fd/1"
    return path is not None and bool(re.fullmatch(names, str(path)) or is_open_as(path, sys.stdout))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A draft that takes the file's place and its permissions, but only if all goes well.

    Standard output, a device or a pipe is written directly.
    """
    if is_stdout(path):
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with _explained(path):
        if path.is_dir():
            raise UsageError(f"cannot write {quote(path)}: it is a folder")
        if path.exists() and (not path.is_file() or re.match(r"/dev/(std|fd/)", str(path))):
            with path.open("ab") as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        # Several drafts are open at once, and their names may agree as far as the cut.
        draft = target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name[:50]}.part")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with _create(draft, like=target) as file:
                yield file
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


def _create(path: Path, like: Path) -> BinaryIO:
    """At no time may it be open to more people than the file that it replaces."""
    if not like.exists():
        return path.open("wb")
    old = like.stat()
    path.touch(0o600)
    file = path.open("wb")
    with suppress(OSError, AttributeError):  # Not everyone, nor every file system, may do this.
        os.chown(path, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))
    return file


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> list[Path]:
    """Write every file, or leave the folder's files as they were."""
    with ExitStack() as stack:
        for name, content in contents.items():
            file = stack.enter_context(replacing(folder / name))
            # The name of a file, within a spec, need not be UTF-8.
            file.write(
                content.encode(errors="surrogateescape") if isinstance(content, str) else content
            )
            file.flush()
    return [folder / name for name in contents]


def check_distinct(paths: Mapping[str, Path | None]) -> None:
    """Of options that each name a file to write."""
    seen: dict[str, str] = {}
    for option, path in paths.items():
        if path and (first := seen.setdefault(os.path.realpath(path), option)) != option:
            raise UsageError(f"{first} and {option} both name {quote(path)}, so one would be lost")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        advice = "" if error.errno == errno.ENOSPC else " Name a place you can write to."
        raise UsageError(f"cannot write to {quote(path)}: {error.strerror}.{advice}") from None
