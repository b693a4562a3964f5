"""The orbit that a scenario's design comes to, with the simple model that it was found in."""

from dataclasses import dataclass, field
from typing import Any

from ephval.design.model import Model
from ephval.design.periodic import PeriodicOrbit
from ephval.units import Array


@dataclass(frozen=True, eq=False)
class DesignedOrbit:
    """What a scenario's design comes to."""

    states: Array  # a row per start, relative to the body. Only a manifold tour has several
    axes: str
    rotating: bool
    model: Model | None = None
    """The simple model that it was worked out in."""
    periodic: PeriodicOrbit | None = None
    """The periodic orbit, if the design has one."""
    facts: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, Any] = field(default_factory=dict)  # columns that tell the starts apart
    beta_deg: float | None = None  # if so, at each epoch it starts where the Sun stands so

    @property
    def cycle(self) -> PeriodicOrbit | None:
        """The periodic orbit that the start lies on. The starts of a tour lie on a manifold instead."""
        return None if self.labels else self.periodic

    def to_dict(self) -> dict[str, Any]:
        """What `ephval design --json` prints."""
        first = {"position_km": self.states[0, :3].tolist(), "velocity_km_s": self.states[0, 3:].tolist()}
        placing = {"axes": self.axes, "rotating": self.rotating, "model": self.model and _described(self.model)}
        return first | placing | (self.periodic.facts() if self.periodic else {}) | self.facts

    def model_states(self) -> Array:
        assert self.model is not None
        return self.model.from_axes(self.states, self.axes, self.rotating)


def _described(model: Model) -> dict[str, Any]:
    """The keys of a [design.model] that gives this very model."""
    if not (field := model.gravity):
        return model.constants() | {"gravity": "none"}
    return model.constants() | {
        "gravity": {"radius_km": field.radius_km, "normalized": True, "coefficients": field.named()}
    }
