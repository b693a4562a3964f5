"""`ephval run` and `ephval export`."""

from contextlib import ExitStack, suppress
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
from ephval.report import junit
from ephval.report.clearing import claimed, earlier_subfolders, note_subfolders
from ephval.report.tables import require_format

_JOURNAL = "sweep.journal"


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
        from ephval.dynamics import compiler

        compiler.get_ready()
        from ephval.execution.journal import discard
        from ephval.report.folder import fill
        from ephval.report.painter import Painter
        from ephval.setup.resolver import Resolver
        from ephval.studies.running import judged

        lines, finished, painter = [], [], Painter()
        if not no_report:
            held.enter_context(painter.at_work())
        for path, target in zip(paths, targets, strict=True):
            with status.reporting():
                scenario = ephval.load(path)
                with progress_bar() as progress:
                    resolver = Resolver(offline, progress, allow_code, workers)
                    result = judged(scenario, resolver, workers, scheduler, target / _JOURNAL, resume, painter.begin)
                try:
                    fill(target, result, None if no_report else painter, strict, tables.value, view)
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
