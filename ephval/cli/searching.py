"""`ephval search` and `ephval pick`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval.cli import views
from ephval.cli.console import FAILED, PASSED, command, out, progress_bar
from ephval.cli.options import AllowCode, Debug, Offline, Scenario, Workers
from ephval.errors import InputError
from ephval.report.clearing import SEARCH_FILES, claimed


def search(
    scenario: Scenario,
    file: Annotated[Path, typer.Option("--out", help="The best scenario. Its report goes to a folder beside it.")],
    budget: Annotated[int | None, typer.Option(min=1, help="The most candidates to try.")] = None,
    workers: Workers = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no report.html.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted search.")] = False,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler to run on.")] = None,
    offline: Offline = False,
    allow_code: AllowCode = False,
    debug: Debug = False,
) -> None:
    """Find the best values of the keys in [search] that meet the scenario's checks."""
    with command(debug, "The same command with --resume goes on from here.") as status, ExitStack() as held:
        _require_own_file(file, scenario)
        status.will_write(file)
        held.enter_context(claimed(folder := file.with_suffix(".search"), names=SEARCH_FILES))
        from ephval.execution.journal import discard
        from ephval.report.searches import write_search

        with progress_bar() as progress:
            found = ephval.search(
                ephval.load(scenario),
                budget=budget,
                workers=workers,
                client=scheduler,
                journal=folder / "search.journal",
                resume=resume,
                offline=offline,
                allow_code=allow_code,
                progress=progress,
            )
        views.show_verdict(found.result)
        out.print()
        out.print(found.status, style="bold green" if found.passed else "bold red")
        out.print(*found.sentences(), sep="\n")
        _show_front(found.glimpse())
        write_search(found, file, report=not no_report)
        discard(folder / "search.journal")
        out.print(f"Wrote {file} and {folder}", style="dim")
        if found.knee is not None:
            out.print(f"For another point of the front: ephval pick {file} POINT --out OTHER.toml", style="dim")
        status.worsen(PASSED if found.passed else FAILED)


def pick(
    best: Annotated[Path, typer.Argument(help="The scenario that a search with several objectives wrote.")],
    point: Annotated[int, typer.Argument(help="A point of its front, as numbered in front.csv.")],
    file: Annotated[Path, typer.Option("--out", help="The scenario of that point.")],
    debug: Debug = False,
) -> None:
    """Write the scenario of any point of a search's front."""
    with command(debug) as status:
        _require_own_file(file, best)
        status.will_write(file)
        from ephval.report.searches import write_point

        write_point(best, point, file)
        out.print(f"Wrote {file}", style="dim")


def _require_own_file(file: Path, source: Path) -> None:
    if file.suffix.lower() != ".toml" or file.resolve() == source.resolve():
        raise InputError(f"{file}: the new scenario needs a .toml file of its own. Choose another name.")


def _show_front(rows: list[list[str]]) -> None:
    if rows:
        table = views.plain_table(rows[0][:1], rows[0][1:])
        for row in rows[1:]:
            table.add_row(*row)
        out.print(table)
