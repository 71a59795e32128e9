"""Compiling on a spare core: another process fills the cache with what this one will soon call."""

import gc
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module


@contextmanager
def compiling_ahead(modules: Sequence[str]) -> Iterator[None]:
    """All the routines of these modules, in this order. Any that are late are compiled twice."""
    # A run may have left only Python's name here, which Windows would find outside the environment.
    command = [shutil.which(sys.executable) or sys.executable, "-P", "-m", __name__, *modules]
    with ExitStack() as running:
        with suppress(OSError):  # the caller compiles whatever is missing, and meets any fault
            running.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        yield


if __name__ == "__main__":
    gc.set_threshold(50_000)
    for name in sys.argv[1:]:
        for function in vars(import_module(name)).values():
            if getattr(function, "__module__", None) == name and hasattr(function, "link"):
                function.link()
    gc.freeze()
