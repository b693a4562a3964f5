"""`ephval explain`."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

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
    with command(debug) as status:
        if not (picture or as_json):
            picture = Path("results", scenario.stem, "explain.png")
            with suppress(OSError):  # writing it will tell why
                picture.unlink()
        if picture:
            status.will_write(picture)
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
            typer.echo(json.dumps(rows.to_dict("records"), indent=2, allow_nan=False))
        else:
            table = views.plain_table(["", "change", "outcome"], ["days", "least km", "end shift km"])
            for change, outcome, *numbers, passed in [rows.attrs["as_flown"].values(), *rows.to_numpy()]:
                table.add_row(views.mark(passed), change, outcome, *map(views.number, numbers))
            out.print(table)
            out.print(rows.attrs["conclusion"], style="bold")
        if picture:
            from ephval.report.pictures import write_explanation

            write_explanation(rows, picture)
            err.print(f"Wrote {picture}", style="dim")
