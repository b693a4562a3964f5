"""Taking a folder over for one run. This imports nothing slow, so it is done before a run can be killed."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ephval import files
from ephval.errors import JobError

_LOCK, _SUBFOLDERS = ".ephval.lock", ".ephval.subfolders"
# The verdicts are the first files to go and the last to come, so they never stand beside another run's tables.
FILES = (
    *("summary.json", "junit.xml", "report.html", "index.html", "view.html"),
    *(
        f"{name}.{kind}"
        for name in ("runs", "members", "checks", "close_approaches", "manoeuvres", "budget", "events")
        for kind in ("csv", "parquet")
    ),
)
_COMMON_NAMES = ("index.html", "view.html")  # which a page of the user's own may have
SEARCH_FILES = ("search.json", "report.html", "candidates.csv", "front.csv")


@contextmanager
def claimed(*folders: Path, names: tuple[str, ...] = FILES) -> Iterator[None]:
    """Keep other runs out of these folders, and remove ephval's own files from them. If one is in use, remove none."""
    with ExitStack() as held:
        try:
            for folder in folders:
                folder.mkdir(parents=True, exist_ok=True)
                lock = held.enter_context(FileLock(folder.resolve() / _LOCK, timeout=0, is_singleton=True))
                if lock.lock_counter == 1:
                    held.callback(_remove, Path(lock.lock_file))
            for folder in folders:
                _clear(folder, names)
        except Timeout:
            raise JobError(f"another run is writing to {folder}. Wait for it, or choose another folder.") from None
        except OSError as error:
            raise JobError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.") from error
        yield


def _remove(lock: Path) -> None:
    with suppress(OSError):  # Windows removes no open file
        lock.unlink()


def _clear(folder: Path, names: tuple[str, ...]) -> None:
    for name in names:
        for path in (folder / name, *folder.glob(f".{name}.*.part")):
            if name not in _COMMON_NAMES or not path.exists() or b'content="ephval"' in path.read_bytes()[:400]:
                path.unlink(missing_ok=True)


def earlier_subfolders(folder: Path) -> list[Path]:
    """Those that the last run of several scenarios filled. Left alone, they would pass for the next run's."""
    with suppress(OSError, ValueError):
        return [
            path
            for name in json.loads((folder / _SUBFOLDERS).read_bytes())
            for path in folder.iterdir()
            if path.name == name
        ]
    return []


def note_subfolders(folder: Path, targets: list[Path]) -> None:
    if names := [target.name for target in targets if target != folder]:
        files.write_text(folder / _SUBFOLDERS, json.dumps(names))
    else:
        (folder / _SUBFOLDERS).unlink(missing_ok=True)
