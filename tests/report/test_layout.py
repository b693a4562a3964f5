from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure

import ephval
from ephval import plots
from ephval.plots import sheets
from tests.support import EPOCH, ellipse, scenario


def faults(figure):
    """The texts that, as drawn, leave the figure, or lie on each other or inside any axes."""
    drawn = []

    class Recorder(RendererAgg):
        def draw_text(self, *arguments, mtext=None, **options):
            drawn.append((mtext.get_text(), mtext.get_window_extent(self))) if mtext else None

    FigureCanvasAgg(figure)
    figure.draw(Recorder(*figure.bbox.size, figure.dpi))
    assert drawn
    found = [text for text, box in drawn if (box.min < 0).any() or (box.max > figure.bbox.max).any()]
    found += [text for text, box in drawn for ax in figure.axes if box.padded(-1).overlaps(ax.bbox)]
    return found + [(one, other) for (one, a), (other, b) in combinations(drawn, 2) if a.overlaps(b)]


@pytest.fixture(scope="module")
def result():
    checks = [
        {"kind": "close_approach", "name": "a name that is very long " * 3, "min_altitude_km": 100.0},
        {"kind": "eclipse", "max_fraction": 1},
    ]
    return ephval.run(scenario(30, checks=checks, epochs={"start": EPOCH, "count": 3, "step_days": 20}))


def test_no_label_of_a_report_is_clipped_or_covered(result):
    assert [(sheet.title, found) for sheet in sheets.of_result(result) if (found := faults(sheet.figure))] == []


def test_a_logarithmic_altitude_is_labelled_in_plain_numbers(result):
    ax = plots.against_time(result, "altitude_km", Figure().subplots())
    assert ax.get_yscale() == "symlog"
    assert {"1,000", "10,000"} <= {label.get_text() for label in ax.get_yticklabels()}


@pytest.mark.parametrize("runs", [None, [2, 0]])
def test_a_column_that_no_report_draws_is_that_of_the_states(result, runs):
    line = plots.against_time(result, "speed_km_s", Figure().subplots(), runs).lines[-1]
    run = int(line.get_label().split()[-1])
    assert run == (result.worst_first()[0] if runs is None else 0)
    assert (line.get_ydata() == result.states(run)["speed_km_s"]).all()


def test_a_power_of_ten_stays_clear_of_the_legend():
    circle = ephval.run(scenario(0.2, design=ellipse(5000, 5000.01), forces={}))
    assert faults(next(sheets.of_result(circle)).figure) == []


def test_a_map_marks_the_values_flown_and_margins_outlive_an_error():
    grid = {"semi_major_axis_km": [2000, 3200, 4000], "manoeuvres[0].delta_v_m_s[0]": [0, 100, 500]}
    keys = {"manoeuvres": [{"axes": "vnb", "at_days": 0.1, "delta_v_m_s": [1, 0, 0]}], "grid": grid}
    result = ephval.run(
        scenario(0.2, design=ellipse(3200, 3200), checks=[{"kind": "lifetime", "min_days": 0.1}], **keys)
    )
    ax = plots.grid_map(result, ax=Figure().subplots())
    axes = {axis.get_label_text(): axis.get_ticklocs().tolist() for axis in (ax.xaxis, ax.yaxis)}
    assert axes == {"semi-major axis (km)": [2000, 3200, 4000], "manoeuvres[0].Δv (m/s) [0]": [0, 100, 500]}
    assert "error" in set(result.runs.outcome)
    assert plots.margins(result, Figure().subplots()).get_yticklabels()[0].get_text() == "lifetime.min_days: 0.1"


def test_a_periodic_design_is_one_closed_line_among_clear_labels():
    low = {"kind": "repeat_track", "revolutions": 75, "cycles": 2, "inclination_deg": 90.0, "axes": "body"}
    result = ephval.run(scenario(22, body="Europa", design=low, forces={"third_bodies": ["Jupiter"]}))
    figure = next(sheets.of_result(result)).figure
    line, states = figure.axes[0].lines[0].get_xydata(), result.design_states()
    assert len(line) < len(states) / 3 and line[0] == pytest.approx(line[-1], abs=1e-9)
    assert np.hypot(*line.T).max() == pytest.approx(states["eccentricity"].max())
    assert faults(figure) == []
