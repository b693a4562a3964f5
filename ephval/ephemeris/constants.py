"""The text kernels in SPICE's pool, with each body's rotation model on its own basis."""

import functools
import re
from collections.abc import Callable
from typing import TypeVar

import spiceypy as spice

from ephval import files
from ephval.ephemeris import asteroids, meta_kernels, rotation_models, text_kernels
from ephval.ephemeris.kernels import Kernel
from ephval.ephemeris.rotation_models import BASIS, Items, basis_holder
from ephval.ephemeris.spice_errors import reason, spice_errors
from ephval.ephemeris.text_kernels import Assignment, pool_lines
from ephval.errors import InputError, blaming

Value = TypeVar("Value")


class Constants:
    """Where the bodies of a system differ in basis, the pool holds one basis at a time.

    The other bodies' POLE_RA is then withheld. So by whichever chain of frames or segments SPICE comes to such a
    body, it cannot give a wrong answer: it stops and names the body, and `answer` changes the basis.
    """

    def __init__(self, kernels: tuple[Kernel, ...]) -> None:
        assignments = asteroids.under_both_ids([_assignments(kernel) for kernel in kernels])
        self._lines = []
        for kernel, own in zip(kernels, assignments, strict=True):
            with blaming(kernel.path):
                self._lines.append((kernel, pool_lines(own)))
        self._values = text_kernels.values_of(each for own in assignments for each in own)
        self._systems = rotation_models.systems_of(list(zip(kernels, assignments, strict=True)))
        self._models = {
            body: model
            for system in self._systems.values()
            for body, model in system.models.items()
            if "POLE_RA" in model.sources
        }
        self._stale = [f"BODY{body}_{item}" for body, model in self._models.items() for item in model.stale]
        self._meanings = {body: _meaning(model.basis) for body, model in self._models.items()}
        loaded = {number: _meaning(self._last_basis(number)) for number in self._systems}
        self._displaced = {basis_holder(b): b for b, own in self._meanings.items() if own != loaded[basis_holder(b)]}

    def load(self) -> None:
        for kernel, lines in self._lines:
            with blaming(kernel.path), spice_errors():
                if lines:
                    spice.lmpool(lines)
        for variable in self._stale:
            spice.dvpool(variable)
        for body in self._displaced.values():
            self.use_basis_of(body)

    def answer(self, ask: Callable[[], Value]) -> Value:
        """The result of a call to SPICE that may need rotation models."""
        tried: list[int] = []
        while True:
            try:
                return ask()
            except spice.SpiceyError as error:
                withheld = re.search(r"BODY(-?\d+)_POLE_RA", reason(error))
                if not withheld or basis_holder(body := int(withheld[1])) not in self._displaced:
                    raise
                if body not in self._models or tried[-1:] == [body]:
                    raise
                if body in tried:
                    raise self._clash(body, tried) from error
                tried.append(body)
                self.use_basis_of(body)

    def use_basis_of(self, body: int) -> None:
        if (number := basis_holder(body)) not in self._displaced or body not in self._models:
            return
        poles = {f"BODY{other}_POLE_RA": other for other in self._models if basis_holder(other) == number}
        for variable in (*poles, *(f"BODY{number}_{item}" for item in BASIS)):
            spice.dvpool(variable)
        values = {f"BODY{number}_{item}": values for item, values in self._models[body].basis.items()}
        values |= {name: self._values[name] for name, b in poles.items() if self._meanings[b] == self._meanings[body]}
        spice.lmpool(pool_lines(Assignment(*entry) for entry in values.items()))

    def _last_basis(self, number: int) -> Items:
        return {item: values for item in BASIS if (values := self._values.get(f"BODY{number}_{item}"))}

    def _clash(self, body: int, tried: list[int]) -> InputError:
        rival = next(other for other in reversed(tried) if basis_holder(other) == basis_holder(body))
        first, second = (self._models[each].sources["POLE_RA"].name for each in (body, rival))
        return InputError(
            f"the rotations of body {body}, from {first}, and of body {rival}, from {second}, are needed at once, "
            "but rest on different angles, epochs or frames. Take both from one kernel."
        )


@functools.lru_cache(maxsize=8)
def constants_of(kernels: tuple[Kernel, ...]) -> Constants:
    """It holds nothing of the pool's state, so it serves every loan of the same kernels."""
    return Constants(kernels)


def _assignments(kernel: Kernel) -> list[Assignment]:
    with blaming(kernel.path):
        return [each for each in text_kernels.read(kernel.path).assignments if each.name not in meta_kernels.VARIABLES]


def _meaning(basis: Items) -> dict[str, list[str]]:
    """Equal for the same basis, however its numbers are written."""
    return {item: [_plain(value) for value in values] for item, values in basis.items()}


def _plain(value: str) -> str:
    try:
        return f"{files.number(value):.14g}"
    except InputError:
        return value
