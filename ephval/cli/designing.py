"""`ephval design`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval.cli import views
from ephval.cli.console import command, err, progress_bar
from ephval.cli.options import Debug, Offline, Scenario


def design(
    scenario: Scenario,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, with every digit.")] = False,
    plots: Annotated[Path | None, typer.Option(help="Write the pictures that fit the design to this folder.")] = None,
    offline: Offline = False,
    debug: Debug = False,
) -> None:
    """Work out a scenario's design in its simple model, and fly nothing."""
    with command(debug) as status:
        status.will_write(*sorted(plots.glob("*.png")) if plots else ())
        loaded = ephval.load(scenario)
        with progress_bar() as progress:
            orbit = ephval.resolve_design(loaded, offline=offline, progress=progress)
        if as_json:
            typer.echo(json.dumps(orbit.to_dict(), indent=2, allow_nan=False))
        else:
            views.show_facts(orbit.to_dict())
        if plots:
            from ephval.report.pictures import write_design_plots

            written = [f"Wrote {path}" for path in write_design_plots(loaded, orbit, plots)]
            err.print(*written or ["No picture fits this design."], sep="\n", style="dim")


def family(
    scenario: Scenario,
    out: Annotated[
        Path | None, typer.Option(help="The folder for its table and pictures. Default: results/NAME.family.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON, with every digit.")] = False,
    offline: Offline = False,
    debug: Debug = False,
) -> None:
    """Follow the family of a periodic design both ways, and find its bifurcations."""
    with command(debug) as status:
        folder = out or Path("results", f"{scenario.stem}.family")
        status.will_write(*sorted(folder.glob("family.*")) if out or not as_json else ())
        loaded = ephval.load(scenario)
        with progress_bar() as progress:
            table = ephval.family(loaded, offline=offline, progress=progress)
        if as_json:
            typer.echo(json.dumps(table.drop(columns="orbit").to_dict("records"), indent=2))
        else:
            views.show_family(table)
        if out or not as_json:
            from ephval.report.families import write_family

            err.print(*(f"Wrote {path}" for path in write_family(table, folder)), sep="\n", style="dim")
