"""Orbits in simple models: averaged theories, Hill's problem and the CRTBP. Nothing here needs SPICE."""

from ephval.design.averaged import AveragedTheory, CircularStability, Cycle, Rates, tide_per_revolution_km2_s2
from ephval.design.circularization import Circularizing, circularizing
from ephval.design.circulating import circulating_track, circulating_tracks
from ephval.design.conics import ConicPetal, Leg, conic_petal, leg, rank_petals
from ephval.design.families import family
from ephval.design.figure_eights import FigureEight, figure_eight, figure_eight_limits, unaveraged_figure_eight
from ephval.design.manifolds import manifold, manifold_directions
from ephval.design.mean import OrbitElements
from ephval.design.model import Model
from ephval.design.osculating import to_mean, to_osculating
from ephval.design.periodic import PeriodicOrbit, correct
from ephval.design.petals import Petal, petal, petal_family
from ephval.design.progrades import prograde
from ephval.design.repeat import repeat_track
from ephval.design.resonances import resonant
from ephval.design.spatial import axial, butterfly, vertical
from ephval.design.three_body import halo, lyapunov, retrograde
from ephval.gravity.builtin import builtin_field
from ephval.gravity.field import GravityField
from ephval.gravity.formats import read_field

__all__ = [
    "AveragedTheory",
    "CircularStability",
    "Circularizing",
    "ConicPetal",
    "Cycle",
    "FigureEight",
    "GravityField",
    "Leg",
    "Model",
    "OrbitElements",
    "PeriodicOrbit",
    "Petal",
    "Rates",
    "axial",
    "builtin_field",
    "butterfly",
    "circularizing",
    "circulating_track",
    "circulating_tracks",
    "conic_petal",
    "correct",
    "family",
    "figure_eight",
    "figure_eight_limits",
    "halo",
    "leg",
    "lyapunov",
    "manifold",
    "manifold_directions",
    "petal",
    "petal_family",
    "prograde",
    "rank_petals",
    "read_field",
    "repeat_track",
    "resonant",
    "retrograde",
    "tide_per_revolution_km2_s2",
    "to_mean",
    "to_osculating",
    "unaveraged_figure_eight",
    "vertical",
]  # fmt: skip
