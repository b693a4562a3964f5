"""The [kernels] table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from ephval.ephemeris import kernels
from ephval.errors import InputError
from ephval.kernel_manager import catalogue
from ephval.kernel_manager.catalogue import Remote
from ephval.scenario.base import File, Section, Switch, resolved

EMBEDDED, NAIF = "embedded", "naif"


class KernelAddress(Section):
    """A kernel to download."""

    url: Annotated[str, Field(pattern=r"^https?://[^/\s\[\]]+/\S+$")]
    """Its HTTP or HTTPS address."""
    sha256: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{64}$")]
    """The hash that the file must have."""


def _settled(name: str) -> str:
    """A known name, or an absolute path. A file beside the scenario wins over the catalogue."""
    if (word := name.strip().lower()) in (EMBEDDED, NAIF):
        return word
    if "://" in name:
        raise InputError(f'a URL needs its hash. Write {{ url = "{name}", sha256 = "..." }}.')
    path = resolved(Path(name))
    if (path.suffix and path.is_file()) or Path(name).name != name:
        return str(path)
    if path.suffix and not catalogue.find(name):
        raise InputError(f"there is no file {path}, and no such kernel in the catalogue. See `ephval kernels list`.")
    return catalogue.named(name).name.rpartition(".")[0]


def _form(entry: Any) -> str:
    return "name" if isinstance(entry, str | Path) else "address"


Entry = Annotated[
    Annotated[Annotated[str, BeforeValidator(str), AfterValidator(_settled)], Tag("name")]
    | Annotated[KernelAddress, Tag("address")],
    Discriminator(_form),
]


class Kernels(Section):
    """The SPICE kernels."""

    load: Annotated[tuple[Entry, ...], Field(min_length=1)] = (EMBEDDED,)
    """Exactly the kernels to use; later ones win. Each is "embedded", "naif", a name in the catalogue, a file or meta-
    kernel, or a table of `url` and `sha256`.
    """
    partial: Switch = True
    """Fetches only the needed part of the catalogue's SPKs."""
    path_symbols: dict[str, File] = Field(default_factory=dict)
    """Folders that replace a meta-kernel's `PATH_VALUES`, by symbol."""

    def sources(self, current: Sequence[str] = ()) -> list[Path | Remote]:
        """`current` are the names in the catalogue that "naif" stands for. Without them, it is the embedded kernels."""
        sources: list[Path | Remote] = []
        for entry in self.load:
            if isinstance(entry, KernelAddress):
                sources.append(Remote.at(entry.url, entry.sha256))
            elif entry == NAIF and current:
                sources += map(catalogue.named, current)
            elif entry in (EMBEDDED, NAIF):
                sources += [kernel.path for kernel in kernels.embedded()]
            else:
                sources.append(catalogue.find(entry) or Path(entry))
        return sources
