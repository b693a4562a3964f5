"""Copies of a command, for work that would hold Python's lock. None outlives the job that it was made for."""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack
from multiprocessing.connection import Connection, Pipe

from ephval import cores


def allowed() -> int:
    """How many. Outside Linux, system libraries do not survive a fork."""
    return cores.allowed() - 1 if cores.may_start_processes and sys.platform == "linux" else 0


def started(work: Callable[[Connection], None], stack: ExitStack) -> Connection:
    """The line to a copy that does the work, in silence. It is ended with the stack."""
    here, there = map(stack.enter_context, Pipe())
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
