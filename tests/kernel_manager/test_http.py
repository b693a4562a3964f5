"""What HTTP allows a server to do, and settings on this side that are wrong."""

import errno
import socket

import pytest

import ephval
from ephval.kernel_manager import cache, http
from tests.kernel_manager.test_downloads import ARCHIVED, KERNEL, by_url, cached, fetch


@pytest.fixture
def pauses(server, monkeypatch):
    monkeypatch.setattr(http.time, "sleep", (pauses := []).append)
    server.files[ARCHIVED] = KERNEL
    return pauses


@pytest.fixture
def secure(server, monkeypatch):
    """The same server, asked for TLS, which it does not speak."""
    monkeypatch.setenv("EPHVAL_NAIF_URL", server.url.replace("http:", "https:"))


def cause():
    finished = fetch()
    assert finished.exit_code == 3
    assert "EPHVAL_CACHE" not in finished.stderr
    return finished.stderr


@pytest.mark.parametrize(
    ("asked", "wait_s"),
    [
        ("3", 3),
        ("Tue, 05 Jan 2021 00:00:07 GMT", 7),  # by the server's clock
        ("Tuesday, 05-Jan-21 00:00:07 GMT", 7),
        ("Tue Jan  5 00:00:07 2021", 7),
        ("Mon, 04 Jan 2021 00:00:00 GMT", 0.01),
        ("soon", 0.01),
    ],
)
def test_retry_after_is_obeyed(server, pauses, asked, wait_s):
    server.faults = [(429, asked)]
    assert (f"a wait of {wait_s} s" in fetch().stderr) == (wait_s > 1)
    assert (pauses, cached(server)) == ([wait_s], {"de414.bsp": KERNEL})


@pytest.mark.parametrize(("asked", "waits"), [("3600", []), ("50", [50, 50]), ("1", [1] * 5)])
def test_a_server_is_not_waited_for_without_end(server, pauses, asked, waits):
    server.faults = [(503, asked)] * 9
    assert f"de414.bsp: the server answered 503 and asks for a wait of {asked} s" in cause()
    assert pauses == waits


@pytest.mark.parametrize("tells_size", [True, False])
def test_a_resumed_download_asks_for_the_rest_of_short_ranges(server, pauses, tells_size):
    server.faults, server.most_bytes, server.tells_size = ["cut"], len(KERNEL) // 20, tells_size
    assert fetch().exit_code == 0
    assert (pauses, cached(server)) == ([0.01], {"de414.bsp": KERNEL})
    assert server.sent < 1.1 * len(KERNEL)


def test_empty_ranges_are_not_asked_for_without_end(server, pauses):
    server.faults, server.most_bytes = ["cut"], 0
    assert "cut off" in cause()


@pytest.mark.parametrize("variable", ["REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"])
def test_a_bad_ca_bundle_is_named(secure, tmp_path, monkeypatch, variable):
    monkeypatch.delenv("REQUESTS_CA_BUNDLE", raising=False)
    monkeypatch.setenv(variable, str(tmp_path / "ca.pem"))
    assert f"ca.pem ({variable}) does not exist" in cause()
    (tmp_path / "ca.pem").write_text("no certificate\n")
    assert f"ca.pem ({variable}) holds no certificates" in cause()


def test_a_server_without_tls_is_not_blamed_for_its_certificate(secure):
    assert "no secure connection" in cause()


def test_a_bad_proxy_is_named_and_its_password_is_not(server, secure, monkeypatch):
    monkeypatch.delenv("no_proxy")
    monkeypatch.delenv("NO_PROXY", raising=False)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for port, truth in [
            (server.server_port, "answered 407"),
            (deaf.getsockname()[1], "could not be reached"),
            ("port", "has no valid address"),
        ]:
            monkeypatch.setenv("https_proxy", f"http://me:secret@127.0.0.1:{port}")
            message = cause()
            assert f"the proxy {truth}; check HTTPS_PROXY" in message
            assert "secret" not in message


def test_a_bad_mirror_and_a_bad_time_out_are_named(server, monkeypatch):
    monkeypatch.setenv("EPHVAL_NAIF_URL", "no-scheme")
    assert "not a valid URL" in cause()
    monkeypatch.setenv("EPHVAL_TIMEOUT_S", "0")
    assert "EPHVAL_TIMEOUT_S" in fetch().stderr


def test_the_cache_is_blamed_for_its_own_faults_only(server, monkeypatch):
    def failing(error):
        def fail(*_, **__):
            raise error

        return fail

    server.files["mine.bsp"] = KERNEL
    with pytest.raises(ephval.JobError, match="stopped by BrokenPipeError"):
        ephval.run(by_url(server), progress=failing(BrokenPipeError(errno.EPIPE, "Broken pipe")))
    monkeypatch.setattr(cache, "admit", failing(OSError(errno.ENOSPC, "No space left")))
    with pytest.raises(ephval.JobError, match=r"No space left.*EPHVAL_CACHE"):
        ephval.run(by_url(server))
