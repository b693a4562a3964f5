"""What every command shares: the terminal, progress, and errors as one message and an exit status."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import typer
from rich.console import Console
from rich.text import Text

from ephval.errors import EphvalError, InputError
from ephval.progress import Progress as ProgressCallback
from ephval.progress import silent

PASSED, FAILED, BAD_INPUT, NOT_DONE = range(4)
_INTERRUPTED = 130  # as a shell reports Ctrl-C


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """A reader that has had enough, like `head`, changes neither the job nor its exit status."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


# Users' text is never read as markup.
out = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = _Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)
if not out.is_terminal:
    out.width = 200  # a log file has no width to fold tables to


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warning = record.levelno >= logging.WARNING
        err.print("warning: " * warning + record.getMessage(), style="yellow" if warning else "dim")


def show_notices() -> None:
    logger = logging.getLogger("ephval")
    logger.handlers, logger.propagate = [_Notices()], False
    logger.setLevel(logging.INFO)


@dataclass
class Status:
    """The worst exit status so far."""

    debug: bool = False
    code: int = PASSED
    last_error: str = ""

    def worsen(self, code: int) -> None:
        self.code = max(self.code, code)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Report an error and carry on, so that one broken scenario does not stop the others."""
        self.last_error = ""
        try:
            yield
        except Exception as error:
            if self.debug:
                raise
            known = isinstance(error, EphvalError)
            message = str(error) if known else f"{error!r}. Run again with --debug to see where it arose."
            if isinstance(error, MemoryError):
                message = "memory ran out. Use fewer workers, fewer runs, or a shorter duration."
            self.last_error = message
            err.print(Text.assemble(("error: ", "bold red"), message))
            self.worsen(BAD_INPUT if isinstance(error, InputError) else NOT_DONE)


@contextmanager
def command(debug: bool, on_interrupt: str = "") -> Iterator[Status]:
    """The body of a command, which ends the process with its status."""
    status = Status(debug)
    try:
        with status.reporting():
            yield status
    except KeyboardInterrupt:
        err.print(f"Interrupted. {on_interrupt}".strip())
        raise typer.Exit(_INTERRUPTED) from None
    raise typer.Exit(status.code)


@contextmanager
def progress_bar() -> Iterator[ProgressCallback]:
    """A bar that shows on a terminal only, and leaves nothing behind."""
    if not err.is_terminal:
        yield silent
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=err, transient=True) as bar:
        task = bar.add_task("preparing", total=None)
        yield lambda label, done, total: bar.update(task, description=label, completed=done, total=total or None)
