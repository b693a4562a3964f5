"""`load = ["naif"]` picks the kernels that a body and its dates need."""

import re

import pytest

import ephval
from tests.support import ellipse, scenario


@pytest.mark.parametrize(
    ("body", "year", "wanted"),
    [
        ("Ganymede", 2045, {"de440s", "jup365"}),
        ("Titan", 2200, {"de440", "sat441"}),
        ("Moon", 1990, {"de440s"}),
        ("Phobos", 2040, {"de440s", "mar099s"}),
        ("Phobos", 2050, {"de440s", "mar099"}),
        ("Oberon", 2050, {"de440s", "ura184_part-3"}),
    ],
)
def test_an_epoch_outside_the_kernels_is_told_the_line_that_picks_them(server, body, year, wanted):
    case = scenario(body=body, design=ellipse(5000, 6000, axes="j2000"), epochs={"start": f"{year}-06-01 TDB"})
    with pytest.raises(ephval.InputError, match=re.escape('load = ["naif"]')):
        ephval.run(case)
    with pytest.raises(ephval.JobError) as refusal:
        ephval.run(case.with_values({"kernels.load": ["naif"]}), offline=True)
    assert set(re.findall(r"(?m)^([\w-]+)\.(?:bsp|tpc):", str(refusal.value))) == wanted | {"pck00011", "gm_de440"}
