"""The files that a meta-kernel lists. SPICE would cut their paths at 80 characters, and load them unseen."""

from collections.abc import Mapping
from pathlib import Path

from ephval.ephemeris import text_kernels
from ephval.errors import InputError, listing

VARIABLES = ("KERNELS_TO_LOAD", "PATH_SYMBOLS", "PATH_VALUES")


def listed_names(path: Path, path_symbols: Mapping[str, Path]) -> list[str]:
    """With `path_symbols` in place of its own. Empty for other text kernels."""
    assigned = text_kernels.values_of(text_kernels.read(path).assignments)
    if "KERNELS_TO_LOAD" not in assigned:
        return []
    names, symbols, values = (_strings(variable, assigned.get(variable, ())) for variable in VARIABLES)
    if not names:
        raise InputError("KERNELS_TO_LOAD is empty. List paths in single quotes, between parentheses.")
    if len(symbols) != len(values):
        raise InputError(f"it has {len(symbols)} PATH_SYMBOLS but {len(values)} PATH_VALUES. Give each a value.")
    meanings = dict(zip(symbols, values, strict=True)) | {key: str(value) for key, value in path_symbols.items()}
    for symbol in sorted(meanings, key=len, reverse=True):
        names = [name.replace(f"${symbol}", meanings[symbol]) for name in names]
    return [name.replace("\\", "/") for name in names]


def listed_files(path: Path, path_symbols: Mapping[str, Path]) -> list[Path]:
    """Relative paths count from the meta-kernel's folder, or else all from the working folder, as in SPICE."""
    names = listed_names(path, path_symbols)
    if not (absent := [path.parent / name for name in names if not (path.parent / name).is_file()]):
        return [path.parent / name for name in names]
    if all(Path(name).is_file() for name in names):
        return [Path(name).absolute() for name in names]
    raise InputError(
        f"{len(absent)} of its {len(names)} kernels are not there: {listing(absent, 3)}. Relative paths "
        "count from the meta-kernel's folder. To replace its PATH_VALUES, set [kernels] path_symbols."
    )


def _strings(variable: str, values: tuple[str, ...]) -> list[str]:
    if not all(value.startswith("'") for value in values):
        raise InputError(f"{variable} is malformed. List its values in single quotes, between parentheses.")
    # A string that ends in + continues in the next.
    joined = "".join(f"{text_kernels.unquoted(value)}\n" for value in values).replace("+\n", "")
    return [string.strip() for string in joined.splitlines()]
