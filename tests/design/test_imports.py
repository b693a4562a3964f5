"""Importing SciPy's solvers takes longer than these designs do."""

from tests.support import python

_DESIGNS = """
import sys, ephval
from ephval import design
design.circulating_track(ephval.simple_model("Ganymede"), 56, 9, 56.4)
design.repeat_track(ephval.simple_model("Europa"), 75, 2, 90.0)
print(*sys.modules)
"""


def test_repeat_tracks_import_no_solver():
    done = python("-c", _DESIGNS)
    assert done.returncode == 0, done.stderr
    modules = set(done.stdout.split())
    assert "ephval.design.roots" in modules
    assert not {"scipy.optimize", "scipy.integrate"} & modules
