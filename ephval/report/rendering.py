"""Figures as PNG. Matplotlib draws on one core, so a command shares them out among copies of itself."""

import io
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ephval import cores

_DOTS_PER_INCH = 120
_COMPRESSION = 3  # zlib's usual 6 takes twice as long to save a tenth
# Hinting is a tenth of the drawing, and lost when a browser scales the picture. A tangled line is quicker in pieces.
_QUICKLY: Any = {"text.hinting": "no_hinting", "agg.path.chunksize": 2000}
_MOST_PROCESSES = 4

_changing_globals = threading.Lock()  # or one thread would restore what another had set


def png(figure: Figure) -> bytes:
    """In 256 colours, so that a picture takes well under a byte per pixel however many runs it shows."""
    figure.set_dpi(_DOTS_PER_INCH)
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    with _changing_globals, warnings.catch_warnings(), rc_context(_QUICKLY):
        warnings.filterwarnings("ignore", "Glyph")  # of a name in a script that the font lacks
        canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.quantize(method=Image.Quantize.FASTOCTREE).save(buffer, "png", compress_level=_COMPRESSION)
    return buffer.getvalue()


def pngs(figures: Sequence[Figure]) -> Iterator[bytes]:
    """In order. One that was not drawn alongside the others is drawn in its turn, and raises what it must."""
    forks = cores.may_start_processes and sys.platform == "linux"  # elsewhere system libraries do not survive a fork
    copies = min(cores.allowed(), len(figures), _MOST_PROCESSES) - 1
    drawn = _side_by_side(figures, copies) if forks and copies > 0 else {}
    return (drawn.get(index) or png(figure) for index, figure in enumerate(figures))


def _side_by_side(figures: Sequence[Figure], copies: int) -> dict[int, bytes]:
    """Each process takes the next figure's number from one pipe. The largest go first, so that all end together."""
    order, drawn = sorted(range(len(figures))[:256], key=lambda index: -len(figures[index].axes)), dict[int, bytes]()
    with suppress(OSError, EOFError, pickle.UnpicklingError), ExitStack() as stack:
        queue, filler = _pipe(stack, buffering=0)
        with filler:
            filler.write(bytes(order))
        answers = [_from_a_copy(figures, queue, stack) for _ in range(copies)]
        drawn |= _share(figures, queue)
        for answer in answers:
            drawn |= pickle.load(answer)
    return drawn


def _from_a_copy(figures: Sequence[Figure], queue: IO[bytes], stack: ExitStack) -> IO[bytes]:
    answer, answering = _pipe(stack)
    if not (copy := os.fork()):
        try:
            answer.close()
            with answering:
                pickle.dump(_share(figures, queue), answering)
        finally:
            os._exit(0)  # whatever happened, it must not go on as the command
    answering.close()
    stack.callback(os.waitpid, copy, 0)
    stack.callback(os.kill, copy, signal.SIGKILL)
    return answer


def _share(figures: Sequence[Figure], queue: IO[bytes]) -> dict[int, bytes]:
    drawn = {}
    while number := queue.read(1):
        with suppress(Exception):
            drawn[number[0]] = png(figures[number[0]])
    return drawn


def _pipe(stack: ExitStack, buffering: int = -1) -> tuple[IO[bytes], IO[bytes]]:
    reading, writing = (os.fdopen(end, mode, buffering) for end, mode in zip(os.pipe(), ("rb", "wb"), strict=True))
    return stack.enter_context(reading), stack.enter_context(writing)
