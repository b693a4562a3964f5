"""An asteroid's constants, made to count under both of its ids."""

import re
from collections.abc import Sequence

from ephval.ephemeris.bodies import ids_of
from ephval.ephemeris.text_kernels import Assignment

_CONSTANT = re.compile(r"BODY(2\d{6,7})_(GM|RADII|PM|POLE_\w+|NUT_PREC_\w+|MAX_PHASE_DEGREE|CONST(?:ANT)?S_\w+)")


def under_both_ids(kernels: Sequence[Sequence[Assignment]]) -> list[list[Assignment]]:
    """Each kernel's assignments, and copies for the other id of a GM, radii or rotation model that it lacks."""
    matches = {a.name: found for kernel in kernels for a in kernel if (found := _CONSTANT.fullmatch(a.name))}
    held = {(int(found[1]), _subject(found[2])) for found in matches.values()}
    copies = {
        name: f"BODY{other}_{found[2]}"
        for name, found in matches.items()
        for other in ids_of(int(found[1]))
        if (other, _subject(found[2])) not in held
    }
    return [[*kernel, *(a._replace(name=copies[a.name]) for a in kernel if a.name in copies)] for kernel in kernels]


def _subject(item: str) -> str:
    return item if item in ("GM", "RADII") else "rotation"
