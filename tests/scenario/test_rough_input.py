"""Scenarios as editors save them, damaged files, and input far beyond the limits."""

import contextlib
import re
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ephval
from ephval.gravity.formats import read_field
from tests.gravity.test_gravity_files import SAMPLES
from tests.support import SCENARIOS, SHORT_TOML, apart, ellipse, last_state, python, scenario, state_design

NAMED = SHORT_TOML.replace("short", "Ganymède à 100 km")
SAVINGS = {
    "mark": NAMED.encode("utf-8-sig"),
    "utf-16": NAMED.encode("utf-16"),
    "utf-16 without a mark": NAMED.encode("utf-16-be"),
    "code page": NAMED.encode("cp1252"),
    "crlf and blank lines": NAMED.replace("\n", " \r\n\r\n").encode(),
    "capitals": re.sub(r'(?m)^[\w\[\]]+|"(state|body|Ganymede)"', lambda word: word[0].upper(), NAMED).encode(),
    "stray spaces": re.sub(r'"(state|body|Ganymede|2028.*)"', r'" \1 "', NAMED).encode(),
    "fortran": NAMED.replace("12721.5637", "1.27215637D+04").replace("100.0", "1d2").encode(),
}
JUNK = ["", "0", "-1", "1e-300", "1e300", "nan", "true", '""', '"x"', "[]", "{}", "[[1]]", "2028-01-01", "9" * 30, "\0"]


def mutations(texts, pattern):
    """A text with one or two of its tokens replaced: by junk, or by another of its tokens."""

    @st.composite
    def mutated(draw):
        text = draw(st.sampled_from(texts))
        for _ in range(draw(st.integers(1, 2))):
            tokens = list(re.finditer(pattern, text))
            token = draw(st.sampled_from(tokens))
            new = draw(st.sampled_from(JUNK) | st.sampled_from([other[0] for other in tokens]))
            text = text[: token.start()] + new + text[token.end() :]
        return text

    return mutated()


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("rough") / "mine.toml"


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_scenario_gives_the_same_result_however_it_is_saved(file, saving):
    file.write_bytes(NAMED.encode())
    clean = ephval.run(ephval.load(file))
    file.write_bytes(SAVINGS[saving])
    saved = ephval.run(ephval.load(file))
    assert saved.scenario.name == "Ganymède à 100 km"
    assert saved.runs.equals(clean.runs)
    assert saved.checks.equals(clean.checks)


VALUE = r'"[^"\n]*"|-?\b\d[\d.e-]*|true|false'
EXAMPLES = [re.sub("#.*", "", path.read_text()) for path in sorted(SCENARIOS.glob("*.toml"))]


@settings(max_examples=400)
@given(mutations(EXAMPLES, VALUE + r"|\w+|[][{}=]"))
def test_a_damaged_scenario_is_read_whole_or_refused(file, text):
    file.write_text(text)
    with contextlib.suppress(ephval.InputError):
        read = ephval.load(file)
        assert read.with_values({}).to_dict() == read.to_dict()


@pytest.mark.slow
@settings(max_examples=200)
@given(mutations([SHORT_TOML + "[forces]\nthird_bodies = [599]\ngm_km3_s2 = { Ganymede = 9887.8 }\n"], VALUE))
def test_a_damaged_scenario_is_flown_to_finite_numbers_or_refused(file, text):
    file.write_text(text)
    with contextlib.suppress(ephval.InputError):
        read = ephval.load(file)
        runs = ephval.run(read, epochs=read.epochs.start).runs
        assert not runs.note.str.contains("Error").any()  # a Python exception that became a row
        assert np.isfinite(runs[runs.outcome != "error"].select_dtypes(float)).all(axis=None)


@settings(max_examples=400)
@given(mutations(list(SAMPLES.values()), r"[^\s,]+|\n"))
def test_a_damaged_gravity_file_is_read_to_finite_numbers_or_refused(file, text):
    file.write_text(text)
    with contextlib.suppress(ephval.InputError):
        field = read_field(file)
        assert np.isfinite([field.c, field.s]).all()
        assert min(field.gm_km3_s2, field.radius_km) > 0


@settings(max_examples=15)
@given(st.floats(3500, 6000), st.floats(6000, 12000), st.floats(0, 180), st.integers(1, 5))
def test_backward_undoes_forward_in_the_ephemeris_model(periapsis, apoapsis, inclination, days):
    there = ephval.run(scenario(days, design=ellipse(periapsis, apoapsis, inclination_deg=inclination)))
    back = ephval.run(scenario(-days, design=state_design(last_state(there))), epochs=f"JD {2461772 + days} TDB")
    assert apart(last_state(back), there.states(0, 0.0)[["x_km", "y_km", "z_km"]].to_numpy()[0]) < 1e-6


CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
from ephval.cli import main
main()
"""
FIELD = "[forces.gravity.Ganymede]\n"
EXCESSES = {
    "size": (SHORT_TOML + "#" * 21_000_000, "20 MB"),
    "nesting": (SHORT_TOML + "a = " + "[" * 100_000, "nests"),
    "dotted": (SHORT_TOML + "a." * 100_000 + "a = 1", "nests"),
    "duration": (SHORT_TOML.replace("duration_days = 5", "duration_days = 1e9"), "36525"),
    "epochs": (SHORT_TOML.replace("count = 2", "count = 1000000000"), "1000000"),
    "runs": (SHORT_TOML + "[grid]\nk = { start = 1, stop = 2, count = 1000000 }", "2,000,000 runs"),
    "degree": (SHORT_TOML + FIELD + "radius_km = 1\nnormalized = true\ncoefficients = { J9999 = 1e-9 }", "1200"),
    "stated": (SHORT_TOML + FIELD + "file = 'deep.sha'", "1200"),
    "gravity": (SHORT_TOML + FIELD + "file = 'huge'", "500 MB"),
    "revolutions": (
        re.sub(
            r'(?s)kind = "state".*?\n\n',
            'kind = "repeat_track"\nrevolutions = 1000000\ncycles = 50000\ninclination_deg = 30\n',
            SHORT_TOML,
        ),
        "5000",
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the caps on memory and time are Linux's")
@pytest.mark.slow
def test_what_is_beyond_the_limits_is_refused_under_caps_on_memory_and_time(tmp_path):
    for name, (text, _) in EXCESSES.items():
        (tmp_path / f"{name}.toml").write_text(text)
    (tmp_path / "deep.sha").write_text(" 9.887e+12 2.634e+06 99999 99999\n 99999 99999 1e-9 0 0 0\n")
    with (tmp_path / "huge").open("wb") as huge:
        huge.truncate(50_000_000_000)  # a hole, which takes no disk
    finished = python("-c", CAPPED, "run", ".", "--no-report", cwd=tmp_path, OPENBLAS_NUM_THREADS=1)
    assert finished.returncode == 2, finished.stderr
    messages = dict(re.findall(r"error: (\w+)\.toml: (.*)", finished.stderr))
    for name, (_, cause) in EXCESSES.items():
        assert cause in messages[name]
