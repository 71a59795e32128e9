"""Signals between threads that run compiled code. They are Python's locks, which need no GIL."""

import ctypes
import weakref

from numba import types

from stopover_core._glue.bundles import Bundle
from stopover_core._glue.decorators import inlined

_allocate = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", ctypes.pythonapi))
_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyThread_free_lock", ctypes.pythonapi))
_acquire = types.ExternalFunction("PyThread_acquire_lock", types.intc(types.intp, types.intc))
_release = types.ExternalFunction("PyThread_release_lock", types.void(types.intp))
_take = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int)(
    ("PyThread_acquire_lock", ctypes.pythonapi)
)


class Signal(Bundle):
    """One thread sends it and another waits for it, strictly in turn."""

    lock: int  # held, except from `send` until `wait` returns


def new_signal() -> Signal:
    signal = Signal(_allocate())
    _take(signal.lock, 0)
    weakref.finalize(signal, _free, signal.lock).atexit = False
    return signal


@inlined
def send(signal: Signal) -> None:
    _release(signal.lock)


@inlined
def wait(signal: Signal) -> None:
    _acquire(signal.lock, 1)
