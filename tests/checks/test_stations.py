"""Stations on Earth, against SPICE's passes, light times and clocks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import spiceypy
from pytest import approx

import ephval
from ephval.ephemeris.clock import Clock
from ephval.scenario.checks import VisibilityTable
from tests.support import DAY, ellipse, prepare, scenario, state_design

START = "2030-01-01 TDB"
LINK = {"kind": "visibility", "stations": "DSN", "above_elevation_deg": 10, "min_fraction": 0}


def facing_earth(spice, body, radius_km, checks, start=START, days=2):
    """A circle on the plane of the sky, which its body never hides."""
    toward = spice.vhat(spice.spkpos("Earth", spice.str2et(start), "J2000", "NONE", body)[0])
    _, x, y = spice.frame(toward)
    speed = np.sqrt(spice.bodvrd(body, "GM", 1)[1][0] / radius_km)
    design = {"kind": "state", "axes": "j2000", "position_km": radius_km * x, "velocity_km_s": speed * y}
    keys = {"body": body, "design": design, "epochs": {"start": start}, "forces": {}, "checks": checks}
    return ephval.run(scenario(days, **keys))


@pytest.mark.parametrize("body", ["Moon", "Jupiter"])
def test_passes_are_the_references(shared, spice, body):
    """They are of the body's centre, so the run rests next to that, and nothing hides it."""
    table = pd.read_csv(shared / "data/stations/passes_2030.csv", comment="#")
    table, start = table[table.target.str.startswith(body.upper())], spice.str2et(START)
    keys = {"design": state_design(np.array([5.0, 0, 0, 0, 1e-5, 0])), "forces": {"gm_km3_s2": {body: 5e-10}}}
    keys |= {
        "epochs": {"start": "2029-12-31 23:00 TDB"},
        "propagation": {"surface_radius_km": 1, "escape_radius_km": 99},
    }
    case = prepare(scenario(49 / 24, body=body, checks=[LINK], **keys)).case(0)
    (check,), flight, misses = case.point.checks, case.fly(), []
    for name, antenna in zip(check.parties, check._antennas, strict=True):
        sent = replace(antenna, lines=[]).passes(flight, 10, None).ravel()
        sent = sent[(sent > 0) & (sent < flight.arc.duration)]
        received = flight.epoch + sent + antenna.light_times(flight, sent)
        received = received[(start < received) & (received < start + 2 * DAY)]
        wanted = table.tdb_s_past_j2000[table.station == name]
        assert len(received) == len(wanted) == 4
        misses += list(np.abs(received - wanted))
    assert max(misses) < 0.5


@pytest.mark.parametrize("body", ["Moon", "Ganymede"])
def test_passes_are_spices_for_the_exported_run(shared, spice, tmp_path, body):
    keys = {"body": body, "design": ellipse(5000, 9000, inclination_deg=5.0), "epochs": {"start": START}}
    result = ephval.run(scenario(3, checks=[LINK], **keys))
    ephval.export(result, tmp_path / "run.bsp")
    for path in [*(shared / "data/stations").glob("earth*"), tmp_path / "run.bsp"]:
        spice.furnsh(str(path))
    start, kinds = spice.str2et(START), set()
    for row in result.events.query("start_days > 0 and end_days < 3").to_dict("records"):
        for edge in ("start", "end"):
            sent, station = start + DAY * row[f"{edge}_days"], row["with"]
            arrival = sent + row[f"{edge}_light_time_s"]
            line, light_time = spice.spkpos("-9999", arrival, f"{station}_TOPO", "CN", station)
            assert light_time == approx(row[f"{edge}_light_time_s"], abs=1e-3)
            at_the_mask = np.degrees(spice.reclat(line)[2]) == approx(10, abs=0.001)
            at_a_limb = any(
                len(
                    {
                        spice.occult(
                            one, "ELLIPSOID", f"IAU_{one}", "-9999", "POINT", " ", "CN", station, arrival + way
                        )
                        for way in (-0.3, 0.3)
                    }
                )
                == 2
                for one in ([body, "Jupiter"] if body == "Ganymede" else [body])
            )
            assert at_the_mask or at_a_limb
            kinds.add(at_the_mask)
    assert kinds == {True, False}


def test_the_built_in_antennas_are_naifs_and_esas(shared):
    table = pd.read_csv(shared / "data/stations/stations.csv", comment="#")
    found = VisibilityTable(**LINK | {"stations": list(table.name)}).stations
    places = [(one.latitude_deg, one.longitude_deg, one.altitude_km / 1000) for one in found]
    assert places == approx(np.column_stack([table.latitude_deg, table.longitude_deg, table.height_m / 1e6]), abs=1e-6)


def test_limits_take_the_union_and_the_volume_follows_from_it(spice):
    link = LINK | {"stations": ["DSS-14", "DSS-24", "dss 43"], "rate_kbps": 500, "min_gbit_per_day": 1}
    result = facing_earth(spice, "Jupiter", 80_000, [link])
    times, rows = np.linspace(0, 2, 100_001)[:, None], result.events
    share = ((rows.start_days.to_numpy() <= times) & (times <= rows.end_days.to_numpy())).any(axis=1).mean()
    assert list(result.checks.value) == approx([share, share * 43.2], rel=2e-4)
    assert (rows.end_days - rows.start_days).sum() / 2 > share + 0.3


def test_there_is_no_contact_while_the_sun_is_near(spice):
    link = LINK | {"above_elevation_deg": -90, "stations": "DSS-14", "beyond_sun_deg": 3}
    events = facing_earth(spice, "Jupiter", 80_000, [link], start := "2030-11-20 TDB", 20).events
    assert len(events) == 2
    for days in (events.end_days[0], events.start_days[1]):
        time = spice.str2et(start) + DAY * days
        sun, jupiter = (spice.spkpos(body, time + 3200, "J2000", "CN", "Earth")[0] for body in ("Sun", "Jupiter"))
        assert np.degrees(spice.vsep(sun, jupiter)) == approx(3, abs=0.01)


def test_utc_is_spices_through_a_leap_second(spice):
    times = np.append(
        spice.str2et("2016-12-31T23:59:58") + np.arange(0.0002, 4, 0.25), np.linspace(0, 1.9e9, 50) + 2e-4
    )
    assert list(Clock.loaded().utc_text(times)) == list(spice.et2utc(times, "ISOC", 3))


def test_eclipses_with_light_time_are_gfoclts(spice, tmp_path):
    design, start = ellipse(4500, 5500, inclination_deg=60.0, axes="j2000"), "2028-12-31 08:00:00 TDB"
    check = {"kind": "eclipse", "by": ["Earth"], "max_count": 9}
    checks = [check, check | {"light_time": True}]
    result = ephval.run(scenario(0.75, body="Moon", design=design, epochs={"start": start}, checks=checks))
    ephval.export(result, tmp_path / "run.bsp")
    spice.furnsh(str(tmp_path / "run.bsp"))
    spiceypy.wninsd((first := spice.str2et(start)) + 9, first + 0.75 * DAY - 9, span := spiceypy.cell_double(2))
    for name, correction in [("eclipse", "NONE"), ("eclipse#2", "CN")]:
        shapes = ("Earth", "ELLIPSOID", "IAU_EARTH", "Sun", "ELLIPSOID", "IAU_SUN")
        found = spice.gfoclt("ANY", *shapes, correction, "-9999", 60.0, span, spiceypy.cell_double(20))
        rows = result.events[result.events.check == name]
        assert DAY * rows[["start_days", "end_days"]].to_numpy().ravel() == approx(
            np.array(list(found)) - first, abs=0.05
        )
        assert set(rows["with"]) == {"Earth"}
        assert rows.start_light_time_s.isna().all() == (correction == "NONE")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stations": "DSS-15"}, "Choose from .*DSS-14"),
        ({"stations": ["DSN", "DSS-14"]}, "same name"),
        ({"stations": [{"name": "mine", "latitude_deg": 0, "longitude_deg": 0, "altitude_km": 900}]}, "altitude_km"),
        ({"rate_kbps": 5}, "go together"),
        ({"below_pdop": 6}, "goes with `site` or `region`"),
        ({"in_view": 2}, "takes 2 spacecraft"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(ephval.InputError, match=words):
        scenario(checks=[LINK | keys])
