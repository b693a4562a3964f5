"""CCSDS orbit messages (502.0-B-3): the OEM and the OPM, as KVN or XML, read into blocks of states."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from ephval import files
from ephval.errors import InputError, blaming

MOST_MEGABYTES = 500
_COMPONENTS = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
_REQUIRED = ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")


@dataclass
class Block:
    """An OEM's segment, or an OPM's one state."""

    keys: dict[str, str] = field(default_factory=dict)
    epochs: list[str] = field(default_factory=list)
    states: list[list[float]] = field(default_factory=list)


def read(path: Path) -> list[Block]:
    text = files.read_text(path, MOST_MEGABYTES).lstrip()
    blocks = _blocks(_xml_lines(text) if text.startswith("<") else _kvn_lines(text))
    for number, block in enumerate(blocks, 1):
        if missing := [key for key in _REQUIRED if not block.keys.get(key)]:
            raise InputError(f"segment {number} has no {missing[0]}. Add it.")
        if not block.states:
            raise InputError(f"segment {number} holds no whole state. Check that the file is complete.")
        if "MAN_EPOCH_IGNITION" in block.keys:
            logging.getLogger("ephval").warning("%s plans manoeuvres, which are not flown.", path)
    return blocks


Line = tuple[str, str, str]  # where it is, its key (empty for a row of numbers), and its value


def _kvn_lines(text: str) -> Iterator[Line]:
    if not re.search(r"(?im)^\s*CCSDS_O[EP]M_VERS", text[:10_000]):
        raise InputError("this is no SPK, and no CCSDS OEM or OPM. Name a file in one of those formats.")
    in_covariance = False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        if not line or key.startswith("COMMENT"):
            continue
        if key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = key == "COVARIANCE_START"
        elif not in_covariance:
            is_row = not equals and key not in ("META_START", "META_STOP")
            yield (f"line {number}", "", line) if is_row else (f"line {number}", key, value.strip())


def _xml_lines(text: str) -> Iterator[Line]:
    if "<!DOCTYPE" in text.upper():
        raise InputError("the XML has a DOCTYPE, which no CCSDS message needs. Remove it.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"this is not well-formed XML ({error}). Check that the file is complete.") from None
    for part in root.iter():
        if _tag(part) in ("METADATA", "STATEVECTOR", "MANEUVERPARAMETERS"):
            if _tag(part) == "METADATA":
                yield "", "META_START", ""
            for child in part:
                units = f" [{child.get('units')}]" if child.get("units") else ""
                yield f"<{_tag(child)}>", _tag(child), (child.text or "").strip() + units


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2].upper()


def _blocks(lines: Iterator[Line]) -> list[Block]:
    blocks = [Block()]
    pending: dict[str, str] = {}
    for place, key, value in lines:
        block = blocks[-1]
        with blaming(place):
            if key == "META_START" and "CENTER_NAME" in block.keys:
                blocks.append(Block())
            elif not key:
                epoch, *numbers = value.split() or [""]
                if len(numbers) not in (6, 9):
                    raise InputError("a state is an epoch and 6 or 9 numbers. Correct the line.")
                block.epochs.append(epoch)
                block.states.append([files.number(word) for word in numbers[:6]])
            elif key == "EPOCH" or key in _COMPONENTS:
                if key in pending:
                    raise InputError(f"the state at {pending.get('EPOCH')} is incomplete. Give X to Z_DOT.")
                pending[key] = value
                if len(pending) == 1 + len(_COMPONENTS):
                    block.epochs.append(pending["EPOCH"])
                    block.states.append([_quantity(pending[name], unit) for name, unit in _COMPONENTS.items()])
                    pending = {}
            else:
                block.keys[key] = value
    return blocks


def _quantity(text: str, unit: str) -> float:
    number, _, stated = text.partition("[")
    if stated and stated.strip(" ]").lower() != unit:
        raise InputError(f"'{text}' is not in {unit}, as the standard requires. Convert it.")
    return files.number(number)
