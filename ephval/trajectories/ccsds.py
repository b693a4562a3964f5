"""The syntax of CCSDS orbit messages (502.0-B-3): the OEM and the OPM, as KVN or XML, read into blocks of states."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from ephval import files
from ephval.errors import InputError, blaming
from ephval.notices import warn

MOST_MEGABYTES = 500
WHOLE = "Check that the file is complete."
COMPONENTS = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
_REQUIRED = ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_OTHER_MESSAGES = {"ACM", "AEM", "APM", "CDM", "OCM", "OMM", "RDM", "TDM"}
_MARKERS = {"META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"}
_BEFORE_GM = re.compile(r"SEMI_MAJOR_AXIS|ECCENTRICITY|INCLINATION|RA_OF_ASC_NODE|ARG_OF_PERICENTER|\w+_ANOMALY")
_VERSION = re.compile(r"CCSDS_([A-Z]{3})_VERS")
_FEWEST_FOR_A_PATTERN = 3


@dataclass
class Block:
    """An OEM's segment, or an OPM."""

    path: Path
    comments: list[str] = field(default_factory=list)  # of its whole message
    keys: dict[str, str] = field(default_factory=dict)
    epochs: list[str] = field(default_factory=list)
    states: list[list[float]] = field(default_factory=list)
    manoeuvres: list[dict[str, str]] = field(default_factory=list)

    def name(self, key: str) -> str:
        """A key's value in capitals, or nothing."""
        return " ".join(self.keys.get(key, "").upper().split())

    def warn(self, message: str, *values: object) -> None:
        warn(f"%s: {message}", self.path, *values)


def read(path: Path) -> list[Block]:
    text = files.read_text(path, MOST_MEGABYTES).lstrip()
    is_xml = text.startswith("<")
    blocks = _blocks(path, _xml_lines(text) if is_xml else _kvn_lines(text))
    if not blocks:
        raise InputError("this XML holds no CCSDS OEM or OPM, the only messages that ephval reads. Export one.")
    for number, block in enumerate(blocks, 1):
        if missing := [key for key in _REQUIRED if key not in block.keys]:
            raise InputError(f"segment {number} has no {missing[0]}. {'Add it.' if block.states else WHOLE}")
        if not block.states:
            raise InputError(f"segment {number} holds no whole state. {WHOLE}")
        if "COVARIANCE_START" in block.keys and "COVARIANCE_STOP" not in block.keys:
            block.warn(f"segment %d has no COVARIANCE_STOP, so what follows may be missing. {WHOLE}", number)
    if not is_xml:
        _check_ending(text, blocks[-1])
    return blocks


def quantity(text: str, unit: str) -> float:
    """A number, which may be followed by its unit in brackets."""
    number, _, stated = text.partition("[")
    if stated and stated.strip(" ]").lower().replace("^", "**") != unit:
        raise InputError(f"'{text}' is not in {unit}, as the standard requires. Convert it.")
    return files.number(number)


Line = tuple[str, str, str]  # where it is, its key (empty for a row of numbers), and its value


def _kvn_lines(text: str) -> Iterator[Line]:
    if not re.search(r"(?im)^[ \t]*CCSDS_O[EP]M_VERS", text):
        raise InputError("this is no SPK, and no CCSDS OEM or OPM. Name a file in one of those formats.")
    wanted, in_covariance = True, False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        key, equals, value = line.partition("=")
        place, key = f"line {number}", key.strip().upper()
        if version := _VERSION.fullmatch(key):
            wanted, in_covariance = version[1] in ("OEM", "OPM"), False
        if not (line and wanted):
            continue
        if key.startswith("COMMENT"):
            yield place, "COMMENT", line
        elif key in _MARKERS:
            in_covariance = key == "COVARIANCE_START"
            yield place, key, key
        elif not in_covariance:
            yield (place, key, value.strip()) if equals and key else (place, "", line)


def _xml_lines(text: str) -> Iterator[Line]:
    if "<!DOCTYPE" in text.upper():
        raise InputError("the XML has a DOCTYPE, which no CCSDS message needs. Remove it.")
    try:
        waiting = [ElementTree.fromstring(text)]
    except ElementTree.ParseError as error:
        raise InputError(f"this is not well-formed XML ({error}). {WHOLE}") from None
    while waiting:
        tag = _tag(part := waiting.pop())
        if tag in ("OEM", "OPM"):
            yield "", f"CCSDS_{tag}_VERS", ""
        elif tag == "METADATA":
            yield "", "META_START", ""
        elif tag == "COMMENT":
            yield "", tag, part.text or ""
        elif tag == "COVARIANCEMATRIX" and "EPOCH" in map(_tag, part):  # an OEM's
            yield from (("", marker, marker) for marker in ("COVARIANCE_START", "COVARIANCE_STOP"))
            continue
        elif not len(part) and (value := (part.text or "").strip()):
            yield f"<{tag}>", tag, value + (f" [{part.get('units')}]" if part.get("units") else "")
        if tag not in _OTHER_MESSAGES:
            waiting += reversed(part)


def _tag(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2].upper()


def _blocks(path: Path, lines: Iterator[Line]) -> list[Block]:
    blocks = [Block(path)]
    vector: dict[str, str] = {}
    for place, key, value in lines:
        block = blocks[-1]
        with blaming(place):
            if not key:
                epoch, *numbers = value.split()
                if len(numbers) not in (6, 9):
                    raise InputError(f"a state is an epoch and 6 or 9 numbers. Correct the line. {WHOLE}")
                block.epochs.append(epoch)
                block.states.append([files.number(word) for word in numbers[:6]])
            elif key == "META_START" or _VERSION.fullmatch(key):
                _require_none(vector)
                if block.states or "CENTER_NAME" in block.keys:
                    blocks.append(Block(path, block.comments if key == "META_START" else []))
                blocks[-1].keys[key] = value
            elif key == "EPOCH" or key in COMPONENTS:
                if key in vector:
                    _require_none(vector)
                vector[key] = value
                if len(vector) == 1 + len(COMPONENTS):
                    block.epochs.append(vector["EPOCH"])
                    block.states.append([quantity(vector[name], unit) for name, unit in COMPONENTS.items()])
                    vector = {}
            elif key == "COMMENT":
                block.comments.append(value)
            elif key.startswith("MAN_"):
                if not block.manoeuvres or key in block.manoeuvres[-1]:
                    block.manoeuvres.append({})
                block.manoeuvres[-1][key] = value
            elif value:
                if key in _REQUIRED and block.keys.get(key, value).upper() != value.upper():
                    raise InputError(f"{key} changes within a segment. Begin a new one with META_START.")
                block.keys[key] = value
    _require_none(vector)
    return blocks if any(key == "META_START" or _VERSION.fullmatch(key) for key in blocks[0].keys) else []


def _require_none(unfinished: dict[str, str]) -> None:
    if unfinished:
        missing = next(key for key in ("EPOCH", *COMPONENTS) if key not in unfinished)
        raise InputError(f"the state at {unfinished.get('EPOCH', 'its end')} has no {missing}. {WHOLE}")


def _check_ending(text: str, block: Block) -> None:
    """KVN has no closing mark, so a cut shows only by what the last line lacks."""
    lines = text.rstrip().rsplit("\n", 50)
    closed = text.rstrip(" \t").endswith(("\n", "]")) or lines[-1].strip().upper() == "COVARIANCE_STOP"
    rows = [words for words in map(str.split, lines) if len(words) == 7 and words[0] in block.epochs[-50:]]
    if rows and rows[-1] == lines[-1].split():
        *column, last = (len(row[-1].lstrip("+-").lstrip("0123456789")) for row in rows)
        closed = text[-1].isspace()
        if len(column) >= _FEWEST_FOR_A_PATTERN and min(column) == max(column) > 0:
            short = f"its last number, {rows[-1][-1]}, has fewer digits than those above it."
            if last < column[0] and not closed:
                raise InputError(f"{short} {WHOLE} If it is, end it with a newline.")
            if last < column[0]:
                block.warn(f"%s {WHOLE}", short)
            closed |= last == column[0]
    if "GM" not in block.keys and _BEFORE_GM.match(lines[-1].strip().upper()):
        block.warn(f"it ends within its Keplerian elements. {WHOLE}")
    if not closed:
        block.warn(f"it ends without a newline, so '%s' may be cut short. {WHOLE}", lines[-1].strip()[-40:])
