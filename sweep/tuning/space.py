"""What a spec asks to search: the step parameters that have several values. The rest is fixed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.own_rule import OwnRule
from pmsweep.solver.model.settings import STEP_CONSTANTS, Settings, Steps
from pmsweep.solver.parameters import declared

from ..planning import grid
from ..planning.axes import is_number, samples, values_of
from ..planning.spec import Spec
from ..records.runs import DEFAULTS, OPTION_COLUMN, Run

SEARCHABLE = [
    x for x in ("relaxation", *declared(Steps)) if x not in ("upper_bound", "step_options")
]

_OPTION = "step_options."
_DIGITS = 3

Setting = dict[str, Any]  # by the name of a dimension


class Interval(NamedTuple):
    low: float
    high: float
    log: bool
    whole: bool

    @property
    def samples(self) -> list[Any]:
        return [self.low, self.high]

    def suggest(self, name: str, trial: Any) -> float:
        if self.whole:
            return trial.suggest_int(name, round(self.low), round(self.high), log=self.log)
        value = trial.suggest_float(name, self.low, self.high, log=self.log)
        return min(max(float(f"{value:.{_DIGITS}g}"), self.low), self.high)


class Choices:
    def __init__(self, values: Sequence[Any]) -> None:
        self._values = values
        self.samples = [*samples(values)][: len(values)]  # a range of one value has two ends

    def suggest(self, name: str, trial: Any) -> Any:
        if all(map(is_number, self.samples)):  # neighbours tell of each other
            return self._ascending[trial.suggest_int(name, 0, len(self._values) - 1)]
        return self._values[trial.suggest_categorical(name, range(len(self._values)))]

    @cached_property
    def _ascending(self) -> list[Any]:
        return sorted(self._values)


class Space:
    """`problems` is the spec with each searched parameter at its default."""

    def __init__(self, spec: Spec) -> None:
        if len(spec.grids) > 1:
            raise InputError("tune takes one grid")
        if spec.share:
            raise InputError("runs that share bounds cannot be compared; leave share off")
        table = dict(spec.grids[0])
        options = table.pop("step_options", {})
        if not isinstance(options, Mapping):
            raise InputError("tune takes step_options as one table")
        table |= {_OPTION + name: given for name, given in options.items()}
        searchable = (key for key in table if key in SEARCHABLE or key.startswith(_OPTION))
        found = {key: _dimension(key, table[key]) for key in searchable}
        self.dimensions = {key: each for key, each in found.items() if len(each.samples) > 1}
        if not self.dimensions:
            raise InputError(
                f"nothing to tune: give a range or a list to some of {', '.join(SEARCHABLE)}"
                " or step_options"
            )
        self._fixed = {
            key: each.samples[0] for key, each in found.items() if len(each.samples) == 1
        }
        self._rules = found["step_rule"].samples if "step_rule" in found else []
        for key in found:
            if key.startswith(_OPTION):
                grid.check_keys([grid.axes_of(_nested({key: 0}) | {"step_rule": self._rules or 0})])
        rest = {key: given for key, given in table.items() if key not in found}
        self.problems = replace(spec, grids=[rest | self.keywords(self._baseline())])

    def suggest(self, trial: Any) -> Setting:
        return {name: each.suggest(name, trial) for name, each in self.dimensions.items()}

    def keywords(self, setting: Setting) -> dict[str, Any]:
        """As `solve` takes them, with the step parameters that are not searched."""
        keywords = grid.with_own_options(_nested(self._fixed | setting))
        return {name: value for name, value in keywords.items() if value != {}}

    def run(self, problem: Run, setting: Setting) -> Run:
        keywords = {"step_options": None} | self.keywords(setting)
        settings = Settings.of(**problem.parameters | keywords)
        parameters = {k: v for k, v in problem.parameters.items() if k not in keywords}
        for name in keywords:
            if (value := getattr(settings, name)) != DEFAULTS[name]:
                parameters[name] = value
        labels = {k: v for k, v in problem.labels.items() if not k.startswith(OPTION_COLUMN)}
        return Run.of(problem.fingerprint, parameters, labels=labels)

    def check(self, problem: Run) -> None:
        """Refuse bad values, and constants that no run would read, before any run starts."""
        tried = [
            self.run(problem, self._baseline() | {name: value}).settings
            for name, each in self.dimensions.items()
            for value in each.samples
        ]
        ignored = [name for name in self.dimensions if name in STEP_CONSTANTS]
        if ignored and not any(settings.takes_subgradient_steps for settings in tried):
            raise InputError(
                f'the default step rule ignores {ignored[0]}; add method = "paper" or a step_rule'
            )

    def _baseline(self) -> Setting:
        """The first rule listed, and the first value of each option that has no default."""
        setting = {"step_rule": self._rules[0]} if self._rules else {}
        for rule in self._rules[:1]:
            for name, option in rule.options.items() if isinstance(rule, OwnRule) else ():
                if option.default is option.empty and _OPTION + name in self.dimensions:
                    setting[_OPTION + name] = self.dimensions[_OPTION + name].samples[0]
        return setting


def _dimension(key: str, given: Any) -> Interval | Choices:
    whole = key in DEFAULTS and declared(Settings)[key].kind.type is int
    if not isinstance(given, Mapping) or "step" in given:
        return Choices(values_of(key, given, whole=whole))
    low, high = sorted(values_of(key, {**given, "count": 2}))
    whole = whole or (key not in DEFAULTS and isinstance(low, int) and isinstance(high, int))
    is_log = str(given.get("scale")).strip().lower() == "log"
    return Interval(low, high, is_log, whole) if low < high else Choices([low])


def _nested(setting: Setting) -> dict[str, Any]:
    options = {k.removeprefix(_OPTION): v for k, v in setting.items() if k.startswith(_OPTION)}
    return {k: v for k, v in setting.items() if not k.startswith(_OPTION)} | {
        "step_options": options
    }
