"""The one sensitivity analysis, behind both the doubts and `explain`."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ephval.ephemeris import kernels
from ephval.notices import muted
from ephval.results.result import Result
from ephval.setup.resolver import Resolver
from ephval.studies.sensitivity.drifts import Orbits
from ephval.studies.sensitivity.occultations import conjunctions, occultations
from ephval.studies.sensitivity.trials import Varied
from ephval.studies.sensitivity.variations import Survey, Variation
from ephval.units import DAY_S


class Analysis:
    def __init__(self, result: Result, resolver: Resolver) -> None:
        """It has the sweep's kernels, over the embedded ones for the bodies that they leave out, and fetches none."""
        self._result, self._sweep = result, result._sweep
        beneath = [kernel for kernel in kernels.embedded() if kernel not in self._sweep.kernels]
        self._resolver = resolver.within((*beneath, *self._sweep.kernels))

    @contextmanager
    def survey(self) -> Iterator[Survey]:
        sweep = self._sweep
        epochs, days = sweep.epochs(), sweep.by_run([point.setting.scenario.days for point in sweep.points])
        spans = np.sort(np.column_stack([epochs, epochs + days * DAY_S]))
        if len(records := self._result._verdict.records) < len(sweep):
            spans = spans[[record.run for record in records]]
        with muted(), self._resolver.ephemeris(sweep.scenario) as ephemeris:
            orbits = Orbits.of(self._result, ephemeris.spin_rate(sweep.example.setting.model.central))
            yield Survey(sweep, orbits, spans, ephemeris)

    def varied(self, variation: Variation, hasty: bool = False) -> Varied:
        return Varied(self._sweep, variation, self._resolver, hasty)


def variations_of(survey: Survey) -> list[Variation]:
    return [*survey.variations(), *occultations(survey), *conjunctions(survey)]
