"""Ending the process on time, though compiled code or a user's check holds a thread that Python would wait for."""

import atexit
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

INTERRUPTED = 130  # as a shell reports Ctrl-C

_GRACE_S = 0.8  # to end in good order. Files are written atomically, so none is harmed if that fails


def watch_for_ctrl_c(farewell: Callable[[], None]) -> None:
    """Python runs a signal's handler only between the main thread's instructions, but writes to this socket at once."""
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while heard.recv(1)[0] != signal.SIGINT:
            pass
        time.sleep(_GRACE_S)
        # On a thread of its own, since the terminal may be the very thing that blocks.
        _in_background(farewell).join(_GRACE_S / 4)
        os._exit(INTERRUPTED)

    _in_background(watch)


def abandon_threads(status: int) -> None:
    """At the end of a command, give up on any that a check left running."""

    def leave() -> None:
        time.sleep(_GRACE_S)
        with suppress(OSError, ValueError):
            sys.stdout.flush()
        os._exit(status)

    if any(not thread.daemon for thread in threading.enumerate() if thread is not threading.main_thread()):
        _in_background(leave)


def leave_at_once() -> list[int]:
    """After all other exit handlers, end with the status that has been put in the list, if any has.

    Python would first take its 300,000 objects apart, for a twentieth of a short command's time.
    """

    def leave() -> None:
        with suppress(OSError, ValueError, AttributeError):
            for status in statuses:
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(status)

    statuses: list[int] = []
    atexit.register(leave)  # the first to be registered is called last
    return statuses


def _in_background(work: Callable[[], None]) -> threading.Thread:
    (thread := threading.Thread(target=work, daemon=True)).start()
    return thread
