"""What the user should know, told to the logger `ephval`. A job tells each warning once, and keeps it."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ephval.wording import brief

_MOST_ALIKE = 3  # a grid would repeat one with each point's numbers

log = logging.getLogger("ephval")
_jobs: ContextVar[tuple["Warnings", ...]] = ContextVar("jobs", default=())
_muted = ContextVar("muted", default=False)


def _fit_to_show(record: logging.LogRecord) -> bool:
    if (message := record.getMessage()) != brief(message):
        record.msg, record.args = brief(message), ()
    return not _muted.get()


log.addFilter(_fit_to_show)


class Warnings(list[str]):
    def __init__(self) -> None:
        self._alike = Counter[str]()

    def is_new(self, template: str, text: str) -> bool:
        if new := text not in self and self._alike[template] < _MOST_ALIKE:
            self._alike[template] += 1
            self.append(text)
        return new


@contextmanager
def collected() -> Iterator[Warnings]:
    """The warnings of a job, and of the jobs within it."""
    token = _jobs.set((*_jobs.get(), warnings := Warnings()))
    try:
        yield warnings
    finally:
        _jobs.reset(token)


@contextmanager
def muted() -> Iterator[None]:
    """For work on something that the user did not ask for."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def warn(template: str, *values: object) -> None:
    if _muted.get():
        return
    text = template % values if values else template
    if all([job.is_new(template, text) for job in _jobs.get()]):  # noqa: C419 - every job must hear it
        log.warning(template, *values)
