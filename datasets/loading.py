"""`load`: tell what a source is by its content, and hand it to the reader for that."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.parameters import group, takes

from . import decoding
from .formats import capacitated, capacities, generators, orlib, tsplib, ufllib
from .options import FORMATS, PATH_OPTIONS, Options, require_only

# Raise it when an input comes to be read otherwise, so that a store does not blame an edit.
REVISION = 1


class TextFormat(NamedTuple):
    title: str
    recognises: Callable[[str], bool]
    read: Callable[[str, str, Options], Instance]


# These are tried first and need numpy alone. All else is a table, for `layouts` to tell apart.
TEXT_FORMATS = {
    "tsplib": TextFormat("TSPLIB", tsplib.is_tsplib, tsplib.read),
    "ufllib": TextFormat("UflLib", ufllib.is_ufllib, ufllib.read),
    "orlib": TextFormat("OR-Library p-median", orlib.is_pmedian, orlib.read_pmedian),
    "holmberg": TextFormat("Holmberg", capacitated.is_holmberg, capacitated.read_holmberg),
    "uflp": TextFormat("OR-Library location", orlib.is_uncapacitated, orlib.read_uncapacitated),
    "avella-boccia": TextFormat("Avella-Boccia", capacitated.is_avella, capacitated.read_avella),
    "cpmp": TextFormat("capacitated p-median", capacitated.is_pmedian, capacitated.read_pmedian),
}


@group()
class _Source:
    source: object


@group()
class _Arguments(Options, _Source):
    """Those of `load`."""


@takes(_Arguments)
def load(source: Any, **options: Any) -> Instance:
    """The instance in a file, a DataFrame, an array or a sparse matrix, or from a generator.

    Columns go by name, or by position from 1. What no option settles is worked out from the
    content, and the instance's `notes` say how it was read.
    """
    chosen = Options.of(**options)
    if generators.is_generator(source):
        instance = generators.generate(source, chosen)
    else:
        instance = _read(source, chosen)
    name = _stem(source) if _is_file(source) else instance.name
    instance = capacities.completed(instance, chosen, name or "this source")
    notes = dict(instance.notes)
    notes.setdefault("metric", instance.metric or "as given")
    notes.setdefault("rounding", instance.rounding)
    return instance._described(name=name, notes=notes)


def files(source: Any, **options: Any) -> list[Path]:
    """The files that `load` would read, found without opening them."""
    sources: list[Any] = [source, *(options.get(name) for name in PATH_OPTIONS)]
    return [Path(each).expanduser() for each in sources if _is_file(each)]


def resolve(
    source: Any, options: Mapping[str, Any], folder: str | os.PathLike[str]
) -> tuple[Any, dict[str, Any]]:
    """The source and its checked options, in a form that means the same from any folder."""

    def anchored(each: Any) -> Any:
        if generators.is_generator(each):
            return str(generators.recipe(each))
        return os.path.abspath(Path(folder, os.path.expanduser(each))) if _is_file(each) else each

    given = Options.of(**options).given()
    paths = {name: anchored(given[name]) for name in PATH_OPTIONS if name in given}
    return anchored(source), given | paths


def _read(source: Any, options: Options) -> Instance:
    if options.site_sheet is not None and options.sites is None:
        options = replace(options, sites=source)
    opened = decoding.open_source(source, options.encoding)
    key = options.format
    if key is None and opened.kind == "text":
        key = next((k for k, f in TEXT_FORMATS.items() if f.recognises(opened.content)), None)
    if key not in TEXT_FORMATS:
        from .formats import layouts  # loads pyarrow

        return layouts.read(opened, options)
    title, _, read = TEXT_FORMATS[key]
    if opened.kind != "text":
        raise InputError(f"{opened.name} is not text, so it cannot be a {title} file")
    require_only(options, FORMATS[key], f"{opened.name}, a file in the {title} format")
    instance = read(opened.content, opened.name, options)
    return instance._described(notes={"format": title} | instance.notes)


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and not generators.is_generator(source)


def _stem(path: Any) -> str:
    return Path(Path(path).name.removesuffix(".gz")).stem
