"""The command line: arguments, progress and exit codes."""

import gc

from ephval.cli.commands import app


def main() -> None:
    # Imports make a million lasting objects, which the collector would scan again and again, and once more at exit.
    gc.set_threshold(200_000)
    try:
        app(prog_name="ephval")
    finally:
        gc.freeze()
