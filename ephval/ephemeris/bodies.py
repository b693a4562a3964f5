"""What NAIF's numbering says about the bodies of the solar system."""

from typing import NamedTuple

SUN, MOON = 10, 301
_MEMBER = 100_000_000  # a binary asteroid's members have a digit before their barycentre's id: 9 for the primary

# For each planet: the moons heavy enough to disturb their neighbours' orbiters, and the kernel that has them.
_SYSTEMS = {
    3: ([301], "de440s"),
    4: ([401, 402], "mar099s"),
    5: ([501, 502, 503, 504], "jup365"),
    6: ([601, 602, 603, 604, 605, 606, 608], "sat441"),
    7: ([701, 702, 703, 704, 705], "ura184_part-3"),
    8: ([801], "nep097"),
    9: ([901], "plu060"),
}


class Body(NamedTuple):
    id: int
    name: str


def system_of(body: int) -> int | None:
    """The barycentre that a planet or moon belongs to."""
    if body > _MEMBER:
        return body % _MEMBER
    if 100 < body < 1000:
        return body // 100
    return body // 10_000 if 10_000 < body < 100_000 else None


def primary_of(system: int) -> int:
    return 100 * system + 99 if system < SUN else 9 * _MEMBER + system


def is_planet(body: int) -> bool:
    return 100 < body < 1000 and not is_moon(body)


def is_barycentre(body: int) -> bool:
    return 0 <= body < SUN


def is_moon(body: int) -> bool:
    return (system := system_of(body)) is not None and body != primary_of(system)


def parent_of(body: int) -> int | None:
    """What a body orbits: a moon its planet, and all else the Sun."""
    if (system := system_of(body)) and is_moon(body):
        return primary_of(system)
    return None if body == SUN else SUN


def major_moons(body: int) -> list[int]:
    """Those of the system that a planet or moon belongs to."""
    return _SYSTEMS.get(system_of(body) or 0, ([], ""))[0]


def kernel_for(body: int) -> str:
    """The generic kernel that covers a natural body."""
    return _SYSTEMS.get(system_of(body) or 0, ([], "de440s"))[1]
