"""Work against precision on one core, beside heyoka, REBOUND and a SciPy script: `python -m benchmarks.peers`.

Each error is the distance from the same tool's tightest result, except SciPy's, which is from ephval's.
With `--quick`, only 9:56 beside heyoka.
"""

import sys
import tempfile
from collections import deque
from collections.abc import Callable

import heyoka as hy
import numpy as np
import rebound
import spiceypy as spice

import ephval
from benchmarks import heyoka_peer
from benchmarks.harmonics import lunar_orbit
from benchmarks.timing import SCENARIOS, heading, prepare, row, timed
from ephval.ephemeris.context import open_ephemeris
from ephval.setup.sweep import Sweep
from ephval.units import DAY_S, Array
from tests import oracle

_SWEPT = 1000
Mode = tuple[float, int, bool]  # heyoka's tolerance, its batch, and whether it is compact
Report = Callable[[str, float, float], None]


def metres(one: Array, other: Array) -> float:
    return 1000 * float(np.linalg.norm(one[:3] - other[:3]))


def scipy_script(sweep: Sweep) -> Array:
    fields = {}
    for body, entry in sweep.example.setting.model.fields.items():
        field = entry.field
        arrays = {"C": field.c, "S": field.s}
        named = {f"{k}{n}{m}": a[n, m] for k, a in arrays.items() for n, m in np.argwhere(a)}
        fields[body.name] = oracle.Field(field.radius_km, named, normalized=True)
    spice.furnsh([str(kernel.path) for kernel in sweep.kernels])
    names = [body.name for body in sweep.example.setting.model.third_bodies]
    duration = sweep.scenario.propagation.duration_days * DAY_S
    return oracle.propagate(
        sweep.example.setting.model.central.name,
        names,
        fields,
        sweep.epochs()[0],
        sweep.example.states[0],
        duration,
        1e-12,
    )


def ias15(sweep: Sweep, epsilon: float) -> Callable[[], Array]:
    """REBOUND has point masses only, and integrates the third bodies too."""
    model = sweep.example.setting.model
    with open_ephemeris(sweep.kernels) as ephemeris:
        starts = [ephemeris.states(body, model.central, sweep.epochs()[:1])[0] for body in model.third_bodies]
    masses = [model.gms[model.central], *(model.gms[body] for body in model.third_bodies), 0.0]

    def fly() -> Array:
        simulation = rebound.Simulation()
        for mass, (x, y, z, vx, vy, vz) in zip(masses, [np.zeros(6), *starts, sweep.example.states[0]], strict=True):
            simulation.add(m=mass, x=x, y=y, z=z, vx=vx, vy=vy, vz=vz)
        simulation.N_active = len(masses) - 1
        getattr(simulation, "ri_ias15", simulation.integrator).epsilon = epsilon  # it moved in REBOUND 5
        simulation.integrate(sweep.scenario.days * DAY_S)
        return np.subtract(simulation.particles[-1].xyz, simulation.particles[0].xyz)

    return fly


def ours(title: str, scenario: ephval.Scenario) -> tuple[Sweep, Array, Report]:
    """Start a case's table. Return its sweep, its true end, and a function that adds a peer's row."""
    sweep = prepare(scenario)
    tightest = prepare(scenario.with_values({"propagation.tolerance": 1e-12})).case(0).fly().arc
    assert tightest.outcome == "survived", "a peer would fly on beneath the surface"
    unit = timed(lambda: sweep.case(0).fly(), 30)[0]

    def report(tool: str, seconds: float, error: float) -> None:
        row(tool, 1000 * seconds, error, seconds / unit)

    heading(title, "tool", "ms per trajectory", "error, m", "times ephval's default")
    report("ephval with events, default", unit, metres(sweep.case(0).fly().arc.end, tightest.end))
    for tolerance in (3e-6, 1e-5):
        looser = prepare(scenario.with_values({"propagation.tolerance": tolerance}))
        seconds, flight = timed(lambda looser=looser: looser.case(0).fly(), 30)
        report(f"ephval with events, {tolerance:g}", seconds, metres(flight.arc.end, tightest.end))
    return sweep, tightest.end, report


def beside_heyoka(sweep: Sweep, truth: Array, report: Report, modes: list[Mode]) -> Mode:
    """Return the fastest mode at its default tolerance."""
    costs, theirs = {}, heyoka_peer.propagator(sweep, 1e-19, 1, compact=True)()
    for tolerance, batch, compact in modes:
        seconds, end = timed(heyoka_peer.propagator(sweep, tolerance, batch, compact), 7)
        report(f"heyoka, {tolerance:g}, batch of {batch}{', compact' * compact}", seconds / batch, metres(end, theirs))
        costs[tolerance, batch, compact] = seconds / batch
    row("heyoka's simpler ephemeris ends this far from ephval's", "", metres(theirs, truth), "")
    return min(costs, key=lambda mode: (mode[0], costs[mode]))


def in_turns(sweep: Sweep, truth: Array, mode: Mode) -> None:
    """9:56 beside heyoka's best mode. They take turns, since the machine's speed drifts."""
    epochs = {"start": "2027-01-05 TDB", "end": "2027-12-25 TDB", "count": _SWEPT, "seed": 1}
    swept, theirs = (
        ephval.load(SCENARIOS / "ganymede_9_56.toml").with_values({"epochs": epochs}),
        heyoka_peer.propagator(sweep, *mode),
    )

    def with_files() -> None:
        with tempfile.TemporaryDirectory() as folder:
            ephval.write(ephval.run(swept, workers=1), folder, report=False)

    def mean(work: Callable[[], object], repeats: int) -> float:
        return timed(lambda: deque((work() for _ in range(repeats)), 0), 1)[0] / repeats

    own = sweep.case(0).mission
    heading("9:56 in turns with heyoka", "a year", "ms", "heyoka's", "times as fast", "range", "error, m")
    for title, work, repeats, years, turns in [
        ("the integrator alone", lambda: own.environment.coast(own.state, own.epoch, 0.0, own.duration), 40, 1, 15),
        ("with events", lambda: sweep.case(0).fly(), 40, 1, 15),
        (f"in a sweep of {_SWEPT:,}, with planning, all checks and files", with_files, 1, _SWEPT, 3),
    ]:
        times = np.array(
            [(mean(work, repeats) / years, mean(theirs, 1 + years // 100) / mode[1]) for _ in range(turns)]
        )
        ratios = times[:, 1] / times[:, 0]
        spread = f"{ratios.min():.2g} to {ratios.max():.2g}"
        row(
            title,
            *1000 * np.median(times, axis=0),
            np.median(ratios),
            spread,
            metres(sweep.case(0).fly().arc.end, truth),
        )


def beside_rebound(sweep: Sweep, report: Report) -> None:
    theirs = ias15(sweep, 1e-11)()
    for epsilon in (1e-9, 1e-6):
        seconds, end = timed(ias15(sweep, epsilon), 3)
        report(f"REBOUND IAS15, {epsilon:g}", seconds, metres(end, theirs))


def shipped(name: str, days: float) -> ephval.Scenario:
    return ephval.load(SCENARIOS / f"{name}.toml").with_values({"checks": [], "propagation.duration_days": days})


def main() -> None:
    print(f"heyoka {hy.__version__}, REBOUND {rebound.__version__}")
    width = hy.recommended_simd_size()
    usual = [(1e-15, width, False), (1e-12, width, False)]
    yarn, petal = shipped("ganymede_9_56", 365.25), shipped("europa_petal", 10.0)
    sweep, truth, report = ours("9:56 for a year", yarn)
    best = beside_heyoka(sweep, truth, report, [*usual, (1e-15, 2 * width, False), (1e-15, width, True)])
    in_turns(sweep, truth, best)
    if "--quick" in sys.argv:
        return
    seconds, end = timed(lambda: scipy_script(sweep), 1)
    report("SciPy DOP853 with SpiceyPy, 1e-12", seconds, metres(end, truth))

    beside_heyoka(*ours("A low Europa orbit for 20 days", shipped("europa_low_polar", 20.0)), usual)
    beside_heyoka(*ours("The Enceladus science orbit for 30 days", shipped("enceladus_science", 30.0)), usual)
    beside_heyoka(*ours("A Europa petal for 10 days", petal), usual)
    # Only compact mode compiles so many terms in reasonable time.
    beside_heyoka(*ours("A 50x50 lunar field for a day", lunar_orbit(50)), [(t, b, True) for t, b, _ in usual])

    point_masses = {"forces": {"third_bodies": ["Jupiter", "Io", "Europa", "Callisto", "Sun"]}}
    sweep, _, report = ours("9:56 for a year, among point masses", yarn.with_values(point_masses))
    beside_rebound(sweep, report)


if __name__ == "__main__":
    main()
