"""What every job does round its work: log, report progress, and fail in plain words."""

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


@contextmanager
def plain_errors() -> Iterator[None]:
    """Exit with just the message of a fault that lies with the study or the disk."""
    try:
        yield
    except StopoverError as error:
        sys.exit("Stopover cannot go on:\n" + "\n".join(f"- {line}" for line in error.problems))
    except OSError as error:
        sys.exit(f"Stopover cannot read or write a file: {error}")


@contextmanager
def running(log: str) -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a line of progress. Warnings and faults go to `log` too."""

    def note(text: str) -> None:
        with suppress(OSError), Path(log).open("a", encoding="utf-8") as file:
            print(text.rstrip(), file=file)

    def progress(line: str) -> None:
        note(line)
        print(line, file=sys.stderr, flush=True)

    warnings.showwarning = lambda *about, **_: note(warnings.formatwarning(*about[:4]))
    threading.Thread(target=_end_with_parent, args=(os.getppid(),), daemon=True).start()
    # A short job would spend a sixth of its time searching the libraries' objects for garbage,
    # much of it on the way out.
    gc.freeze()
    gc.set_threshold(50_000)
    with plain_errors():
        try:
            yield progress
        except Exception:
            note(traceback.format_exc())
            raise
    gc.freeze()


def _end_with_parent(parent: int) -> None:
    """A job that outlived a killed Snakemake would compete with the run that takes over."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
