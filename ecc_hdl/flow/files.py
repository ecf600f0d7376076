"""Writing results whole or not at all."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ecc_hdl.errors import UsageError, quote


def check_writable(folder: Path) -> None:
    """Refuse an output folder before any long work, without creating it."""
    with _explained(folder):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=existing).close()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A draft that takes the file's place only if all goes well. A device is written directly."""
    if path.is_dir():
        raise UsageError(f"cannot write {quote(path)}: it is a folder")
    target = path.resolve()
    draft = target.with_name(f".{os.getpid()}.{target.name[:200]}.part")
    with _explained(path.parent):
        if path.exists() and not path.is_file():
            with path.open("wb") as file:
                yield file
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> list[Path]:
    """Write every file, or leave the folder's files as they were."""
    with ExitStack() as stack:
        for name, content in contents.items():
            file = stack.enter_context(replacing(folder / name))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
    return [folder / name for name in contents]


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise UsageError(
            f"cannot write to {quote(folder)}: {error.strerror}. Name a folder you can write to."
        ) from None
