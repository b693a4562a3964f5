"""`ephval run` and `ephval export`."""

import importlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval import cores, files
from ephval.cli import views
from ephval.cli.console import FAILED, PASSED, command, out, progress_bar
from ephval.cli.options import AllowCode, Debug, Offline, Scenario, Scenarios, Workers, scenario_files
from ephval.errors import InputError, JobError
from ephval.progress import Progress
from ephval.report import junit
from ephval.report.clearing import claimed, earlier_subfolders, note_subfolders
from ephval.report.tables import require_format

_JOURNAL = "sweep.journal"
_OF_THE_REPORT = ["ephval.report.rendering", "jinja2"]


class Format(StrEnum):
    csv = "csv"
    parquet = "parquet"


def run(
    scenarios: Scenarios,
    folder: Annotated[Path | None, typer.Option("--out", help="Default: results/SCENARIO.")] = None,
    workers: Workers = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
    view: Annotated[bool, typer.Option("--view", help="Also write view.html, and link the report to it.")] = False,
    tables: Annotated[Format, typer.Option(help="The format of the result tables.")] = Format.csv,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted sweep in the same folder.")] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 on a doubt that is not accepted.")] = False,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on.")] = None,
    offline: Offline = False,
    allow_code: AllowCode = False,
    debug: Debug = False,
) -> None:
    """Fly each scenario's design at its epochs, and give a verdict."""
    with (
        command(debug, "The same command with --resume finishes the runs that are left.") as status,
        ExitStack() as held,
    ):
        top = folder or Path("results")
        try:
            paths = scenario_files(scenarios)
            require_format(tables.value)
        except InputError as error:
            with claimed(top, *earlier_subfolders(top)):
                _report_error(top, "scenarios", str(error))
            raise
        targets = [folder] if folder and len(paths) == 1 else [top / path.stem for path in paths]
        earlier = earlier_subfolders(folder) if folder else []
        held.enter_context(claimed(*[top] * (len(paths) > 1), *targets, *earlier))
        held.enter_context(cores.limited(workers))
        if folder:
            note_subfolders(folder, targets)
        from ephval.execution.journal import discard

        lines, finished = [], []
        for path, target in zip(paths, targets, strict=True):
            with status.reporting():
                scenario = ephval.load(path)
                # A user's check might import the same libraries, which is not safe in two threads at once.
                modules = [] if no_report or scenario.python_checks else _OF_THE_REPORT
                with progress_bar() as shown, _loading(modules, scenario.name, shown) as progress:
                    result = ephval.run(
                        scenario,
                        workers=workers,
                        client=scheduler,
                        journal=target / _JOURNAL,
                        resume=resume,
                        offline=offline,
                        allow_code=allow_code,
                        progress=progress,
                    )
                try:
                    ephval.write(result, target, report=not no_report, strict=strict, tables=tables.value, view=view)
                finally:
                    views.show_verdict(result)
                finished.append(target / _JOURNAL)
                out.print(f"Results: {target}", style="dim", end="\n\n")
                status.worsen(PASSED if result._verdict.holds(strict) else FAILED)
            if message := status.last_error:
                _report_error(target, path.stem, message)
            lines.append((path.stem, path.name, "ERROR", message) if message else (path.stem, *result.headline()))
        # Only now, so that resuming several scenarios does not fly the finished ones again.
        for journal in finished:
            discard(journal)
        if len(paths) > 1 and not no_report:
            from ephval.report.pages import write_index

            write_index(lines, top)


@contextmanager
def _loading(modules: list[str], stage: str, shown: Progress) -> Iterator[Progress]:
    """Import them once the runs fly, which leaves Python idle. One that fails will fail again when it is needed."""
    waiting = iter(modules)

    def progress(label: str, done: int, total: int) -> None:
        if label == stage:
            pool.map(importlib.import_module, waiting)
        shown(label, done, total)

    with ThreadPoolExecutor(1) as pool:
        yield progress


def _report_error(folder: Path, name: str, message: str) -> None:
    with suppress(JobError):  # the disk may be the very trouble, which has been told
        files.write_text(folder / "junit.xml", junit.of_error(name, message))


def export(
    scenario: Scenario,
    file: Annotated[Path, typer.Option("--out", help="An SPK (.bsp) or a CCSDS OEM (.oem).")],
    number: Annotated[int, typer.Option("--run", help="Which run.")] = 0,
    object_id: Annotated[int, typer.Option(help="The spacecraft's NAIF id.")] = -9999,
    spacecraft: Annotated[str | None, typer.Option(help="Which member of a constellation.")] = None,
    offline: Offline = False,
    allow_code: AllowCode = False,
    debug: Debug = False,
) -> None:
    """Write one run of a scenario as a trajectory file."""
    with command(debug) as status, progress_bar() as progress:
        status.will_write(file)
        from ephval.report.export import export_run
        from ephval.setup.resolver import Resolver

        sweep = Resolver(offline, progress, allow_code).sweep(ephval.load(scenario))
        export_run(sweep, file, number, object_id, spacecraft)
