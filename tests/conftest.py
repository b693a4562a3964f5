import atexit
import logging
import os
import re
import shutil
import tempfile
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

# Tests start with cold caches of their own, and leave the user's alone.
_SCRATCH = tempfile.mkdtemp(prefix="ephval-tests-")
atexit.register(shutil.rmtree, _SCRATCH, ignore_errors=True)
os.environ["EPHVAL_CACHE"] = _SCRATCH
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(_SCRATCH) / "compiled"))
# Whatever a test fetches must come from a server that it started. This address has no scheme, so it leads nowhere.
os.environ["EPHVAL_NAIF_URL"] = "no-server"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Outside data that the project may read but not ship."""
    folder = Path(os.environ.get("EPHVAL_TEST_DATA") or Path(__file__).parents[2] / "shared")
    if not (folder / "data").is_dir():
        pytest.skip("the outside reference data is absent (set EPHVAL_TEST_DATA to its folder)")
    return folder


@pytest.fixture
def spice():
    """SpiceyPy with the embedded kernels, as a user's own script would load them."""
    import spiceypy

    from tests.support import EMBEDDED

    spiceypy.furnsh([str(path) for path in EMBEDDED])
    yield spiceypy
    spiceypy.kclear()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A mirror on loopback, and a cold kernel cache in `server.cache`."""
    from ephval.kernel_manager import http
    from tests.server import Server

    server = Server()
    server.cache = tmp_path / "cache/kernels"
    monkeypatch.setenv("EPHVAL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("EPHVAL_NAIF_URL", server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(http, "_FIRST_PAUSE_S", 0.01)
    yield server
    server.stop()


@pytest.fixture(scope="module", autouse=True)
def _doubts_only_where_they_are_read(request):
    """Most tests set a limit at its very value, or crash a run on purpose, for which every variation would be flown."""
    reads_them = re.search(
        r"studies|cli|report|promises|manual|phases|constellation|every_key|drag|feature_pairs", request.module.__name__
    )
    with nullcontext() if reads_them else mock.patch("ephval.studies.running.weighed", lambda result, _: result):
        yield


@pytest.fixture(autouse=True)
def _library_logging():
    """The command line takes over the logger; give it back, as a new process would."""
    yield
    logger = logging.getLogger("ephval")
    logger.handlers, logger.propagate = [], True
    logger.setLevel(logging.NOTSET)
