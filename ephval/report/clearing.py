"""Removing an earlier run's files. This imports nothing slow, so it is done before a run can be killed."""

from pathlib import Path

from ephval.errors import JobError

# The verdicts are the first files to go and the last to come, so they never stand beside another run's tables.
FILES = (
    "summary.json",
    "junit.xml",
    "report.html",
    "index.html",
    "runs.csv",
    "checks.csv",
    "close_approaches.csv",
    "manoeuvres.csv",
)


def clear(folder: Path) -> None:
    """Remove ephval's own files from a folder, and no others."""
    try:
        for name in FILES:
            for path in (folder / name, *folder.glob(f".{name}.*.part")):
                if name != "index.html" or not path.exists() or b'content="ephval"' in path.read_bytes()[:400]:
                    path.unlink(missing_ok=True)
    except OSError as error:
        raise JobError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.") from error
