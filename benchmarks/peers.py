"""One year of the 9:56 orbit on one core, beside heyoka and a SciPy script: `python -m benchmarks.peers`.

Each error is the distance from the same tool's tightest result, except SciPy's, which is from ephval's.
"""

import heyoka as hy
import numpy as np
import spiceypy as spice

import ephval
from benchmarks import heyoka_peer
from benchmarks.timing import SCENARIOS, heading, row, timed
from ephval.units import DAY_S, Array
from ephval.validation.plan import Plan, prepare
from tests import oracle


def metres(one: Array, other: Array) -> float:
    return 1000 * float(np.linalg.norm(one[:3] - other[:3]))


def scipy_script(plan: Plan) -> Array:
    fields = {}
    for body, (field, _) in plan.model.fields.items():
        arrays = {"C": field.c, "S": field.s}
        named = {f"{k}{n}{m}": a[n, m] for k, a in arrays.items() for n, m in np.argwhere(a)}
        fields[body.name] = oracle.Field(field.radius_km, named, normalized=True)
    spice.furnsh([str(kernel.path) for kernel in plan.kernels])
    names = [body.name for body in plan.model.third_bodies]
    duration = plan.scenario.propagation.duration_days * DAY_S
    return oracle.propagate(
        plan.model.central.name, names, fields, plan.starts.epochs[0], plan.starts.states[0], duration, 1e-12
    )


def main() -> None:
    scenario = ephval.load(SCENARIOS / "ganymede_9_56.toml")
    plan = prepare(scenario)
    tightest = prepare(scenario.with_values({"propagation.tolerance": 1e-12})).fly(0).arc.end
    heading("One year of 9:56 on one core", "tool", "ms per trajectory", "error, m", "times ephval's")
    ours, flight = timed(lambda: plan.fly(0), 30)
    row("ephval, with events", 1000 * ours, metres(flight.arc.end, tightest), 1)

    width = hy.recommended_simd_size()
    theirs = heyoka_peer.propagator(plan, 1e-19, width, compact=True)()
    for batch, compact in [(width, False), (2 * width, False), (width, True)]:
        seconds, end = timed(heyoka_peer.propagator(plan, 1e-15, batch, compact))
        label = f"heyoka {hy.__version__} at 1e-15, batch of {batch}{', compact' * compact}"
        row(label, 1000 * seconds / batch, metres(end, theirs), seconds / batch / ours)

    seconds, end = timed(lambda: scipy_script(plan), 1)
    row(
        "SciPy DOP853 at 1e-12 with SpiceyPy",
        round(1000 * seconds),
        metres(end, tightest),
        round(seconds / ours),
    )
    print(f"\nheyoka's simpler sky ends {metres(theirs, tightest) / 1000:.3g} km from ephval.")


if __name__ == "__main__":
    main()
