"""What every job does round its work: log, report progress, and fail in plain words."""

import errno
import gc
import os
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stopover_core.errors import StopoverError

PARENT_VARIABLE = "STOPOVER_PARENT"  # the process of the Snakemake that started a job
WATCHED_VARIABLE = "STOPOVER_WATCHED"  # set where `stopover run` shows the jobs' logs itself
STOPPING_VARIABLE = "STOPOVER_STOPPING"  # set once it has been told to stop
STOPPED = "Stopped; run again to go on."
DISK_FULL = "The disk is full{}. Make room, and run again to go on."
DISK_FULL_STATUS = 228  # how a job tells of it, as its log may have had no room either
_BLAS = ("OMP_NUM", "OPENBLAS_NUM", "GOTO_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "NUMEXPR_NUM")


def is_watched() -> bool:
    return WATCHED_VARIABLE in os.environ


def is_disk_full(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def plain_words(error: StopoverError | OSError) -> str:
    if isinstance(error, OSError) and is_disk_full(error):
        return DISK_FULL.format(f" at {error.filename}" if error.filename else "")
    if isinstance(error, OSError):
        return f"Stopover cannot read or write a file: {error}"
    return "Stopover cannot go on:\n" + "\n".join(f"- {line}" for line in error.problems)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Exit with just the message of a fault that lies with the study or the disk."""
    try:
        yield
    except (StopoverError, OSError) as error:
        sys.exit(plain_words(error))


@contextmanager
def running(log: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a line of progress. Warnings and faults go to `log` too.

    A script imports what it needs within this, so that a fault or Ctrl-C there is handled too.
    """

    def tell(text: str, aloud: bool = True) -> None:
        logged = False
        with suppress(OSError):
            with Path(log).open("a", encoding="utf-8") as file:
                print(text.rstrip(), file=file)
            logged = True
        if aloud and not (logged and is_watched()):
            print(text.rstrip(), file=sys.stderr, flush=True)

    if STOPPING_VARIABLE in os.environ:
        sys.exit(130)
    warnings.showwarning = lambda *about, **_: tell(warnings.formatwarning(*about[:4]), False)
    threading.Thread(target=_end_with_snakemake, daemon=True).start()
    # A job's threads go to its chains. BLAS would start as many again for each of them.
    os.environ.update({f"{library}_THREADS": "1" for library in _BLAS})
    # A short job would spend a sixth of its time searching the libraries' objects for garbage,
    # much of it on the way out.
    gc.set_threshold(50_000)
    try:
        yield tell
    except (StopoverError, OSError) as error:
        tell(plain_words(error), aloud=not (is_disk_full(error) and is_watched()))
        sys.exit(DISK_FULL_STATUS if is_disk_full(error) else 1)
    except KeyboardInterrupt:
        tell(STOPPED)
        os._exit(130)  # the chains' threads would be waited for
    except Exception:
        tell(traceback.format_exc())
        sys.exit(1)
    gc.freeze()


def _end_with_snakemake() -> None:
    """A job that outlived a killed Snakemake would compete with the run that takes over."""
    import psutil

    if PARENT_VARIABLE not in os.environ or os.getppid() == 0:  # 0: in a container of its own
        return
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(int(os.environ[PARENT_VARIABLE]))
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)
