"""HTTP: whole files that resume, and byte ranges, with time-outs and retries."""

import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import requests

from ephval.errors import InputError, JobError
from ephval.progress import Progress
from ephval.version import __version__

Value = TypeVar("Value")

_TRIES = 3
_FIRST_PAUSE_S = 0.5
_CONNECT_S = 5.0
_CHUNK = 1 << 16
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}


class NotFound(JobError):
    pass


class NoRanges(JobError):
    """The server sends whole files only."""


class _Passing(JobError):
    """A failure that another try may get past."""


class Client:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._session = requests.Session()
        # Lengths and ranges must count the file's own bytes.
        self._session.headers.update({"Accept-Encoding": "identity", "User-Agent": f"ephval/{__version__}"})
        self._dead_hosts: dict[str, str] = {}
        try:
            self._timeout = float(os.environ.get("EPHVAL_TIMEOUT_S") or 10)
        except ValueError:
            raise InputError("EPHVAL_TIMEOUT_S is not a number. Give seconds, or unset it.") from None

    def close(self) -> None:
        self._session.close()

    def download(self, url: str, part: Path, label: str, hashed: bool) -> None:
        """Complete the file `part`. It is resumed only if a date or a hash would show a change on the server."""
        self._retrying(url, lambda: self._continue(url, part, label, hashed), lambda: _size(part))

    def read(self, url: str, first: int, count: int, label: str) -> tuple[bytes, int, str]:
        """Some bytes of a file, its whole size, and its date."""

        def attempt() -> tuple[bytes, int, str]:
            with self._get(url, {"Range": f"bytes={first}-{first + count - 1}"}) as response:
                start, size = _range_of(response)
                if start != first:
                    raise NoRanges("the server does not send parts of files")
                content = bytearray()
                for chunk in response.iter_content(_CHUNK):
                    content += chunk
                    self._progress(label, len(content), count)
                if len(content) != min(count, size - first):
                    raise _Passing("the transfer was cut off")
                return bytes(content), size, response.headers.get("Last-Modified", "")

        return self._retrying(url, attempt, lambda: 0)

    def _continue(self, url: str, part: Path, label: str, hashed: bool) -> None:
        stamp = part.with_name(part.name + ".date")
        date = stamp.read_text() if stamp.exists() else ""
        have = _size(part) if date or hashed else 0
        resuming = {"Range": f"bytes={have}-"} | ({"If-Range": date} if date else {})
        with self._get(url, resuming if have else {}) as response:
            start, size = _range_of(response)
            modified = response.headers.get("Last-Modified", "")
            if response.status_code != 200 and (start != have or (date and modified not in (date, ""))):
                part.unlink(missing_ok=True)
                raise _Passing("the server could not resume the file")
            with part.open("ab" if start else "wb") as file:
                stamp.write_text(modified or (date if start else ""))
                for chunk in response.iter_content(_CHUNK):
                    file.write(chunk)
                    self._progress(label, file.tell(), size)
        if _size(part) < size:
            raise _Passing("the transfer was cut off")

    def _get(self, url: str, headers: dict[str, str]) -> requests.Response:
        timeouts = (min(_CONNECT_S, self._timeout), self._timeout)
        response = self._session.get(url, headers=headers, stream=True, timeout=timeouts)
        if response.status_code in (200, 206, 416):
            return response
        response.close()
        kind = _Passing if response.status_code in _WORTH_RETRYING else JobError
        raise (NotFound if response.status_code in (404, 410) else kind)(f"the server answered {response.status_code}")

    def _retrying(self, url: str, attempt: Callable[[], Value], gained: Callable[[], int]) -> Value:
        """Try until three tries in a row have gained nothing."""
        host, failures, best = urlsplit(url).netloc, 0, gained()
        while host not in self._dead_hosts:
            try:
                return attempt()
            except (_Passing, requests.RequestException) as error:
                failures, best = 1 if gained() > best else failures + 1, max(best, gained())
                if failures < _TRIES and not isinstance(error, requests.ConnectTimeout):
                    time.sleep(_FIRST_PAUSE_S * 2 ** (failures - 1))
                elif isinstance(error, requests.ConnectionError | requests.Timeout):
                    self._dead_hosts[host] = _reason(error)  # so that the other files do not wait in turn
                else:
                    raise JobError(_reason(error)) from error
        raise JobError(self._dead_hosts[host])


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _range_of(response: requests.Response) -> tuple[int | None, int]:
    """Where a partial answer starts (None for any other), and the whole file's size (0 if unknown)."""
    match = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
    if response.status_code == 206 and match:
        return int(match[1]), int(match[2])
    length = response.headers.get("Content-Length", "")
    return None, int(length) if length.isdigit() else 0


def _reason(error: Exception) -> str:
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate was not accepted"
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "the server timed out"
    if isinstance(error, requests.ConnectionError):
        return "the server could not be reached"
    return "the transfer was cut off" if isinstance(error, requests.exceptions.ChunkedEncodingError) else str(error)
