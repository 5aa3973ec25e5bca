"""What a spec asks to search: the step parameters and method options that have several values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.method_options import unread
from pmsweep.solver.model.own_rule import OwnRule
from pmsweep.solver.model.settings import STEP_CONSTANTS, Settings, Steps
from pmsweep.solver.parameters import declared

from ..planning import grid
from ..planning.axes import TYPES, is_number, samples, values_of
from ..planning.plan import Plan
from ..planning.spec import Spec
from ..records.runs import DEFAULTS, OPTION_COLUMNS, Run, option_labels

SEARCHABLE = [
    x for x in ("relaxation", *declared(Steps)) if x not in ("upper_bound", "step_options")
]

_OPTION, _METHOD_OPTION = "step_options.", "method_options."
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
        for key in sorted(OPTION_COLUMNS.keys() - spec.constants(), reverse=True):
            if not isinstance(options := table.pop(key, {}), Mapping):
                raise InputError(f"tune takes {key} as one table")
            table |= {f"{key}.{name}": given for name, given in options.items()}
        prefixes = _OPTION, _METHOD_OPTION
        searchable = (key for key in table if key in SEARCHABLE or key.startswith(prefixes))
        found = {key: _dimension(key, table[key]) for key in searchable}
        self.dimensions = {key: each for key, each in found.items() if len(each.samples) > 1}
        if not self.dimensions:
            raise InputError(
                f"nothing to tune: give a range or a list to some of {', '.join(SEARCHABLE)}"
                ", step_options or method_options"
            )
        self._fixed = {
            key: each.samples[0] for key, each in found.items() if len(each.samples) == 1
        }
        for entry in spec.entries:
            # An instance's own table of method options would replace the grid's whole table.
            taken = (*self.dimensions, *(key for key in found if key.startswith(_METHOD_OPTION)))
            for key in entry.keys.keys() & {name.partition(".")[0] for name in taken}:
                raise InputError(f"{key} is being tuned, so an instance cannot have its own")
        self._rules = found["step_rule"].samples if "step_rule" in found else []
        for key in found:
            if key.startswith(_OPTION):
                grid.check_keys([grid.axes_of(_nested({key: 0}) | {"step_rule": self._rules or 0})])
        rest = {key: given for key, given in table.items() if key not in found}
        self.problems = replace(spec, grids=[rest | self.keywords(self._baseline())])

    def suggest(self, trial: Any) -> Setting:
        return {name: each.suggest(name, trial) for name, each in self.dimensions.items()}

    def keywords(self, setting: Setting) -> dict[str, Any]:
        """As `solve` takes them, with the step parameters and options that are not searched."""
        keywords = grid.with_own_options(_nested(self._fixed | setting))
        return {name: value for name, value in keywords.items() if value != {}}

    def run(self, problem: Run, setting: Setting) -> Run:
        keywords = {"step_options": None} | self.keywords(setting)
        settings = Settings.of(**problem.parameters | keywords)
        parameters = {k: v for k, v in problem.parameters.items() if k not in keywords}
        for name in keywords:
            if (value := getattr(settings, name)) != DEFAULTS[name]:
                parameters[name] = value
        outdated = option_labels(problem.parameters)
        labels = {k: v for k, v in problem.labels.items() if k not in outdated}
        return Run.of(problem.fingerprint, parameters, labels=labels)

    def check(self, plan: Plan) -> None:
        """Refuse bad values, and parameters that no run would read, before any run starts."""
        problem = plan.runs[0]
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
        names = [k.removeprefix(_METHOD_OPTION) for k in self.dimensions if _METHOD_OPTION in k]
        kinds = {(run.parameters.get("method", "auto"), run.fingerprint) for run in plan.runs}
        capacitated = {source.fingerprint: source.facts["capacitated"] for source in plan.sources}
        reasons = [unread(names, method, capacitated[instance]) for method, instance in kinds]
        for name in names:
            if all(name in each for each in reasons):
                raise InputError(f"method_options.{min(each[name] for each in reasons)}")

    def _baseline(self) -> Setting:
        """The first rule listed, and the first value of each option that has no default."""
        setting = {"step_rule": self._rules[0]} if self._rules else {}
        for rule in self._rules[:1]:
            for name, option in rule.options.items() if isinstance(rule, OwnRule) else ():
                if option.default is option.empty and _OPTION + name in self.dimensions:
                    setting[_OPTION + name] = self.dimensions[_OPTION + name].samples[0]
        return setting


def _dimension(key: str, given: Any) -> Interval | Choices:
    whole = TYPES.get(key) is int
    if not isinstance(given, Mapping) or "step" in given:
        return Choices(values_of(key, given, whole=whole))
    low, high = sorted(values_of(key, {**given, "count": 2}))
    whole = whole or (key not in TYPES and isinstance(low, int) and isinstance(high, int))
    is_log = str(given.get("scale")).strip().lower() == "log"
    return Interval(low, high, is_log, whole) if low < high else Choices([low])


def _nested(setting: Setting) -> dict[str, Any]:
    """With the options gathered into their tables."""
    keywords: dict[str, Any] = {}
    for key, value in setting.items():
        table, is_option, name = key.partition(".")
        if is_option:
            keywords.setdefault(table, {})[name] = value
        else:
            keywords[key] = value
    return keywords
