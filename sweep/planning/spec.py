"""A sweep as its author wrote it, in TOML or in Python: instances, grids and a few switches."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pmsweep import datasets
from pmsweep.datasets.decoding import open_source
from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model.own_rule import OwnRule
from pmsweep.solver.parameters import declared

from ..records.runs import DEFAULTS, FORCED
from .axes import is_number, values_of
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
        return cls(entries, [_with_rules(each, folder) for each in grids], share, timeout, folder)

    def __post_init__(self) -> None:
        if not isinstance(self.share, bool):
            raise InputError(f"share must be true or false, not {self.share!r}")
        if self.timeout is not None and not (is_number(self.timeout) and self.timeout > 0):
            raise InputError(f"timeout must be a positive number of seconds, not {self.timeout!r}")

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
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_hint(str(error))}") from None
    except RecursionError:
        raise InputError(f"{path} nests too deeply to be a spec") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    for table in (*spec.grids, *(entry.keys for entry in spec.entries)):
        table.update({key: _as_ids(table[key]) for key in FORCED if key in table})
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


def _with_rules(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """With the user's own step rules imported, once, from beside the spec."""
    if "step_rule" not in table:
        return dict(table)
    rules = [
        rule if isinstance(rule, str | None) and ":" not in str(rule) else OwnRule.of(rule, folder)
        for rule in values_of("step_rule", table["step_rule"])
    ]
    for rule in rules:
        if isinstance(rule, OwnRule):
            rule.packed()  # refuses one that cannot travel, before any run starts
    return {**table, "step_rule": rules}


def _entry(given: Any, folder: Path) -> Entry:
    keys = _with_rules(given, folder) if isinstance(given, dict) else {"source": given}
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
