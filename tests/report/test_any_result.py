"""Whatever ended the runs, and however soon, they have a whole report; and every warning is in every file."""

import json
import tempfile
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ephval
from ephval.plots import orbits
from tests.generated import scenarios
from tests.support import ellipse, scenario

ENDINGS = {
    "a moment": lambda own: {"propagation.duration_days": 1e-7, "station_keeping": None},
    "hits at once": lambda own: {"design.true_anomaly_deg": 270.0, "propagation.surface": "sphere"} | sunken(own),
    "escapes": lambda own: {"propagation.escape_radius_km": 1.02 * own.design.semi_major_axis_km},
    "some cannot start": lambda own: {"grid": {"semi_major_axis_km": [100.0, own.design.semi_major_axis_km]}},
    "falls": lambda own: {"manoeuvres": [{"at_days": 0, "axes": "vnb", "delta_v_m_s": [-900, 0, 0]}]},
}


def sunken(own):
    size, e = own.design.semi_major_axis_km, own.design.eccentricity
    return {"propagation.surface_radius_km": 0.998 * size * (1 - e * e)}


@settings(max_examples=8)
@given(scenarios(missions=st.just(False)), st.sampled_from(sorted(ENDINGS)))
def test_every_picture_is_drawn(own, ending):
    changes = ENDINGS[ending](own)
    if "station_keeping" in changes and not own.manoeuvres:
        changes |= {"checks": own.to_dict()["checks"][:3], "monte_carlo": None}
    with tempfile.TemporaryDirectory() as folder:
        ephval.write(ephval.run(own.with_values(changes)), folder)
        warnings = json.loads(Path(folder, "summary.json").read_text())["warnings"]
    assert not [warning for warning in warnings if "picture" in warning]


@pytest.mark.slow
@settings(max_examples=4)
@given(scenarios(missions=st.just(True)).filter(lambda own: own.phases), st.sampled_from(["hits at once", "escapes"]))
def test_also_of_a_mission_that_ends_in_its_first_phase(own, ending):
    with tempfile.TemporaryDirectory() as folder:
        ephval.write(ephval.run(own.with_values(ENDINGS[ending](own))), folder)
        assert 'alt="Timeline"' in (page := Path(folder, "report.html").read_text())
    assert "could not be drawn" not in page


def test_warnings_reach_every_file_and_a_broken_picture_is_one(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(orbits, "ground_track", lambda *_: [].tolist())
    burn = {"at_days": 9, "axes": "vnb", "delta_v_m_s": [1, 0, 0]}
    keys = {"monte_carlo": {"samples": 2, "seed": 1}, "checks": [{"kind": "delta_v", "max_total_m_s": 5}]}
    result = ephval.run(scenario(0.1, design=ellipse(4000, 5000), manoeuvres=[burn], **keys))
    ephval.write(result, tmp_path)
    warnings = json.loads((tmp_path / "summary.json").read_text())["warnings"]
    assert sorted(warnings) == sorted([*caplog.messages, *result.caveats()])
    assert (len(warnings), len(result.warnings), "picture" in caplog.messages[-1]) == (4, 3, True)
    junit = [node.text for node in ElementTree.parse(tmp_path / "junit.xml").iter("system-out")]
    assert all(text in junit and text in unescape((tmp_path / "report.html").read_text()) for text in warnings)
