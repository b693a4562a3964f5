"""Trajectories as an SPK or as a CCSDS OEM. Both hold states for Hermite interpolation of degree 7."""

import re
import shutil
import tempfile
import textwrap
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import spiceypy as spice

from ephval import files
from ephval.ephemeris import pool
from ephval.ephemeris.bodies import Body
from ephval.ephemeris.epochs import format_epoch
from ephval.units import Array

DEGREE = 7
DEFAULT_ID = -9999


class Stretch(NamedTuple):
    """Smooth motion: ascending TDB seconds, and states in J2000 axes."""

    times: Array
    states: Array


def write_spk(path: Path, stretches: Sequence[Stretch], body: int, centre: Body, comment: str) -> None:
    """Type 13, a segment for each stretch."""
    lines = textwrap.wrap(_printable(comment), 78)
    # SPICE takes only short paths.
    with tempfile.TemporaryDirectory() as folder, files.replacing(path) as draft:
        with pool.borrowed([]):
            handle = spice.spkopn(f"{folder}/new.bsp", "ephval trajectory", 80 * len(lines))
            try:
                spice.dafac(handle, lines)
                for times, states in stretches:
                    span = (times[0], times[-1], "ephval", DEGREE, len(times))
                    spice.spkw13(handle, body, centre.id, "J2000", *span, states, times)
            finally:
                spice.dafcls(handle)
        shutil.copyfile(f"{folder}/new.bsp", draft)


def write_oem(path: Path, stretches: Sequence[Stretch], name: str, body: int, centre: Body, comment: str) -> None:
    """CCSDS 502.0-B-2, as KVN."""
    lines = ["CCSDS_OEM_VERS = 2.0", *(f"COMMENT {line}" for line in textwrap.wrap(_printable(comment), 200))]
    lines += [f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "ORIGINATOR = ephval"]
    for times, states in stretches:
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
