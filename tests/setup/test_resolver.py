"""A study pays once for sampling SPICE and for correcting a design."""

import numpy as np
import pytest

from ephval.checks import kinds as check_kinds
from ephval.design import shooting
from ephval.ephemeris.context import Ephemeris
from ephval.scenario.base import kinds_of
from ephval.scenario.checks import CheckTable
from ephval.scenario.designs import ModelledDesign
from ephval.setup.designs import kinds as design_kinds
from ephval.setup.resolver import Resolver
from tests.support import TRACK, prepare, scenario

BASE = scenario(4, body="Europa", design=TRACK, checks=[{"kind": "close_approach", "body": "Io", "min_distance_km": 1}])


@pytest.fixture
def work(monkeypatch):
    """Which costly jobs have been done."""
    done = set()

    def noting(job, function):
        return lambda *arguments, **keys: done.add(job) or function(*arguments, **keys)

    for name in ("positions", "states", "rotations", "state_transforms"):
        monkeypatch.setattr(Ephemeris, name, noting("sampling", getattr(Ephemeris, name)))
    monkeypatch.setattr(shooting, "close", noting("correcting", shooting.close))
    return done


@pytest.mark.parametrize(
    ("change", "needed"),
    [
        ({"design.inclination_deg": 80.0}, {"correcting"}),
        ({"design.k": 1.01}, set()),
        ({"monte_carlo": {"samples": 2, "seed": 1, "position_sigma_km": 1.0}}, set()),
        ({"forces.gm_km3_s2.Io": 1e4}, set()),
        ({"forces.radiation_pressure": {"area_to_mass_m2_kg": 0.1}}, set()),
        ({"forces.third_bodies": ["Saturn"]}, {"sampling"}),
        ({"propagation.duration_days": 9}, {"sampling"}),
        ({"epochs.list": ["2030-01-01 TDB"]}, {"sampling"}),
        ({"forces.gm_km3_s2.Europa": 3210.0}, {"sampling", "correcting"}),
        ({"forces.gravity.Europa.field": "europa_gomez"}, {"sampling", "correcting"}),
        ({"body": "Ganymede"}, {"sampling", "correcting"}),
    ],
)
def test_a_variation_redoes_only_what_it_changes_and_gives_the_bits_of_a_fresh_plan(work, change, needed):
    resolver = Resolver()
    before = resolver.sweep(BASE).case(0).fly().arc.end
    work.clear()
    after = resolver.sweep(BASE.with_values(change)).case(0).fly().arc.end
    assert work == needed
    assert np.array_equal(after, prepare(BASE.with_values(change)).case(0).fly().arc.end)
    assert not np.array_equal(after, before)


def test_every_kind_in_the_schema_is_listed():
    assert set(check_kinds.KINDS) == set(kinds_of(CheckTable))
    assert set(design_kinds.KINDS) == set(kinds_of(ModelledDesign))
