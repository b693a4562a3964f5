"""The whole family of a scenario's design, as a table."""

import pandas as pd

from ephval.design import families
from ephval.errors import InputError
from ephval.progress import Progress, silent
from ephval.scenario import Scenario
from ephval.scenario.designs import ThreeBodyDesign
from ephval.setup.designs.three_body import family_of
from ephval.setup.resolver import resolve_design


def family(scenario: Scenario, *, offline: bool = False, progress: Progress = silent) -> pd.DataFrame:
    """A row for each member of a periodic design's family that clears the surface, and for each bifurcation.

    A family that the surface or the moon cuts has several values of `part`. Its `attrs` hold the `design` itself.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"{scenario!r} is not a Scenario. Read the file first, with ephval.load.")
    if not (orbit := resolve_design(scenario, offline=offline, progress=progress).periodic):
        raise InputError(
            f"design: a {scenario.design.kind} design is not periodic, so it has no family. Take one that is."
        )
    if isinstance(scenario.design, ThreeBodyDesign):
        named = family_of(scenario.design, orbit.model)
        chains, parts = list(named.above_the_surface()), []
        for index, chain in enumerate(chains):
            progress("following the family", index, len(chains))
            parts.append(families.with_bifurcations(chain, named.closed))
    else:
        parts = [families.with_bifurcations(families.around(orbit), families.orbit_of)]
    table = pd.concat([part.assign(part=index) for index, part in enumerate(parts, 1)], ignore_index=True)
    table.attrs["design"] = orbit.facts()
    return table
