"""The cost of a field by its degree, on a 100 km lunar orbit: `python -m benchmarks.harmonics`."""

import numpy as np

import ephval
from benchmarks.timing import heading, prepare, row, timed
from ephval.dynamics import harmonics
from ephval.dynamics.forces import Forces
from ephval.dynamics.lanes import rows


def lunar_orbit(degree: int, days: float = 1.0) -> ephval.Scenario:
    """In a random field with the Moon's spectrum, 2.5e-4 / n^2 (Kaula's rule), which can have any degree."""
    names = [(f"{k}{n}_{m}", n) for n in range(2, degree + 1) for m in range(n + 1) for k in "CS"[: 1 + (m > 0)]]
    draws = np.random.default_rng(1).normal(size=len(names))
    coefficients = {name: 2.5e-4 * draw / n**2 for (name, n), draw in zip(names, draws.tolist(), strict=True)}
    elements = {"semi_major_axis_km": 1838.0, "eccentricity": 0.0, "inclination_deg": 85.0}
    return ephval.Scenario(
        name=f"Moon, 100 km, {degree}x{degree}",
        body="Moon",
        design={"kind": "elements", "type": "osculating", "axes": "body"} | elements,
        epochs={"start": "2028-01-01T12:00:00 TDB"},
        propagation={"duration_days": days},
        forces={
            "third_bodies": ["Earth", "Sun"],
            "gravity": {"Moon": {"radius_km": 1738.0, "normalized": True, "coefficients": coefficients}},
        },
    )


def exact_sum(forces: Forces, degree: int) -> float:
    """Seconds to sum the field once at the nodes of a step, which no step can do without."""
    points, scratch = rows(1, 3), rows(harmonics.scratch_rows(forces.packed_fields.shape[2]))

    def once() -> None:
        points[:] = 1838.0 / np.sqrt(3)
        harmonics._evaluate(forces.packed_fields[0], degree, degree, 1738.0, points, scratch)

    return timed(once, 50)[0]


def main() -> None:
    exponents = ("exponent of cost", "exponent of cost per step")
    heading("A day at 100 km", "degree", "ms", "steps", "error, m", *exponents, "share of one exact sum a step")
    before = None
    for degree in (12, 25, 50, 100, 200, 360):
        scenario = lunar_orbit(degree)
        sweep, tightest = prepare(scenario), prepare(scenario.with_values({"propagation.tolerance": 1e-12}))
        seconds, flight = timed(lambda sweep=sweep: sweep.case(0).fly())
        steps, error = (
            len(flight.arc.table.spans),
            np.linalg.norm((flight.arc.end - tightest.case(0).fly().arc.end)[:3]),
        )
        now = np.log([degree, seconds, seconds / steps])
        exponents = ["", ""] if before is None else (now - before)[1:] / (now - before)[0]
        floor = steps * exact_sum(flight.environment.forces, degree) / seconds
        row(degree, 1000 * seconds, steps, 1000 * error, *exponents, floor)
        before = now


if __name__ == "__main__":
    main()
