"""Trajectories as an SPK or as a CCSDS OEM. Both hold states for Hermite interpolation of degree 7."""

import re
import textwrap
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from ephval import files
from ephval.ephemeris import spk
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.epochs import format_epoch
from ephval.units import Array

DEGREE = 7
DEFAULT_ID = -9999


class StateTable(NamedTuple):
    """Smooth motion: ascending TDB seconds, and states in J2000 axes."""

    times: Array
    states: Array


def write_spk(path: Path, tables: Sequence[StateTable], body: int, centre: Body, comment: str) -> None:
    """A segment for each table."""
    with files.replacing(path) as draft:
        spk.write(draft, tables, DEGREE, body, centre, textwrap.wrap(_printable(comment), 78))


def write_oem(path: Path, tables: Sequence[StateTable], name: str, body: int, centre: Body, comment: str) -> None:
    """CCSDS 502.0-B-2, as KVN."""
    lines = ["CCSDS_OEM_VERS = 2.0", *(f"COMMENT {line}" for line in textwrap.wrap(_printable(comment), 200))]
    lines += [f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "ORIGINATOR = ephval"]
    for times, states in tables:
        metadata = {
            "OBJECT_NAME": _printable(name).replace("=", "-")[:100] or "unnamed",
            "OBJECT_ID": body,
            "CENTER_NAME": centre.name.upper(),
            "REF_FRAME": "ICRF",
            "TIME_SYSTEM": "TDB",
            "START_TIME": format_epoch(times[0]),
            "STOP_TIME": format_epoch(times[-1]),
            "INTERPOLATION": "HERMITE",
            "INTERPOLATION_DEGREE": DEGREE,
        }
        lines += ["", "META_START", *(f"{key} = {value}" for key, value in metadata.items()), "META_STOP", ""]
        # The standard allows 16 digits.
        lines += [
            format_epoch(t) + "".join(f" {v:.15e}" for v in state) for t, state in zip(times, states, strict=True)
        ]
    files.write_text(path, "\n".join(lines) + "\n")


def _printable(text: str) -> str:
    return re.sub(r"[^ -~]", "?", " ".join(text.split()))
