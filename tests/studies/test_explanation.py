"""`explain`, and the errors of a field that it shares with Monte Carlo."""

import json

import numpy as np
import pytest
from pytest import approx

import ephval
from ephval.gravity.builtin import builtin_field
from tests import oracle
from tests.support import (
    DAY,
    EPOCH,
    EPOCH_S,
    SHORT_TOML,
    STATE,
    apart,
    command,
    drawn_model,
    ellipse,
    last_state,
    prepare,
    scenario,
)

MAPPER = {
    "body": "Europa",
    "design": {"kind": "repeat_track", "revolutions": 37, "cycles": 1, "inclination_deg": 90.0},
    "epochs": {"start": "2031-03-01T00:00:00 UTC", "count": 4, "step_days": 1},
    "checks": [{"kind": "lifetime", "min_days": 100}, {"kind": "close_approach", "min_altitude_km": 150.0}],
}


@pytest.fixture(scope="module")
def mapper():
    return ephval.explain(scenario(100, **MAPPER))


def test_the_worst_run_of_the_tutorials_mapper_fails_by_jupiter(mapper):
    runs = ephval.run(scenario(100, **MAPPER)).runs
    assert (
        mapper.attrs["as_flown"]["min_altitude_km"]
        == runs.min_altitude_km[mapper.attrs["run"]]
        == runs.min_altitude_km.min()
    )
    assert list(mapper.change[mapper.passed]) == ["without Jupiter"] == list(mapper.change[:1])
    assert "What decides it is: without Jupiter" in mapper.attrs["conclusion"]


@pytest.mark.slow
@pytest.mark.parametrize("with_jupiter", [True, False])
def test_scipy_confirms_that_cause(mapper, spice, with_jupiter):
    """Jupiter's tide alone drives the periapsis under the limit, and without it the orbit stays round."""
    result = ephval.run(scenario(100, **MAPPER))
    start, run = result.states(mapper.attrs["run"], 0.0)[STATE].to_numpy()[0], result.runs.loc[mapper.attrs["run"]]
    bodies = ["Jupiter"] * with_jupiter + ["Io", "Ganymede"]
    fields = {"Europa": oracle.Field(1562.6, {"J2": 4.389e-4, "C22": 1.324e-4}, False)}
    turns = {"Europa": spice.rotate(np.radians(-1.52), 3)}
    end = oracle.propagate(
        "Europa",
        bodies,
        fields,
        spice.str2et(f"{run.epoch_tdb.replace('T', ' ')} TDB"),
        start,
        100 * DAY,
        1e-9,
        turns=turns,
    )
    assert (spice.oscelt(end, 0.0, 3202.712)[0] - 1562.6 < 150) == with_jupiter


@pytest.mark.slow
def test_each_row_is_the_run_that_a_scenario_with_that_change_gives(spice):
    base = {
        "third_bodies": ["Jupiter", "Io"],
        "relativity": True,
        "gravity": {"Ganymede": {"field": "ganymede_russell", "degree": 2}},
    }
    table, nominal = ephval.explain(scenario(3, forces=base)).set_index("change"), ephval.run(scenario(3, forces=base))
    for change, keys in {
        "without Io": {"third_bodies": ["Jupiter"]},
        "with Callisto": {"third_bodies": ["Jupiter", "Io", "Callisto"]},
        "without the field of Ganymede": {"gravity": {}},
        "with the field of Ganymede doubled, to degree 4": {"gravity": {"Ganymede": {"field": "ganymede_russell"}}},
        "with the field of Jupiter to degree 10": {
            "gravity": base["gravity"] | {"Jupiter": {"field": "jupiter_jup365"}}
        },
        "without relativity": {"relativity": False},
    }.items():
        other = ephval.run(scenario(3, forces=base | keys))
        assert table.end_shift_km[change] == approx(apart(last_state(other), last_state(nominal)), rel=1e-3)
        assert table.min_altitude_km[change] == approx(other.runs.min_altitude_km[0], abs=1e-6)
    assert sum("an assumption" in change for change in table.index) == 3


def test_a_pass_in_a_coarse_field_is_not_to_be_trusted():
    forces = {"defaults": True, "gravity": {"Moon": {"field": "moon_grgm1200a", "degree": 4}}}
    table = ephval.explain(scenario(20, body="Moon", design=ellipse(1838, 1838, inclination_deg=11.0), forces=forces))
    assert (table.attrs["as_flown"]["passed"], table.passed[0], table.outcome[0]) == (True, False, "impact")
    assert "field of Moon" in table.change[0]
    assert "The real world may be like that" in table.attrs["conclusion"]
    assert all(
        any(words in change for change in table.change)
        for words in ("halved", "doubled", "solid tide", "published sigmas")
    )


def test_the_command_prints_a_table_and_draws_it_or_prints_json(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "short.toml").write_text(SHORT_TOML)
    rows = json.loads(command("explain", "short.toml", "--json", "--run", 1).stdout)
    assert list(rows[0]) == ["change", "outcome", "lifetime_days", "min_altitude_km", "end_shift_km", "passed"]
    assert not (tmp_path / "results").exists()
    finished = command("explain", "short.toml", "--run", 1)
    assert all(row["change"] in finished.stdout for row in rows)
    assert (finished.exit_code, "Run 1 passes" in finished.stdout) == (0, True)
    assert (tmp_path / "results/short/explain.png").read_bytes().startswith(b"\x89PNG")
    assert command("explain", "short.toml", "--run", 2).exit_code == 2


def drawn_fields(samples, **keys):
    sweep = prepare(scenario(0.01, monte_carlo={"samples": samples, "seed": 1, "field_errors": True}, **keys))
    body = sweep.example.setting.model.central
    fields = [drawn_model(sweep, run).fields[body].field for run in range(samples)]
    return np.array([[field.c, field.s] for field in fields])


def test_monte_carlo_draws_the_published_sigmas():
    drawn, sigmas = drawn_fields(30, body="Moon", design=ellipse(9000, 9000)), builtin_field("moon_grgm1200a").sigmas
    assert np.mean(drawn.var(axis=0, ddof=1)[sigmas > 0] / sigmas[sigmas > 0] ** 2) == approx(1, abs=0.01)


def test_or_else_kaulas_rule_for_the_terms_that_are_absent():
    spreads = drawn_fields(400).std(axis=0)
    assert spreads[:, :3] == approx(0, abs=1e-18)
    # Ganymede's measured terms of degree 3 have an rms of 3.2e-6 (Gomez Casajus et al., GRL 49, 2022).
    assert spreads[0, 3, :4] == approx(3.2e-6, rel=0.35)
    assert spreads[0, 3, :4].mean() / spreads[1, 8, 1:].mean() == approx(64 / 9, rel=0.1)


def test_field_errors_act_on_a_point_mass_too_and_are_the_same_in_any_sweep(spice):
    keys = {"design": ellipse(2800, 2900), "forces": {}, "epochs": {"start": EPOCH}}
    few, more = (
        ephval.run(scenario(1, monte_carlo={"samples": n, "seed": 1, "field_errors": True}, **keys)) for n in (2, 3)
    )
    assert np.array_equal(last_state(few, 1), last_state(more, 1))
    c, s = drawn_fields(1, **keys)[0]
    terms = {f"{letter}{n}{m}": values[n, m] for letter, values in (("C", c), ("S", s)) for n, m in np.argwhere(values)}
    start = few.states(0, 0.0)[STATE].to_numpy()[0]
    expected = oracle.propagate(
        "Ganymede", [], {"Ganymede": oracle.Field(2631.2, terms, True)}, EPOCH_S, start, DAY, 1e-11
    )
    assert apart(last_state(few), expected) < 1e-3 < 0.1 < apart(last_state(few, 1), expected)


def test_titans_uncertain_air_is_varied():
    table = ephval.explain(scenario(20, body="Titan", design=ellipse(3750, 3750))).set_index("change")
    lows = table.min_altitude_km[["without drag", "with 0.111 times the drag", "with 9 times the drag"]]
    assert lows.is_monotonic_decreasing
    assert lows.iloc[1] > table.attrs["as_flown"]["min_altitude_km"] > lows.iloc[2]
