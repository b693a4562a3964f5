"""The table of contents of an open binary kernel."""

import numpy as np
import spiceypy as spice

from ephval.ephemeris.coverage import Segment
from ephval.units import Array


def summaries_of(handle: int) -> list[Array]:
    summaries = []
    spice.dafbfs(handle)
    while spice.daffna():
        summaries.append(np.array(spice.dafgs()[:5]))
    return summaries


def segments_of(handle: int, integers: int) -> list[Segment]:
    unpacked = (spice.dafus(summary, 2, integers) for summary in summaries_of(handle))
    return [Segment(int(numbers[0]), int(numbers[1]), *map(float, times)) for times, numbers in unpacked]


def frame_ids_of(handle: int) -> list[int]:
    """Of an SPK's segments."""
    return [int(spice.dafus(summary, 2, 6)[1][2]) for summary in summaries_of(handle)]
