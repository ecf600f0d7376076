"""Writing results whole or not at all."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ecc_hdl.errors import UsageError, quote


def check_writable(folder: Path) -> None:
    """Refuse an output folder before any long work, without creating it."""
    with _explained(folder):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        tempfile.TemporaryFile(dir=existing).close()


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> list[Path]:
    """Write every file, or leave the folder's files as they were."""
    drafts = {folder / name: folder / f".{name}.{os.getpid()}.part" for name in contents}
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for (path, draft), content in zip(drafts.items(), contents.values(), strict=True):
                if path.is_dir():
                    raise UsageError(f"cannot write {quote(path)}: it is a folder")
                draft.write_bytes(content.encode() if isinstance(content, str) else content)
            for path, draft in drafts.items():
                draft.replace(path)
        finally:
            for draft in drafts.values():
                with suppress(OSError):
                    draft.unlink()
    return list(drafts)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UsageError(
            f"cannot write to {quote(folder)}: {error.strerror}. Name a folder you can write to."
        ) from None
