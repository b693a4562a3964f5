"""The centres and frames that a CCSDS message can name."""

import re
from contextlib import suppress

import numpy as np

from ephval.ephemeris.bodies import MOON, Body, system_of
from ephval.ephemeris.context import Ephemeris
from ephval.errors import InputError
from ephval.trajectories import axes
from ephval.trajectories.axes import Transforms
from ephval.trajectories.ccsds import Block
from ephval.trajectories.message_times import Clock
from ephval.units import Array

_EARTH, _MARS_SYSTEM, _FIRST_ASTEROID = 399, 4, 2_000_000
_GMATS_CENTRES = {"LUNA": "MOON", "SOLARSYSTEMBARYCENTER": "SSB"}
# SPICE's J2000 is the ICRF, as are the ephemerides that files labelled EME2000 are made with.
_J2000 = re.compile(r"J2000|EME2000|[IG]CRF\d?")
# These agree to a few centimetres.
_TERRESTRIAL = re.compile(r"[ID]TRF[-_]?\d*|FIXED_EARTH|ALIGN_EARTH|WGS84")
_WITHOUT_POLAR_MOTION = {"TDR", "GRC", "EFG", "GTOD", "TIRS"}
_OF_EPOCH = {"MOE_EARTH", "TOE_EARTH", "TEMEOFEPOCH", "ALIGN_CB", "ALIGN_EARTH"}
_REMEDY = "Export the trajectory in ICRF or EME2000, or add a frame kernel that defines the frame to [kernels] load."


_EQUATORS = {
    **dict.fromkeys(["MOD", "MOD_EARTH", "MOE_EARTH"], axes.MEAN_OF_DATE),
    **dict.fromkeys(["TOD", "TOD_EARTH", "TOE_EARTH"], axes.TRUE_OF_DATE),
    **dict.fromkeys(["TEME", "TEMEOFDATE", "TEMEOFEPOCH"], axes.TEME),
    "CIRS": axes.CIRS,
}


def centre(block: Block, ephemeris: Ephemeris) -> Body:
    name = block.name("CENTER_NAME")
    spaced = name.replace("_", " ")  # the standard makes no difference between them
    with suppress(InputError):
        return ephemeris.body(name)
    if numbered := re.fullmatch(r"\(?\d+\)? (.+)", spaced):
        with suppress(InputError):
            if (body := ephemeris.body(numbered[1])).id > _FIRST_ASTEROID:  # 85 Io is no moon
                return body
    return ephemeris.body(_GMATS_CENTRES.get(spaced, spaced))


def transforms(name: str, block: Block, seconds: Clock, ephemeris: Ephemeris) -> Transforms | None:
    """Of a frame that the block names. J2000's own axes need none."""
    if _J2000.fullmatch(name):
        return None
    moving = _moving(name, block, ephemeris)
    if name not in _OF_EPOCH:
        # A terrestrial frame's epoch dates its station coordinates, and does not stop it turning.
        if "REF_FRAME_EPOCH" not in block.keys or name != block.name("REF_FRAME") or _TERRESTRIAL.fullmatch(name):
            return moving
    elif "REF_FRAME_EPOCH" not in block.keys:
        raise InputError(f"{name} is frozen at an epoch, but there is no REF_FRAME_EPOCH. Add it.")
    epoch = seconds(block.keys["REF_FRAME_EPOCH"])
    if moving(np.array([epoch]))[0, 3:, :3].any() and name not in _OF_EPOCH and name not in _EQUATORS:
        block.warn("%s is taken as frozen at REF_FRAME_EPOCH. If the states turn with it, remove that key.", name)
    return axes.frozen(moving, epoch)


def _moving(name: str, block: Block, ephemeris: Ephemeris) -> Transforms:
    if name in _EQUATORS and not ephemeris.knows_frame(name):
        if name in ("MOD", "TOD") and (body := centre(block, ephemeris)).id != _EARTH:
            raise InputError(
                f"{name} could mean the equator of {body.name} or the Earth's. For the Earth's, write {name}_EARTH; "
                "otherwise export the trajectory in ICRF."
            )
        return _EQUATORS[name]
    frame = _spice_name(name, block, ephemeris)

    def from_kernels(times: Array) -> Array:
        ephemeris.rotations(frame, times)  # for its account of what the kernels lack
        return ephemeris.state_transforms(frame, times)

    return from_kernels


def _spice_name(name: str, block: Block, ephemeris: Ephemeris) -> str:
    if ephemeris.knows_frame(name) and name != "ITRF93":
        return name
    if name in ("FIXED_CB", "ALIGN_CB"):
        # The IAU's series for the Earth and the Moon are too rough to stand for their frames.
        if (body := centre(block, ephemeris)).id not in (_EARTH, MOON):
            return ephemeris.frame(body)
        return _spice_name("MOON_ME" if body.id == MOON else "ITRF", block, ephemeris)
    if _TERRESTRIAL.fullmatch(name):
        with suppress(InputError):
            return ephemeris.frame(ephemeris.body(_EARTH), "ITRF93")
        raise InputError(
            f"{name} needs the Earth's measured orientation. Add a binary Earth PCK, such as NAIF's "
            "earth_latest_high_prec.bpc, to [kernels] load, or export the trajectory in GCRF."
        )
    if lunar := re.fullmatch(r"MOON_(ME|PA)_?(?:DE)?(\d{3})?", name):
        if ephemeris.knows_frame(versioned := f"MOON_{lunar[1]}_DE{lunar[2]}"):
            return versioned
        kernels = {
            "421": "'moon_080317' and 'moon_pa_de421_1900-2050'",
            "440": "'moon_de440_250416' and 'moon_pa_de440_200625'",
        }
        needed = kernels.get(lunar[2] or "440", "its frame kernel and PCK")
        raise InputError(f"{name} is defined by lunar kernels that are not loaded. Add {needed} to [kernels] load.")
    if name == "J2000_ECLIPTIC":
        return "ECLIPJ2000"
    if name == "MCI":
        if (body := centre(block, ephemeris)).id != _MARS_SYSTEM and system_of(body.id) != _MARS_SYSTEM:
            raise InputError(f"MCI is the standard's frame for Mars, but the centre is {body.name}. {_REMEDY}")
        block.warn(
            "the standard gives MCI no axes. Mars's mean equator of J2000 is taken; write MARSIAU to confirm it."
        )
        return "MARSIAU"
    if name in _WITHOUT_POLAR_MOTION:
        raise InputError(f"{name} turns with UT1, of which ephval has no table. {_REMEDY}")
    raise InputError(f"{name} is not a frame that ephval converts, or that the kernels define. {_REMEDY}")
