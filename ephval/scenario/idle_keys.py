"""Keys that a scenario may hold, but that do nothing there."""

from collections.abc import Iterator

from ephval.scenario.designs import ManifoldTourDesign, ModelledDesign, RepeatTrackDesign
from ephval.scenario.forces import Gravity
from ephval.scenario.schema import Scenario


def idle_keys(scenario: Scenario) -> Iterator[str]:
    """A sentence for each."""
    design, table = scenario.design, scenario.monte_carlo
    if scenario.samples > 1 and not scenario.draws_errors:
        yield "[monte_carlo] has no sigma, so all its samples are the same run."
    if table and table.axes != "j2000" and table.state_factor() is None:
        yield "monte_carlo.axes does nothing without errors of position or velocity."
    if scenario.forces.kaula_constant and not (scenario.forces.field_draw or (table and table.field_errors)):
        yield "forces.kaula_constant serves only the doubts, without forces.field_draw or monte_carlo.field_errors."
    keepings, burns = scenario.keepings, any(phase.manoeuvres for phase in scenario.timeline.values())
    own = keepings and all(one.execution_sigma_km_s or one.execution_sigma_fraction for one in keepings)
    if table and table.errs_in_burns and own and not (burns or scenario.constellation or design.kind == "trajectory"):
        yield "The execution errors of [monte_carlo] do nothing: [station_keeping] has its own, which replace them."
    if scenario.phases and abs(scenario.propagation.duration_days or 0) > 1.000001 * abs(scenario.days):
        yield "propagation.duration_days does nothing: it only caps a mission, and the phases end sooner."
    if design.restarts and scenario.draws_errors:
        yield "Each restart wipes out what the errors of [monte_carlo] have grown to, so each segment draws its own."
    if isinstance(design, ModelledDesign) and isinstance(field := design.model.gravity, Gravity):
        for key in field.given("frame", "tide_system"):
            yield f"design.model.gravity.{key} does nothing: a simple model takes its field as is, facing the planet."
    orbit = design.orbit if isinstance(design, ManifoldTourDesign) else None
    if isinstance(orbit, RepeatTrackDesign) and (orbit.axes, orbit.rotating) != ("orbit", False):
        yield "design.orbit.axes and rotating do nothing: those of [design] tie a tour to the ephemeris."
