"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from ephval.errors import InputError

Scenario = Annotated[Path, typer.Argument(help="A scenario file.")]
Scenarios = Annotated[list[Path], typer.Argument(help="Scenario files, or folders of them.")]
Workers = Annotated[int | None, typer.Option(min=1, max=1024, help="Threads to use. Default: one per core.")]
Offline = Annotated[bool, typer.Option("--offline", help="Use cached kernels only, never the network.")]
AllowCode = Annotated[bool, typer.Option("--allow-code", help="Let python checks run the files that they name.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]


def scenario_files(arguments: list[Path]) -> list[Path]:
    """The files named, and those directly inside the folders named, but for hidden ones."""
    found: dict[str, Path] = {}
    for argument in arguments:
        paths = [argument]
        if argument.is_dir():
            paths = sorted(
                path for path in argument.glob("[!.]*") if path.suffix.lower() == ".toml" and not path.is_dir()
            )
        if not paths:
            raise InputError(f"{argument}: this folder holds no .toml file. Name a scenario.")
        for path in paths:
            if found.setdefault(path.stem.lower(), path).resolve() != path.resolve():
                raise InputError(f"{path} and {found[path.stem.lower()]} would share their results. Rename one.")
    return list(found.values())
