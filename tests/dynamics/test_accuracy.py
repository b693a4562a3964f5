"""What the integrator's iterations leave unsettled must not add up over a long run."""

import numpy as np

import ephval
from tests.support import shipped


def test_a_year_of_9_56_is_as_exact_as_in_release_0_2_0():
    """At three times the default tolerance, where the error stands clear of rounding. The release's median was 4 mm."""
    epochs = {"start": "2027-01-05 TDB", "end": "2027-12-25 TDB", "count": 20, "seed": 1}
    case = shipped("ganymede_9_56").with_values({"checks": [], "epochs": epochs})
    loose, tight = (
        ephval.run(case.with_values({"propagation.tolerance": tolerance})).runs[["x_km", "y_km", "z_km"]]
        for tolerance in (3e-7, 1e-9)
    )
    assert np.median(np.linalg.norm(loose - tight, axis=1)) < 6e-6
