"""HTTP: whole files that resume, and byte ranges, with time-outs and retries."""

import math
import os
import re
import time
from collections.abc import Callable
from datetime import UTC
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import HTTPError

from ephval.errors import InputError, JobError
from ephval.notices import warn
from ephval.progress import Progress
from ephval.version import __version__

Value = TypeVar("Value")

_TRIES = 3
_TRIES_IF_TOLD_WHEN = 6
_FIRST_PAUSE_S = 0.5
_MOST_WAIT_S = 120.0  # in all, for one request, however long the server asks for
_CONNECT_S = 5.0
_CHUNK = 1 << 16
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}
_PROXY_REMEDY = "check HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY"


class NotFound(JobError):
    pass


class NoRanges(JobError):
    """The server sends whole files only."""


class _Passing(JobError):
    """A failure that another try may get past."""

    def __init__(self, reason: str, wait_s: float = 0.0) -> None:
        super().__init__(reason)
        self.wait_s = wait_s  # that the server asks for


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
            self._timeout = math.nan
        if not 0 < self._timeout < 1e9:
            raise InputError("EPHVAL_TIMEOUT_S is not a number of seconds above 0. Give one, or unset it.")

    def close(self) -> None:
        self._session.close()

    def download(self, url: str, part: Path, label: str, hashed: bool) -> None:
        """Complete the file `part`. It is resumed only if a date or a hash would show a change on the server."""
        self._retrying(url, lambda: self._continue(url, part, label, hashed), lambda: _size(part))

    def read(self, url: str, first: int, count: int, label: str) -> tuple[bytes, int, str]:
        """Some bytes of a file, its whole size, and its date."""

        content, versions = bytearray(), set()

        def attempt() -> tuple[bytes, int, str]:
            while True:  # a server may send less of a range than is asked for
                have = len(content)
                with self._get(url, {"Range": f"bytes={first + have}-{first + count - 1}"}) as response:
                    start, size = _range_of(response)
                    if start != first + have:
                        raise NoRanges("the server does not send parts of files")
                    if not size:
                        raise NoRanges("the server does not tell its size, which is all that a part is checked by")
                    date = response.headers.get("Last-Modified", "")
                    versions.add((size, date))
                    if len(versions) > 1:
                        raise JobError("the file changed on the server during the transfer")
                    for chunk in response.iter_content(_CHUNK):
                        content.extend(chunk)
                        self._progress(label, min(len(content), count), count)
                        if len(content) > count:
                            break
                if len(content) >= min(count, size - first):
                    return bytes(content[:count]), size, date
                if len(content) == have:
                    raise _Passing("the transfer was cut off")

        return self._retrying(url, attempt, lambda: len(content))

    def _continue(self, url: str, part: Path, label: str, hashed: bool) -> None:
        stamp = part.with_name(part.name + ".date")
        date = stamp.read_text() if stamp.exists() else ""
        have, open_ended = _size(part) if date or hashed else 0, False
        while True:  # a server may send less of a range than is asked for
            resuming = {"Range": f"bytes={have}-"} | ({"If-Range": date} if date else {})
            with self._get(url, resuming if have else {}) as response:
                if response.status_code == 416 and open_ended:
                    return  # where no size is told, only this shows the end
                start, size = _range_of(response)
                modified = response.headers.get("Last-Modified", "")
                if response.status_code != 200 and (start != have or (date and modified not in (date, ""))):
                    part.unlink(missing_ok=True)
                    raise _Passing("the server could not resume the file")
                with part.open("ab" if start else "wb") as file:
                    stamp.write_text(date := modified or (date if start else ""))
                    for chunk in response.iter_content(_CHUNK):
                        file.write(chunk)
                        self._progress(label, file.tell(), size)
            have, open_ended = _size(part), start is not None and not size
            if have >= size and not open_ended:
                return
            if start in (None, have):
                raise _Passing("the transfer was cut off")

    def _get(self, url: str, headers: dict[str, str]) -> requests.Response:
        timeouts = (min(_CONNECT_S, self._timeout), self._timeout)
        try:
            response = self._session.get(url, headers=headers, stream=True, timeout=timeouts)
        except (OSError, ValueError, HTTPError) as error:
            if isinstance(error, requests.RequestException) and not isinstance(error, ValueError):
                raise
            raise JobError(_bad_setting(url, error)) from error
        if (status := response.status_code) in (200, 206, 416):
            return response
        response.close()
        if status in _WORTH_RETRYING:
            raise _Passing(f"the server answered {status}", _asked_wait_s(response))
        if status == 407:
            raise JobError(f"the proxy wants a user and password (407); {_PROXY_REMEDY}")
        raise (NotFound if status in (404, 410) else JobError)(f"the server answered {status}")

    def _retrying(self, url: str, attempt: Callable[[], Value], gained: Callable[[], int]) -> Value:
        """Try until three tries in a row have gained nothing, or six if the server says when to come back."""
        host, failures, waited_s, best = urlsplit(url).netloc, 0, 0.0, gained()
        while host not in self._dead_hosts:
            try:
                return attempt()
            except (_Passing, requests.RequestException) as error:
                failures, waited_s = (1, 0.0) if gained() > best else (failures + 1, waited_s)
                best, pause_s = max(best, gained()), _FIRST_PAUSE_S * 2 ** (failures - 1)
                if isinstance(error, _Passing) and error.wait_s:
                    reason = f"{error} and asks for a wait of {error.wait_s:.0f} s"
                    if failures < _TRIES_IF_TOLD_WHEN and (waited_s := waited_s + error.wait_s) <= _MOST_WAIT_S:
                        warn("Waiting for %s: %s.", url.rpartition("/")[2], reason)
                        time.sleep(max(error.wait_s, pause_s))
                    else:
                        self._dead_hosts[host] = reason
                elif failures < _TRIES and not isinstance(error, requests.ConnectTimeout):
                    time.sleep(pause_s)
                elif isinstance(error, requests.ConnectionError | requests.Timeout):
                    self._dead_hosts[host] = _reason(error)  # so that the other files do not wait in turn
                else:
                    raise JobError(_reason(error)) from error
        raise JobError(self._dead_hosts[host])


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _range_of(response: requests.Response) -> tuple[int | None, int]:
    """Where a partial answer starts (None for any other), and the whole file's size (0 if unknown)."""
    if response.headers.get("Content-Encoding", "identity").lower() != "identity":
        return None, 0  # its ranges and lengths count the packed bytes
    match = re.fullmatch(r"(?i)bytes (\d+)-\d+/(?:(\d+)|\*)", response.headers.get("Content-Range", ""))
    if response.status_code == 206 and match:
        return int(match[1]), int(match[2] or 0)
    length = response.headers.get("Content-Length", "")
    return None, int(length) if length.isdigit() else 0


def _asked_wait_s(response: requests.Response) -> float:
    """Retry-After holds seconds or a date (RFC 9110, 10.2.3). A date counts from the server's clock, not from ours."""
    asked = response.headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", asked):
        return float(asked)
    return max(0.0, _seconds(asked) - (_seconds(response.headers.get("Date", "")) or time.time()))


def _seconds(date: str) -> float:
    """Since 1970, or 0 for what is no date."""
    try:
        moment = parsedate_to_datetime(date)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return 0.0


def _bad_setting(url: str, error: Exception) -> str:
    """Why no request could be made. A proxy's address is not repeated: it may hold a password."""
    if "CA certificate bundle" in str(error):  # requests raises a bare OSError
        return f"{_ca_bundle()} does not exist; correct or unset the variable"
    try:
        requests.Request("GET", url).prepare()
    except ValueError:
        return "its address is not a valid URL; check it, and EPHVAL_NAIF_URL"
    if isinstance(error, ValueError) and requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url)):
        cause = "needs the package PySocks" if "SOCKS" in str(error) else "has no valid address"
        return f"the proxy {cause}; {_PROXY_REMEDY}"
    return f"no request could be made ({error})"


def _ca_bundle() -> str:
    name = next((name for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE") if os.environ.get(name)), None)
    return f"the CA bundle {os.environ[name]} ({name})" if name else "certifi's CA bundle (REQUESTS_CA_BUNDLE is unset)"


def _reason(error: Exception) -> str:
    if isinstance(error, requests.exceptions.ProxyError):
        answer = re.search(r"Tunnel connection failed: (\d+)", str(error))
        return f"the proxy {f'answered {answer[1]}' if answer else 'could not be reached'}; {_PROXY_REMEDY}"
    if isinstance(error, requests.exceptions.SSLError):
        if "CERTIFICATE_VERIFY_FAILED" in str(error) or "doesn't match" in str(error):
            return f"the server's certificate was not accepted by {_ca_bundle()}"
        if re.search(r"\[X509|PermissionError", str(error)):
            return f"{_ca_bundle()} holds no certificates that can be read; name a PEM file"
        code = re.search(r"\[SSL: (\w+)", str(error))
        return f"no secure connection could be made ({code[1] if code else 'TLS failed'})"
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "the server timed out"
    if isinstance(error, requests.ConnectionError):
        return "the server could not be reached"
    return "the transfer was cut off" if isinstance(error, requests.exceptions.ChunkedEncodingError) else str(error)
