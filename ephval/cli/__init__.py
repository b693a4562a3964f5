"""The command line: arguments, progress and exit codes."""

import gc
import io
import os
import sys

from ephval import cores
from ephval.cli import leaving
from ephval.cli.commands import app
from ephval.cli.console import Status


def main() -> None:
    leaving.watch_for_ctrl_c(lambda: (Status.current or Status()).tell_of_interruption())
    status = leaving.leave_at_once()
    # The matrices are small, and the runs take all the cores. BLAS's own threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    cores.may_start_processes = True
    # Imports make some 300,000 lasting objects, which the collector would scan in vain.
    gc.set_threshold(500_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a name that the console cannot show must not cost the verdict
    try:
        app(prog_name="ephval")
    except SystemExit as end:
        leaving.abandon_threads(int(end.code or 0))
        if "--allow-code" not in sys.argv:  # a user's check may count on Python to close its files
            status.append(int(end.code or 0))
        raise
