"""How a parameter is declared: once, as a field of a dataclass.

The field gives Python its keyword, type and help, the command line its flag, specs their key and
the store its column. A dataclass of related fields is a `Group`. Nothing here loads numpy.
"""

import inspect
import math
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from numbers import Real
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    ParamSpec,
    Self,
    TypeVar,
    dataclass_transform,
    get_args,
)

from .errors import InputError, unknown
from .pickling import Restored

Given = TypeVar("Given")
Kept = TypeVar("Kept")
Returned = TypeVar("Returned")
Arguments = ParamSpec("Arguments")


class Declared(Generic[Given, Kept]):
    """A field's annotation: a caller passes a `Given` or None, and its check makes it a `Kept`."""

    if TYPE_CHECKING:

        def __get__(self, holder: object, owner: object) -> Kept: ...
        def __set__(self, holder: object, value: Given | None) -> None: ...


Always = Declared[Given, Given]
Maybe = Declared[Given, Given | None]


@dataclass(frozen=True)
class Kind:
    """The values that a parameter takes."""

    type: Any  # on the command line: int, float, bool, str or list[str]
    metavar: str | None  # what stands for the value in a flag's help
    check: Callable[[str, Any], Any]  # from the name and a value to the value's one spelling
    choices: Callable[[], Iterable[str]] | None = None  # lazy, as a registry may load numpy


@dataclass(frozen=True)
class Parameter:
    default: Any
    kind: Kind
    meaning: str
    column: str | None  # in the store, where a figure has the parameter's name
    opposite: str | None  # the flag that says no

    @property
    def help(self) -> str:
        choices = f" One of {', '.join(self.kind.choices())}." if self.kind.choices else ""
        has_default = self.default not in (None, ()) and self.kind.type is not bool
        return self.meaning + choices + f" Default: {self.default}." * has_default


def parameter(
    kind: Kind,
    meaning: str,
    default: Any = None,
    *,
    column: str | None = None,
    opposite: str | None = None,
) -> Any:
    declared = Parameter(default, kind, meaning, column, opposite)
    return field(default=default, metadata={"parameter": declared})


@dataclass_transform()
def group(*, kw_only: bool = False) -> Callable[[type[Returned]], type[Returned]]:
    """`dataclass`, frozen. mypy is not told so, as it would then take each `Kept` for a `Given`."""
    return dataclass(frozen=True, kw_only=kw_only)


class Group(Restored):
    """The base of a `group` of parameters. It checks each, and keeps one spelling."""

    heading: ClassVar[str]  # in a command's help
    noun: ClassVar[str] = "parameter"  # in messages

    @classmethod
    def of(cls, **keywords: Any) -> Self:
        """Like the constructor, but None means the default and a misspelt name is explained."""
        for name in keywords:
            if name not in declared(cls):
                raise unknown(cls.noun, name, declared(cls))
        return cls(**{name: value for name, value in keywords.items() if value is not None})

    def __post_init__(self) -> None:
        for name, each in declared(type(self)).items():
            value = getattr(self, name)
            if value is not None and value is not each.default:
                object.__setattr__(self, name, each.kind.check(name, value))


def _declared(holder: Any) -> dict[str, Parameter]:
    """The parameters of a group by name, in order."""
    return {each.name: each.metadata["parameter"] for each in fields(holder) if each.metadata}


declared: Callable[[Any], dict[str, Parameter]] = cache(_declared)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def takes(
    arguments: Callable[Arguments, object],
) -> Callable[[Callable[..., Returned]], Callable[Arguments, Returned]]:
    """Give a function with `**keywords` the signature of a dataclass, for checkers and `help`."""

    def decorate(function: Callable[..., Returned]) -> Callable[Arguments, Returned]:
        own, described = inspect.signature(function), declared(arguments)
        listed = {k: v for k, v in own.parameters.items() if v.kind != v.VAR_KEYWORD}
        for name, each in inspect.signature(arguments).parameters.items():
            if name not in listed:
                listed[name] = each.replace(annotation=get_args(each.annotation)[0] | None)
        vars(function)["__signature__"] = own.replace(parameters=[*listed.values()])
        lines = (
            textwrap.fill(
                f"{name}: {each.help}", 88, subsequent_indent="    ", break_on_hyphens=False
            )
            for name, each in described.items()
        )
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", *lines])
        return function

    return decorate


def whole(least: int, metavar: str = "N", wanted: str = "") -> Kind:
    def check(name: str, value: Any) -> int:
        if not _is_number(value) or value != int(value) or not least <= value < 2**63:
            words = wanted or f"a whole number of at least {least}"
            raise InputError(f"{name} must be {words}, not {value!r}")
        return int(value)

    return Kind(int, metavar, check)


def real(holds: Callable[[float], bool], wanted: str, metavar: str = "X") -> Kind:
    def check(name: str, value: Any) -> float:
        if not _is_number(value) or not holds(value):
            raise InputError(f"{name} must be {wanted}, not {value!r}")
        return float(value)

    return Kind(float, metavar, check)


def choice(names: Callable[[], Iterable[str]], synonyms: Mapping[str, str] | None = None) -> Kind:
    def check(name: str, value: Any) -> str:
        text = str(value).strip().lower()
        text = (synonyms or {}).get(text, text)
        for each in names():
            if text == each.lower():
                return each
        raise unknown(name, value, names())

    return Kind(str, "NAME", check, names)


def one_of(*names: str) -> Kind:
    return choice(lambda: names)


def _switch(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


SWITCH = Kind(bool, None, _switch)


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and -1e308 < value < math.inf
