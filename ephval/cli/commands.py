"""The commands. Each imports what it needs when it runs, so that `ephval --help` is instant."""

from typing import Annotated

import typer

import ephval
from ephval.cli import designing, explaining, kernels, refining, regressing, running, searching, starting, viewing
from ephval.cli.console import out, show_notices

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for _command in (
    starting.init,
    designing.design,
    designing.family,
    running.run,
    explaining.explain,
    refining.refine,
    searching.search,
    searching.pick,
    regressing.regress,
    running.export,
    viewing.view,
    starting.schema,
):
    app.command()(_command)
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
