"""The view as one HTML file, which holds Plotly too and so needs no network."""

import base64
import html
import json
import os
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from ephval import files
from ephval.errors import InputError
from ephval.plots.tracks import run_shown
from ephval.plots.viewing.scene import scene_of
from ephval.results.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class View:
    _scene: dict[str, Any]

    def to_html(self) -> str:
        from plotly.offline import get_plotlyjs  # only a view waits for Plotly

        folder = resources.files("ephval.plots.viewing")
        page, script = (folder.joinpath(name).read_text(encoding="utf-8") for name in ("view.html", "view.js"))
        data = json.dumps(self._scene, default=_packed, allow_nan=False).replace("<", r"\u003c")
        template = jinja2.Template(page, autoescape=True, undefined=jinja2.StrictUndefined)
        return template.render(scene=self._scene, data=data, plotly=get_plotlyjs(), script=script)

    def write_html(self, path: str | os.PathLike[str]) -> None:
        """Write the file, whole or not at all."""
        files.write_text(Path(path), self.to_html())

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{html.escape(self.to_html())}" style="width: 100%; height: 680px; border: 0"></iframe>'

    def __repr__(self) -> str:
        return f"<View of run {self._scene['run']} of {self._scene['name']!r}>"


def view(result: Result, run: int | None = None) -> View:
    """A run in three dimensions, by default the worst. A notebook shows it, and its `write_html` saves it."""
    if not isinstance(result, Result):
        raise InputError(f"result is a {type(result).__name__}. Give what ephval.run returns.")
    return View(scene_of(result._sweep, run_shown(result, run)))


def _packed(array: np.ndarray) -> dict[str, Any]:
    """Its bytes, which take a third of the room of its digits."""
    content = array.astype(array.dtype.newbyteorder("<")).tobytes()
    return {"dtype": array.dtype.name, "shape": array.shape, "bytes": base64.b64encode(content).decode()}
