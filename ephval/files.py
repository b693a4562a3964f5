"""Reading text as people save it, writing atomically, and the folders that ephval knows."""

import codecs
import functools
import hashlib
import math
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from ephval.errors import InputError, JobError
from ephval.wording import encodable

MEGABYTE = 1_000_000

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([EeDd][+-]?\d++)?", re.ASCII)

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def cache_folder() -> Path:
    """Where downloaded kernels and compiled code are kept."""
    return Path(os.environ.get("EPHVAL_CACHE") or platformdirs.user_cache_dir("ephval")).expanduser()


def shipped(name: str) -> Path:
    """A data folder or file of the project: inside the package once installed, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "shipped" / name
    return installed if installed.exists() else package.parent / name


def read_bytes(path: Path, count: int) -> bytes:
    """The first `count` bytes of a user's file."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file. Name the file itself.")
        with path.open("rb") as file:
            return file.read(min(count, path.stat().st_size))
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({reason}). Check the path.") from error


def read_text(path: Path, most_megabytes: int) -> str:
    """A user's text file, in whichever encoding and line ending an editor gave it."""
    content = read_bytes(path, most_megabytes * MEGABYTE + 1)
    if len(content) > most_megabytes * MEGABYTE:
        raise InputError(f"the file exceeds the limit of {most_megabytes} MB. Check that it is the right file.")
    text = _decode(content)
    if "\0" in text:
        raise InputError("this is a binary file where text is expected. If it is the right file, remove its NUL bytes.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content[:2].count(0) == 1:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        # Code pages agree on digits and keys; only free text can differ from what was meant.
        return content.decode("cp1252", errors="replace")


def number(text: str) -> float:
    """A number in a data file, where Fortran may have written the exponent with a D."""
    if not _NUMBER.fullmatch(text := text.strip()) or not math.isfinite(value := float(text.upper().replace("D", "E"))):
        remedy = "It has a decimal comma; use a point" if "," in text else "Correct it"
        raise InputError(f"'{text[:40]}' is not a finite number. {remedy}.")
    if abs(value) > 1e30:
        raise InputError(f"'{text[:40]}' is too large to compute with. Check its exponent.")
    return value


def sha256(path: Path) -> str:
    status = path.stat()
    return _sha256(path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@functools.lru_cache(maxsize=256)
def _sha256(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def text_hashes(path: Path) -> list[str]:
    """Of a text file as UTF-8 with LF, which is the same however it was saved or checked out, and then with CRLF."""
    content = read_text(path, 1 + path.stat().st_size // MEGABYTE).encode()
    return [hashlib.sha256(form).hexdigest() for form in (content, content.replace(b"\n", b"\r\n"))]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of `path` only once it is whole."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise JobError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(encodable(text), encoding="utf-8", newline="\n")
