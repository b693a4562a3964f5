"""What NAIF's numbering says about the bodies of the solar system."""

from dataclasses import dataclass, field

SUN, MOON, EARTH = 10, 301, 399
_MEMBER = 100_000_000  # a binary asteroid's members have a digit before their barycentre's id: 9 for the primary
_OLD_ASTEROIDS, _NEW_ASTEROIDS = 2_000_000, 20_000_000  # to which an asteroid's number is added

# For each planet, the moons heavy enough to disturb their neighbours' orbiters.
_MAJOR_MOONS = {
    3: [301],
    4: [401, 402],
    5: [501, 502, 503, 504],
    6: [601, 602, 603, 604, 605, 606, 608],
    7: [701, 702, 703, 704, 705],
    8: [801],
    9: [901],
}


@dataclass(frozen=True)
class Body:
    id: int
    name: str = field(compare=False)  # an asteroid goes by its name or by its number, as the user called it


def ids_of(body: int) -> list[int]:
    """This id, and for an asteroid its other one: SPICE's Vesta is 2000004, and Horizons' is 20000004."""
    for own, other in [(_OLD_ASTEROIDS, _NEW_ASTEROIDS), (_NEW_ASTEROIDS, _OLD_ASTEROIDS)]:
        if 0 < body - own < 1_000_000:
            return [body, body - own + other]
    return [body]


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
    return _MAJOR_MOONS.get(system_of(body) or 0, [])
