"""`ephval kernels`: the kernel manager."""

from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval.cli import views
from ephval.cli.console import FAILED, command, out, progress_bar
from ephval.cli.options import Debug, Offline, scenario_files

app = typer.Typer(help="List, fetch, verify, inspect and remove kernels.", no_args_is_help=True, rich_markup_mode=None)

Names = Annotated[list[str] | None, typer.Argument(help="Names of kernels.")]


@app.command("list")
def list_kernels(debug: Debug = False) -> None:
    """Show the catalogue, and what is in the cache."""
    from ephval.kernel_manager import cache, inventory

    with command(debug):
        table = views.plain_table(["name", "here", "holds"], ["MB"])
        for name, size, state, about in inventory.holdings():
            table.add_row(name, state, about, "?" if size is None else f"{size / 1e6:.2f}")
        out.print(table)
        out.print(f"Cache: {cache.folder()}", style="dim")


@app.command()
def fetch(
    names: Annotated[list[str], typer.Argument(help="Names in the catalogue, scenario files, or folders of them.")],
    offline: Offline = False,
    debug: Debug = False,
) -> None:
    """Download whole kernels by name, or as much of them as a scenario needs."""
    with command(debug), progress_bar() as progress:
        from ephval.kernel_manager import catalogue
        from ephval.kernel_manager.gathering import gather
        from ephval.setup.resolver import Resolver

        paths = [Path(name) for name in names if name.lower().endswith(".toml") or Path(name).is_dir()]
        remotes = [catalogue.named(name) for name in names if Path(name) not in paths and name != "embedded"]
        found = gather(remotes, offline=offline, progress=progress)
        for path in scenario_files(paths):
            found += Resolver(offline, progress).kernels(ephval.load(path))
        for kernel in dict.fromkeys(found):
            out.print(str(kernel.path))


@app.command()
def verify(names: Names = None, debug: Debug = False) -> None:
    """Check cached kernels, by default all, against their type and hash."""
    from ephval.kernel_manager import inventory

    with command(debug) as status:
        paths = inventory.cached_files(names or [])
        for path in paths:
            if fault := inventory.fault(path):
                status.worsen(FAILED)
            out.print(views.mark(not fault, "ok ", "BAD"), path.name + (f": {fault}" if fault else ""))
        if not paths:
            out.print("The cache holds no kernels.")


@app.command()
def info(
    name: Annotated[str, typer.Argument(help="A file, a name in the catalogue, or 'embedded'.")], debug: Debug = False
) -> None:
    """Show a kernel's origin and hash, and the bodies and dates that it covers."""
    from ephval.kernel_manager import inventory

    with command(debug):
        out.print(*inventory.describe(name), sep="\n")


@app.command()
def clean(
    names: Names = None,
    everything: Annotated[bool, typer.Option("--all", help="Remove every cached kernel.")] = False,
    debug: Debug = False,
) -> None:
    """Remove unfinished downloads and rejected files, and the kernels named."""
    from ephval.kernel_manager import cache, inventory

    with command(debug):
        paths = inventory.cached_files(names or []) if names or everything else []
        freed = cache.remove_leftovers() + sum(path.stat().st_size for path in paths)
        for path in paths:
            cache.remove(path)
        out.print(f"Removed {len(paths)} kernel file(s), and freed {freed / 1e6:.1f} MB.")
