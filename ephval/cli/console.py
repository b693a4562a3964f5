"""What every command shares: the terminal, progress, and errors as one message and an exit status."""

import logging
import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import typer
from rich.console import Console
from rich.text import Text

from ephval.cli.leaving import INTERRUPTED
from ephval.errors import EphvalError, InputError, listing
from ephval.progress import Progress as ProgressCallback
from ephval.progress import forecasting, now_and_then
from ephval.wording import brief, printable

PASSED, FAILED, BAD_INPUT, NOT_DONE = range(4)


class _Console(Console):
    def render_str(self, text: str, **options: Any) -> Text:
        """Every string that is printed, or is a table's cell, passes through here."""
        return super().render_str(printable(text), **options)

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
    held: ClassVar[list[logging.LogRecord] | None] = None

    def emit(self, record: logging.LogRecord) -> None:
        if _Notices.held is not None:
            _Notices.held.append(record)
            return
        warning = record.levelno >= logging.WARNING
        err.print("warning: " * warning + record.getMessage(), style="yellow" if warning else "dim")


def show_notices() -> None:
    logger = logging.getLogger("ephval")
    logger.handlers, logger.propagate = [_Notices()], False
    logger.setLevel(logging.INFO)


@contextmanager
def notices_held() -> Iterator[list[logging.LogRecord]]:
    """Unless someone is watching, they wait until the end. Clear them if they are of no interest."""
    held = list[logging.LogRecord]()
    _Notices.held = None if err.is_terminal else held
    try:
        yield held
    finally:
        _Notices.held = None
        for record in held:
            _Notices().emit(record)


@dataclass
class Status:
    """The worst exit status so far."""

    debug: bool = False
    on_interrupt: str = ""
    code: int = PASSED
    last_error: str = ""
    _earlier: dict[Path, object] = field(default_factory=dict)
    _interrupted: bool = False

    current: ClassVar["Status | None"] = None

    def worsen(self, code: int) -> None:
        self.code = max(self.code, code)

    def will_write(self, *paths: Path) -> None:
        """Files of the user's, which a failure leaves as they are. It then says that they are old."""
        self._earlier = {path: stamp for path in paths if (stamp := _stamp(path))}

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Report an error and carry on, so that one broken scenario does not stop the others."""
        self.last_error = ""
        try:
            yield
        except Exception as error:
            if self.debug:
                _print_lines(traceback.format_exc().rstrip())
            self.last_error = _message_of(error)
            err.print("error: ", style="bold red", end="")
            _print_lines(self.last_error)
            self._tell_of_earlier_files()
            self.worsen(BAD_INPUT if isinstance(error, InputError) else NOT_DONE)

    def tell_of_interruption(self) -> None:
        if not self._interrupted:
            self._interrupted = True
            err.show_cursor()  # a progress bar hides it
            err.print(f"Interrupted. {self.on_interrupt}".strip())
            self._tell_of_earlier_files()

    def _tell_of_earlier_files(self) -> None:
        if old := [path for path, stamp in self._earlier.items() if _stamp(path) == stamp]:
            err.print(f"Not from this command, but left as it was before: {listing(old, 5)}", style="yellow")
        self._earlier = {}


def _stamp(path: Path) -> object:
    with suppress(OSError):
        return (found := path.stat()).st_ino, found.st_mtime_ns
    return None


def _message_of(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "memory ran out. Use fewer workers, fewer runs, or a shorter duration."
    if isinstance(error, EphvalError):
        return str(error)
    return brief(f"{type(error).__name__}: {str(error).rstrip('.')}. Run again with --debug to see where it arose.")


def _print_lines(text: str) -> None:
    for line in text.split("\n"):
        err.print(line)


@contextmanager
def command(debug: bool, on_interrupt: str = "") -> Iterator[Status]:
    """The body of a command, which ends the process with its status."""
    status = Status.current = Status(debug, on_interrupt)
    try:
        with status.reporting():
            yield status
    except KeyboardInterrupt:
        status.tell_of_interruption()
        raise typer.Exit(INTERRUPTED) from None
    raise typer.Exit(status.code)


@contextmanager
def progress_bar() -> Iterator[ProgressCallback]:
    """A bar that shows on a terminal only, and leaves nothing behind."""
    if not err.is_terminal:
        yield forecasting(now_and_then())
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=err, transient=True) as bar:
        task = bar.add_task("preparing", total=None)

        def show(label: str, done: int, total: int) -> None:
            bar.update(task, description=printable(label), completed=done, total=total or None)

        yield forecasting(show)
