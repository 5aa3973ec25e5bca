"""One item of `instances` that stands for many: a glob, a folder, or a family of a generator."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pmsweep.datasets.formats import generators
from pmsweep.solver.errors import InputError

from .axes import combined, values_of

_SPAN = re.compile(r"(\d+)\s*\.\.\s*(\d+)")
# Notes, code and a shapefile's companions, which lie beside instances.
_NO_INSTANCE = re.compile(
    r"\..*|(readme|licen[cs]e)\b.*|.*\.(md|toml|py|ipynb|html|shx|dbf|prj|cpg|sbn|sbx|qix)", re.I
)


def expanded(source: Any, family: Any, folder: Path) -> Sequence[Any]:
    """`family` gives a generator's parameters values as a grid does."""
    if generators.is_generator(source):
        return _family(source, {} if family is None else family)
    if family is not None:
        raise InputError(f"the key 'generator' needs a generator as its source, not {source!r}")
    if not isinstance(source, str | os.PathLike):
        return [source]
    try:
        return _files(os.path.expanduser(source), folder) or [source]
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def _files(text: str, folder: Path) -> list[str]:
    """Those of a folder or a glob; none if it is neither."""
    if (folder / text).is_dir():
        found = [*(folder / text).iterdir()]
    elif glob.escape(text) != text and not (folder / text).exists():
        found = [folder / name for name in glob.glob(text, root_dir=folder, recursive=True)]
    else:
        return []
    files = [str(x) for x in found if x.is_file() and not _NO_INSTANCE.fullmatch(x.name)]
    if not files:
        raise InputError(f"no file of an instance is found by {folder / text}")
    return sorted(files, key=_natural)


def _family(source: str, family: Any) -> Sequence[str]:
    if not isinstance(family, Mapping):
        raise InputError(f"generator takes a table such as {{ n = [1000, 2000] }}, not {family!r}")
    name, _, arguments = source.partition(":")
    axes: list[tuple[str, Sequence[Any]]] = []
    for key, _, value in (each.partition("=") for each in arguments.split(",") if each.strip()):
        span = _SPAN.fullmatch(value.strip())
        values = values_of(key, {"from": int(span[1]), "to": int(span[2])}) if span else [value]
        axes.append((key, values))
    axes += [(key, values_of(key, given, whole=True)) for key, given in family.items()]

    def spelled(chosen: Sequence[Any]) -> str:
        pairs = zip(axes, chosen, strict=True)
        return f"{name}:{','.join(f'{key}={value}' for (key, _), value in pairs)}"

    return combined(source, [values for _, values in axes], spelled)


def _natural(path: str) -> str:
    """A sort key that puts pmed2 before pmed10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path)
