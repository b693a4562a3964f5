"""Time and memory of the whole command, cold and warm: `python -m benchmarks.command`."""

import tempfile
from pathlib import Path

from benchmarks.timing import SCENARIOS, heading, measure, row


def main() -> None:
    main_job = ("run", SCENARIOS / "ganymede_9_56.toml")
    heading("The whole command", "command", "s", "MB")
    with tempfile.TemporaryDirectory() as name:
        row("first run, which compiles", *measure(Path(name), *main_job))
        for label, arguments in [
            ("`ephval run`", main_job),
            ("`ephval run --no-report`", [*main_job, "--no-report"]),
            ("`ephval --help`", ["--help"]),
        ]:
            row(label, *min(measure(Path(name), *arguments) for _ in range(3)))


if __name__ == "__main__":
    main()
