"""How long work tells its caller how far it is."""

import time
from collections.abc import Callable

from ephval.notices import log

LONG_S = 1800.0  # from which a job tells how long it will take
_QUIET_S = 60.0
_SETTLED_S = 10.0  # after which its pace is known

# Called with what is being done, how much is done, and how much there is (0 if unknown).
Progress = Callable[[str, int, int], None]


def silent(label: str, done: int, total: int) -> None:
    pass


def now_and_then(clock: Callable[[], float] = time.monotonic) -> Progress:
    """For a log, which can show no bar."""
    last = clock()

    def tell(label: str, done: int, total: int) -> None:
        nonlocal last
        if clock() - last > _QUIET_S:
            last = clock()
            log.info("%s: %d of %s done.", label, done, total or "an unknown number")

    return tell


def forecasting(progress: Progress, clock: Callable[[], float] = time.monotonic) -> Progress:
    """The same, which also tells once of each stage whose pace shows it to be long."""
    firsts, told = dict[str, tuple[float, int]](), set[str]()

    def forecast(label: str, done: int, total: int) -> None:
        now = clock()
        if label not in firsts or done <= firsts[label][1]:  # a stage may come again
            firsts[label] = now, done
        began, first = firsts[label]
        if now - began > _SETTLED_S and (left := (now - began) * (total - done) / (done - first)) > LONG_S:
            if label not in told:
                log.info("%s: %d of %d done. At this pace the rest takes %s.", label, done, total, spoken(left))
            told.add(label)
        progress(label, done, total)

    return forecast


def spoken(seconds: float) -> str:
    return f"about {seconds / 60:.0f} minutes" if seconds < 7200 else f"about {seconds / 3600:,.0f} hours"
