"""Finished runs, written to disk as they come, so that an interrupted sweep can be resumed.

The file is a line of JSON that names its format and the inputs, then a frame per run: two lengths, a checksum, a
JSON head, and the run's numbers as raw doubles. A frame that a kill cut short fails its checksum, and is flown again.
"""

import hashlib
import io
import json
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from filelock import FileLock, Timeout

from ephval.dynamics.code_cache import processor
from ephval.errors import InputError, JobError, listing
from ephval.execution.records import Record
from ephval.execution.spool import Spool
from ephval.notices import warn
from ephval.setup import inputs
from ephval.setup.sweep import Sweep
from ephval.version import __version__, source_hash

FORMAT = 3
_FRAME = struct.Struct("<IQI")


@contextmanager
def journal(
    path: Path, sweep: Sweep, resume: bool, spool: Spool
) -> Iterator[tuple[list[Record], Callable[[Record], None]]]:
    """The runs already done, and a function that adds one."""
    starts = hashlib.sha256(b"".join(p.states.tobytes() + p.setting.epochs.tobytes() for p in sweep.points)).hexdigest()
    made_by = {"ephval": {"version": __version__, "core": source_hash()}, "starts": {"sha256": starts}}
    head = {"format": FORMAT, "inputs": inputs.of(sweep) | made_by, "processor": processor()}
    with opened(path, resume) as file:
        yield _recovered(file, head, path, spool), lambda record: _append(file, record)


@contextmanager
def opened(path: Path, resume: bool) -> Iterator[BinaryIO]:
    """A journal to read and add to, held against other processes."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path}.lock", timeout=0):
            if path.exists() and not resume:
                warn("An unfinished sweep is set aside as %s.old, not resumed.", path)
                path.replace(f"{path}.old")
            with path.open("a+b") as file:
                yield file
    except Timeout:
        raise JobError(f"another process is writing {path}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise JobError(f"{path}: cannot be written ({error.strerror}). Choose another folder.") from error


def _recovered(file: BinaryIO, head: dict[str, Any], path: Path, spool: Spool) -> list[Record]:
    """Read all whole frames, and leave the file ready for more."""
    size = file.seek(0, 2)
    file.seek(0)
    if not (line := file.readline()).endswith(b"\n"):
        file.truncate(0)
        file.write(json.dumps(head).encode() + b"\n")
        file.flush()
        return []
    try:
        stored = json.loads(line)
        changes = inputs.changes(stored["inputs"], head["inputs"]) if stored["format"] <= FORMAT else ["the format"]
    except (ValueError, KeyError, TypeError):
        changes = ["its first line is damaged"]
    if changes:
        raise InputError(
            f"{path} was begun with other inputs: {listing(changes, 5)}. Undo that, or run without --resume."
        )
    tell_of_processor(stored, path)
    records, whole = [], file.tell()
    while len(lengths := file.read(_FRAME.size)) == _FRAME.size:
        text_length, length, checksum = _FRAME.unpack(lengths)
        if not 0 < length <= size or zlib.crc32(frame := file.read(length)) != checksum:
            break
        numbers, parts = io.BytesIO(frame[text_length:]), []
        for *words, spacecraft, shapes in json.loads(frame[:text_length]):
            arrays = [np.frombuffer(numbers.read(8 * math.prod(shape)), "<f8").reshape(shape) for shape in shapes]
            parts.append(Record._make([*words, *arrays[:5], arrays[5:], (), spacecraft, None]))
        records.append(spool.kept(parts[0]._replace(members=tuple(parts[1:]))))
        whole = file.tell()
    file.truncate(whole)
    return records


def tell_of_processor(head: dict[str, Any], path: Path) -> None:
    if head.get("processor", processor()) != processor():
        warn(
            "%s was begun on another kind of processor, so the last digits of the results are a mix of the two. "
            "For the bytes of an unbroken job, run without --resume.",
            path,
        )


def _append(file: BinaryIO, record: Record) -> None:
    heads, numbers = [], list[bytes]()
    for one in (record, *record.members):
        arrays = [one.numbers, one.values, one.burns, one.phases, one.events, *one.close_approaches]
        heads.append([*one[:5], one.spacecraft, [array.shape for array in arrays]])
        numbers += [array.astype("<f8").tobytes() for array in arrays]
    frame = (text := json.dumps(heads).encode()) + b"".join(numbers)
    file.write(_FRAME.pack(len(text), len(frame), zlib.crc32(frame)) + frame)
    file.flush()


def discard(path: Path) -> None:
    for name in (path, f"{path}.lock", f"{path}.old"):
        Path(name).unlink(missing_ok=True)
