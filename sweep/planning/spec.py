"""A sweep as its author wrote it, in TOML or in Python: instances, grids and a few switches."""

import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pmsweep import datasets
from pmsweep.datasets.decoding import open_source
from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model import penalty as penalties
from pmsweep.solver.model.own_rule import OwnRule
from pmsweep.solver.parameters import declared

from ..records import multiplier_files
from ..records.runs import DEFAULTS, SITE_LISTS
from .axes import is_number, samples, values_of
from .instances import expanded

OPTIONS = tuple(declared(datasets.Options))

_KEYS = ("instances", "grid", "share", "timeout")


@dataclass(frozen=True)
class Entry:
    """One of `instances`."""

    sources: Sequence[Any]  # those that it stands for
    name: str | None
    keys: dict[str, Any]  # its own reader options and parameters, which override the grid's


@dataclass(frozen=True)
class Spec:
    entries: list[Entry]
    grids: list[dict[str, Any]]
    share: bool
    timeout: float | None
    folder: Path  # paths are relative to it

    @classmethod
    def of(
        cls,
        instances: Any,
        grid: Any = None,
        share: Any = False,
        timeout: Any = None,
        *,
        folder: Path,
    ) -> "Spec":
        listed = instances if isinstance(instances, list | tuple) else [instances]
        grids = grid if isinstance(grid, list | tuple) else [{} if grid is None else grid]
        if not listed:
            raise InputError("instances is empty: list at least one file or generator")
        if not grids or not all(isinstance(each, Mapping) for each in grids):
            raise InputError("grid must be a table of parameters, or a list of such tables")
        entries = [_entry(given, folder) for given in listed]
        return cls(entries, [_resolved(each, folder) for each in grids], share, timeout, folder)

    def __post_init__(self) -> None:
        if not isinstance(self.share, bool):
            raise InputError(f"share must be true or false, not {self.share!r}")
        if self.timeout is not None and not (is_number(self.timeout) and self.timeout > 0):
            raise InputError(f"timeout must be a positive number of seconds, not {self.timeout!r}")

    @property
    def tables(self) -> list[dict[str, Any]]:
        """The grids, and then each instance's own keys."""
        return [*self.grids, *(entry.keys for entry in self.entries)]

    def constants(self) -> set[str]:
        """The names that the penalties' templates use."""
        axes = (values_of("penalty", each["penalty"]) for each in self.tables if "penalty" in each)
        templates = {x for values in axes for x in samples(values) if isinstance(x, str)}
        return {name for template in sorted(templates) for name in penalties.names(template)}

    def overridden(self, **switches: Any) -> "Spec":
        return replace(self, **{k: v for k, v in switches.items() if v is not None})


def read(path: str | os.PathLike[str]) -> Spec:
    file = open_source(path, None)
    if file.kind != "text":
        raise InputError(f"{path} is not text, so it cannot be a TOML spec")
    try:
        document = tomllib.loads(file.content)
        for key in document:
            if key in DEFAULTS or key in OPTIONS:
                raise InputError(f"{key} belongs under [grid]")
            if key not in _KEYS:
                raise unknown("key", key, _KEYS)
        if "instances" not in document:
            raise InputError('it needs a line such as instances = ["data.csv"], above [grid]')
        spec = Spec.of(**document, folder=Path(path).expanduser().absolute().parent)
        for entry in spec.entries:
            if not isinstance(source := entry.sources[0], str):
                raise InputError(f"an instance is a path or a generator, not {source!r}")
        site_lists = set(SITE_LISTS) - spec.constants()
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(str(error))}") from None
    except RecursionError:
        raise InputError(f"{path} nests too deeply to be a spec") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    for table in spec.tables:
        table.update({key: _as_ids(table[key]) for key in site_lists if key in table})
    return spec


def spec_of(instances: Any, grid: Any) -> Spec:
    """From the first two arguments of `sweep` or `tune`."""
    if isinstance(instances, Spec):
        return instances
    if not (isinstance(instances, str | os.PathLike) and str(instances).lower().endswith(".toml")):
        return Spec.of(instances, grid, folder=Path.cwd())
    if grid is not None:
        raise InputError(f"{instances} has its own grid; give a spec or a grid, not both")
    return read(instances)


def _hint(message: str) -> str:
    if "hex value" in message or "Unescaped" in message:
        return "; write a Windows path in 'single quotes', or with forward slashes"
    if "Invalid value" in message:
        return '; text goes in "straight quotes", and a number is written as 0.5'
    return ""


def _resolved(given: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """With what it names beside the spec brought in, once: step rules, and files of multipliers."""
    table = {key: list(x) if isinstance(x, Iterator) else x for key, x in given.items()}
    if "initial_multipliers" in table:
        table["initial_multipliers"] = _with_files_read(table["initial_multipliers"], folder)
    if "step_rule" in table:
        table["step_rule"] = _rules(table["step_rule"], folder)
    return table


def _with_files_read(given: Any, folder: Path) -> Any:
    def read_one(item: Any) -> Any:
        is_file = isinstance(item, str | os.PathLike)
        return multiplier_files.read(folder / os.path.expanduser(item)) if is_file else item

    return [*map(read_one, given)] if isinstance(given, list | tuple) else read_one(given)


def _rules(given: Any, folder: Path) -> list[Any]:
    rules = [
        rule if isinstance(rule, str | None) and ":" not in str(rule) else OwnRule.of(rule, folder)
        for rule in values_of("step_rule", given)
    ]
    for rule in rules:
        if isinstance(rule, OwnRule):
            rule.packed()  # refuses one that cannot travel, before any run starts
    return rules


def _entry(given: Any, folder: Path) -> Entry:
    keys = _resolved(given, folder) if isinstance(given, dict) else {"source": given}
    if "source" not in keys:
        raise InputError(
            f"the instance with keys {list(keys)} needs 'source': a path or a generator"
        )
    name = keys.pop("name", None)
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"an instance's name must be text, not {name!r}")
    sources = expanded(keys.pop("source"), keys.pop("generator", None), folder)
    return Entry(sources, name, keys)


def _as_ids(sites: Any) -> Any:
    """In a file, 7 is the site whose id is 7."""
    if isinstance(sites, list):
        return [_as_ids(site) for site in sites]
    return str(sites) if type(sites) is int else sites
