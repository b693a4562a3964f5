"""Random numbers that depend on a seed, a run's number and what they are for, and on nothing else."""

import math
import zlib

import numpy as np

from ephval.units import Array

PER_MEMBER = 2**48  # each member of a constellation draws as a run would whose number is so much higher


def uniform(seed: int | list[int], count: int) -> Array:
    """From 0 to 1. Raw PCG64 output is the one stream that NumPy promises never to change."""
    return np.random.PCG64(seed).random_raw(count) / 2.0**64


def normal(seed: int, run: int, purpose: str, count: int) -> Array:
    """Standard normal numbers (Box and Muller, Annals of Mathematical Statistics 29, 1958)."""
    pairs = uniform([seed, run, zlib.crc32(purpose.encode())], 2 * count)
    return np.sqrt(-2.0 * np.log(pairs[::2] + 2.0**-65)) * np.cos(math.tau * pairs[1::2])
