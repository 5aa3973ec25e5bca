"""A user's own step rule: its name, a hash of its code, and the way to make one for a run."""

import copy
import inspect
import json
import os
import pickle
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol

from ..errors import InputError, in_words, unknown

if TYPE_CHECKING:
    import numpy as np

_REFERENCE = re.compile(r"([\w.]+?)(?:\.py)?:([\w.]+)")


class StepRule(Protocol):
    """What `step_rule` takes: a class of such objects, or one of them."""

    def step(
        self, point: "np.ndarray", bound: float, subgradient: "np.ndarray", upper_bound: float
    ) -> "np.ndarray | None":
        """The next point, or None to stop. `bound` and `subgradient` are those at `point`."""


class OwnRule(str):
    """As text it is the rule's name. One that a store gave has no more, and cannot be run."""

    code: str
    _given: Any
    _packed: bytes | None

    def __new__(cls, name: str, code: str, packed: bytes | None = None) -> "OwnRule":
        rule = super().__new__(cls, name)
        rule.code, rule._given, rule._packed = code, None, packed
        return rule

    @classmethod
    def of(cls, given: Any, folder: Path | None = None) -> "OwnRule":
        """From a class, an object, or "module:Name", which is sought in `folder` first."""
        from .code_hash import CodeHash

        if isinstance(given, OwnRule):
            return given
        found = _imported(given.strip(), folder or Path.cwd()) if isinstance(given, str) else given
        if not callable(getattr(found, "step", None)):
            raise InputError(
                f"step_rule {given!r} has no method step(point, bound, subgradient, upper_bound)"
            )
        rule = cls(_name(found), CodeHash(found).text)
        rule._given = found
        return rule

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnRule, (str(self), self.code, self.packed())

    def packed(self) -> bytes | None:
        """The rule with the user's code in it, as a worker's host may lack the files."""
        import cloudpickle

        from .code_hash import CodeHash

        if self._packed is None and self._given is not None:
            modules = CodeHash(self._given).modules - {"__main__"}
            with ExitStack() as stack:
                for name in modules - cloudpickle.list_registry_pickle_by_value():
                    if module := sys.modules.get(name):
                        cloudpickle.register_pickle_by_value(module)
                        stack.callback(cloudpickle.unregister_pickle_by_value, module)
                with self.blamed("cannot be sent to a worker"):
                    self._packed = cloudpickle.dumps(self._given)
        return self._packed

    @property
    def options(self) -> dict[str, inspect.Parameter]:
        """The arguments of its class. An object has taken its own already."""
        return dict(inspect.signature(self._given).parameters) if self._is_class else {}

    def takes(self, option: str) -> bool:
        takes_any = any(each.kind == each.VAR_KEYWORD for each in self.options.values())
        return takes_any or option in self.options

    def check(self, options: Mapping[str, Any]) -> None:
        if self._given is None:
            return
        for name in options:
            if not self.takes(name):
                raise unknown(f"option of {self}:", name, self.options)
        try:
            if self._is_class:
                inspect.signature(self._given).bind(**options)
        except TypeError as error:
            raise InputError(f"step_options of {self}: {error}") from None

    def make(self, options: Mapping[str, Any]) -> StepRule:
        """A fresh one, so that nothing survives a run."""
        if self._given is None and self._packed is None:
            raise InputError(f"the step rule {self} is only a stored name; give the rule itself")
        with self.blamed("cannot be made"):
            if self._given is None and self._packed is not None:
                self._given = pickle.loads(self._packed)
            return self._given(**options) if self._is_class else copy.deepcopy(self._given)

    @contextmanager
    def blamed(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise InputError(f"the step rule {self} {what}: {in_words(error)}") from error

    @property
    def _is_class(self) -> bool:
        return isinstance(self._given, type)


def options_text(name: str, value: Any) -> str | None:
    """One spelling, as JSON, for a mapping, for JSON and for "a=1,b=text"."""
    try:
        if isinstance(value, str) and value.lstrip().startswith("{"):
            value = json.loads(value)
        elif isinstance(value, str):
            pairs = (item.split("=") for item in value.split(","))
            value = {key.strip(): _literal(text.strip()) for key, text in pairs}
        plain = {key: x.item() if hasattr(x, "item") else x for key, x in value.items()}
        if all(k.isidentifier() and isinstance(x, int | float | str) for k, x in plain.items()):
            return json.dumps(plain, sort_keys=True, allow_nan=False) if plain else None
    except (ValueError, AttributeError):
        pass
    raise InputError(f"{name} takes names, each with a number, a text or a switch, not {value!r}")


def _literal(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _name(rule: Any) -> str:
    kind = rule if isinstance(rule, type) else type(rule)
    state = {} if kind is rule else getattr(rule, "__dict__", {})
    shown = [
        f"{key}={value}"
        for key, value in state.items()
        if key[0] != "_" and isinstance(value, int | float | str)
    ]
    return f"{kind.__module__}:{kind.__name__}" + f"({', '.join(shown)})" * bool(shown)


def _imported(reference: str, folder: Path) -> Any:
    if not (match := _REFERENCE.fullmatch(reference)):
        raise InputError(f"step_rule {reference!r} is not of the form module:Name")
    sys.path.insert(0, os.fspath(folder))
    try:
        file = folder / f"{match[1]}.py"
        found: Any = _executed(match[1], file) if file.is_file() else import_module(match[1])
    except (Exception, SystemExit) as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name == match[1]
        cause = f"{file} does not exist, nor is it installed" if missing else in_words(error)
        raise InputError(f"step_rule {reference!r}: cannot import {match[1]}: {cause}") from None
    finally:
        sys.path.remove(os.fspath(folder))
    for part in match[2].split("."):
        if not hasattr(found, part):
            public = [name for name in dir(found) if name[0] != "_"]
            raise InputError(f"step_rule {reference!r}: {unknown('name', part, public)}")
        found = getattr(found, part)
    return found


def _executed(name: str, file: Path) -> ModuleType:
    """Read afresh, so that an edit counts and another folder's module of that name does not."""
    module, before = ModuleType(name), sys.modules.get(name)
    module.__file__, sys.modules[name] = str(file), module
    try:
        exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    finally:
        del sys.modules[name]
        if before is not None:
            sys.modules[name] = before
    return module
