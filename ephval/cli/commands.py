"""The commands. Each imports what it needs when it runs, so that `ephval --help` is instant."""

import json
from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval.cli import kernels, views
from ephval.cli.console import FAILED, PASSED, command, out, progress_bar, show_notices
from ephval.cli.options import Debug, Offline, Scenarios, Workers, scenario_files

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

app.add_typer(kernels.app, name="kernels")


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
    offline: Offline = False,
    debug: Debug = False,
) -> None:
    """Fly each scenario's design at its epochs, and give a verdict."""
    from ephval.report.folder import clear

    with command(debug) as status:
        paths = scenario_files(scenarios)
        for path in paths:
            target = folder if folder and len(paths) == 1 else (folder or Path("results")) / path.stem
            with status.reporting():
                clear(target)
                with progress_bar() as progress:
                    result = ephval.run(ephval.load(path), workers=workers, offline=offline, progress=progress)
                views.show_verdict(result)
                ephval.write(result, target)
                out.print(f"Results: {target}\n", style="dim")
                status.worsen(PASSED if result.passed else FAILED)


@app.command()
def design(
    scenario: Annotated[Path, typer.Argument(help="A scenario file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, with every digit.")] = False,
    offline: Offline = False,
    debug: Debug = False,
) -> None:
    """Work out a scenario's design in its simple model, and fly nothing."""
    with command(debug):
        with progress_bar() as progress:
            orbit = ephval.resolve_design(ephval.load(scenario), offline=offline, progress=progress)
        if as_json:
            typer.echo(json.dumps(orbit.to_dict(), indent=2, allow_nan=False))
        else:
            views.show_facts(orbit.to_dict())
