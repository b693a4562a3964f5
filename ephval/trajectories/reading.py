"""Reading a trajectory, whose format is told from its content."""

import re

from ephval import files
from ephval.ephemeris import kernels
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError, blaming
from ephval.trajectories import columns, horizons, messages, spk, stk
from ephval.trajectories.trajectory import Source, Trajectory

MOST_MEGABYTES = 500

_CCSDS = re.compile(r"(?im)\A\s*<|^\s*(CCSDS_\w+|META_START)")


def read(source: Source, ephemeris: Ephemeris) -> Trajectory:
    with blaming(source.path):
        if source.states is not None:
            return columns.of_columns(source, dict(source.states), ephemeris)
        if kernels.binary_kind(files.read_bytes(source.path, 1024)):
            return spk.read(_self_describing(source).path, source.object, ephemeris)
        text = files.read_text(source.path, MOST_MEGABYTES)
        if _CCSDS.search(text[:10_000]) and horizons.MARK not in text:
            return messages.read(_self_describing(source).path, source.object, ephemeris)
        if source.object is not None and (stk.MARK.match(text) or horizons.MARK in text):
            raise InputError("this format holds one object. Remove `object`.")
        if stk.MARK.match(text):
            return stk.read(_self_describing(source).path, text, ephemeris)
        if horizons.MARK in text:
            return horizons.read(_self_describing(source).path, text, ephemeris)
        if "Target body name:" in text and "Center body name:" in text:
            raise InputError(
                f"this output of Horizons has no table, which begins with {horizons.MARK}. Download it again."
            )
        return columns.read(source, text, ephemeris)


def _self_describing(source: Source) -> Source:
    if source.centre is not None or source.frame or source.stated_epoch:
        raise InputError("this format states its own centre, frame and epochs. Remove those keys.")
    return source
