"""Partial downloads of a ten-year SPK with two segments per body."""

import numpy as np
import pytest
import spiceypy

import ephval
from tests.support import DAY, EMBEDDED, EPOCH, EPOCH_S, SHORT_TOML, command, scenario

PATH = "spk/satellites/a_old_versions/jup230.bsp"
SEAM = EPOCH_S + 11.3 * DAY
OTHERS = [str(path) for path in EMBEDDED if "moons" not in path.name]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "whole.bsp"
    source = spiceypy.spklef(str(next(path for path in EMBEDDED if "moons" in path.name)))
    handle = spiceypy.spkopn(str(path), "two segments each", 0)
    for span in [(9861.5 * DAY, SEAM), (SEAM, 13514.5 * DAY)]:
        for body in [501, 502, 503, 504, 599, *range(601, 609), 699]:
            spiceypy.spksub(source, *spiceypy.spksfs(body, SEAM, 41)[1:], *span, handle)
    spiceypy.spkcls(handle)
    spiceypy.spkuef(source)
    return path


@pytest.fixture
def mirror(server, whole):
    server.files[PATH] = whole.read_bytes()
    return server


def month(kernel="jup230", days=30, **keys):
    return scenario(days, kernels={"load": [*OTHERS, str(kernel)]}, **keys)


def states(path, times):
    handle = spiceypy.spklef(str(path))
    found = [[spiceypy.spkgeo(body, time, "J2000", 5)[0] for time in times] for body in (501, 502, 503, 504, 599)]
    spiceypy.spkuef(handle)
    return np.array(found)


def test_a_month_moves_under_a_tenth_and_gives_the_same_bits_across_a_seam(mirror, whole):
    result = ephval.run(month())
    (excerpt,) = mirror.cache.glob("*.bsp")
    assert mirror.sent < 0.1 * whole.stat().st_size
    times = [*np.linspace(EPOCH_S, EPOCH_S + 30 * DAY, 301), SEAM, *np.nextafter(SEAM, [0, np.inf])]
    assert (states(excerpt, times) == states(whole, times)).all()
    assert result.runs.equals(ephval.run(month(whole)).runs)


def test_an_excerpt_is_renamed_records_its_origin_and_claims_only_what_it_holds(mirror):
    described = ephval.run(month()).summary()["kernels"][-1]
    (excerpt,) = mirror.cache.glob("*.bsp")
    assert described["name"] == excerpt.name != "jup230.bsp"
    assert described["excerpt_of"]["name"] == "jup230.bsp"
    handle = spiceypy.dafopr(str(excerpt))
    comments = " ".join(spiceypy.dafec(handle, 20, 200)[1])
    spiceypy.dafcls(handle)
    assert PATH in comments
    assert "ephval" in comments
    assert set(spiceypy.spkobj(str(excerpt))) == {501, 502, 503, 504, 599}
    assert np.diff(list(spiceypy.spkcov(str(excerpt), 503))) < 37 * DAY


def test_an_excerpt_serves_whatever_it_covers_and_no_more(mirror):
    ephval.run(month())
    mirror.requests.clear()
    ephval.run(month(days=5), offline=True)
    assert mirror.requests == []
    ephval.run(month(epochs={"list": [EPOCH, "2033-01-01 TDB"]}))
    assert len(list(mirror.cache.glob("*.bsp"))) == 2
    assert mirror.sent < 0.1 * len(mirror.files[PATH])


def test_fetching_for_a_scenario_lets_it_run_offline(mirror, tmp_path):
    (tmp_path / "s.toml").write_text(f"{SHORT_TOML}[kernels]\nload = {[*OTHERS, 'jup230']}")
    assert "jup230_excerpt_" in command("kernels", "fetch", tmp_path / "s.toml").stdout
    assert command("run", tmp_path / "s.toml", "--offline", "--no-report", "--out", tmp_path / "out").exit_code == 0
    assert command("kernels", "verify", "jup230").exit_code == 0


def test_a_range_that_is_cut_off_is_asked_for_again(mirror, whole):
    mirror.faults = [None, None, "cut", 503, None, "cut"]
    assert ephval.run(month()).runs.equals(ephval.run(month(whole)).runs)


def test_the_rest_of_a_short_range_is_asked_for(mirror, whole):
    mirror.most_bytes = 1000
    assert ephval.run(month(days=5)).runs.equals(ephval.run(month(whole, days=5)).runs)
    assert mirror.sent < 0.1 * whole.stat().st_size


def test_a_server_that_tells_no_size_sends_the_whole_file(mirror, caplog):
    mirror.tells_size = False
    ephval.run(month(days=5))
    assert "does not tell its size" in caplog.text
    assert (mirror.cache / "jup230.bsp").read_bytes() == mirror.files[PATH]


def test_a_server_without_ranges_sends_the_whole_file_and_ephval_says_so(mirror, tmp_path):
    (tmp_path / "s.toml").write_text(f"{SHORT_TOML}[kernels]\nload = {[*OTHERS, 'jup230']}")
    mirror.faults = ["whole"]
    assert "Fetching all of jup230.bsp" in command("kernels", "fetch", tmp_path / "s.toml").stderr
    assert (mirror.cache / "jup230.bsp").read_bytes() == mirror.files[PATH]


def test_other_segment_types_are_fetched_whole(server, tmp_path):
    handle = spiceypy.spkopn(str(tmp_path / "table.bsp"), "type 9", 0)
    times = EPOCH_S + DAY * np.arange(-9.0, 900)
    spiceypy.spkw09(handle, 599, 5, "J2000", times[0], times[-1], "t", 1, len(times), np.zeros((len(times), 6)), times)
    spiceypy.spkcls(handle)
    server.files[PATH] = (tmp_path / "table.bsp").read_bytes()
    (tmp_path / "s.toml").write_text(SHORT_TOML + '[kernels]\nload = ["embedded", "jup230"]')
    assert "type 9 cannot be cut" in command("kernels", "fetch", tmp_path / "s.toml").stderr
    assert (server.cache / "jup230.bsp").exists()


def test_a_namesake_of_another_size_is_refused(server, whole):
    server.files["spk/satellites/jup365.bsp"] = whole.read_bytes()
    with pytest.raises(ephval.JobError, match="not 1,136,581,632"):
        ephval.run(month("jup365"))


def test_jpls_own_type_3_file_is_cut_bit_for_bit(shared, server):
    source = shared / "data/spk/jup310_small.bsp"
    server.files[PATH] = source.read_bytes()
    partial, whole = (
        ephval.run(scenario(kernels={"load": [str(EMBEDDED[0]), name]}), epochs="2000-06-01 TDB")
        for name in ("jup230", str(source))
    )
    assert partial.runs.equals(whole.runs)
    assert server.sent < 0.1 * source.stat().st_size
