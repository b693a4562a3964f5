"""What a CSV says of itself is heeded, or it is refused. The truth is a Kepler orbit, and SPICE's frames."""

import numpy as np
import pytest
import spiceypy

import ephval
from ephval.trajectories import reading
from ephval.trajectories.trajectory import Source
from tests.support import DAY, EPOCH, EPOCH_S
from tests.trajectories.messages import embedded_sky, stamp, truth

TIMES = np.arange(0, 900, 60.0)


def csv(comment="", head="epoch_tdb", lead=stamp, states=truth):
    rows = "".join(f"{lead(t)},{','.join(f'{x:.12f}' for x in states(t))}\n" for t in TIMES)
    return f"# {comment}\n{head},x,y,z,vx,vy,vz\n{rows}"


def error_at(folder, text, elapsed=150.0, **keys):
    (folder / "states.csv").write_text(text)
    with embedded_sky() as ephemeris:
        trajectory = reading.read(Source(folder / "states.csv", orbited="Moon", **keys), ephemeris)
        return np.abs(trajectory.states(ephemeris.body("Moon"), np.array([EPOCH_S + elapsed]))[0] - truth(elapsed))


def turned(frame):
    return lambda t: spiceypy.sxform("J2000", frame, EPOCH_S + t) @ truth(t)


def from_earth(t):
    return truth(t) + spiceypy.spkgeo(301, EPOCH_S + t, "J2000", 399)[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"comment": "Moon-centred ICRF, fixed step 60 s, no eclipse"},
        {"comment": "position km, velocity m/s", "states": lambda t: truth(t) * [1, 1, 1, 1e3, 1e3, 1e3]},
        {"comment": "all in metres; the burn before it was 12 km/s", "states": lambda t: 1e3 * truth(t)},
        {"comment": "TIME_SYSTEM = TDB", "head": "epoch"},
        *(
            {"comment": text, "states": from_earth}
            for text in ["Center body name: Earth (399)", "centred on the Earth"]
        ),
        {"comment": "frame: ECLIPB1950", "states": turned("ECLIPB1950")},
        {"comment": "REF_FRAME = IAU_MOON", "states": turned("IAU_MOON")},
        *({"comment": text, "states": from_earth} for text in ["origin: Earth", "relative to the Earth", "ECI J2000"]),
        {"head": "epoch_tdb,frame", "lead": lambda t: f"{stamp(t)},ECLIPJ2000", "states": turned("ECLIPJ2000")},
        {"head": "epoch,time_days", "lead": lambda t: f"{EPOCH},{t / DAY}"},
        {"comment": f"epoch: {EPOCH}", "head": "t_s", "lead": str},
        *({"head": "jd_tdb", "lead": lambda t, n=n: f"{2461772 + t / DAY:.{n}f}"} for n in (6, 7, 8)),
    ],
)
def test_it_is_read_as_it_says(spice, tmp_path, keys):
    assert (error_at(tmp_path, csv(**keys), only_epoch="2030-01-01 TDB") < np.repeat([1e-5, 1e-7], 3)).all()


@pytest.mark.parametrize(
    "comment",
    [
        "frame: MOON_ME",
        "ICRF equatorial (not ecliptic)",
        "J2000; orbit inclined 45 deg to the ecliptic",
        "converted from Earth-centred to Moon-centred",
        "units: m/s or km/s",
    ],
)
def test_what_is_unclear_is_refused(tmp_path, comment):
    with pytest.raises(ephval.InputError, match="its remarks"):
        error_at(tmp_path, csv(comment))


def test_two_objects_are_not_taken_for_manoeuvres(tmp_path):
    one = csv(head="epoch_tdb,name", lead=lambda t: f"{stamp(t)},A").splitlines(True)
    other = csv(lead=lambda t: f"{stamp(t)},B", states=lambda t: truth(t + 20)).splitlines(True)
    both = "".join(one[:2] + sorted(one[2:] + other[2:]))
    assert error_at(tmp_path, both, object="a").max() < 1e-5
    for text in (both, both.replace("name", "label")):
        with pytest.raises(ephval.InputError, match="object"):
            error_at(tmp_path, text)


def test_a_short_last_number_draws_a_warning(tmp_path, caplog):
    error_at(tmp_path, csv()[:-9] + "\n")
    assert "may be cut short" in caplog.text
