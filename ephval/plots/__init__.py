"""Pictures of results and designs. Each but `view` draws on the matplotlib axes given or new ones, and returns them."""

from ephval.plots.designs import bifurcation_lines, family_stability, manifold_lifetimes, petal_rotation, phase_portrait
from ephval.plots.families import family_curve, family_orbits
from ephval.plots.ground import horizon, lowest_pass
from ephval.plots.missions import mission
from ephval.plots.orbits import against_time, eccentricity_path, ground_track, orbit
from ephval.plots.requirements import availability_map, coverage_map, margins, timeline
from ephval.plots.studies import explanation, front, trade
from ephval.plots.sweeps import against_epoch, grid_map, histogram
from ephval.plots.viewing.page import view

__all__ = [
    "against_epoch", "against_time", "availability_map", "bifurcation_lines", "coverage_map", "eccentricity_path",
    "explanation", "family_curve", "family_orbits", "family_stability", "front", "grid_map", "ground_track",
    "histogram", "horizon", "lowest_pass", "manifold_lifetimes", "margins", "mission", "orbit", "petal_rotation",
    "phase_portrait", "timeline", "trade", "view",
]  # fmt: skip
