"""Whether the loaded kernels orient a frame, and if not, why."""

from collections.abc import Callable, Sequence

import numpy as np
import spiceypy as spice

from ephval.ephemeris import advice, callers_state
from ephval.ephemeris.bodies import Body, ids_of
from ephval.ephemeris.coverage import Span, first_uncovered, merged
from ephval.ephemeris.daf import segments_of
from ephval.ephemeris.epochs import format_span
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.pool import Loan
from ephval.ephemeris.spice_errors import reason
from ephval.errors import InputError, listing
from ephval.units import Array

_PCK_FRAME, _FIXED_FRAME = 2, 4  # SPICE's classes of frames: oriented by planetary constants, or by a fixed offset


class Orientations:
    def __init__(self, loan: Loan) -> None:
        self._loan = loan
        self.segments = [segment for handle in loan.handles_of("PCK") for segment in segments_of(handle, 5)]

    def default_frame(self, body: Body) -> str | None:
        return next((name for name in _frames_of(body) if self.oriented(name)), None)

    def oriented(self, frame: str) -> bool:
        if not is_known(base := _base_of(frame)):
            return False
        if (model := _pck_model(base)) is None or self._binary_spans(model):
            return True
        for handle in self._loan.theirs:
            if spice.dafhsf(handle) == (2, 5) and any(segment.body == model for segment in segments_of(handle, 5)):
                name = callers_state.furnished("PCK").get(handle, "a binary PCK")
                raise InputError(
                    f"{name}, which is loaded in this process, would decide the frame {frame}. Unload it, or "
                    "add it to [kernels] load."
                )
        return bool(spice.bodfnd(model, "PM"))

    def _binary_spans(self, model: int | None) -> list[Span]:
        return merged((segment.start, segment.end) for segment in self.segments if segment.body == model)

    def turns(self, ask: Callable[[], Array], frame: str, times: Array) -> Array:
        """What SPICE answers about a frame at these times, or else why it cannot."""
        try:
            return np.asarray(self._loan.constants.answer(ask))
        except spice.SpiceyError as error:
            if not is_known(frame):
                raise InputError(f"SPICE knows no frame '{frame}'. Add its frame kernel to [kernels] load.") from error
            if not self.oriented(frame):
                raise InputError(self.why_unoriented(frame)) from error
            needed = f"the frame {frame} is needed from {format_span(times.min(), times.max())}"
            covered = self._binary_spans(_pck_model(_base_of(frame)))
            if covered and first_uncovered(np.column_stack([times, times]), covered):
                raise InputError(
                    f"{needed}, but its binary PCKs cover {listing([format_span(*span) for span in covered], 4)}. "
                    "Move the epochs, or add a PCK for those times to [kernels] load."
                ) from error
            raise InputError(f"{needed}, but cannot be oriented. SPICE reports: {reason(error)}") from error

    def why_no_frame(self, body: Body, loaded: Sequence[Kernel]) -> str:
        frames = _frames_of(body)
        if frames and not frames[0].startswith("IAU_"):
            return self.why_unoriented(frames[0])
        if not frames and spice.bodfnd(body.id, "PM"):
            return (
                f"the kernels hold a rotation model for {body.name}, but SPICE has no frame for it. Add a frame "
                f"kernel that defines one and sets OBJECT_{body.id}_FRAME to [kernels] load."
            )
        return f"the kernels hold no rotation model for {body.name}. {advice.for_rotation(body, loaded)}"

    def why_unoriented(self, frame: str) -> str:
        base = _base_of(frame)
        if not is_known(base):
            return (
                f"the frame {frame} rests on {base}, which no loaded kernel defines. Add its kernel to [kernels] load."
            )
        whose = "its PCK" if base == frame else f"the PCK of {base}, which it rests on,"
        return f"the kernels do not orient the frame {frame}. Add {whose} to [kernels] load."


def is_known(frame: str) -> bool:
    return bool(frame and frame.isascii() and spice.namfrm(frame))


def _frames_of(body: Body) -> list[str]:
    with spice.no_found_check():
        return [name for _, name, found in map(spice.cidfrm, ids_of(body.id)) if found]


def _base_of(frame: str) -> str:
    """The frame at the end of a chain of fixed offsets."""
    chain: list[str] = []
    while frame not in chain and is_known(frame):
        chain.append(frame)
        _, kind, model = spice.frinfo(spice.namfrm(frame))
        for key in (model, frame) * (kind == _FIXED_FRAME):
            if _has(relative := f"TKFRAME_{key}_RELATIVE"):
                frame = spice.gcpool(relative, 0, 1)[0]
                break
    return frame


def _pck_model(frame: str) -> int | None:
    """The id of the planetary constants that orient a frame, if any do."""
    _, kind, model = spice.frinfo(spice.namfrm(frame))
    return int(model) if kind == _PCK_FRAME else None


def _has(variable: str) -> bool:
    with spice.no_found_check():
        return bool(spice.dtpool(variable)[2])
