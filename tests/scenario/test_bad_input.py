"""Bad input gets one message that names the file, the key and the remedy, before anything is integrated."""

import pytest

from ephval.dynamics import integrator
from tests.support import EMBEDDED, SHORT_TOML, command

START = 'start = "2028-01-01T12:00:00 TDB"'
POSITION = "position_km = [12721.5637, 2745.72065, 0.0]"
LIMIT = "min_altitude_km = 100.0"
FIELD = "[forces.gravity.Ganymede]\nradius_km = 2634\n"
ELEMENTS = 'kind = "elements"\naxes = "body"\nsemi_major_axis_km = 4000\neccentricity = 0.1\ninclination_deg = 5\n'
DESIGN = SHORT_TOML[SHORT_TOML.index('kind = "state"') : SHORT_TOML.index("[epochs]")]
PLANETS_ONLY = [str(path) for path in EMBEDDED if "moons" not in path.name]

# The text to replace (None: append), its replacement, and what the message must say.
CASES = {
    "epoch outside the kernels": (
        START,
        'start = "2040-01-01 TDB"',
        ["epochs", "2027-01-01T00:00:00 to 2037-01-01", "jup365"],
    ),
    "run that outlasts the kernels": (
        START,
        'start = "2036-12-29 TDB"',
        ["epochs", "2037-01-03", "Ganymede", "shorten"],
    ),
    "moon absent from the kernels": (
        None,
        f"[kernels]\nload = {PLANETS_ONLY}",
        ["Ganymede", "no time at all", "jup365"],
    ),
    "start below the surface": (
        POSITION,
        "position_km = [200, 0, 0]",
        ["design", "below its surface", "from the centre"],
    ),
    "start in metres": (POSITION, "position_km = [12721563.7, 0, 0]", ["design", "escape radius", "units"]),
    "barycentre with members": (
        None,
        "[forces]\nthird_bodies = [5, 501, 502, 504]",
        ["forces.third_bodies", "count twice", "instead"],
    ),
    "barycentre of the body orbited": (None, "[forces]\nthird_bodies = [5]", ["mass of Ganymede"]),
    "body listed twice": (
        None,
        "[forces]\nthird_bodies = [599, 'jupiter']",
        ["forces.third_bodies", "twice"],
    ),
    "body orbited as third body": (None, "[forces]\nthird_bodies = [503]", ["forces.third_bodies", "Remove"]),
    "no time scale": (START, 'start = "2028-01-01T12:00:00"', ["epochs.start", "no time scale", "TDB"]),
    "TOML date-time without offset": (
        START,
        "start = 2028-01-01T12:00:00",
        ["epochs.start", "no time scale"],
    ),
    "mixed forms of epochs": ("count = 2", "count = 2\nseed = 1", ["epochs", "start, end, count and seed"]),
    "no rotating": ("rotating = false\n", "", ["design", "`rotating` is required"]),
    "misspelt key": (
        "duration_days",
        "duraton_days",
        ["propagation", "'duraton_days'", "Did you mean 'duration_days'"],
    ),
    "misspelt table": ("[epochs]", "[epoch]", ["Did you mean 'epochs'"]),
    "misspelt kind": ('"close_approach"', '"close_aproach"', ["checks[0]", "Did you mean 'close_approach'"]),
    "misspelt body": ('"Ganymede"', '"Ganymed"', ["body", "Did you mean 'Ganymede'"]),
    "missing key": ("duration_days = 5", "", ["propagation.duration_days", "required"]),
    "nan as a limit": (LIMIT, "min_altitude_km = nan", ["checks[0].min_altitude_km", "finite"]),
    "nan in the state": (POSITION, "position_km = [nan, 1, 2]", ["design.position_km[0]", "finite"]),
    "two components": (POSITION, "position_km = [1, 2]", ["design.position_km", "3 items"]),
    "true as a number": (LIMIT, "min_altitude_km = true", ["checks[0].min_altitude_km", "number"]),
    "decimal comma": (LIMIT, "min_altitude_km = 100,5", ["line 22", "decimal comma"]),
    "no-break space": (LIMIT, "min_altitude_km =\xa0100", ["line 22", "plain quotes, spaces"]),
    "vanishing number": ("step_days = 3", "step_days = 1e-300", ["epochs.step_days", "too small"]),
    "check without a limit": (LIMIT, "", ["checks[0]", "no limit", "min_altitude_km"]),
    "lifetime beyond the run": (
        None,
        "[[checks]]\nkind = 'lifetime'\nmin_days = 6",
        ["checks[1].min_days", "Lengthen"],
    ),
    "too few cycles": (
        None,
        "[[checks]]\nkind = 'repeatability'\ncycle_days = 3\nmax_track_drift_deg = 1",
        ["checks[1]", "two cycles"],
    ),
    "no cycle": (
        None,
        "[[checks]]\nkind = 'repeatability'\nmax_track_drift_deg = 1",
        ["checks[1]", "cycle_days"],
    ),
    "no normalized": (
        None,
        FIELD + "coefficients = { J2 = 1e-4 }",
        ["forces.gravity.Ganymede", "normalized"],
    ),
    "no such coefficient": (
        None,
        FIELD + "normalized = true\ncoefficients = { C23 = 1e-4 }",
        ["no coefficient C23"],
    ),
    "coefficient in millionths": (
        None,
        FIELD + "normalized = true\ncoefficients = { J2 = 127.8 }",
        ["power of ten"],
    ),
    "another body's field": (
        None,
        "[forces.gravity.Ganymede]\nfield = 'io_jup365'",
        ["another body's", "ganymede_jup365"],
    ),
    "field of an absent body": (
        None,
        "[forces.gravity.Jupiter]\nfield = 'jupiter_jup365'",
        ["forces.gravity", "third_bodies"],
    ),
    "elements of no stated type": (DESIGN, ELEMENTS, ["design.type", "required"]),
    "later format": ("format = 1", "format = 2", ["format", "Upgrade"]),
    "no format": ("format = 1", "", ["format = 1"]),
    "missing kernel": (None, "[kernels]\nload = ['embedded', 'absent.bsp']", ["kernels.load", "absent.bsp"]),
}


@pytest.mark.parametrize("name", CASES)
def test_refusal(name, tmp_path, monkeypatch):
    monkeypatch.setattr(integrator, "integrate", lambda *_: pytest.fail("integration began"))
    old, new, words = CASES[name]
    path = tmp_path / "mine.toml"
    path.write_text(SHORT_TOML + new if old is None else SHORT_TOML.replace(old, new))
    result = command("run", path, "--out", tmp_path / "out")
    assert result.exit_code == 2, result.output
    assert result.stderr.split("error: ", 1)[1].count("\n") == 1
    for word in ["mine.toml", *words]:
        assert word in result.stderr
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["junit.xml"]
