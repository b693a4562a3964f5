"""What the name of a column says: its part of the state, its unit, and whatever else."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ephval.errors import InputError, listing, suggestion
from ephval.trajectories.units import duration_of, length_of, unit_words

COMPONENTS = ["x", "y", "z", "vx", "vy", "vz"]

_AXIS = re.compile(r"(pos|[rp]|vel|v|d)?([xyz])(pos|dot|vel)?")
_POSITION = {"pos", "position", "r", "coord", "coordinate", "cartesian", "state"}
_VELOCITY = {"v", "vel", "velocity", "dot", "rate", "speed", "dt"}
_NO_STATE = re.compile(
    r"sig(ma)?|std|cov\w*|var|err(or)?|acc\w*|a|delta|diff|res(idual)?|thrust|force|q|quat\w*|ang\w*"
)
_NO_LENGTH = re.compile(r"nd|[dl]u|vu|tu|nondim\w*|canonical|radii")
_KEPT_WHOLE = re.compile(r"MJ2000E[qc]|UTCG(?![a-z])|ModJ(?:ulian|Date)|JDate|A1(?=[A-Z])|Ep(?:Sec|Min|Hr|Days?)")


class Name(NamedTuple):
    text: str
    component: str | None
    unit: list[str]
    others: tuple[str, ...]  # its other words

    @classmethod
    def of(cls, text: str) -> "Name":
        bare, bracketed = words(re.sub(r"[(\[<].*", "", text)), words(" ".join(re.findall(r"[(\[<]([^)\]>]*)", text)))
        (unit, others), (stated, more) = _unit_in(bare, 1), _unit_in(bracketed, 0)
        unit, others = stated or unit, [*others, *more]
        axes = [match for word in others if (match := _AXIS.fullmatch(word))]
        if len(axes) != 1 or any(map(_NO_STATE.fullmatch, others)):
            return cls(text, None, unit, tuple(others))
        before, axis, after = axes[0].groups()
        moves = bool(_VELOCITY & {before, after, *others}) or len(unit) > 1
        rest = [word for word in others if word != axes[0][0] and word not in _POSITION | _VELOCITY]
        unknown = [word for word in rest if _NO_LENGTH.fullmatch(word)] or (
            more if not stated and len(more) == 1 and not re.search(r"\d|icrf|eci", more[0]) else []
        )
        component = None if before == "d" and not moves else "v" * moves + axis
        return cls(text, component, unknown + unit, tuple(word for word in rest if word not in unknown))


def words(text: str) -> list[str]:
    text = _KEPT_WHOLE.sub(lambda match: f" {match[0].lower()} ", text)
    return unit_words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text))


def _unit_in(found: list[str], first: int) -> tuple[list[str], list[str]]:
    """The last length, with a duration that follows it, and the other words."""
    index = next((k for k in range(len(found) - 1, first - 1, -1) if length_of(found[k])), None)
    if index is None:
        return [], found
    end = index + 1
    while end < len(found) and (duration_of(found[end]) or found[end] == "2"):
        end += 1
    return found[index:end], found[:index] + found[end:]


def fitting(names: Iterable[str], chosen: Mapping[str, str]) -> int:
    """How many parts of a state these name."""
    given = {spelled.strip().lower(): part for part, name in chosen.items() for spelled in (name, name.split(" [")[0])}
    return len(
        {given.get(name.lower()) or Name.of(name).component for name in names if len(name) < 200} & {*COMPONENTS}
    )


def chosen_column(part: str, names: list[str], chosen: Mapping[str, str]) -> str | None:
    """That the key `columns` names."""
    if part not in chosen:
        return None
    wanted = chosen[part].strip().lower()
    found = [name for name in names if wanted in (name.lower(), name.lower().rpartition(" [")[0])]
    if len(found) != 1:
        raise InputError(f"columns.{part}: there is no one column '{chosen[part]}'. {suggestion(wanted, names)}")
    return found[0]


def state_columns(names: list[str], chosen: Mapping[str, str]) -> list[Name]:
    """Three or six. Beside plain names, those that say more are of something else, as `sun_x_km` is."""
    parsed, found = list(map(Name.of, names)), list[Name]()
    for part in COMPONENTS:
        if name := chosen_column(part, names, chosen):
            own = Name.of(name)
            found.append(own if own.component else own._replace(others=()))
            continue
        every = [one for one in parsed if one.component == part]
        alike = [one for one in every if one.others == (found[0].others if found else ())]
        if len(candidates := alike or (every if chosen or not found else [])) == 1:
            found.append(candidates[0])
        elif part == "vx" and not (chosen.keys() & {"vy", "vz"} or _has_velocities(parsed, found[0])):
            break
        else:
            raise InputError(
                f"it needs just one column of {part}, and has {listing(names, 20)}. "
                f'Say which, as in columns = {{ {part} = "..." }}.'
            )
    return found


def _has_velocities(parsed: list[Name], position: Name) -> bool:
    """Or what may be, so that they are not passed over unread."""
    named = any((one.component or "x").startswith("v") for one in parsed)
    return named or sum(len(one.unit) == 2 or bool(re.fullmatch(r"v\d|[uvw]", one.text.lower())) for one in parsed) >= 3
