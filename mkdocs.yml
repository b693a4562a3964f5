site_name: ephval
use_directory_urls: false  # so that the site opens from a folder
exclude_docs: "*.py"

theme:
  name: material
  font: false  # its fonts come from the network
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  anchors: warn

nav:
  - Start:
      - index.md
      - Tutorial: tutorial.md
      - other-tools.md
      - glossary.md
  - Guides:
      - guides/low-orbit.md
      - guides/halo.md
      - guides/mission.md
      - guides/constellation.md
      - guides/their-trajectory.md
      - guides/trade.md
      - guides/regression.md
  - Reference:
      - reference/scenarios.md
      - reference/keys.md
      - reference/checks.md
      - reference/missions.md
      - reference/constellations.md
      - reference/terrain.md
      - reference/families.md
      - reference/search.md
      - reference/refinement.md
      - reference/doubts.md
      - reference/sweeps.md
      - reference/regression.md
      - reference/kernels.md
      - reference/trajectories.md
      - reference/ccsds.md
      - reference/results.md
      - reference/library.md
      - reference/names.md
  - Background:
      - background/forces.md
      - background/design.md
      - background/validation.md
      - background/performance.md
      - upgrading.md
      - architecture.md
