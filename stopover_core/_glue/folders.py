"""Where compiled code is cached, and the removal of what has been damaged there."""

import os
import pickletools
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_dir


@cache
def cache_root() -> Path:
    """Under the first writable one of $NUMBA_CACHE_DIR, the user's cache and a temporary folder."""
    for base in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), user_cache_dir())):
        if is_writable(Path(base) / "stopover"):
            return Path(base) / "stopover"
    return Path(tempfile.mkdtemp(prefix="stopover-"))


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def without_damage(folder: Path) -> Path:
    """numba compiles anew what is missing, but fails on a file that a crash left empty or short."""
    for path in folder.glob("*.nb[ic]"):
        with suppress(OSError):  # another process has removed it
            if not _is_whole(path):
                path.unlink()
    return folder


def _is_whole(path: Path) -> bool:
    """An index is two pickles, and compiled code is one."""
    with path.open("rb") as file:
        try:
            for _ in range(2 if path.suffix == ".nbi" else 1):
                list(pickletools.genops(file))
        except (ValueError, MemoryError, OverflowError):
            return False
        return not file.read(1)
