import numpy as np
import pytest

import ephval
from tests.trajectories import messages

ERRORS = ["dx_km", "dy_km", "dz_km", "dvx_km_s", "dvy_km_s", "dvz_km_s"]


def errors_drawn(folder, matrix, **monte_carlo):
    (folder / "state.opm").write_text(messages.opm(messages.covariance(matrix)))
    scenario = ephval.Scenario(
        body="Moon",
        design={"kind": "trajectory", "file": folder / "state.opm"},
        propagation={"duration_days": 1e-4},
        forces={"third_bodies": []},
        monte_carlo={"seed": 1} | monte_carlo,
    )
    return ephval.run(scenario).runs[ERRORS].to_numpy()


def test_the_samples_have_the_covariance_of_the_message(tmp_path):
    sigmas = np.sqrt(messages.COVARIANCE.diagonal())
    found = np.cov(errors_drawn(tmp_path, messages.COVARIANCE, samples=1000).T)
    assert (found - messages.COVARIANCE) / np.outer(sigmas, sigmas) == pytest.approx(0, abs=4 * np.sqrt(2 / 1000))


def test_a_covariance_that_rounding_made_indefinite_is_still_drawn_from(tmp_path):
    matrix = np.diag([1.0, 1, 1, 1e-8, 1e-8, 1e-8])
    matrix[0, 1] = matrix[1, 0] = 1.001
    errors = errors_drawn(tmp_path, matrix, samples=20)
    assert errors[:, 0] == pytest.approx(errors[:, 1], abs=1e-6)
    assert errors[:, 0].std() > 0.5


def test_errors_in_the_scenario_replace_it(tmp_path):
    errors = errors_drawn(tmp_path, messages.COVARIANCE, samples=3, position_sigma_km=1)
    assert errors[:, :3].all()
    assert not errors[:, 3:].any()
