"""Copies of a command, for work that would hold Python's lock. None outlives the job that it was made for."""

import gc
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack
from socket import socket, socketpair
from typing import Any

from ephval import cores

LOST = (OSError, EOFError, pickle.UnpicklingError)  # what a copy that dies, or cannot start, raises here


def allowed() -> int:
    """How many. Outside Linux, system libraries do not survive a fork."""
    return cores.allowed() - 1 if cores.may_start_processes and sys.platform == "linux" else 0


def started(work: Callable[[socket], None], stack: ExitStack) -> socket:
    """The line to a copy that does the work, in silence. It is ended with the stack."""
    here, there = map(stack.enter_context, socketpair())
    gc.freeze()  # or the collector would write to each page that the two share
    if not (copy := os.fork()):
        try:
            here.close()
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            work(there)
        finally:
            os._exit(0)  # whatever happened, it must not go on as the command
    there.close()
    stack.callback(os.waitpid, copy, 0)
    stack.callback(os.kill, copy, signal.SIGKILL)
    return here


def send(line: socket, value: object) -> None:
    line.sendall(pickle.dumps(value))


def received(line: socket) -> Any:
    with line.makefile("rb") as stream:
        return pickle.load(stream)
