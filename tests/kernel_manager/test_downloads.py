"""Whole files, against a server that misbehaves. Nothing bad is cached, and the next run recovers unaided."""

import hashlib
import json
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

import ephval
from ephval.kernel_manager import catalogue, http
from tests.support import EMBEDDED, SHORT_TOML, command, python, scenario

KERNEL = next(path for path in EMBEDDED if path.name == "ephval_planets.bsp").read_bytes()
HASH = hashlib.sha256(KERNEL).hexdigest()
ARCHIVED = "spk/planets/a_old_versions/de414.bsp"  # in the catalogue, with no known hash
LFS_POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n"


def fetch(name="de414"):
    return command("kernels", "fetch", name)


def cached(server):
    return {path.name: path.read_bytes() for path in server.cache.glob("*.bsp")}


def by_url(server, sha256=HASH):
    return scenario(0.1, kernels={"load": ["embedded", {"url": f"{server.url}/mine.bsp", "sha256": sha256}]})


def test_a_warm_cache_makes_no_request(server):
    server.files[ARCHIVED] = KERNEL
    assert fetch().exit_code == 0
    assert cached(server) == {"de414.bsp": KERNEL}
    server.requests.clear()
    assert fetch().exit_code == 0
    assert ephval.run(scenario(0.1, kernels={"load": ["embedded", "DE414"]})).passed
    assert server.requests == []


def test_a_run_fetches_a_url_on_demand_and_reports_progress(server):
    server.files["mine.bsp"], seen = KERNEL, []
    result = ephval.run(by_url(server), progress=lambda *state: seen.append(state[1:]))
    assert result.summary()["kernels"][-1]["sha256"] == HASH
    assert (len(KERNEL), len(KERNEL)) in seen


def test_a_transfer_cut_off_is_resumed(server):
    server.files[ARCHIVED], server.faults = KERNEL, ["cut", "cut", 503, "cut"]
    assert fetch().exit_code == 0
    assert cached(server) == {"de414.bsp": KERNEL}
    assert server.sent < 1.3 * len(KERNEL)


@pytest.mark.parametrize("next_time", ["resumes", "ignores the range", "has a newer file", "finds the part spoilt"])
def test_the_next_run_recovers_from_an_interrupted_one(server, next_time):
    server.files["mine.bsp"], server.faults = KERNEL, ["cut", 503, 503]
    with pytest.raises(ephval.JobError, match="503"):
        ephval.run(by_url(server))
    assert cached(server) == {}
    if next_time == "ignores the range":
        server.faults = ["whole"]
    elif next_time == "has a newer file":
        server.date = "Wed, 06 Jan 2021 00:00:00 GMT"
    elif next_time == "finds the part spoilt":
        next(server.cache.glob("incoming/*.part")).write_bytes(bytes(5000))
    server.requests.clear()
    ephval.run(by_url(server))
    assert server.requests[0][1].startswith("bytes=")
    assert list(cached(server).values()) == [KERNEL]


def test_a_missing_file_is_sought_in_the_archive_and_never_under_a_similar_name(server):
    server.files["mine2.bsp"] = server.files["a_old_versions/mine2.bsp"] = KERNEL
    with pytest.raises(ephval.JobError, match="404"):
        ephval.run(by_url(server))
    assert [path for path, _ in server.requests] == ["/mine.bsp", "/a_old_versions/mine.bsp"]
    server.files["a_old_versions/mine.bsp"] = KERNEL
    assert ephval.run(by_url(server)).passed


def test_a_catalogued_kernel_that_moved_to_the_archive_is_checked_against_its_hash(shared, server):
    server.files["pck/a_old_versions/pck00010.tpc"] = (shared / "data/text_kernels/pck00011.tpc").read_bytes()
    assert "SHA-256" in fetch("pck00010").stderr
    server.files["pck/a_old_versions/pck00010.tpc"] = (shared / "data/text_kernels/pck00010.tpc").read_bytes()
    assert fetch("pck00010").exit_code == 0


def test_a_busy_server_is_retried_with_growing_pauses(server, monkeypatch):
    pauses = []
    monkeypatch.setattr(http.time, "sleep", pauses.append)
    server.files[ARCHIVED], server.faults = KERNEL, [503] * 3
    assert fetch().exit_code == 3
    assert pauses == [0.01, 0.02]
    server.faults = [503] * 2
    assert fetch().exit_code == 0


def test_a_stall_times_out(server, monkeypatch):
    monkeypatch.setenv("EPHVAL_TIMEOUT_S", "0.2")
    server.files[ARCHIVED], server.faults = KERNEL[:90_000], ["stall"] * 3
    finished = fetch()
    assert (finished.exit_code, cached(server)) == (3, {})
    assert "timed out" in finished.stderr
    server.files[ARCHIVED] = KERNEL
    monkeypatch.delenv("EPHVAL_TIMEOUT_S")
    assert fetch().exit_code == 0


@pytest.mark.parametrize("partly", [False, True])
@pytest.mark.parametrize(
    ("content", "truth"),
    [
        (b"<!DOCTYPE html>\n<html>Please log in</html>", "web page"),
        (LFS_POINTER, "Git LFS pointer"),
        (b"\\begindata\nA = 1\n", "text kernel|not an SPK"),
        (KERNEL[:500_000], "cut short|damaged|cut off"),
        (b"", "empty"),
    ],
    ids=["page", "pointer", "text", "truncated", "empty"],
)
def test_what_is_not_the_kernel_is_named_and_not_cached(server, content, truth, partly):
    case = scenario(0.1, kernels={"load": ["embedded", "de414"], "partial": partly})
    server.files[ARCHIVED] = content
    with pytest.raises(ephval.JobError, match=truth):
        ephval.run(case)
    assert cached(server) == {}
    server.files[ARCHIVED] = KERNEL
    assert ephval.run(case).passed


def test_a_wrong_hash_is_not_cached(server):
    server.files["mine.bsp"] = KERNEL[:-1] + b"x"
    with pytest.raises(ephval.JobError, match=f"not {HASH}"):
        ephval.run(by_url(server))
    assert cached(server) == {}
    assert not list(server.cache.glob("incoming/*.part"))


def test_a_bad_file_in_the_cache_is_set_aside_and_replaced(server):
    server.files[ARCHIVED] = KERNEL
    server.cache.mkdir(parents=True)
    (server.cache / "de414.bsp").write_bytes(LFS_POINTER)
    assert "Git LFS pointer" in fetch().stderr
    assert cached(server) == {"de414.bsp": KERNEL}
    assert (server.cache / "rejected/de414.bsp").read_bytes() == LFS_POINTER


@pytest.mark.slow
def test_two_processes_fetch_a_file_once(server):
    server.files[ARCHIVED], server.faults = KERNEL, ["slow"]
    with ThreadPoolExecutor(2) as pool:
        finished = list(pool.map(lambda _: python("-m", "ephval", "kernels", "fetch", "de414"), range(2)))
    assert [process.returncode for process in finished] == [0, 0]
    assert len(server.requests) == 1
    assert cached(server) == {"de414.bsp": KERNEL}


@pytest.mark.parametrize("flags", [[], ["--offline"]])
def test_without_a_network_it_exits_3_and_lists_every_file(server, tmp_path, flags):
    if not flags:
        server.stop()
    (tmp_path / "s.toml").write_text(SHORT_TOML + '[kernels]\nload = ["pck00011", "gm_de440", "de440s", "jup365"]')
    finished = command("run", tmp_path / "s.toml", "--out", tmp_path / "out", *flags)
    assert (finished.exit_code, server.requests) == (3, [])
    for entry in map(catalogue.named, ["pck00011", "gm_de440", "de440s", "jup365"]):
        for fact in (entry.addresses()[0], entry.sha256, str(server.cache / entry.name)):
            assert fact in finished.stderr


def test_a_file_put_in_place_by_hand_serves_offline(server):
    server.cache.mkdir(parents=True)
    (server.cache / "de414.bsp").write_bytes(KERNEL)
    assert ephval.run(scenario(0.1, kernels={"load": ["embedded", "de414"]}), offline=True).passed


def test_list_info_verify_and_clean(server):
    server.files[ARCHIVED] = KERNEL
    assert "not in the cache" in command("kernels", "info", "de414").stdout
    fetch()
    assert re.search(r"de414 +cached", command("kernels", "list").stdout)
    assert "Moon (301) from Earth barycenter: 2027-01-01T00:00:00 to 2037" in command("kernels", "info", "de414").stdout
    assert "Titan (606)" in command("kernels", "info", "embedded").stdout
    assert command("kernels", "verify").exit_code == 0
    (server.cache / "de414.bsp").write_bytes(KERNEL[:-1] + b"x")
    assert command("kernels", "verify", "de414").exit_code == 1
    (server.cache / "incoming/other.bsp.part").write_bytes(b"x")
    command("kernels", "clean")
    assert not list(server.cache.glob("incoming/*.part"))
    assert cached(server)
    command("kernels", "clean", "de414")
    assert not cached(server)
    assert "Did you mean 'jup365'" in fetch("jup356").stderr


def test_a_cache_of_a_later_format_is_left_alone(server):
    server.files[ARCHIVED] = KERNEL
    fetch()
    (server.cache / "de414.bsp.json").write_text(json.dumps({"format": 2}))
    assert "later ephval" in fetch().stderr
    assert cached(server)


def test_the_catalogues_hashes_are_those_of_naifs_files(shared):
    held = [path for path in (shared / "data").glob("*/*") if catalogue.find(path.name)]
    assert len(held) >= 9
    for path in held:
        entry = catalogue.find(path.name)
        assert (entry.bytes, entry.sha256) == (path.stat().st_size, hashlib.sha256(path.read_bytes()).hexdigest())
