"""Finished trials, a line of JSON each. A search is a pure function of its inputs, so replaying them resumes it."""

import json
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ephval.dynamics.code_cache import processor
from ephval.errors import InputError, listing
from ephval.execution.journal import opened, tell_of_processor
from ephval.setup import inputs
from ephval.studies.searching.trials import Trial
from ephval.version import __version__, source_hash

FORMAT = 1

Keep = Callable[[Any, Callable[[], list[Trial]]], list[Trial]]


@contextmanager
def journal(path: Path | None, given: dict[str, Any], resume: bool) -> Iterator[Keep]:
    """A function that gives the trials of a question: from the journal, or else from the work, which it then adds."""
    if path is None:
        yield lambda _, work: work()
        return
    made_by = {"ephval": {"version": __version__, "core": source_hash()}}
    head = {"format": FORMAT, "inputs": given | made_by, "processor": processor()}
    with opened(path, resume) as file:
        file.seek(0)
        lines = [line for line in file if line.endswith(b"\n")]
        done = _recovered(lines, head, path)
        file.truncate(sum(map(len, lines)))

        def write(entry: Any) -> None:
            file.write(json.dumps(entry).encode() + b"\n")
            file.flush()

        def keep(question: Any, work: Callable[[], list[Trial]]) -> list[Trial]:
            asked, answers = done.popleft() if done else (None, None)
            if answers is None:
                write([question, answers := work()])
            elif asked != json.loads(json.dumps(question)):
                raise InputError(f"{path} is of another search, or another SciPy or pymoo. Run without --resume.")
            return [_migrated(Trial(*answer)) for answer in answers]

        if not lines:
            write(head)
        yield keep


def _migrated(trial: Trial) -> Trial:
    """Release 0.2.0 stored one objective, as a bare number."""
    return trial if isinstance(trial.objectives, list) else trial._replace(objectives=[trial.objectives])


def _recovered(lines: list[bytes], head: dict[str, Any], path: Path) -> deque[Any]:
    try:
        stored, *entries = map(json.loads, lines) if lines else [head]
        changes = inputs.changes(stored["inputs"], head["inputs"])
    except (ValueError, KeyError, TypeError):
        changes = ["it is damaged"]
    if changes:
        raise InputError(
            f"{path} was begun with other inputs: {listing(changes, 5)}. Undo that, or run without --resume."
        )
    tell_of_processor(stored, path)
    return deque(entries)
