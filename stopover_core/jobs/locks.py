"""Locks that end with their process, however it ends. Snakemake's own outlives a crash."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from stopover_core.errors import StopoverError

_HELD: dict[Path, BaseFileLock] = {}


def claim(study: Path) -> bool:
    """Hold the study until this process ends. False where the file system has no locks."""
    path = study.resolve() / ".snakemake" / "stopover.lock"
    path.parent.mkdir(exist_ok=True)
    lock = _HELD.setdefault(path, _lock(path))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise StopoverError("This study is running already. Wait for it, or stop it.") from None
    except (OSError, NotImplementedError):
        return False
    return True


@contextmanager
def taking_turns(path: Path) -> Iterator[None]:
    """Wait for other processes that use this path, if the file system has locks."""
    lock = _lock(path)
    with suppress(OSError, NotImplementedError):
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _lock(path: Path) -> BaseFileLock:
    return FileLock(path, mode=0o666, thread_local=False, fallback_to_soft=False)
