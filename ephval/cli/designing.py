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
            from ephval.report.pages import write_design_plots

            written = [f"Wrote {path}" for path in write_design_plots(loaded, orbit, plots)]
            err.print(*written or ["No picture fits this design."], sep="\n", style="dim")
