"""A PDS3 label's keywords, with their units (PDS3 Standards Reference, chapters 5, 12 and 14)."""

import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ephval import files
from ephval.errors import InputError

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # of the optional libraries that it could use
    import pvl

_END = re.compile(rb"^\s*END\s*$", re.MULTILINE)
_UNKNOWN = ("N/A", "UNK", "NULL", "NONE", "")
KILOMETRES = {"KM": 1.0, "KILOMETER": 1.0, "KILOMETRE": 1.0, "M": 1e-3, "METER": 1e-3, "METRE": 1e-3}


class Block:
    """A label, or an object in it."""

    def __init__(self, keywords: Mapping[str, Any], name: str = "the label", parent: "Block | None" = None) -> None:
        self._pairs, self._name, self._parent = [(k.upper(), value) for k, value in keywords.items()], name, parent

    @classmethod
    def read(cls, path: Path) -> "Block":
        """From a file of its own, or from the head of an image."""
        head = files.read_bytes(path, files.MEGABYTE)
        end = _END.search(head.replace(b"\r", b"\n"))
        text = head[: end.end()].decode("utf-8-sig", "replace") if end else files.read_text(path, 1)
        try:
            plain = text.replace("\r\n", "\n").replace("\r", "\n").encode("ascii", "replace").decode()
            return cls(pvl.loads(plain, parser=_Parser()))
        except (ValueError, StopIteration, RecursionError, pvl.exceptions.ParseError) as error:
            place = f" at line {error.lineno}" if hasattr(error, "lineno") else ""
            raise InputError(f"the PDS3 label is damaged or cut short{place}. Fetch it again.") from error

    def object(self, name: str) -> "Block":
        if len(found := list(self._objects(name))) != 1:
            raise InputError(f"a height map's label has one {name} object, and this has {len(found)}. Name another.")
        return found[0]

    def _objects(self, name: str) -> Iterator["Block"]:
        for key, value in self._pairs:
            if isinstance(value, Mapping):
                inner = Block(value, key, self)
                yield from [inner] if key == name else inner._objects(name)

    def value(self, key: str, inherited: bool = False) -> Any:
        """None if it is absent or unknown."""
        values = [value for name, value in self._pairs if name == key]
        if any(value != values[0] for value in values):
            raise InputError(f"{key} is given twice in {self._name}. Keep the right one.")
        if not values:
            return self._parent.value(key, True) if inherited and self._parent else None
        return None if str(_bare(values[0])).strip().upper() in _UNKNOWN else values[0]

    def words(self, key: str, inherited: bool = False) -> str:
        return " ".join(str(self.value(key, inherited) or "").upper().replace("_", " ").split())

    def number(self, key: str, default: float | None = None, inherited: bool = False) -> float:
        if (value := _bare(self.value(key, inherited))) is None:
            if default is None:
                raise InputError(f"{key} is missing from {self._name}. Add it.")
            return default
        try:
            return files.number(str(value))
        except InputError as error:
            raise InputError(f"{key}: {error}") from error

    def count(self, key: str, default: int | None = None, inherited: bool = False) -> int:
        if (value := self.number(key, default, inherited)) % 1 or not (default is None) <= value < 2**31:
            raise InputError(f"{key} = {value:g} is no count. Correct it.")
        return int(value)

    def unit(self, key: str) -> str:
        """Its first word, in the singular."""
        return re.split(r"\W", str(getattr(self.value(key), "units", "")).strip().upper())[0].removesuffix("S")

    def kilometres(self, key: str) -> float:
        """Which the PDS3 dictionary takes where no unit is written."""
        if (unit := self.unit(key) or "KM") not in KILOMETRES:
            raise InputError(f"{key} is in <{unit}>. Give it in <km> or <m>.")
        return self.number(key) * KILOMETRES[unit]

    def degrees(self, key: str, default: float | None = None) -> float:
        if self.unit(key) not in ("", "DEG", "DEGREE"):
            raise InputError(f"{key} is in <{self.unit(key)}>. Give it in <deg>.")
        return self.number(key, default)


class _Parser(pvl.parser.PVLParser):
    """The forgiving one guesses at damaged lines, and can loop for ever on them."""

    def __init__(self) -> None:
        grammar = pvl.grammar.OmniGrammar()
        super().__init__(grammar, pvl.decoder.OmniDecoder(grammar))


def _bare(value: Any) -> Any:
    return getattr(value, "value", value)


def beside(path: Path, name: str) -> Path | None:
    """Archives spell in capitals the names of files that they serve in small letters."""
    if (exact := path.parent / name).is_file():
        return exact
    return next((one for one in sorted(path.parent.iterdir()) if one.name.lower() == name.lower()), None)
