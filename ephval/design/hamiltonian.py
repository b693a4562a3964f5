"""The doubly averaged Hamiltonian of Hill's problem, to sixth order, in units with GM = rate = 1.

From Lara, Palacian and Russell, Mission design through averaging of perturbed Keplerian systems: the paradigm of an
Enceladus orbiter, Celestial Mechanics and Dynamical Astronomy 108, 2010: equations 3 and 4, and Table 1.
"""

import math
from typing import Any

COMPLEX_STEP = 1e-30  # Squire and Trapp, SIAM Review 40, 1998: a derivative without cancellation

# TERMS[m][j][k] is the polynomial in sin^2 i that multiplies e^2k (e^2 sin^2 i)^j cos 2jg at order m.
# Odd orders also carry a factor H / L.
# fmt: off
TERMS: dict[int, list[list[list[float]]]] = {
    1: [[[2]]],
    2: [[[1, -3 / 2], [3 / 2, -9 / 4]], [[15 / 4]]],
    3: [[[0, 27 / 16], [675 / 16, -459 / 32]], [[405 / 32]]],
    4: [
        [[-147 / 4, 531 / 16, 27 / 64], [12501 / 16, -25407 / 32, 1647 / 8], [-36207 / 64, 51327 / 64, -135189 / 512]],
        [[8991 / 32, -6615 / 32], [-20619 / 64, 36315 / 128]],
        [[-9855 / 512]],
    ],
    5: [
        [
            [-1455 / 2, 71115 / 256, 5265 / 1024],
            [4321275 / 256, -7232565 / 512, 2498445 / 1024],
            [-13089375 / 1024, 18405765 / 1024, -50714505 / 8192],
        ],
        [[384795 / 64, -2508975 / 1024], [-10381815 / 1024, 15246225 / 2048]],
        [[-10228275 / 8192]],
    ],
    6: [
        [
            [-14115, 7188135 / 512, -3896265 / 2048, 26055 / 2048],
            [225672585 / 512, -741160455 / 1024, 735822465 / 2048, -98359515 / 2048],
            [-1618613895 / 2048, 53332845 / 32, -18786241005 / 16384, 4170001095 / 16384],
            [893703465 / 2048, -1052086005 / 1024, 13578178635 / 16384, -3660906915 / 16384],
        ],
        [
            [132083505 / 1024, -40852035 / 256, 49140675 / 1024],
            [-966987855 / 2048, 3287900085 / 4096, -1258750125 / 4096],
            [847259145 / 2048, -2850049935 / 4096, 2332554975 / 8192],
        ],
        [[-815947935 / 16384, 865624725 / 16384], [1031730345 / 16384, -1032168825 / 16384]],
        [[13878675 / 8192]],
    ],
}
# fmt: on


def disturbing_function(order: int, j2: float, action: Any, polar: Any, x: Any, y: Any) -> Any:
    """Minus the Hamiltonian, without its Keplerian and Coriolis terms.

    `action` and `polar` are Delaunay's L and H, (x, y) is (e cos g, e sin g), and `j2` is J2 times the squared
    radius. The arguments may be complex, or arrays.
    """
    e2, sigma = x * x + y * y, polar / action
    sin2 = 1 - sigma * sigma / (1 - e2)
    cos_2g = x * x - y * y  # times e^2
    harmonics = [1, sin2 * cos_2g, sin2**2 * (2 * cos_2g**2 - e2**2), sin2**3 * (4 * cos_2g**3 - 3 * cos_2g * e2**2)]
    total = 0
    for m in range(2, order + 1):
        # Horner's rule, written out: calls would cost more than the arithmetic.
        term = 0
        for j, outer in enumerate(TERMS[m]):
            in_e2 = 0
            for inner in reversed(outer):
                in_sin2 = 0
                for coefficient in reversed(inner):
                    in_sin2 = in_sin2 * sin2 + coefficient
                in_e2 = in_e2 * e2 + in_sin2
            term = term + harmonics[j] * in_e2
        total += action ** (3 * m - 2) / (2 * math.factorial(m)) * sigma ** (m % 2) * term
    # J2 to first order (Kozai, Astronomical Journal 64, 1959).
    return total + j2 * (2 - 3 * sin2) / (4 * action**6 * (1 - e2) ** 1.5)
