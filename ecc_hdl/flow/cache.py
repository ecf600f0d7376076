"""Where compiled programs are kept between runs."""

from __future__ import annotations

import getpass
import os
import stat
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

from ecc_hdl.errors import UsageError, quote


def cache_folder(name: str) -> Path:
    """In the user's cache folder or, if that cannot be written, in a private temporary one."""
    usual = user_cache_path(name, appauthor=False)
    if is_writable(usual):
        return usual
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    spare = Path(tempfile.gettempdir(), f"ecc-hdl-cache-{user}")
    if is_writable(spare, 0o700) and _is_private(spare) and is_writable(spare / name):
        return spare / name
    raise UsageError(
        f"compiled tools need a cache folder, but {quote(usual)} cannot be written and "
        f"{quote(spare)} is not yours alone. Set XDG_CACHE_HOME to a folder that you can write to."
    )


def is_writable(folder: Path, mode: int = 0o777) -> bool:
    """Makes the folder if need be."""
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_private(folder: Path) -> bool:
    """What is in it gets run, so nobody else may be able to put things there."""
    status = folder.lstat()
    if not hasattr(os, "getuid"):
        return True
    return (
        stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o22
    )
