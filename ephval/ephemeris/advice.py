"""Which kernel to advise: one of the catalogue only if it holds what is missing, and is not loaded already."""

from collections.abc import Iterable, Sequence

from ephval.ephemeris.bodies import SUN, Body, ids_of
from ephval.ephemeris.coverage import Span
from ephval.ephemeris.kernels import Kernel
from ephval.units import DAY_S

_PLANETS = {*range(11), 199, 299, 301, 399}
_MARS = {401, 402, 499}
_JUPITER = {*range(501, 506), 514, 515, 516, 599}
_SATURN = {*range(601, 610), 612, 699}
_URANUS = {*range(701, 706), 799}
_PLUTO = {*range(901, 906), 999}
# Their bodies, and the first and last year that they may reach into. Smaller files come first.
_EPHEMERIDES = {
    "de440s": (_PLANETS, 1849, 2150),
    "de440": (_PLANETS, 1549, 2650),
    "mar099s": (_MARS, 1995, 2050),
    "mar099": (_MARS, 1600, 2600),
    "jup365": (_JUPITER, 1600, 2200),
    "sat441": (_SATURN | {613, 614, 632, 634}, 1749, 2250),
    "ura184_part-3": (_URANUS, 1600, 2400),
    "nep097": ({801, 899}, 1600, 2400),
    "plu060": (_PLUTO, 1800, 2200),
}
_COMMON = {10, 199, 299, 301, 399, 610, 611, 615, 616, 617, 801, *range(803, 809), 899} | _MARS | _JUPITER | _URANUS
_BINARIES = {20_000_000 + n for n in (50000, 65803, 90482, 120347, 136108, 136199, 469705, 612095, 612687)}
_GM_DE440 = (
    {*range(1, 10), 506, 220136108, *_COMMON, *_SATURN, *_PLUTO}
    | {2_000_000 + n for n in (1, 2, 3, 4, 7, 10, 15, 16, 31, 52, 65, 87, 88, 107, 433, 511, 704)}
    | {digit * 100_000_000 + system for system in (*_BINARIES, 53031823, 53092511) for digit in (0, 1, 9)}
)
_PCK00011 = (
    {613, 614, 618, *range(706, 716), 901, 999, 1000005, 1000012, 1000093, 2431010, 9511010, *_COMMON}
    | (_SATURN - {607})
    | {2_000_000 + n for n in (1, 2, 4, 21, 52, 433, 511, 2867, 25143)}
)


def for_gm(body: Body, loaded: Sequence[Kernel]) -> str:
    if _helps("gm_de440", _GM_DE440, body, loaded):
        return "Add 'gm_de440' to [kernels] load, or give it under [forces.gm_km3_s2]."
    return f"Give it under [forces.gm_km3_s2], or add a kernel that sets BODY{body.id}_GM to [kernels] load."


def for_rotation(body: Body, loaded: Sequence[Kernel]) -> str:
    if _helps("pck00011", _PCK00011, body, loaded):
        return "Add one, such as 'pck00011', to [kernels] load."
    return "Add a PCK that has one to [kernels] load."


def for_radii(body: Body, loaded: Sequence[Kernel]) -> str:
    if _helps("pck00011", _PCK00011, body, loaded):
        return "Add 'pck00011' to [kernels] load."
    return f"Add a kernel that sets BODY{body.id}_RADII to [kernels] load."


def ephemerides(bodies: Iterable[Body], span: Span, loaded: Sequence[Kernel]) -> str:
    """What to add, as words."""
    wanted = []
    for body in bodies:
        names = (f"'{name}'" for name, held in _timely(span).items() if _helps(name, held, body, loaded))
        wanted.append(next(names, f"an SPK that covers {body.name} (id {' or '.join(map(str, ids_of(body.id)))})"))
    return " and ".join(dict.fromkeys(wanted))


def current(bodies: Iterable[int], span: Span) -> list[str]:
    """The kernels of the catalogue that hold what they can of these bodies over that time."""
    timely = _timely(span)
    holders = {next((name for name, held in timely.items() if body in held), None) for body in (SUN, *bodies)}
    return ["pck00011", "gm_de440", *(name for name in timely if name in holders)]


def are_current(bodies: Iterable[Body], span: Span) -> bool:
    return all(any(body.id in held for held in _timely(span).values()) for body in bodies)


def _timely(span: Span) -> dict[str, set[int]]:
    """A kernel may reach only a little into its first and last years, so one that surely covers the span is better."""
    start, end = (2000 + time / (365.25 * DAY_S) for time in span)
    sure = [name for name, (_, first, last) in _EPHEMERIDES.items() if first + 1 <= start and end < last]
    maybe = [name for name, (_, first, last) in _EPHEMERIDES.items() if first <= start and end < last + 1]
    return {name: _EPHEMERIDES[name][0] for name in (*sure, *maybe)}


def _helps(name: str, held: set[int], body: Body, loaded: Sequence[Kernel]) -> bool:
    present = {(kernel.origin[0] if kernel.origin else kernel.name).rpartition(".")[0] for kernel in loaded}
    return name not in present and not held.isdisjoint(ids_of(body.id))
