"""The commands. Each imports what it needs when it runs, so that `ephval --help` is instant."""

from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval.cli import views
from ephval.cli.console import FAILED, PASSED, Status, out, progress_bar, show_notices
from ephval.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Scenarios = Annotated[list[Path], typer.Argument(help="Scenario files, or folders of them.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Threads to use. Default: one per core.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        out.print(f"ephval {ephval.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Design orbits about planetary moons, and validate them against SPICE ephemerides.

    Exit status: 0 passed, 1 a check failed, 2 bad input, 3 the job could not be done.
    """
    show_notices()


@app.command()
def run(
    scenarios: Scenarios,
    folder: Annotated[Path | None, typer.Option("--out", help="Default: results/SCENARIO.")] = None,
    workers: Workers = None,
    debug: Debug = False,
) -> None:
    """Fly each scenario's design at its epochs, and give a verdict."""
    from ephval.report.folder import clear

    status = Status(debug)
    paths = []
    with status.reporting():
        paths = scenario_files(scenarios)
    for path in paths:
        target = folder if folder and len(paths) == 1 else (folder or Path("results")) / path.stem
        with status.reporting():
            clear(target)
            scenario = ephval.load(path)
            with progress_bar(scenario.name) as progress:
                result = ephval.run(scenario, workers=workers, progress=progress)
            views.show_verdict(result)
            ephval.write(result, target)
            out.print(f"Results: {target}\n", style="dim")
            status.worsen(PASSED if result.passed else FAILED)
    raise typer.Exit(status.code)


def scenario_files(arguments: list[Path]) -> list[Path]:
    """The files named, and those directly inside the folders named."""
    found: dict[str, Path] = {}
    for argument in arguments:
        paths = [argument]
        if argument.is_dir():
            paths = sorted(path for path in argument.iterdir() if path.suffix.lower() == ".toml")
        if not paths:
            raise InputError(f"{argument}: this folder holds no .toml file. Name a scenario.")
        for path in paths:
            if found.setdefault(path.stem.lower(), path).resolve() != path.resolve():
                raise InputError(f"{path} and {found[path.stem.lower()]} would share their results. Rename one.")
    return list(found.values())
