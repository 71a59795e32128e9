"""Returning freed memory to the system."""

import ctypes
import sys


def give_back_memory() -> None:
    """glibc keeps what a thread has freed for that thread, so a fit's stages would add up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
