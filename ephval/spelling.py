"""Which known name an unknown one stands for. A name that only looks alike would lead to a wrong number."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from typing import NamedTuple

_SYNONYMS = {
    "minimum": "min", "maximum": "max", "minutes": "min", "mins": "min", "sec": "s", "seconds": "s", "hr": "h",
    "hours": "h", "d": "days", "day": "days", "degrees": "deg", "metres": "m", "meters": "m",
}  # fmt: skip
_UNIT = re.compile(r"k?m[23]?|cm|ft|mi|au|s2?|ms|min|h|days|weeks|months|yr|years?|deg|rad|radians|k?g|[km]?n|k?mps")
_MINOR_WORDS = {"min", "max", "of"}  # a name without any other of its words means something else
_OPPOSED = [{"min", "max"}, {"periapsis", "apoapsis"}, {"latitude", "longitude"}, {"altitude", "latitude"}]
_ALIKE, _MISTYPED = 0.75, 0.9  # a word, and a whole name whose words run together


class _Name(NamedTuple):
    words: list[str]
    unit: list[str]

    @classmethod
    def of(cls, name: str) -> "_Name":
        words, unit = [_SYNONYMS.get(word, word) for word in re.findall(r"[^\W_]+", name[:200].lower())], list[str]()
        while len(words) > 1 and _UNIT.fullmatch(words[-1]):
            unit.insert(0, words.pop())
        return cls(words, unit)


def meant_by(word: str, known: Iterable[str]) -> list[str]:
    """The nearest that is the same but for slips of typing or its unit. If "min" or "max" is left open, both."""
    given = _Name.of(word)
    fitting = [name for name in known if _fits(given, _Name.of(name))]
    fitting.sort(key=lambda name: -_likeness(word.lower(), name.lower()))
    return [name for name in fitting if re.sub("min|max", "", name) == re.sub("min|max", "", fitting[0])]


def units_differ(one: str, other: str) -> bool:
    """Where `one` states any."""
    return _Name.of(one).unit not in ([], _Name.of(other).unit)


def _fits(given: _Name, known: _Name) -> bool:
    own, others = set(given.words) - set(known.words), set(known.words) - set(given.words)
    if any(own & pair and others & pair for pair in _OPPOSED):
        return False
    explained = all(any(_stands_for(word, other) for other in [*others, *known.unit]) for word in own)
    complete = all(any(_stands_for(word, other) for word in own) for other in others - _MINOR_WORDS)
    whole = "".join(given.words)
    return (explained and complete) or any(
        _likeness(whole, "".join(known.words + unit)) >= _MISTYPED for unit in ([], known.unit)
    )


def _stands_for(word: str, other: str) -> bool:
    return (len(word) >= 3 and other.startswith(word)) or _likeness(word, other) >= _ALIKE


def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
