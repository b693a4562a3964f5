"""Write the manual's pages of keys and of public names from the source: python -m tools.reference"""

import inspect
import json
import re
from pathlib import Path
from types import ModuleType
from typing import Any

import ephval
from ephval.scenario import checks, designs, forces, grid, kernels, manoeuvres, places, schema, uncertainty
from ephval.scenario.base import Section, kinds_of
from ephval.scenario.constellation import Constellation, Member
from ephval.scenario.meanings import meanings
from ephval.scenario.phases import PhaseTable
from ephval.scenario.search import SearchTable
from ephval.scenario.trajectories import TrajectoryKeys

FOLDER = Path(__file__).parents[1] / "docs/reference"
NOTICE = "<!-- Written by `python -m tools.reference`. Edit the docstrings in ephval/, not this page. -->"


def _kinds(base: type[Section], word: str) -> dict[type[Section], str]:
    return {table: f"`{kind}` {word}" for kind, table in kinds_of(base).items()}


# By chapter: the page that has the rules, and the heading of each table.
CHAPTERS: dict[str, tuple[str, dict[type[Section], str]]] = {
    "The scenario": (
        "scenarios.md",
        {
            schema.Scenario: "Top level",
            schema.Epochs: "`[epochs]`",
            schema.Propagation: "`[propagation]`",
            grid.Range: "A range in `[grid]`",
        },
    ),
    "Designs": (
        "scenarios.md#design",
        {
            designs.ModelledDesign: "Designs with a model",
            designs.SimpleModel: "`[design.model]`",
            designs.FoundDesign: "Designs without a guess",
            designs.ThreeBodyDesign: "Families",
            TrajectoryKeys: "A trajectory's source",
        }
        | _kinds(designs.DesignTable, "design"),
    ),
    "Checks": (
        "checks.md",
        {checks.CheckTable: "Any check"}
        | _kinds(checks.CheckTable, "check")
        | {places.Site: "`site`", places.Region: "`region`", places.Station: "A station"},
    ),
    "Missions": (
        "missions.md",
        {
            manoeuvres.Spacecraft: "`[spacecraft]`",
            manoeuvres.ManoeuvreTable: "`[[manoeuvres]]`",
            uncertainty.StationKeeping: "`[station_keeping]`",
            PhaseTable: "`[[phases]]`",
        },
    ),
    "Constellations": (
        "constellations.md",
        {Constellation: "`[constellation]`", Member: "`[[constellation.members]]`"},
    ),
    "Force model": (
        "../background/forces.md",
        {
            forces.Forces: "`[forces]`",
            forces.Gravity: "`[forces.gravity.BODY]`",
            forces.RadiationPressure: "`[forces.radiation_pressure]`",
            forces.Drag: "`[forces.drag]`",
            forces.Tides: "`[forces.tides]`",
        },
    ),
    "Ephemeris": ("kernels.md", {kernels.Kernels: "`[kernels]`", kernels.KernelAddress: "A kernel's address"}),
    "Errors": (
        "sweeps.md#monte-carlo",
        {uncertainty.MonteCarlo: "`[monte_carlo]`", uncertainty.GravitySigmas: "`[monte_carlo.gravity.BODY]`"},
    ),
    "Optimisation": ("search.md", {SearchTable: "`[search]`"}),
    "Baselines": ("regression.md#tolerances", {schema.Regression: "`[regression]`"}),
}
HEADINGS = {table: heading for _, tables in CHAPTERS.values() for table, heading in tables.items()}

# To list a member is to promise that it keeps working.
MEMBERS = {
    "AveragedTheory": "rates integrals cycle time_to_impact_days circular_stability bifurcation_inclinations_deg "
    "frozen_points repeat_semi_major_axis_km",
    "DesignedOrbit": "model periodic to_dict",
    "Model": "jacobi propagate transition time_to_altitude_days to_axes from_axes",
    "OrbitElements": "state",
    "PeriodicOrbit": "state period_days jacobi stability_indices altitudes_km",
    "Refinement": "before after scenario facts reference",
    "Result": "passed scenario verdict runs members checks close_approaches manoeuvres budget events warnings "
    "troubles doubts assumptions states design_states transition map summary",
    "Run": "states close_approaches manoeuvres",
    "Scenario": "with_values to_dict",
    "Search": "passed values objective best scenario result binding at_bounds fresh objectives front knee "
    "scenario_at candidates warnings",
}
# The classes that a user calls. Scenario's arguments are the keys.
BUILT_BY_USERS = ("AveragedTheory", "GravityField", "Model", "OrbitElements")


def anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def _link(table: type[Section]) -> str:
    return f"[{HEADINGS[table]}](#{anchor(HEADINGS[table])})"


def _description(thing: Any) -> str:
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text or text.startswith(f"{getattr(thing, '__name__', '')}("):  # the latter is a dataclass's own
        raise ValueError(f"{thing} has no docstring. Write one.")
    return text


def _default(table: type[Section], key: str) -> str:
    field = table.model_fields[key]
    if field.is_required():
        return "required"
    return "" if field.default_factory or field.default in (None, ()) else f"`{json.dumps(field.default)}`"


def _rows(table: type[Section]) -> list[str]:
    keys = [key for key in table.model_fields if key != "kind" or table is designs.SimpleModel]
    return [f"| `{key}` | {_default(table, key)} | {meanings(table)[key]} |" for key in keys]


def _table(table: type[Section]) -> list[str]:
    """Its keys, but for those that it takes unchanged from a table that is listed too."""
    bases = [base for base in table.__mro__[1:] if base in HEADINGS]
    rows = [row for row in _rows(table) if not any(row in _rows(base) for base in bases)]
    parts = [f"### {HEADINGS[table]}", _description(table).split("\n\n")[0]]
    if rows:
        parts.append("\n".join(["| key | default | meaning |", "|---|---|---|", *rows]))
    if bases:
        parts.append(f"More keys: {', '.join(map(_link, bases))}.")
    return parts


def keys_page() -> str:
    parts = [
        "# Scenario keys",
        NOTICE,
        "This page lists every key of a [scenario](scenarios.md). A design or a check is chosen by its `kind`, as in\n"
        '`kind = "halo"`. A key with no default may be left out, unless its table says otherwise.',
    ]
    for chapter, (page, tables) in CHAPTERS.items():
        parts += [f"## {chapter}", f"See [the rules and examples]({page})."]
        parts += [part for table in tables for part in _table(table)]
    return "\n\n".join(parts) + "\n"


class _Shown(str):
    __repr__ = str.__str__


def _call(name: str, thing: Any) -> str:
    """How it is called, without the annotations."""
    parameters = [
        one.replace(
            annotation=one.empty,
            default=_Shown(one.default.__name__) if inspect.isfunction(one.default) else one.default,
        )
        for one in inspect.signature(thing).parameters.values()
        if one.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _member(owner: type, name: str) -> str:
    member = getattr(owner, name, None)
    text = meanings(owner).get(name) or " ".join(_description(member).split())
    return f"| `{_call(name, member) if inspect.isfunction(member) else name}` | {text} |"


def _name(module: ModuleType, name: str) -> list[str]:
    thing, dotted = getattr(module, name), f"{module.__name__}.{name}"
    parts = [f"### `{dotted.removeprefix('ephval.')}`" + " class" * inspect.isclass(thing)]
    if not inspect.isclass(thing) or name in BUILT_BY_USERS:
        parts.append(f"`{_call(dotted, thing)}`")
    parts.append(_description(thing))
    if name in MEMBERS:
        rows = [_member(thing, member) for member in MEMBERS[name].split()]
        parts.append("\n".join(["| member | meaning |", "|---|---|", *rows]))
    elif name not in BUILT_BY_USERS and (fields := getattr(thing, "__annotations__", None)) and inspect.isclass(thing):
        parts.append(f"It has {', '.join(f'`{field}`' for field in fields)}.")
    return parts


def names_page() -> str:
    parts = [
        "# Public names",
        NOTICE,
        "These names keep working in later releases, with the members that this manual names. The rest is internal.\n"
        "[The library](library.md) shows them at work, and `ephval.__version__` is the release.",
    ]
    for module in (ephval, ephval.design, ephval.plots):
        parts += [f"## `{module.__name__}`", _description(module)]
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        parts += [part for name in sorted(names, key=str.lower) for part in _name(module, name)]
    return "\n\n".join(parts) + "\n"


def pages() -> dict[Path, str]:
    return {FOLDER / "keys.md": keys_page(), FOLDER / "names.md": names_page()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
