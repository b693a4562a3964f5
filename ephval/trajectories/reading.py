"""Reading a trajectory file, whose format is told from its content."""

from pathlib import Path

from ephval import files
from ephval.ephemeris import kernels
from ephval.ephemeris.sky import Sky
from ephval.errors import blaming
from ephval.trajectories import messages, spk
from ephval.trajectories.trajectory import Trajectory


def read(path: Path, name: str | int | None, sky: Sky) -> Trajectory:
    with blaming(path):
        head = files.read_bytes(path, 1024)
        if not kernels.binary_kind(head):
            return messages.read(path, name, sky)
        return spk.read(path, name, sky)
