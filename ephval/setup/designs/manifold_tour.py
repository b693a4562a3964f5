"""Starts on the stable or unstable manifold of a periodic orbit."""

from ephval import design as library
from ephval.design.designed_orbit import DesignedOrbit
from ephval.errors import InputError
from ephval.scenario import designs as tables
from ephval.setup.designs.base import Brief, found
from ephval.setup.designs.periodic import closed
from ephval.units import STATE_COLUMNS


def manifold_tour(design: tables.ManifoldTourDesign, brief: Brief) -> DesignedOrbit:
    orbit, _ = closed(design.orbit, brief)
    starts = library.manifold(
        orbit,
        design.points,
        kind=design.manifold or ("stable" if brief.forward else "unstable"),
        branch=design.branch,
        displacement_km=design.displacement_km,
        altitude_km=design.start_altitude_km,
        most_days=design.departure_days,
    )
    if design.departure_days is None and not starts["reached"].all():
        raise InputError(
            "the manifold does not sink to start_altitude_km everywhere. Say how far to follow it, with departure_days."
        )
    labels = {name: starts[name].to_numpy() for name in ("point", "branch")} | {
        "approach_days": starts["days"].to_numpy()
    }
    facts = {"starts": len(starts), "approach_days_range": (float(starts["days"].min()), float(starts["days"].max()))}
    return found(design, orbit.model, starts[STATE_COLUMNS], periodic=orbit, facts=facts, labels=labels)
