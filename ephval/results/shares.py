"""What the share of runs that pass says about all that could have been drawn."""

import math
from bisect import bisect_left

import scipy

CONFIDENCE = 0.95

_MOST_DRAWS = 10**10


def share_interval(passed: float, runs: int, draws: int | None) -> tuple[float, float]:
    """The exact binomial interval (Clopper and Pearson, Biometrika 26, 1934), or NaN where nothing is random.

    The runs come in so many independent `draws` of equal size. Those of one draw may all agree, so each draw counts
    as one trial, passed in part (Korn and Graubard, Survey Methodology 24, 1998, with the largest design effect).
    """
    if draws is None:
        return math.nan, math.nan
    tail, good = (1 - CONFIDENCE) / 2, passed * draws / runs
    if passed in (0, runs):  # the usual cases, which spare importing SciPy
        return (tail ** (1 / draws), 1.0) if passed else (0.0, 1 - tail ** (1 / draws))
    low, high = scipy.special.betaincinv([good, good + 1], [draws - good + 1, draws - good], [tail, 1 - tail])
    return float(low), float(high)


def draws_needed(share: float, required: float) -> int | None:
    """The fewest whose interval leaves out the required share, if they pass in the same proportion."""

    def decides(draws: int) -> bool:
        low, high = share_interval(share * draws, draws, draws)
        return not low <= required <= high

    needed = bisect_left(range(_MOST_DRAWS), True, lo=1, key=decides)
    return needed if needed < _MOST_DRAWS else None
