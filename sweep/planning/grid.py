"""Every combination of a grid's values, counted before any is made."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from pmsweep.datasets.formats import generators
from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model import penalty as penalties
from pmsweep.solver.model.code_hash import CodeHash
from pmsweep.solver.model.method_options import MethodOptions
from pmsweep.solver.model.own_rule import OwnRule
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.parameters import declared

from ..records.runs import DEFAULTS, NOT_NUMERIC, OPTION_COLUMNS, YIELDING
from ..store.schema import SCHEMAS
from .axes import TYPES, Values, is_number, samples, values_of
from .spec import OPTIONS

Axes = dict[str, Sequence[Any]]


class _Constant(Values):
    """The values of a template's constant that bears the name of a parameter in `NOT_NUMERIC`."""


class Point(NamedTuple):
    settings: Settings
    labels: dict[str, Any]  # the template and its constants


def axes_of(table: Mapping[str, Any], constants: Collection[str] = ()) -> Axes:
    """`constants` are those of all the spec's templates."""
    axes: Axes = {}
    for key, given in table.items():
        if key in constants and key in NOT_NUMERIC:
            values = values_of(f"the constant {key}", given)
            axes[key] = _Constant(len(values), values.__getitem__, [*samples(values)])
        else:
            axes[key] = values_of(key, given, whole=TYPES.get(key) is int)
    return axes


def check_keys(tables: Collection[Axes]) -> None:
    """A key is a parameter, a reader option, or a constant that some penalty uses."""
    tables = [{key: samples(values) for key, values in axes.items()} for axes in tables]
    constants = {name for axes in tables for t in axes.get("penalty", ()) for name in _names(t)}
    taken = {*DEFAULTS, *OPTIONS, *SCHEMAS["runs"].names}.difference(YIELDING)
    if "method_options" not in constants:
        given = (options for axes in tables for options in axes.get("method_options", ()))
        taken |= {f"{OPTION_COLUMNS['method_options']}{name}" for each in given for name in each}
    for name in constants & taken:
        raise InputError(f"a penalty's constant cannot be called {name!r}: that name is taken")
    valid = [*DEFAULTS, *OPTIONS, *sorted(constants)]
    rules = [rule for axes in tables for rule in axes.get("step_rule", ())]
    for axes in tables:
        for name in {name for options in axes.get("step_options", ()) for name in options}:
            if not any(_takes(rule, name) for rule in rules):
                known = (k for rule in rules if isinstance(rule, OwnRule) for k in rule.options)
                raise unknown("option of your step rules:", name, known)
        for key, values in axes.items():
            if key == "threads":
                raise InputError("threads is not a key: a sweep's workers use one thread each")
            if key in ("instances", "share", "timeout"):
                raise InputError(f"{key} is not a parameter: in a spec it goes above [grid]")
            if key not in valid and any(_takes(rule, key) for rule in rules):
                raise InputError(f"{key} is an option of a step rule: write step_options.{key}")
            if key not in valid and key in declared(MethodOptions):
                raise InputError(f"{key} is a method option: write method_options.{key}")
            if key in generators.DEFAULTS and key not in valid:
                raise InputError(f"{key} is a generator's: write generator.{key} beside its source")
            if key not in valid:
                raise unknown("key", key, valid)
            if key in constants and not all(map(is_number, values)):
                raise InputError(f"the constant {key} takes finite numbers, not {values[:5]!r}")


def count(axes: Axes) -> int:
    """A template counts once for each combination of the constants that it uses."""
    plain = map(len, (_parameters(axes) | reader_axes(axes)).values())
    listed = axes.get("penalty", [None])
    templates = (_constants(template, axes).values() for template in samples(listed))
    further = sum(math.prod(map(len, used)) - 1 for used in templates)
    return math.prod(plain) * (len(listed) + further)


def readings(axes: Axes) -> Iterator[dict[str, Any]]:
    """The combinations of reader options."""
    return _combinations(reader_axes(axes))


def reader_axes(axes: Axes) -> Axes:
    return _among(axes, OPTIONS)


def points(axes: Axes) -> Iterator[Point]:
    """The combinations of parameters, penalty by penalty."""
    others = _parameters(axes)
    templates = axes.get("penalty", [None])
    for template in templates:
        for constants in _combinations(_constants(template, axes)):
            if callable(template):
                penalty, labels = template, {"template": _callable_name(template, templates)}
            else:
                penalty, labels = _filled(template, constants)
            for keywords in _combinations(others):
                yield Point(Settings.of(penalty=penalty, **with_own_options(keywords)), labels)


def with_own_options(keywords: dict[str, Any]) -> dict[str, Any]:
    """A step rule is swept over only the options that it takes."""
    if not keywords.get("step_options"):
        return keywords
    rule, options = keywords.get("step_rule"), keywords["step_options"]
    return keywords | {"step_options": {k: v for k, v in options.items() if _takes(rule, k)}}


def _takes(rule: Any, option: str) -> bool:
    return isinstance(rule, OwnRule) and rule.takes(option)


def _callable_name(function: Any, templates: Sequence[Any]) -> str:
    """Its own, with a short hash of its code where that says nothing or is another's too."""
    name = getattr(function, "__name__", type(function).__name__)
    namesakes = [x for x in templates if getattr(x, "__name__", type(x).__name__) == name]
    if len(namesakes) == 1 and name not in ("<lambda>", "partial"):
        return name
    return f"{name.strip('<>')}#{CodeHash(function).text[:6]}"


def _parameters(axes: Axes) -> Axes:
    return _among(axes, DEFAULTS)


def _among(axes: Axes, keys: Collection[str]) -> Axes:
    """Those but the penalty. A key that a template uses is that template's constant."""
    templates = samples(axes.get("penalty", ()))
    used = {"penalty", *(name for template in templates for name in _names(template))}
    used |= {key for key, values in axes.items() if isinstance(values, _Constant)}
    return {key: values for key, values in axes.items() if key in keys and key not in used}


def _filled(template: Any, constants: Mapping[str, float]) -> tuple[Any, dict[str, Any]]:
    if not constants:
        return None if template is None else penalties.canonical(template), {}
    labels = {name: float(value) for name, value in constants.items()}
    return penalties.fill(template, constants), labels | {"template": template.strip()}


def _constants(template: Any, axes: Axes) -> Axes:
    for name in _names(template):
        if name not in axes:
            raise InputError(
                f"penalty {template!r}: give {name} values in the grid; the variable is p"
            )
    return {name: axes[name] for name in _names(template)}


def _names(template: Any) -> list[str]:
    return penalties.names(template) if isinstance(template, str) else []


def _combinations(axes: Axes) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))
