name: Nightly regression

on:
  schedule:
    - cron: "17 3 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  regress:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      # Nothing is cached, so each night compiles afresh against the newest dependencies.
      - run: python -m pip install .
      - run: ephval regress scenarios/ --baseline baselines/
      - name: Write reports of what changed
        if: failure()
        run: ephval run scenarios/ --out results || true
      - uses: actions/upload-artifact@v4
        if: failure()
        with:
          name: reports
          path: results
