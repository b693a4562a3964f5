"""`ephval init` and `ephval schema`: help with writing a scenario."""

import json
import tomllib
from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval import files
from ephval.cli.console import command, out
from ephval.cli.options import Debug
from ephval.errors import InputError, suggestion


def init(
    example: Annotated[str | None, typer.Argument(help="The example to copy.")] = None, debug: Debug = False
) -> None:
    """List the shipped scenarios, or copy one to ./EXAMPLE.toml."""
    with command(debug):
        texts = {path.stem: path.read_text("utf-8") for path in sorted(files.shipped("scenarios").glob("*.toml"))}
        if example is None:
            for name, text in texts.items():
                keys = tomllib.loads(text)
                out.print(f"{name:28}{keys['name']}" + " (meant to fail)" * (keys.get("expect") == "fail"))
            return
        if (name := example.strip().lower().removesuffix(".toml")) not in texts:
            raise InputError(f"there is no example '{example}'. {suggestion(name, texts)}")
        target = Path(f"{name}.toml")
        if target.exists() and not (target.is_file() and target.read_bytes() == texts[name].encode()):
            raise InputError(f"{target} exists already, and differs from the example. Move it away first.")
        files.write_text(target, texts[name])
        out.print(f"Wrote {target}. Next: ephval run {target}")


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    generated = ephval.Scenario.model_json_schema()
    generated["required"].insert(0, "format")  # only a file must state it
    typer.echo(json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | generated, indent=1))
