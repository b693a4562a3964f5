"""Whether doubts are right, and what they cost: `python -m benchmarks.doubts [COUNT]`.

Ordinary scenarios are generated, with limits set near what each gives. Every variation is then run in full, as a user
would run it, and the verdicts that turn are compared with the doubts.
"""

import math
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import ephval
from benchmarks.timing import heading, measure, row, timed
from ephval.execution.threads import on_threads
from ephval.notices import muted
from ephval.scenario.saving import save
from ephval.setup.resolver import Resolver
from ephval.studies.sensitivity import doubts
from ephval.studies.sensitivity.analysis import Analysis, variations_of

MOONS = ["Moon", "Phobos", "Io", "Europa", "Ganymede", "Callisto", "Enceladus", "Rhea", "Titan", "Titania"]
CHECKS: list[tuple[dict[str, Any], str]] = [
    ({"kind": "close_approach"}, "min_altitude_km"),
    ({"kind": "close_approach"}, "max_altitude_km"),
    ({"kind": "range", "quantity": "eccentricity"}, "max_value"),
    ({"kind": "range", "quantity": "inclination_deg"}, "min_value"),
    ({"kind": "eclipse"}, "max_duration_min"),
    ({"kind": "visibility", "target": "Earth"}, "max_gap_min"),
    ({"kind": "visibility", "site": {"latitude_deg": 40, "longitude_deg": 100}}, "min_fraction"),
]


def circle(radius_km: float, inclination_deg: float, **keys: float) -> dict[str, Any]:
    elements = {"semi_major_axis_km": radius_km, "eccentricity": 0.0, "inclination_deg": inclination_deg} | keys
    return {"kind": "elements", "type": "osculating", "axes": "body"} | elements


def generated(seed: int) -> ephval.Scenario:
    """Its limits lie from 0.3 % to 50 % from its worst values, and one in five on the wrong side."""
    random, body = np.random.default_rng(seed), MOONS[seed % len(MOONS)]
    model, kind = ephval.simple_model(body), random.choice(["low", "eccentric", "three-body"], p=[0.45, 0.35, 0.2])
    hill = model.distance_km * (model.mass_ratio / 3) ** (1 / 3)
    lowest = model.radius_km * random.uniform(*(1.5, 1.7) if body == "Titan" else (1.05, 1.3))
    keys: dict[str, Any] = {
        "body": body,
        "propagation": {"duration_days": min(60, model.period_days * random.uniform(2, 12))},
    }
    if kind == "three-body" and body in ("Moon", "Europa", "Titan", "Enceladus"):
        keys["design"] = {"kind": "halo", "point": "L2", "branch": "north", "periapsis_altitude_km": 0.3 * hill}
        keys["propagation"]["duration_days"] = model.period_days * random.uniform(1, 2.5)
    elif kind == "three-body" or body == "Phobos":
        radius = max(hill, 2.5 * model.radius_km) * random.uniform(0.6, 2)
        keys["design"] = {"kind": "retrograde", "radius_km": radius, "placement": "direct"}
    else:
        highest = lowest if kind == "low" else max(lowest, hill * random.uniform(0.1, 0.4))
        shape = {"eccentricity": (highest - lowest) / (highest + lowest), "node_deg": random.uniform(0, 360)}
        keys["design"] = circle((lowest + highest) / 2, random.uniform(20, 160), **shape)
    if random.random() < 0.25 and kind == "three-body" or random.random() < 0.15:  # noqa: RUF021
        keys["monte_carlo"] = {"samples": 3, "seed": seed, "position_sigma_km": model.radius_km * 1e-4}
        keys["station_keeping"] = {"interval_days": model.period_days / 4}
    if random.random() < 0.3:
        planet = {"Moon": "Earth", "Phobos": "Mars", "Titania": "Uranus"}.get(
            body, "Saturn" if seed % 10 > 5 else "Jupiter"
        )
        keys["forces"] = {"third_bodies": [planet]}
    start = f"{random.integers(2029, 2035)}-{random.integers(1, 13):02}-11 TDB"
    keys["epochs"] = {"start": start, "count": int(random.choice([1, 1, 3, 6])), "step_days": 9.0}
    chosen = [CHECKS[k] for k in random.choice(len(CHECKS), random.integers(1, 3), replace=False)]
    probe = flown(ephval.Scenario(**keys, checks=[table | {key: 1.0} for table, key in chosen]))
    checks = [{"kind": "lifetime", "min_days": keys["propagation"]["duration_days"]}]
    for (table, key), worst in zip(chosen, probe.verdict.value, strict=True):
        room = math.exp(random.uniform(math.log(0.003), math.log(0.5))) * random.choice([1, -1], p=[0.8, 0.2])
        bound = worst * (1 + (room if key.startswith("max") else -room))
        checks += [table | {key: min(bound, 1.0) if key == "min_fraction" else bound}] * bool(math.isfinite(bound))
    return ephval.Scenario(**keys, checks=checks)


def flown(scenario: ephval.Scenario) -> ephval.Result:
    """Without doubts."""
    sweep = Resolver().sweep(scenario)
    return ephval.Result.of(sweep, on_threads(sweep, range(len(sweep)), None))


def turns(result: ephval.Result, changes: dict[str, Any]) -> bool:
    try:
        return flown(result.scenario.with_values(changes)).passed != result.passed
    except ephval.EphvalError:
        return False


def trial(seed: int) -> Iterator[str]:
    """What it found, as words to count."""
    try:
        result = ephval.run(generated(seed))
    except ephval.EphvalError:
        yield "refused"
        return
    yield "scenarios"
    with Analysis(result, Resolver()).survey() as survey:
        variations = [one for one in variations_of(survey) if one.topic]
    turning = [one for one in variations if turns(result, one.changes(result.scenario))]
    yield from ["variations"] * len(variations) + ["turned"] * len(turning)
    told = [one for one in variations if any(message.startswith(one.cause) for message in result.doubts.message)]
    for one in turning:
        if one not in told and not any((one.kin and one.kin == other.kin) or one.together for other in told):
            print(f"Scenario {seed} misses {one.subject}.", file=sys.stderr)
            yield "missed"
    for message in result.doubts.message:
        if "from the peaks" in message:
            radius = float(message.split("surface_radius_km = ")[1].split()[0])
            true = turns(result, {"propagation.surface_radius_km": radius})
        else:
            true = any(message.startswith(one.cause) for one in turning)
        if not true:
            print(f"Scenario {seed} doubts falsely: {message}", file=sys.stderr)
        yield from ["doubts", *["false"] * (not true)]


def wide_margins() -> Iterator[tuple[str, ephval.Scenario]]:
    fine = {"defaults": True, "gravity": {"Moon": {"field": "moon_grgm1200a", "degree": 100}}}
    frozen = circle(1887.4, 86.0)
    for title, body, design, days, count, floor, forces in [
        ("one run of 250 days in a degree-100 lunar field", "Moon", frozen, 250, 1, 10, fine),
        ("one run of 100 days in the default lunar field", "Moon", frozen, 100, 1, 10, {"defaults": True}),
        (
            "ten runs of 90 days at 1,000 km above Ganymede",
            "Ganymede",
            circle(3631, 30.0),
            90,
            10,
            300,
            {"defaults": True},
        ),
        (
            "five years in a distant retrograde orbit",
            "Moon",
            {"kind": "retrograde", "radius_km": 60000.0},
            1826,
            1,
            1e4,
            {"defaults": True},
        ),
    ]:
        keys = {"body": body, "design": design, "forces": forces, "propagation": {"duration_days": days}}
        checks = [{"kind": "lifetime", "min_days": days}, {"kind": "close_approach", "min_altitude_km": floor}]
        epochs = {"start": "2028-01-01 TDB", "count": count, "step_days": 11}
        yield title, ephval.Scenario(**keys, checks=checks, epochs=epochs)


def costs() -> None:
    heading(
        "Doubts, where margins are wide", "scenario", "doubts, s", "share of ephval.run", "of the command", "raised"
    )
    for title, scenario in wide_margins():
        sweep = (resolver := Resolver()).sweep(scenario)
        result = ephval.Result.of(sweep, on_threads(sweep, range(len(sweep)), None))
        seconds, weighed = timed(lambda: doubts.weighed(result, resolver), 1)  # noqa: B023
        with tempfile.TemporaryDirectory() as name:
            save(scenario, path := Path(name, "s.toml"), "")
            command = min(measure(Path(name), "run", path, "--no-report")[0] for _ in range(2))
        whole = timed(lambda: flown(scenario), 2)[0]  # noqa: B023
        row(title, seconds, seconds / whole, seconds / (command - seconds), len(weighed.doubts))


def main() -> None:
    with muted():
        counts, seed = Counter[str](), 0
        while counts["scenarios"] < int(sys.argv[1] if len(sys.argv) > 1 else 200):
            counts.update(trial(seed))
            seed += 1
        columns = ["scenarios", "variations", "turned", "missed", "doubts", "false", "refused"]
        heading("Doubts against variations flown in full", *columns)
        row(*(counts[name] for name in columns))
        costs()


if __name__ == "__main__":
    main()
