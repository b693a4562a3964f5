"""The one place that states the version."""

import functools
import hashlib
from pathlib import Path

__version__ = "0.3.0"


@functools.cache
def source_hash() -> str:
    """Tells apart two checkouts that state one version."""
    paths = sorted(Path(__file__).parent.rglob("*.py"), key=lambda path: path.parts)
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r", b"") for path in paths)).hexdigest()[:16]
