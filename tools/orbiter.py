"""Draw the README's picture from the README's scenario: python -m tools.orbiter"""

import tomllib
from pathlib import Path

from matplotlib.figure import Figure

import ephval

ROOT = Path(__file__).parents[1]


def main() -> None:
    text = (ROOT / "README.md").read_text(encoding="utf-8").partition("```toml")[2].partition("```")[0]
    scenario = ephval.Scenario(**tomllib.loads(text)).with_values({"monte_carlo.samples": 1})
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    ephval.plots.mission(ephval.run(scenario), figure.subplots())
    figure.savefig(ROOT / "docs/pictures/orbiter.png", dpi=100)


if __name__ == "__main__":
    main()
