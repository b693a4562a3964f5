"""Figures as PNG. Matplotlib draws on one core, so a command shares them out among copies of itself."""

import gc
import io
import os
import threading
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import IO, Any

import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ephval.plots.sheets import Sheet
from ephval.report import copies

_DOTS_PER_INCH = 120
_COMPRESSION = 3  # zlib's usual 6 takes twice as long to save a tenth
# Hinting is a tenth of the drawing, and lost when a browser scales the picture. A tangled line is quicker in pieces.
_QUICKLY: Any = {"text.hinting": "no_hinting", "agg.path.chunksize": 2000}
_MOST_COPIES = 3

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


def pngs(sheets: Sequence[Sheet]) -> list[bytes | None]:
    """None for one that is left to the caller, since it failed, or since there is no copy to share the work with.

    Each process takes the next sheet's number from one pipe. The largest go first, so that all end together.
    """
    drawn = dict[int, bytes]()
    if (count := min(copies.allowed(), len(sheets) - 1, _MOST_COPIES)) > 0:
        order = sorted(range(len(sheets))[:256], key=lambda index: -sheets[index].height * sheets[index].columns)
        with suppress(*copies.LOST), ExitStack() as stack:
            reading, writing = os.pipe()
            queue = stack.enter_context(os.fdopen(reading, "rb", buffering=0))
            with os.fdopen(writing, "wb") as filler:
                filler.write(bytes(order))
            lines = [copies.started(lambda line: copies.send(line, _share(sheets, queue)), stack) for _ in range(count)]
            drawn |= _share(sheets, queue)
            for line in lines:
                drawn |= copies.received(line)
    return [drawn.get(index) for index in range(len(sheets))]


def _share(sheets: Sequence[Sheet], queue: IO[bytes]) -> dict[int, bytes]:
    drawn = {}
    while number := queue.read(1):
        with suppress(Exception):
            drawn[number[0]] = png(sheets[number[0]].figure)
        gc.collect(0)  # a figure refers to itself, and holds megabytes
    return drawn
