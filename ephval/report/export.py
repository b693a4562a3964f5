"""A run as a trajectory file."""

import os
from itertools import pairwise
from pathlib import Path

import numpy as np

from ephval.errors import InputError, listing
from ephval.measures.state_tables import state_table
from ephval.results.result import Result
from ephval.setup.sweep import Sweep
from ephval.trajectories import writing
from ephval.version import __version__

_SHORTEST_S = 1e-4  # a segment needs several times, which a file holds to the microsecond


def export(
    result: Result,
    path: str | os.PathLike[str],
    run: int = 0,
    object_id: int = writing.DEFAULT_ID,
    spacecraft: str | None = None,
) -> None:
    """Write a run as an SPK (.bsp) or a CCSDS OEM (.oem), relative to the body orbited.

    Of a constellation, it writes the member that `spacecraft` names.
    """
    export_run(result._sweep, Path(path), run, object_id, spacecraft)


def export_run(sweep: Sweep, path: Path, run: int, object_id: int, spacecraft: str | None) -> None:
    if path.suffix.lower() not in (".bsp", ".oem"):
        raise InputError(f"{path}: the name must end in .bsp, for an SPK, or in .oem.")
    if not -(2**31) < object_id < 0:
        raise InputError(f"the object id is {object_id}. Give a negative one, as SPICE does to spacecraft.")
    if path.resolve() in [
        file.resolve() for file in (*sweep.trajectory_hashes, *(kernel.path for kernel in sweep.kernels))
    ]:
        raise InputError(f"{path} is an input of this scenario. Choose another name.")
    if spacecraft is None and len(members := sweep.case(run).members) > 1:
        names = listing([one.point.name for one in members])
        raise InputError(f"a file holds one member of a constellation. Name it as the spacecraft: {names}.")
    flight, centre = sweep.case(run).of(spacecraft).fly(), sweep.example.setting.model.central
    name = sweep.scenario.name
    if flight.arc.outcome == "error":
        raise InputError(f"run {run} ended in error: {flight.note}. Choose another.")
    joins = np.unique([0.0, *flight.jump_times, flight.arc.duration])
    tables = [
        state_table(flight.arc.between(*ends), flight.epoch)
        for ends in pairwise(joins)
        if ends[1] - ends[0] > _SHORTEST_S
    ]
    kernels = ", ".join(kernel.name for kernel in sweep.kernels)
    comment = f"Run {run} of the scenario {name}, flown by ephval {__version__} with the kernels {kernels}."
    if path.suffix.lower() == ".bsp":
        writing.write_spk(path, tables, object_id, centre, comment)
    else:
        writing.write_oem(path, tables, spacecraft or name, object_id, centre, comment)
