"""The share that decides a verdict is shown, with a confidence only where chance drew the runs."""

import numpy as np
import pytest
from scipy.stats import binomtest

import ephval
from ephval.cli import views
from ephval.results.shares import share_interval
from tests.support import EPOCH, ellipse, scenario

ORBIT = ellipse(3325, 3675, inclination_deg=88.0, true_anomaly_deg=0.0)
ERRORS = {"samples": 4, "seed": 1, "position_sigma_km": 1.0}
RANDOM = {"start": EPOCH, "end": "2028-02-01 TDB", "count": 5, "seed": 1}
STEPPED = {"start": EPOCH, "count": 5, "step_days": 1}


def test_the_joint_share_is_shown_everywhere(tmp_path, capsys):
    check = {"kind": "close_approach", "min_altitude_km": 689.259, "max_altitude_km": 1054.676, "pass_fraction": 0.95}
    errors = {"samples": 200, "seed": 1, "position_sigma_km": 3.0}
    result = ephval.run(scenario(1, design=ORBIT, monte_carlo=errors, checks=[check]))
    jointly = result.checks.groupby("run").passed.all().sum()
    assert result.verdict.runs_passed.min() >= 190 > jointly
    low, high = binomtest(jointly, 200).proportion_ci()
    row = result.summary()["checks"][1]
    assert [row[f"joint_{key}"] for key in ("runs_passed", "share_low", "share_high")] == pytest.approx(
        [jointly, low, high]
    )
    views.show_verdict(result)
    ephval.write(result, tmp_path)
    for text in (
        capsys.readouterr().out,
        *((tmp_path / name).read_text("utf-8") for name in ("junit.xml", "report.html")),
    ):
        assert f"{jointly}/200 runs ({jointly / 200:.1%})" in text
        assert f"at this epoch is {low:.1%} to {high:.1%}" in text


@pytest.mark.parametrize(
    ("keys", "draws"),
    [
        ({"epochs": RANDOM}, 5),
        ({"monte_carlo": ERRORS}, 4),
        ({"epochs": RANDOM, "monte_carlo": ERRORS}, 5),
        ({}, None),
        ({"epochs": STEPPED}, None),
        ({"epochs": STEPPED, "monte_carlo": ERRORS}, None),
        ({"epochs": RANDOM, "grid": {"node_deg": [0, 90]}}, None),
        ({"monte_carlo": {"samples": 4, "seed": 1}}, None),
        ({"monte_carlo": {"samples": 4, "seed": 1, "covariance": np.zeros((6, 6))}}, None),
    ],
)
def test_only_independent_draws_give_a_confidence(keys, draws):
    check = {"kind": "lifetime", "min_days": 0.01, "pass_fraction": 0.9}
    result = ephval.run(scenario(0.01, design=ORBIT, checks=[check], **keys))
    expected = binomtest(draws, draws).proportion_ci().low if draws else np.nan
    assert list(result.verdict.loc[0, ["share_low", "joint_share_low"]]) == pytest.approx([expected] * 2, nan_ok=True)
    assert ("95 % confidence" in result.shares()["lifetime"]) == bool(draws)


def test_samples_that_are_all_the_same_are_pointed_out(caplog):
    ephval.run(scenario(0.01, monte_carlo={"samples": 2, "seed": 1}))
    assert "no sigma" in caplog.text


@pytest.mark.parametrize("likeness", [0.01, 1.0, 100.0])
@pytest.mark.parametrize("share", [0.5, 0.9])
def test_the_interval_holds_its_confidence_however_alike_an_epochs_samples_are(share, likeness):
    generator = np.random.default_rng(1)
    by_epoch = generator.beta(share / likeness, (1 - share) / likeness, (2000, 12))
    intervals = np.array([share_interval(passed, 600, 12) for passed in generator.binomial(50, by_epoch).sum(axis=1)])
    assert np.mean((intervals[:, 0] <= share) & (share <= intervals[:, 1])) >= 0.95
