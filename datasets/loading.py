"""`load`: tell what a source is by its content, hand it to its reader, and check the result."""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.parameters import group, takes

from . import checks, decoding, doubts, pins
from .formats import capacitated, capacities, generators, orlib, tsplib, ufllib
from .options import FORMATS, PATH_OPTIONS, LiteralOptions, Options, require_only
from .reading import BORDER, MAIN, Finding, Reading, choice

# Raise it when an input comes to be read otherwise, so that a store does not blame an edit.
REVISION = 2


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
    content, and the instance's `notes` say how it was read. A reading that is almost surely wrong
    is refused. A doubtful one is logged and noted as a warning, or refused under `strict`.
    """
    reading = read(source, **options)
    findings = checks.findings(reading)
    require_sound(reading, findings)
    for text in dict.fromkeys(finding.in_full(reading) for finding in findings):
        logging.getLogger("pmsweep").warning("%s", text)
    notes = dict(reading.instance.notes)
    for finding in (finding for finding in findings if not finding.is_noted):
        key = "warning" if finding.part in (MAIN, BORDER) else f"{finding.part} warning"
        notes[key] = "; ".join(filter(None, (notes.get(key), finding.text)))
    return reading.instance._described(notes=notes)


def load_literally(source: Any, **options: Any) -> Instance:
    """The instance as readers before revision 2 made it, for the stores that those filled."""
    return _reading(source, LiteralOptions.of(**options)).instance


def read(source: Any, **options: Any) -> Reading:
    """What `load` builds, before it is checked."""
    reading = _reading(source, Options.of(**options))
    reading.declines_capacity = _declines_capacity(options)
    return reading


def require_sound(reading: Reading, findings: list[Finding]) -> None:
    """Refuse a reading that a check stops. Under `strict`, refuse any guess and any warning too."""
    for finding in (finding for finding in findings if finding.stops):
        raise InputError(finding.in_full(reading))
    if not reading.options.strict:
        return
    faults = [finding.in_full(reading) for finding in findings]
    if guessed := pins.missing(reading):
        advice = f"give {doubts.flags(guessed)} if that is how it should be read"
        faults.insert(0, f"{reading.name}: --strict guesses nothing; {advice}")
    elif faults:
        faults[-1] += " (--strict makes this warning an error)"
    if faults:
        raise InputError(". ".join(faults))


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
    declined = {"capacity": "none"} if _declines_capacity(options) else {}
    return anchored(source), given | paths | declined


def _reading(source: Any, options: Options) -> Reading:
    if generators.is_generator(source):
        reading = Reading(generators.generate(source, options), source, options)
    else:
        reading = _by_reader(source, options)
    name = _stem(source) if _is_file(source) else reading.instance.name
    instance = capacities.completed(reading.instance, options, name or "this source")
    notes = {"choice": choice(instance)} | instance.notes
    notes.setdefault("metric", instance.metric or "as given")
    notes.setdefault("rounding", instance.rounding)
    reading.instance = instance._described(name=name, notes=notes)
    return reading


def _by_reader(source: Any, options: Options) -> Reading:
    if options.site_sheet is not None and options.sites is None:
        options = replace(options, sites=source)
    if options.client_sheet is not None and options.clients is None:
        options = replace(options, clients=source)
    opened = decoding.open_source(source, options.encoding)
    key = options.format
    if key is None and opened.kind == "text":
        key = next((k for k, f in TEXT_FORMATS.items() if f.recognises(opened.content)), None)
    if key not in TEXT_FORMATS:
        from .formats import layouts  # loads pyarrow

        return layouts.read(opened, options)
    title, _, reader = TEXT_FORMATS[key]
    if opened.kind != "text":
        raise InputError(f"{opened.name} is not text, so it cannot be a {title} file")
    require_only(options, FORMATS[key], f"{opened.name}, a file in the {title} format")
    instance = reader(opened.content, opened.name, options)
    instance = instance._described(notes={"format": title} | instance.notes)
    return Reading(instance, opened.name, options, key)


def _declines_capacity(options: Mapping[str, Any]) -> bool:
    return isinstance(given := options.get("capacity"), str) and given.strip().lower() == "none"


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and not generators.is_generator(source)


def _stem(path: Any) -> str:
    return Path(Path(path).name.removesuffix(".gz")).stem
