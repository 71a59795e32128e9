"""Ending a run at once, on Ctrl-C or SIGTERM. Snakemake by itself waits for its running jobs."""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from types import FrameType

import psutil

from stopover_core.jobs.running import STOPPING_VARIABLE


def is_stopping() -> bool:
    return STOPPING_VARIABLE in os.environ


def stop() -> None:
    """From any thread: what Ctrl-C does."""
    os.environ[STOPPING_VARIABLE] = "1"
    if sys.platform == "win32":
        _end_jobs()  # or the main thread would not wake
        signal.raise_signal(signal.SIGINT)
    else:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)


def stop_on_signals() -> None:
    """Both then raise a KeyboardInterrupt, on which Snakemake cancels a cluster's jobs too."""
    times: list[float] = []

    def interrupt(number: int, frame: FrameType | None) -> None:
        times.append(time.monotonic())
        if len(times) == 1:
            _end_jobs()
            raise KeyboardInterrupt
        if times[-1] > times[0] + 1:  # not sent twice, but by a user who will not wait
            os._exit(130)

    signal.signal(signal.SIGINT, interrupt)
    if sys.platform != "win32":
        # Snakemake puts in a handler of its own for SIGTERM, but Python reports every signal here.
        signal.signal(signal.SIGTERM, lambda *_: None)
        reports = socket.socketpair()
        reports[1].setblocking(False)
        signal.set_wakeup_fd(reports[1].fileno())
        threading.Thread(target=_await_sigterm, args=reports, daemon=True).start()


def _await_sigterm(reports: socket.socket, _kept_open: socket.socket) -> None:
    while number := reports.recv(1):
        if signal.SIGTERM in number and not is_stopping():
            stop()


def _end_jobs() -> None:
    os.environ[STOPPING_VARIABLE] = "1"  # a job that starts from now on ends by itself
    time.sleep(0.05)  # for one that is being started
    for job in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            job.terminate()
