"""Reading a trajectory, whose format is told from its content."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd

from ephval import files
from ephval.ephemeris import kernels
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.trajectories import horizons, messages, physics, spk, stk
from ephval.trajectories.given import as_columns
from ephval.trajectories.plain import states
from ephval.trajectories.trajectory import Source, Trajectory

MOST_MEGABYTES = 500

_TYPESET = dict.fromkeys([*range(0x2010, 0x2015), 0x2212], "-") | {0x200B: "", 0xFEFF: "", 0x2019: "'"}
_NO_TEXT = {
    b"PK\3\4": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed by gzip",
    b"MATLAB": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array",
}
_CCSDS = re.compile(r"(?im)\A\s*<|^\s*(CCSDS_\w+|META_START)")


def read(source: Source, ephemeris: Ephemeris) -> Trajectory:
    with blaming(source.path):
        trajectory = as_written(source, ephemeris)
        physics.require_physical(
            trajectory, ephemeris.body(source.orbited) if source.orbited else trajectory.legs[0].centre
        )
    return trajectory


def as_written(source: Source, ephemeris: Ephemeris) -> Trajectory:
    """Whether or not a spacecraft could fly it."""
    if source.states is not None:
        return states.of_columns(source, dict(source.states), ephemeris)
    if kernels.binary_kind(head := files.read_bytes(source.path, 1024)):
        return spk.read(_self_describing(source).path, source.object, ephemeris)
    if head.startswith(b"PAR1"):
        return states.of_columns(source, _parquet(source.path), ephemeris)
    for mark, kind in _NO_TEXT.items():
        if head.startswith(mark):
            raise InputError(f"this is {kind}. Save the table in it as CSV.")
    text = _as_typed(files.read_text(source.path, MOST_MEGABYTES))
    if _CCSDS.search(text[:10_000]) and horizons.MARK not in text:
        return messages.read(_self_describing(source).path, source.object, ephemeris)
    if source.object is not None and (stk.MARK.match(text) or horizons.MARK in text):
        raise InputError("this format holds one object. Remove `object`.")
    if stk.MARK.match(text):
        return stk.read(_self_describing(source).path, text, ephemeris)
    if horizons.MARK in text:
        return horizons.read(_self_describing(source).path, text, ephemeris)
    if re.search(r"(?m)^Target body name:", text) and "Center body name:" in text:
        raise InputError(f"this output of Horizons has no table, which begins with {horizons.MARK}. Download it again.")
    return states.read(source, text, ephemeris)


def _as_typed(text: str) -> str:
    """Without what a web page, a word processor or a terminal puts in."""
    return re.sub(r"\x1b\[[\d;]*m", "", unicodedata.normalize("NFKC", text).translate(_TYPESET))


def _parquet(path: Path) -> dict[str, list[Any]]:
    try:
        return as_columns(pd.read_parquet(path))
    except ImportError as error:
        raise InputError('this is a Parquet file. To read it: python -m pip install "ephval[parquet]"') from error
    except (OSError, ValueError) as error:
        raise InputError("this Parquet file is damaged or cut short. Write it again.") from error


def _self_describing(source: Source) -> Source:
    if source.describes_a_table:
        raise InputError("this format states its own centre, frame, units and epochs. Remove the keys for those.")
    return source
