"""Keeping the close approaches of a large sweep on disk, so that its memory does not grow with them."""

import tempfile
import threading
import weakref
from pathlib import Path
from typing import IO, Any

import numpy as np

from ephval.errors import JobError
from ephval.execution.records import Record
from ephval.units import Array

_IN_MEMORY = 50e6  # bytes


class Spool:
    def __init__(self, folder: Path | None) -> None:
        self._folder, self._held, self._lock = folder and folder.absolute(), 0, threading.Lock()
        self._file: IO[bytes] | None = None

    def kept(self, record: Record) -> Record:
        if record.members:
            return record._replace(members=tuple(map(self.kept, record.members)))
        self._held += sum(rows.nbytes for rows in record.close_approaches)
        if self._held < _IN_MEMORY:
            return record
        try:
            return record._replace(close_approaches=[self._stored(rows) for rows in record.close_approaches])
        except OSError as error:
            raise JobError(f"the close approaches cannot be kept on disk ({error.strerror}). Make room.") from error

    def read(self, place: int, shape: tuple[int, ...]) -> Array:
        assert self._file is not None
        with self._lock:
            self._file.seek(place)
            return np.frombuffer(self._file.read(8 * shape[0] * shape[1])).reshape(shape)

    def _stored(self, rows: Array) -> Any:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        place = self._file.seek(0, 2)
        self._file.write(rows.astype(float).tobytes())
        return _Rows(self, place, rows.shape)


class _Rows:
    """Stands in for an array."""

    __slots__ = ("_place", "_spool", "shape")

    def __init__(self, spool: Spool, place: int, shape: tuple[int, ...]) -> None:
        self._spool, self._place, self.shape = spool, place, shape

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self._spool.read(self._place, self.shape)

    def __reduce__(self) -> Any:
        return np.array, (np.asarray(self),)
