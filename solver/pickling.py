"""How public objects are pickled, so that what one release stores opens in every later one.

A pickle names only the public class. Its state is the fields by name, in which our own records
(named tuples and dataclasses) are plain dicts. The fields' annotations turn those back into
records, so private classes may move or be renamed. A field that an old pickle lacks gets its
default: a new field must have one. Nothing here loads numpy.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, cached_property
from types import UnionType
from typing import Any, Self, TypeVar, Union, get_args, get_origin, get_type_hints

Class = TypeVar("Class", bound=type)


class Restored:
    """The base of a dataclass whose old pickles may lack fields."""

    __slots__ = ()

    def __setstate__(self, state: Any) -> None:
        # A class with slots has the state (None, slots).
        values = _without_caches(type(self), state[1] if isinstance(state, tuple) else state)
        for each in fields(self):  # type: ignore[arg-type]
            if each.name not in values and each.default_factory is not MISSING:
                values[each.name] = each.default_factory()
            elif each.name not in values and each.default is not MISSING:
                values[each.name] = each.default
        for name, value in values.items():
            object.__setattr__(self, name, value)


class Portable(Restored):
    """The base of a frozen dataclass that users keep. Its arrays come back read-only."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: _plain(value) for name, value in self._state().items()}

    def __setstate__(self, state: Any) -> None:
        kinds = {each.name: each.type for each in fields(self)}  # type: ignore[arg-type]
        state = _without_caches(type(self), state)
        super().__setstate__({k: _rebuilt(value, kinds.get(k)) for k, value in state.items()})

    def __copy__(self) -> Self:
        return self._with(vars(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Its arrays may be changed, so it holds nothing that was computed from them."""
        return self._with(deepcopy(self._state(), memo))

    def _state(self) -> dict[str, Any]:
        return _without_caches(type(self), vars(self))

    def _with(self, attributes: Mapping[str, Any]) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(attributes)
        return twin


def public(module: str) -> Callable[[Class], Class]:
    """Name a class, in pickles and in `help`, after the public module that exports it."""

    def rename(kind: Class) -> Class:
        kind.__module__ = module
        return kind

    return rename


def _without_caches(kind: type, attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Less cached properties and private attributes, such as another release's index."""
    return {
        name: value
        for name, value in attributes.items()
        if name in _names(kind)
        or not (name.startswith("_") or isinstance(getattr(kind, name, None), cached_property))
    }


def _field_names(kind: Any) -> tuple[str, ...]:
    """The fields of a record's class; none for any other class."""
    if isinstance(kind, type) and is_dataclass(kind):
        return tuple(each.name for each in fields(kind))
    return getattr(kind, "_fields", ())


_names: Callable[[Any], tuple[str, ...]] = cache(_field_names)
_annotations: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def _is_record(value: Any) -> bool:
    return type(value).__module__.startswith("pmsweep.") and bool(_names(type(value)))


def _plain(value: Any) -> Any:
    if _is_record(value):
        return {name: _plain(getattr(value, name)) for name in _names(type(value))}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value


def _rebuilt(value: Any, annotation: Any) -> Any:
    """The inverse of `_plain`, with read-only arrays. Old pickles hold the records themselves."""
    kinds = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    if _is_record(value):
        value, kinds = _plain(value), [type(value)]
    if type(value) in (list, tuple):
        item = next((get_args(kind)[0] for kind in kinds if get_origin(kind) is type(value)), None)
        return type(value)(_rebuilt(each, item) for each in value)
    if type(value) is dict:
        for kind in kinds:
            if _names(kind) and value.keys() <= set(_names(kind)):
                return kind(**{k: _rebuilt(v, _annotations(kind)[k]) for k, v in value.items()})
    if hasattr(type(value), "setflags"):
        value.setflags(write=False)
    return value
