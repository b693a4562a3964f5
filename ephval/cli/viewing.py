"""`ephval view`."""

from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval.cli.console import command, err, progress_bar
from ephval.cli.options import AllowCode, Debug, Offline, Scenario, Workers
from ephval.errors import InputError


def view(
    scenario: Scenario,
    file: Annotated[Path, typer.Option("--out", help="The HTML file to write.")],
    number: Annotated[
        int | None, typer.Option("--run", help="Which run. Default: the worst, after flying all.")
    ] = None,
    workers: Workers = None,
    offline: Offline = False,
    allow_code: AllowCode = False,
    debug: Debug = False,
) -> None:
    """Write one run as an interactive picture in three dimensions, which needs no network."""
    with command(debug) as status:
        if file.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{file}: a view is a web page. Give a name that ends in .html.")
        status.will_write(file)
        from ephval.plots.viewing import page
        from ephval.plots.viewing.scene import scene_of
        from ephval.setup.resolver import Resolver

        loaded = ephval.load(scenario)
        with progress_bar() as progress:
            if number is None:
                result = ephval.run(loaded, workers=workers, offline=offline, allow_code=allow_code, progress=progress)
                picture = page.view(result)
            else:
                picture = page.View(scene_of(Resolver(offline, progress, allow_code, workers).sweep(loaded), number))
        picture.write_html(file)
        err.print(f"Wrote {file}", style="dim")
