"""Compiles what most runs need after the integrator. A command starts it on a second core while it compiles that."""

import numpy as np

from ephval.dynamics import curves, events, forces, harmonics, propagation, shapes, tables, troughs, variational
from ephval.gravity.field import GravityField


def main() -> None:
    still = tables.constant((1.0, 0.0, 0.0), (0.0, 0.0, 1.0))
    arc, times = propagation.Arc(propagation.empty_steps(0), 0.0, np.ones(6), np.ones(6)), np.zeros(2)
    variational.transition(forces.assemble(1.0, [], still), arc)
    events.apsides(arc.table)
    shapes.at(still, times, 1.0, still, 0.0)
    # The command may catch up by now, so these come in the opposite order to its own.
    curves.farthest(np.atleast_2d, times, np.eye(2), curves.Polygon.through(np.eye(2)), 1.0)
    least, dips = troughs.survey(times, np.eye(1, 2), np.arange(2), 1.0)
    troughs.narrowed(dips, dips.spans.copy(), np.zeros((1, 2, 2)), 1.0, least)
    tables.in_axes(still, np.eye(2, 3), times, 0.0)
    propagation.dips(times, 1.0)
    harmonics.evaluator(GravityField(1.0, np.zeros((3, 3)), np.zeros((3, 3))))(np.ones(3))


if __name__ == "__main__":
    main()
