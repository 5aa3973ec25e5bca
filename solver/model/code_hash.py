"""A hash of what a user's function, class or object does, whatever its comments and its file.

It follows the user's own code through globals, closures and base classes. Of an installed library
it takes only names. Bytecode is part of it, so another minor version of Python gives another hash.
"""

import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_LIBRARIES = (sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"))


class CodeHash:
    def __init__(self, value: Any) -> None:
        self.modules: set[str] = set()  # the user's, from which code was taken
        self._home = getattr(value, "__module__", None)  # which may be installed, yet counts
        self._seen: dict[int, Any] = {}
        self.text = hashlib.sha256("\0".join(self._words(value)).encode()).hexdigest()[:12]

    def _is_own(self, module: str | None) -> bool:
        name = module or ""
        if name.partition(".")[0] in (*sys.stdlib_module_names, "pmsweep"):
            return False
        file = getattr(sys.modules.get(name), "__file__", None) or ""
        installed = file.startswith(_LIBRARIES) or "-packages" in file
        if installed and name not in (self._home, "__main__"):
            return False
        self.modules.add(name)
        return True

    def _words(self, value: Any) -> Iterator[str]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield type(value).__qualname__
            for part in self._parts(value):
                yield from self._words(part)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return [*value]
        if isinstance(value, dict):
            return [*value.items()]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget]
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if isinstance(value, type | FunctionType):
            if not self._is_own(value.__module__):
                return [value.__module__, value.__qualname__, vars(value).get("__wrapped__")]
            return _members(value) if isinstance(value, type) else self._function(value)
        if hasattr(value, "__wrapped__"):  # compiled by numba, cached, or a static method
            return [value.__wrapped__]
        if self._is_own(type(value).__module__):
            return [type(value), object.__getstate__(value)]
        with suppress(Exception):
            return [pickle.dumps(value, protocol=4)]
        return []

    def _function(self, function: FunctionType) -> list[Any]:
        names = sorted(set(_names(function.__code__)))
        used = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # an empty one
                used.append(cell.cell_contents)
        for module in [x for x in used if isinstance(x, ModuleType) and self._is_own(x.__name__)]:
            used += [vars(module)[name] for name in names if name in vars(module)]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, *used]


def _members(kind: type) -> list[Any]:
    """Without what Python itself notes in a class, which changes with its place and its use."""
    members = sorted(vars(kind).items())
    return [
        kind.__bases__,
        *(item for item in members if not item[0].startswith("__") or inspect.isfunction(item[1])),
    ]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
