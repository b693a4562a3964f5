"""The design module, once compiled and cached: `python -m benchmarks.design`."""

from functools import partial

import ephval
from benchmarks.timing import SCENARIOS, heading, row, timed
from ephval import design


def main() -> None:
    scenario = ephval.load(SCENARIOS / "ganymede_9_56.toml")
    orbit = ephval.resolve_design(scenario).periodic
    ganymede, europa = orbit.model, ephval.simple_model("Europa")
    guess = ganymede.from_axes(scenario.design.position_km + scenario.design.velocity_km_s, "body", rotating=False)
    frozen = {"kind": "frozen", "semi_major_axis_km": 346.0, "inclination_deg": 51.5, "shape": "elliptic"}
    jobs = {
        "correcting 9:56": lambda: design.correct(ganymede, guess, scenario.design.period_days),
        "50 members of its family": lambda: design.family(orbit, 50),
        "9:56 from its counts": lambda: design.circulating_track(ganymede, 56, 9, 56.454),
        "a Europa repeat track of 40 revolutions": lambda: design.repeat_track(europa, 40, 1, 90.0),
        "a sixth-order frozen orbit": lambda: ephval.resolve_design(ephval.Scenario(body="Enceladus", design=frozen)),
        "a petal in the CRTBP": lambda: ephval.resolve_design(ephval.load(SCENARIOS / "europa_petal.toml")),
    }
    unit, _ = timed(lambda: ganymede.propagate(orbit.state, orbit.period_days))
    heading("Design", "job", "s", "times one period of 9:56")
    for name, job in jobs.items():
        seconds, _ = timed(job, 2)
        row(name, seconds, round(seconds / unit))
    heading("From no guess", "orbit", "s")
    for moon in ("Moon", "Europa", "Enceladus"):
        size = ephval.simple_model(moon).hill_length_km
        halo = {"kind": "halo", "branch": "south", "periapsis_altitude_km": 0.03 * size, "member": 1}
        for name, keys in {
            "L1 halo": halo | {"point": "L1"},
            "L2 halo": halo | {"point": "L2"},
            "Lyapunov": {"kind": "lyapunov", "point": "L2", "amplitude_km": 0.1 * size},
            "retrograde": {"kind": "retrograde", "radius_km": size},
            "frozen": {"kind": "frozen", "altitude_km": 120, "inclination_deg": 27},
        }.items():
            row(f"{moon}, {name}", timed(partial(ephval.resolve_design, ephval.Scenario(body=moon, design=keys)), 2)[0])


if __name__ == "__main__":
    main()
