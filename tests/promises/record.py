"""Keep what the installed release stores and offers, as fixtures: `python -m tests.promises.record`.

Run it once, on the release itself. Its folder then never changes.
"""

import inspect
import json
import os
import shutil
from pathlib import Path

import typer

import ephval
from ephval.cli.commands import app
from tests.server import Server
from tests.support import EMBEDDED, command
from tools.reference import MEMBERS

HERE = Path(__file__).parent


def signatures(members=None):
    """Each public callable's parameters. Of a class's members, those listed under its name, or else all."""
    found = {}
    for module in (ephval, ephval.design, ephval.plots):
        for name in module.__all__:
            thing, dotted = getattr(module, name), f"{module.__name__}.{name}"
            found[dotted] = _parameters(thing)
            if inspect.isclass(thing):
                for member in sorted({*vars(thing), *getattr(thing, "__annotations__", ())}):
                    if not member.startswith("_") and (members is None or member in members.get(name, "").split()):
                        found[f"{dotted}.{member}"] = _parameters(getattr(thing, member, None))
    return found


def _parameters(thing):
    # Only ephval makes the first two, and the keywords of the third are the scenario keys.
    if not callable(thing) or thing in (ephval.Result, ephval.Refinement, ephval.Scenario):
        return []
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:
        return []
    return [
        f"{p.name} {p.kind.name.lower()}" + ("" if p.default is p.empty else f" = {_shown(p.default)}")
        for p in parameters
    ]


def _shown(default):
    return getattr(default, "__name__", None) or repr(default)


def flags(group=None, words="ephval"):
    group = group or typer.main.get_command(app)
    found = [f"{words} {flag} = {p.default}" for p in group.params for flag in p.opts]
    for name, inner in getattr(group, "commands", {}).items():
        found += [f"{words} {name}", *flags(inner, f"{words} {name}")]
    return found


def scenario_keys():
    """Each key by its path, with each default and each word that it takes."""
    schema = json.loads(command("schema").stdout)

    def walk(node, path):
        if "$ref" in node:
            node = schema["$defs"][node["$ref"].rpartition("/")[2]]
            path += f"({kind})" if (kind := node.get("properties", {}).get("kind", {}).get("const")) else ""
        yield from (f"{path} takes {word}" for word in node.get("enum", []))
        for key, inner in node.get("properties", {}).items():
            yield f"{path}.{key}" + ("" if inner.get("default") is None else f" = {inner['default']}")
            yield from walk(inner, f"{path}.{key}")
        for inner in [
            *node.get("anyOf", []),
            *node.get("oneOf", []),
            node.get("items"),
            node.get("additionalProperties"),
        ]:
            if isinstance(inner, dict):
                yield from walk(inner, path)

    return sorted(set(walk(schema, "scenario")))


def columns(scenario):
    """What a reader of the results can count on."""
    result = ephval.run(ephval.load(scenario))
    tables = {name: getattr(result, name) for name in ("runs", "checks", "close_approaches", "manoeuvres", "verdict")}
    tables |= {name: getattr(result, name) for name in ("budget", "members", "events")}
    found = {name: list(table) for name, table in tables.items()}
    return found | {"states": list(result.states(0, 0.0)), "summary": list(result.summary())}


def main():
    folder = shutil.copytree(HERE / "inputs", HERE / ephval.__version__)
    server = Server()
    server.files["spk/satellites/a_old_versions/jup230.bsp"] = next(
        p for p in EMBEDDED if "moons" in p.name
    ).read_bytes()
    os.environ |= {"EPHVAL_NAIF_URL": server.url, "EPHVAL_CACHE": str(folder / "cache"), "no_proxy": "127.0.0.1"}
    assert command("regress", folder, "--baseline", folder / "baselines", "--update").exit_code == 0
    server.stop()
    for scratch in ("compiled", "kernels/incoming"):
        shutil.rmtree(folder / "cache" / scratch, ignore_errors=True)
    interface = {
        "signatures": signatures(MEMBERS),
        "flags": flags(),
        "scenario_keys": scenario_keys(),
        "columns": {name: columns(folder / name) for name in ("grid.toml", "kept.toml", "mission.toml", "relays.toml")},
    }
    (folder / "interface.json").write_text(json.dumps(interface, indent=0) + "\n")


if __name__ == "__main__":
    main()
