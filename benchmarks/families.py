"""At how many of the embedded moons each family is found, and flies: `python -m benchmarks.families [--fly]`."""

import sys
import time

import ephval
from benchmarks.timing import heading, row
from ephval.design.named_family import altitude_of, measure_of
from ephval.ephemeris import bodies
from ephval.errors import EphvalError
from ephval.notices import muted
from ephval.scenario import Scenario
from ephval.setup.designs.three_body import family_of, model_for

MOONS = [moon for planet in range(399, 1000, 100) for moon in bodies.major_moons(planet)]
KINDS = [
    {"kind": "vertical", "point": "L2"},
    {"kind": "axial", "point": "L2"},
    {"kind": "butterfly", "branch": "north"},
    *({"kind": "prograde", "branch": branch} for branch in ("distant", "east", "west")),
    {"kind": "resonant", "resonance": "1:2"},
]


def some_member(moon: int, keys: dict) -> dict | None:
    """The design a third of the way along what clears the surface, or None if nothing does."""
    design = Scenario(body=moon, design=keys | {"jacobi": 3.0}, **_when(1.0)).design
    model = model_for(design, lambda kind, _: ephval.simple_model(moon, kind=kind))
    clear = [
        one for chain in family_of(design, model).chains for one in chain if altitude_of(one) > model.radius_km / 5
    ]
    return keys | {"jacobi": measure_of("jacobi")(clear[len(clear) // 4]), "member": 1} if clear else None


def _when(days: float) -> dict:
    return {"epochs": {"start": "2030-01-01 TDB"}, "propagation": {"duration_days": days}}


def outcome(moon: int, keys: dict, flies: bool) -> str:
    try:
        if not (design := some_member(moon, keys)):
            return "underground"
        orbit = ephval.resolve_design(Scenario(body=moon, design=design, **_when(1.0))).periodic
    except EphvalError as error:
        return "underground" if "surface" in str(error) or "inside" in str(error) else "not found"
    try:
        flown = flies and ephval.run(Scenario(body=moon, design=design, **_when(orbit.period_days)))
    except EphvalError:
        return "found"
    return "flies" if flown and flown.runs["outcome"][0] == "survived" else "found"


def main() -> None:
    names = ["flies", "found", "underground", "not found"]
    heading(f"Of {len(MOONS)} moons", "design", "patched and flown for a period", "only found", *names[2:], "s")
    for keys in KINDS:
        start = time.perf_counter()
        with muted():
            found = {moon: outcome(moon, keys, "--fly" in sys.argv) for moon in MOONS}
        cells = [[moon for moon in MOONS if found[moon] == name] for name in names]
        row(" ".join(keys.values()), *(len(one) if len(one) > 9 else one for one in cells), time.perf_counter() - start)


if __name__ == "__main__":
    main()
