"""`ephval explain`."""

import json
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

import ephval
from ephval.cli import views
from ephval.cli.console import command, err, out, progress_bar
from ephval.cli.options import AllowCode, Debug, Offline, Scenario, Workers


def explain(
    scenario: Scenario,
    number: Annotated[int | None, typer.Option("--run", help="Which run. Default: the worst.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as a JSON list.")] = False,
    picture: Annotated[Path | None, typer.Option("--plot", help="Default: results/SCENARIO/explain.png.")] = None,
    workers: Workers = None,
    offline: Offline = False,
    allow_code: AllowCode = False,
    debug: Debug = False,
) -> None:
    """Fly one run again with each force taken out or put in, to see which decides its verdict."""
    with command(debug):
        with progress_bar() as progress:
            rows = ephval.explain(
                ephval.load(scenario),
                number,
                workers=workers,
                offline=offline,
                allow_code=allow_code,
                progress=progress,
            )
        if as_json:
            out.print(json.dumps(rows.to_dict("records"), indent=2, allow_nan=False))
        else:
            table = views.plain_table(["", "change", "outcome"], ["days", "least km", "end shift km"])
            for change, outcome, *numbers, passed in [rows.attrs["as_flown"].values(), *rows.to_numpy()]:
                table.add_row(views.mark(passed), Text(change), outcome, *map(views.number, numbers))
            out.print(table)
            out.print(rows.attrs["conclusion"], style="bold")
        if picture or not as_json:
            from ephval.report.pages import write_explanation

            write_explanation(rows, picture := picture or Path("results", scenario.stem, "explain.png"))
            err.print(f"Wrote {picture}", style="dim")
