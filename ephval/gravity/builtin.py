"""The gravity fields that ephval knows by name. They take their GM from the kernels."""

import functools
from typing import NamedTuple

import numpy as np

from ephval import files
from ephval.errors import InputError, suggestion
from ephval.gravity.field import GravityField


class _Entry(NamedTuple):
    body: int
    radius_km: float
    normalized: bool
    source: str
    coefficients: dict[str, float]


_JUP365 = "JPL satellite ephemeris JUP365, constants in the kernel's comments"
_SAT441 = "JPL satellite ephemeris SAT441, constants in the kernel's comments"
_MAR099 = "JPL satellite ephemeris MAR099, constants in the kernel's comments"
_URA111 = "JPL satellite ephemeris URA111, constants in the kernel's comments"
# SAT441 states no reference radii for the moons' fields.
_SAT441_MOON = _SAT441 + "; reference radius from {}"

# A body's first entry is its default.
# fmt: off
_FIELDS = {
    "earth_de440": _Entry(399, 6378.1366, False, "JPL planetary ephemeris DE440, header constants", {
        "J2": 1.08262539e-3, "J3": -2.53241e-6, "J4": -1.619898e-6,
    }),
    "moon_grgm900c_4x4": _Entry(301, 1738.0, True, "GRAIL model GRGM900C (NASA GSFC), to degree 4", {
        "C20": -9.08866163613439e-05, "C21": -1.94959323612596e-10, "S21": 1.07333253873312e-09,
        "C22": 3.46733340854267e-05, "S22": 1.09084628698355e-10,
        "C30": -3.19735296100717e-06, "C31": 2.63680163190460e-05, "S31": 5.45455126619689e-06,
        "C32": 1.41715524336789e-05, "S32": 4.87800381791731e-06,
        "C33": 1.22753848162928e-05, "S33": -1.77415609631060e-06,
        "C40": 3.23478956066615e-06, "C41": -6.01346532706424e-06, "S41": 1.66433293012176e-06,
        "C42": -7.11618010049359e-06, "S42": -6.77701923819909e-06,
        "C43": -1.34993526857577e-06, "S43": -1.34449905000993e-05,
        "C44": -6.00698631172903e-06, "S44": 3.92655412525664e-06,
    }),
    "mars_mar099": _Entry(499, 3396.0, False, _MAR099, {
        "J2": 1.956608633534895e-3, "J3": 3.147611937672662e-5, "J4": -1.53876451692e-5, "J5": 5.727039934531036e-6,
        "J6": -4.854808220916071e-6, "J7": -4.105084340098925e-6, "J8": -5.955852493861907e-7,
        "J9": 1.252140240616081e-6, "J10": -3.330178241557112e-6,
        "C21": 4.847215941870359e-10, "S21": 2.840298929988188e-11,
        "C22": -5.463026057285782e-05, "S22": 3.159047860342841e-05,
        "C31": 4.109945448876948e-06, "S31": 2.719438049147488e-05,
        "C32": -5.447069396462353e-06, "S32": 2.856320975635046e-06,
        "C33": 4.888387911527159e-06, "S33": 3.565723375288043e-06,
        "C41": 4.000043786066994e-06, "S41": 3.570134153591327e-06,
        "C42": -2.131221636419793e-07, "S42": -2.008165545056164e-06,
        "C43": 3.858702767707180e-07, "S43": -1.158215734874162e-08,
        "C44": 6.510835233444724e-09, "S44": -2.719930512745174e-07,
        "C51": 4.143365443287509e-07, "S51": 1.818142647921598e-06,
        "C52": -6.955958442252955e-07, "S52": -1.886463499215744e-07,
        "C53": 1.094320118099956e-07, "S53": 8.966340765610343e-09,
        "C54": -3.613442846110264e-08, "S54": -2.632942144122597e-08,
        "C55": -1.095505393646345e-08, "S55": 9.308554408402763e-09,
        "C61": 1.418088660164002e-06, "S61": -1.194752212016803e-06,
        "C62": 1.072006597386511e-07, "S62": 1.827612833644356e-07,
        "C63": 1.981490795997068e-08, "S63": 6.902895528842675e-09,
        "C64": 3.818696930161275e-09, "S64": 9.988507198397148e-09,
        "C65": 1.338037866384725e-09, "S65": 1.309591488640876e-09,
        "C66": 6.435460418712447e-10, "S66": 1.913520892391043e-10,
    }),
    "phobos_mar099": _Entry(401, 13.0, False, _MAR099, {"J2": 7.48267853558368e-2, "C22": 1.185623335197713e-2}),
    "deimos_mar099": _Entry(402, 6.25, False, _MAR099, {"J2": 0.10811731565374, "C22": 3.350309995381218e-2}),
    "jupiter_jup365": _Entry(599, 71492.0, False, _JUP365, {
        "J2": 1.46965063e-2, "J3": -4.5e-8, "J4": -5.866085e-4, "J5": -7.23e-8, "J6": 3.42007e-5,
        "J7": 1.2e-7, "J8": -2.422e-6, "J9": -1.13e-7, "J10": 1.81e-7,
    }),
    "io_jup365": _Entry(501, 1829.4, False, _JUP365, {"J2": 1.8236e-3, "C22": 5.497e-4}),
    "europa_jup365": _Entry(502, 1562.6, False, _JUP365, {"J2": 4.389e-4, "C22": 1.324e-4}),
    "europa_gomez": _Entry(
        502, 1565.0, False,
        "Gomez, Lara and Russell, A dynamical systems approach to the design of the science orbit around Europa",
        {"J2": 4.355e-4, "C22": 0.3 * 4.355e-4},
    ),
    "ganymede_jup365": _Entry(503, 2631.2, False, _JUP365, {"J2": 1.335e-4, "C22": 4.0e-5}),
    "ganymede_russell": _Entry(
        503, 2631.2, True,
        "Russell and Brinckerhoff, Eccentric orbits around planetary moons, AAS 08-181, appendix. "
        "Only J2 and C22 are measured; the rest is representative",
        {
            "J2": 5.911042930573900e-05, "J3": -3.921720290616328e-07, "J4": 1.619380392450006e-06,
            "C21": -1.089379888322607e-08, "S21": -1.204834981027450e-06,
            "C22": 6.152429561579210e-05, "S22": -5.410422638487023e-06,
            "C31": -6.863916460740865e-06, "S31": -5.971806445404929e-06,
            "C32": -6.481431518636326e-06, "S32": 1.019584456216980e-05,
            "C33": -7.575116779515599e-06, "S33": -8.279091297771898e-07,
            "C41": 4.018167872716952e-06, "S41": 5.830284294524415e-06,
            "C42": -9.205006749291541e-07, "S42": -7.719921073220343e-06,
            "C43": 1.807800500915109e-06, "S43": 3.883084011103666e-06,
            "C44": 3.101357600870122e-07, "S44": 5.656462546498310e-06,
        },
    ),
    "callisto_jup365": _Entry(504, 2410.3, False, _JUP365, {"J2": 3.66e-5, "C22": 1.0e-5}),
    "saturn_sat441": _Entry(699, 60330.0, False, _SAT441, {
        "J2": 1.629061510215236e-2, "J3": 9.519974025353707e-8, "J4": -9.351185734877162e-4,
        "J5": -5.984128286091720e-8, "J6": 8.676367491774778e-5, "J7": 4.808382695890572e-7,
        "J8": -1.393087926846997e-5, "J9": 8.921515415583946e-7, "J10": 5.425691388908470e-6,
    }),
    "enceladus_sat441": _Entry(602, 254.2, False, _SAT441_MOON.format("Iess et al., Science 344, 2014"), {
        "J2": 5.434e-3, "C22": 1.493e-3,
    }),
    "dione_sat441": _Entry(604, 561.4, False, _SAT441_MOON.format("the mean radius in pck00011"), {
        "J2": 1.456e-3, "C22": 3.557e-4,
    }),
    "rhea_sat441": _Entry(605, 763.5, False, _SAT441_MOON.format("the mean radius in pck00011"), {
        "J2": 8.929e-4, "C22": 2.392e-4,
    }),
    "titan_sat441": _Entry(606, 2575.0, False, _SAT441_MOON.format("Durante et al., Icarus 326, 2019"), {
        "J2": 3.244e-5, "C22": 1.037e-5,
    }),
    # URA111 has the pole opposite to the IAU's, which leaves even zonal terms as they are.
    "uranus_ura111": _Entry(799, 25559.0, False, _URA111, {"J2": 3.510685384697763e-3, "J4": -3.416639735448987e-5}),
    "neptune_nep081": _Entry(899, 25225.0, False, "JPL satellite ephemeris NEP081, its constants", {
        "J2": 3.408428530717952e-3, "J4": -3.339891759006578e-5,
    }),
}
# fmt: on

LUNAR = "moon_grgm1200a"  # the Moon's default, which is a file
NAMES = (LUNAR, *_FIELDS)


@functools.cache
def builtin_field(name: str) -> GravityField:
    """A built-in field by its name, such as "europa_jup365"."""
    if name == LUNAR:
        return _lunar()
    entry = _entry(name)
    return GravityField.from_coefficients(
        entry.radius_km, entry.coefficients, normalized=entry.normalized, source=entry.source
    )


def owner_of(name: str) -> int:
    """The NAIF id of the body that a built-in field describes."""
    return 301 if name == LUNAR else _entry(name).body


def default_field_name(body: int) -> str | None:
    return next((name for name in NAMES if owner_of(name) == body), None)


def has_its_long_axis_on_x(name: str) -> bool:
    """Such a field says how long the moon is, but not which way it points."""
    return name != LUNAR and set(_entry(name).coefficients) == {"J2", "C22"}


def _lunar() -> GravityField:
    with np.load(files.shipped(f"kernels/fields/{LUNAR}.npz")) as stored:
        (c, s), sigmas, radius = stored["coefficients"], stored["sigmas"].astype(float), float(stored["radius_km"])
    source = f"GRAIL model GRGM1200A (NASA GSFC), to degree {len(c) - 1}"
    return GravityField(radius, c, s, None, source, sigmas, tide_free=True, fading=True)


def _entry(name: str) -> _Entry:
    if name not in _FIELDS:
        raise InputError(f"there is no built-in field '{name}'. {suggestion(name, NAMES)}")
    return _FIELDS[name]
