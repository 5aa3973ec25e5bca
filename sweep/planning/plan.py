"""From a spec to its runs. Each instance is read once here, since run ids rest on its content."""

import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pmsweep import datasets
from pmsweep.datasets import loading
from pmsweep.solver import machine
from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.settings import Count
from pmsweep.solver.parameters import declared

from ..records.runs import SITE_LISTS, Run, parameters_of, unread_options
from ..records.sources import MB, Source
from . import grid
from .axes import is_number, require_few, samples
from .spec import OPTIONS, Spec

HELD_BYTES = 256 * MB  # instances beyond this are read again when their turn comes
RUN_BYTES = 2000  # of the driver's memory, for each run of a sweep
_BY_INSTANCE = (*SITE_LISTS, "initial_multipliers")  # each instance checks and spells these

log = logging.getLogger("pmsweep")


class Plan(NamedTuple):
    sources: list[Source]
    runs: list[Run]  # distinct

    def shard(self, text: str | None) -> "Plan":
        """For "I/N", every N-th run from the I-th, so that dear neighbours are spread evenly."""
        if text is None:
            return self
        runs = self.runs[shard_slice(text)]
        used = {run.fingerprint for run in runs}
        return Plan([source for source in self.sources if source.fingerprint in used], runs)


def shard_slice(text: str) -> slice:
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", str(text))
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"shard must be I/N with I from 0 to N - 1, such as 0/8, not {text!r}")
    return slice(int(match[1]), None, int(match[2]))


def make_plan(spec: Spec) -> Plan:
    sources: dict[str, Source] = {}
    runs: dict[str, Run] = {}
    held, warnings = 0, set[str]()
    for given, name, options, labels, points in _jobs(spec):
        instance, source = _load(given, options, spec.folder)
        source.name = name or source.name
        first = sources.setdefault(source.fingerprint, source)
        if first is source:
            held += source.nbytes
            if source.location and len(sources) > 1 and held > HELD_BYTES:
                source.held = None
        elif (first.location, first.name) != (source.location, source.name):
            log.warning(
                "%s has the same content as %s, and takes its name", source.name, first.name
            )
        try:
            for parameters, point in zip(points.parameters(instance), points.all, strict=True):
                columns = point.labels | labels if labels else point.labels
                run = Run.of(source.fingerprint, parameters, labels=columns, shared=spec.share)
                runs.setdefault(run.id, run)
                warnings.update(unread_options(parameters, instance))
        except InputError as error:
            raise InputError(f"{source.name}: {error}") from None
    for warning in sorted(warnings):
        log.warning("in some runs, %s", warning)
    _name_apart(list(sources.values()))
    return Plan(list(sources.values()), list(runs.values()))


class _Points:
    """The points of a grid. Most mean the same on every instance, and are worked out once."""

    def __init__(self, axes: grid.Axes) -> None:
        self.all = list(grid.points(axes))
        self._known: dict[int, dict[str, Any]] = {}

    def parameters(self, instance: Instance) -> Iterator[dict[str, Any]]:
        has_own_goal = instance.default_p or instance.opening_costs.any()
        for position, (settings, _) in enumerate(self.all):
            if (parameters := self._known.get(position)) is None:
                parameters = parameters_of(settings, instance, canonical=True)
                is_general = not callable(settings.penalty) and settings.assignment == "single"
                if is_general and parameters.keys().isdisjoint(_BY_INSTANCE):
                    self._known[position] = parameters
            if not has_own_goal and parameters.keys().isdisjoint(declared(Count)):
                raise InputError(
                    'the grid needs a penalty or p, such as penalty = "5*p^2" or p = 10'
                )
            yield parameters


def _jobs(spec: Spec) -> list[tuple[Any, str | None, dict[str, Any], dict[str, Any], _Points]]:
    """Each reading of each instance, with its points. All that needs no data is checked here."""
    constants = spec.constants()
    grids = [grid.axes_of(table, constants) for table in spec.grids]
    owns = [grid.axes_of(entry.keys, constants) for entry in spec.entries]
    grid.check_keys([*grids, *owns])
    counts = [sum(grid.count(axes | own) for axes in grids) for own in owns]
    _require_room(
        sum(len(entry.sources) * n for entry, n in zip(spec.entries, counts, strict=True))
    )
    common = cache(lambda position: _Points(grids[position]))
    # A capacity has a column of numbers, unless it is ever the name of a column.
    numeric = [
        key
        for key in ("capacity", "load")
        if all(is_number(x) for axes in (*grids, *owns) for x in samples(axes.get(key, ())))
    ]
    jobs = []
    for entry, own in zip(spec.entries, owns, strict=True):
        readings = []
        for position, axes in enumerate(each | own for each in grids):
            read = grid.reader_axes(axes)
            points = common(position) if own.keys() <= read.keys() else _Points(axes)
            swept = [key for key in OPTIONS if len(read.get(key, ())) > 1]
            for options in grid.readings(axes):
                checked = datasets.Options.of(**options)
                labels: dict[str, Any] = {key: _shown(getattr(checked, key)) for key in swept}
                labels |= {key: getattr(checked, key) for key in swept if key in numeric}
                readings.append((options, labels, points))
        jobs += [(source, entry.name, *each) for source in entry.sources for each in readings]
    return jobs


def _require_room(count: int) -> None:
    require_few(count, "the grid")
    if count * RUN_BYTES > machine.memory():
        raise InputError(
            f"the grid: {count:,} runs need about {count * RUN_BYTES / 1e9:.1f} GB of memory, and"
            f" this machine has {machine.memory() / 1e9:.1f} GB; split the sweep"
        )


def _load(given: Any, options: dict[str, Any], folder: Path) -> tuple[Instance, Source]:
    if not isinstance(given, Instance):
        location, options = loading.resolve(given, options, folder)
        instance = loading.load(location, **options)
    elif options:
        raise InputError(f"the reader option {next(iter(options))} cannot apply to an Instance")
    else:
        location, instance = None, given
    return instance, Source.of(instance, location, options)


def _name_apart(sources: Sequence[Source]) -> None:
    """Instances that share a name get what tells them apart, or failing that a number."""
    for group in _namesakes(sources):
        traits = [_traits(source) for source in group]
        keys = dict.fromkeys(key for own in traits for key in own)
        differing = [key for key in keys if len({own.get(key) for own in traits}) > 1]
        for source, own in zip(group, traits, strict=True):
            if shown := ", ".join(f"{key}={own[key]}" for key in differing if key in own):
                source.name += f" ({shown})"
    for group in _namesakes(sources):
        for number, source in enumerate(group, 1):
            source.name += f" #{number}"


def _namesakes(sources: Sequence[Source]) -> list[list[Source]]:
    groups = defaultdict(list)
    for source in sources:
        groups[source.name].append(source)
    return [group for group in groups.values() if len(group) > 1]


def _traits(source: Source) -> dict[str, str]:
    traits = {key: _shown(value) for key, value in source.options.items()}
    if source.location:
        path = Path(source.location)
        traits = {"folder": path.parent.name, "file": path.name} | traits
    return traits


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(value)
    if isinstance(value, str):
        return os.path.basename(value) if os.path.isabs(value) else value
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value) if isinstance(value, int | None) else type(value).__name__
