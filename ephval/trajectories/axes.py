"""Axes that files name and SPICE does not know: the Earth's equators of date, and other bodies' equators."""

from collections.abc import Callable
from functools import partial

import erfa  # type: ignore[import-untyped]
import numpy as np

from ephval.ephemeris.bodies import EARTH, MOON, Body
from ephval.ephemeris.context import Ephemeris
from ephval.units import DAY_S, J2000_JD, Array

Transforms = Callable[[Array], Array]  # from times to the matrices that take states to J2000 axes

_DIFFERENCE_S = 600.0


def _teme(date: float, days: Array) -> Array:
    return erfa.rz(erfa.nut80(date, days)[0] * np.cos(erfa.obl80(date, days)), erfa.pnm80(date, days))


def _of_date(model: Callable[[float, Array], Array], times: Array) -> Array:
    before, now, after = (model(J2000_JD, (times + step) / DAY_S).mT for step in (-_DIFFERENCE_S, 0, _DIFFERENCE_S))
    return np.block([[now, np.zeros_like(now)], [(after - before) / (2 * _DIFFERENCE_S), now]])


MEAN_OF_DATE, TRUE_OF_DATE, TEME, CIRS = (
    partial(_of_date, one) for one in (erfa.pmat76, erfa.pnm80, _teme, erfa.c2i06a)
)


def fixed_in(body: Body, ephemeris: Ephemeris) -> str:
    """The frame that other tools mean. The IAU's models of the Earth and the Moon are too rough for that."""
    return ephemeris.frame(body, {EARTH: "ITRF93", MOON: "MOON_ME"}.get(body.id))


def equator_of(frame: str, ephemeris: Ephemeris) -> Transforms:
    """With z along a body's pole of date, and x toward its equator's ascending node on the ICRF's."""

    def transforms(times: Array) -> Array:
        node = np.cross([0, 0, 1], pole := ephemeris.rotations(frame, times)[:, 2])
        node /= np.linalg.norm(node, axis=1, keepdims=True)
        return np.kron(np.eye(2), np.stack([node, np.cross(pole, node), pole], axis=-1)).astype(float)

    return transforms


def frozen(moving: Transforms, time: float) -> Transforms:
    still = np.kron(np.eye(2), moving(np.array([time]))[0, :3, :3])
    return lambda times: np.tile(still, (len(times), 1, 1))


def turned(states: Callable[[Array], Array], transforms: Transforms | None) -> Callable[[Array], Array]:
    return (lambda times: np.einsum("nij,nj->ni", transforms(times), states(times))) if transforms else states
