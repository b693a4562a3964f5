"""Keeping each body's rotation model with the angles that it was written for (NAIF, PCK Required Reading).

SPICE holds one table of nutation and precession angles, one epoch and one frame for a planet and all its moons: here
called a basis. A later kernel replaces it under the coefficients of an earlier one, and a pole turns by degrees.
This works out from the kernels' text which basis belongs to each body.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from ephval.ephemeris.bodies import system_of
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.text_kernels import Assignment

Items = dict[str, tuple[str, ...]]  # values as written, by the part of their name after BODYn_

_ANGLES = "NUT_PREC_ANGLES"
_SECULAR = {"POLE_RA", "POLE_DEC", "PM"}
_PERIODIC = {"NUT_PREC_RA", "NUT_PREC_DEC", "NUT_PREC_PM"}
_TABLE = {_ANGLES, "MAX_PHASE_DEGREE"}
BASIS = _TABLE | {f"{prefix}_{item}" for prefix in ("CONSTANTS", "CONSTS") for item in ("JED_EPOCH", "REF_FRAME")}
_VARIABLE = re.compile(rf"BODY(-?\d+)_({'|'.join(_SECULAR | _PERIODIC | BASIS)})")


@dataclass
class Model:
    """One body's."""

    basis: Items = field(default_factory=dict)
    sources: dict[str, Kernel] = field(default_factory=dict)  # of each of its coefficients
    stale: set[str] = field(default_factory=set)  # periodic terms left over from a model that was replaced


@dataclass
class System:
    """The models that share one basis in SPICE."""

    embedded: Items = field(default_factory=dict)  # the basis of the embedded kernels, which count as one
    latest: Items = field(default_factory=dict)  # that of the user's kernels, for coefficients that come without
    loose: Items = field(default_factory=dict)  # what the user's kernels set for no model of their own
    models: dict[int, Model] = field(default_factory=lambda: defaultdict(Model))

    def add(self, kernel: Kernel, basis: Items, coefficients: dict[int, set[str]], has_angles: bool) -> None:
        owners = {body: items for body, items in coefficients.items() if items >= _SECULAR or items & _PERIODIC}
        if not kernel.is_embedded and not owners:  # it means to change the basis of what is there
            for other in (self.latest, self.loose, *(model.basis for model in self.models.values())):
                other.update(basis)
        for body, items in coefficients.items():
            model = self.models[body]
            if items >= _SECULAR:
                _drop_old_terms(model, kernel.is_embedded or has_angles)
            if kernel.is_embedded:
                model.basis = dict(self.embedded)
            elif body in owners or not model.sources:
                model.basis = self._inherited(model, items, basis) | basis
            model.sources |= dict.fromkeys(items, kernel)
            model.stale -= items
        if owners and _ANGLES in basis and not kernel.is_embedded:
            self.latest = dict(basis)

    def _inherited(self, model: Model, items: set[str], basis: Items) -> Items:
        """What a body's new coefficients rest on, beneath the basis that comes with them."""
        if model.sources and not items >= _SECULAR:  # a patch
            return model.basis
        if _ANGLES in basis:
            return {}
        if model.sources.keys() & _PERIODIC:
            return model.basis
        return self.latest if items & _PERIODIC else self.loose

    def finish(self) -> None:
        """Periodic terms that came with no angles take those that came later, as in SPICE."""
        lender = self.latest if _ANGLES in self.latest else self.embedded
        for model in self.models.values():
            if _ANGLES not in model.basis and model.sources.keys() & _PERIODIC:
                model.basis = {item: lender[item] for item in _TABLE & lender.keys()} | model.basis


def systems_of(kernels: Sequence[tuple[Kernel, Sequence[Assignment]]]) -> dict[int, System]:
    """By the id that their basis is stored under."""
    systems: dict[int, System] = defaultdict(System)
    for kernel, assignments in kernels:
        if kernel.is_embedded:
            for number, basis in _sorted_out(assignments, systems)[0].items():
                systems[number].embedded |= basis
    for kernel, assignments in kernels:
        bases, coefficients = _sorted_out(assignments, systems)
        has_angles = any(_ANGLES in basis for basis in bases.values())
        for number in bases.keys() | coefficients.keys():
            systems[number].add(kernel, bases[number], coefficients[number], has_angles)
    for system in systems.values():
        system.finish()
    return dict(systems)


def basis_holder(body: int) -> int:
    """The id that SPICE seeks a body's basis under."""
    return (body < 100_000 and system_of(body)) or body


def _drop_old_terms(model: Model, self_contained: bool) -> None:
    """A new pole and meridian start a new model. Only a patch of the user's own kernel keeps its terms, as in SPICE."""
    if model.sources.keys() >= _SECULAR:
        old = {item for item in _PERIODIC & model.sources.keys() if self_contained or model.sources[item].is_embedded}
        model.stale |= old
        model.sources = {item: kernel for item, kernel in model.sources.items() if item not in old}


def _sorted_out(
    assignments: Sequence[Assignment], systems: dict[int, System]
) -> tuple[dict[int, Items], dict[int, dict[int, set[str]]]]:
    """For each system, the basis that a kernel gives, and the names of the coefficients that it gives each body."""
    bases: dict[int, Items] = defaultdict(dict)
    coefficients: dict[int, dict[int, set[str]]] = defaultdict(lambda: defaultdict(set))
    for name, values, appends in assignments:
        if found := _VARIABLE.fullmatch(name):
            number, item = int(found[1]), found[2]
            if item not in BASIS:
                coefficients[basis_holder(number)][number].add(item)
            elif number == basis_holder(number):
                if appends and item not in bases[number]:  # it extends the table that is there
                    bases[number] = (systems[number].latest or systems[number].embedded) | bases[number]
                bases[number][item] = bases[number].get(item, ()) * appends + values
    return bases, coefficients
