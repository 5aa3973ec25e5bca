"""A run, its id, and what came of it: the messages between driver, worker and store."""

import hashlib
import json
import socket
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.metadata import version
from operator import attrgetter
from platform import python_version
from typing import Any, NamedTuple

import numpy as np

from pmsweep.solver import REVISION
from pmsweep.solver.errors import InfeasibleError, InputError, in_words, unknown
from pmsweep.solver.model import penalty as penalties
from pmsweep.solver.model.ids import of_sites
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.method_options import unread
from pmsweep.solver.model.own_rule import OwnRule
from pmsweep.solver.model.proof import Proof
from pmsweep.solver.model.result import Flows, Result
from pmsweep.solver.model.settings import (
    Assigning,
    DefaultMethod,
    Forcing,
    Service,
    Settings,
    Start,
    unmasked,
)
from pmsweep.solver.parameters import declared

from .. import __version__

# The parameters of a run. `threads` is none of them, as no result depends on it.
DEFAULTS = {name: each.default for name, each in declared(Settings).items() if name != "threads"}
FORCED = tuple(declared(Forcing))
SITE_LISTS = (*FORCED, "initial")
RULES = tuple(declared(Service))
# Runs that agree in these have the same costs, whatever their penalty.
TERMS = (*FORCED, *RULES, *declared(Assigning))
# Parameters that never take a bare number, so a spec that uses one as a constant means only that.
NOT_NUMERIC = (*declared(DefaultMethod), *declared(Start))
# Newer than penalties' templates, whose constants may bear these names.
YIELDING = (
    *(*RULES, *declared(Assigning), *NOT_NUMERIC, "cpu_seconds"),
    *("capacity", "load", "transpose", "strict", "client_sheet"),
)
# Parameters that hold options by name. Each option has a column, whose name starts like this.
OPTION_COLUMNS = {"step_options": "rule_", "method_options": "method_"}

Hint = tuple[np.ndarray, np.ndarray | None]  # medians, and multiplier vectors

# Initial multipliers are the one parameter that JSON lacks, and their name stands for them.
_as_json = json.JSONEncoder(sort_keys=True, default=attrgetter("name")).encode


class Run(NamedTuple):
    id: str
    fingerprint: str  # of the instance
    parameters: dict[str, Any]  # those that differ from their default, as `parameters_of` gives
    labels: Mapping[str, Any]  # further columns of the row, such as a template's constants
    shared: bool = False  # whether it may use what its worker's earlier runs found
    hints: Sequence[Hint] = ()  # given to the worker's pool before a shared run

    @classmethod
    def of(
        cls,
        fingerprint: str,
        parameters: dict[str, Any],
        *,
        labels: Mapping[str, Any] | None = None,
        shared: bool = False,
        hints: Sequence[Hint] = (),
    ) -> "Run":
        code = [rule.code] if isinstance(rule := parameters.get("step_rule"), OwnRule) else []
        identity = _as_json([REVISION, fingerprint, shared, parameters, *code])
        if options := option_labels(parameters):
            labels = {**(labels or {}), **options}
        run_id = hashlib.sha256(identity.encode()).hexdigest()[:20]
        return cls(run_id, fingerprint, parameters, labels or {}, shared, hints)

    @property
    def settings(self) -> Settings:
        return Settings(**self.parameters, threads=1)


def option_labels(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The columns of the options that were given. A step rule's switch is stored as text."""
    labels = {}
    for key, start in OPTION_COLUMNS.items():
        for name, value in json.loads(parameters[key]).items() if key in parameters else ():
            if not isinstance(value, bool | str):
                value = float(value)
            elif key == "step_options":
                value = str(value)
            labels[start + name] = value
    return labels


def unread_options(parameters: Mapping[str, Any], instance: Instance) -> Iterable[str]:
    """Warnings for the driver to give, as those of a worker may never reach the user."""
    if "method_options" not in parameters:
        return ()
    names, method = json.loads(parameters["method_options"]), parameters.get("method", "auto")
    return unread(names, method, instance.capacities is not None).values()


def parameters_of(
    settings: Settings, instance: Instance, *, canonical: bool = False
) -> dict[str, Any]:
    """One spelling for all equal settings: no defaults, the penalty as text, sites as ids.

    `canonical` says that a penalty in text has that spelling already, which saves parsing it.
    """
    values = vars(settings)
    given = {k: values[k] for k, default in DEFAULTS.items() if _differs(values[k], default)}
    for name in SITE_LISTS:
        if sites := unmasked(values[name], instance, "forced" if name in FORCED else name):
            given[name] = _site_ids(name, sites, instance)
    if settings.initial_multipliers is not None:
        given["initial_multipliers"] = settings.initial_multipliers.in_order(instance)
    if instance.capacities is None:
        given.pop("assignment", None)
    if "penalty" in given and not (canonical and isinstance(settings.penalty, str)):
        given["penalty"] = _penalty_text(settings, instance)
    return given


def _differs(value: Any, default: Any) -> bool:
    return value is not None if default is None else value != default


def _site_ids(name: str, sites: Sequence[str | int], instance: Instance) -> tuple[str, ...]:
    for site in sites:
        if isinstance(site, str) and site not in of_sites(instance):
            raise InputError(f"{name}: {unknown('site', site, of_sites(instance)[:5000].tolist())}")
        if isinstance(site, int) and not 0 <= site < instance.n_sites:
            raise InputError(f"{name}: no site has index {site}; there are {instance.n_sites:,}")
    return tuple(sorted({s if isinstance(s, str) else str(of_sites(instance)[s]) for s in sites}))


def _penalty_text(settings: Settings, instance: Instance) -> str:
    """A callable becomes the table of its values, which can be stored and rechecked."""
    if not callable(settings.penalty):
        return penalties.canonical(settings.penalty)
    low = settings.p or max(settings.p_min or 1, len(settings.force_open))
    free = instance.n_sites - len(settings.force_closed)
    high = max(low, settings.p or min(settings.p_max or free, free))
    values = penalties.tabulate(settings.penalty, low, high)
    return sys.intern(penalties.canonical(dict(enumerate(values.tolist(), low))))


class Outcome(NamedTuple):
    """What is stored of a run. A failed one has an `error`, and no bounds."""

    figures: dict[str, Any]
    origin: dict[str, str]  # host and versions
    finished: float  # seconds since the epoch
    error: str | None = None
    medians: Sequence[int] = ()
    median_ids: Sequence[str] = ()
    certificates: np.ndarray = np.empty((0, 0))
    trace: Sequence[tuple[int, float, float, float]] = ()
    proof: Proof | None = None
    flows: Flows | None = None
    site_loads: np.ndarray | None = None
    phases: Sequence[tuple[str, float, float, float]] = ()

    @classmethod
    def of(cls, result: Result, instance: Instance) -> "Outcome":
        names = instance.site_names
        ids = result.medians if names is None else names[result.medians]
        return cls(
            result.figures(),
            _origin(),
            time.time(),
            medians=result.medians.tolist(),
            median_ids=[str(site) for site in ids.tolist()],
            certificates=result.certificates,
            trace=[point[:] for point in result.trace],
            proof=result.proof,
            flows=result.flows,
            site_loads=result.site_loads,
            phases=[phase[:] for phase in result.phases],
        )

    @classmethod
    def failure(cls, cause: Exception | str) -> "Outcome":
        figures = {"stop_reason": "infeasible"} if isinstance(cause, InfeasibleError) else {}
        return cls(figures, _origin(), time.time(), _in_words(cause))


def _in_words(cause: Exception | str) -> str:
    if isinstance(cause, str | InputError):
        return str(cause)
    if isinstance(cause, MemoryError):
        return f"out of memory. {cause}".strip()
    return in_words(cause)


@cache
def _origin() -> dict[str, str]:
    return {
        "host": socket.gethostname(),
        "pmsweep_version": __version__,
        "python_version": python_version(),
        "numpy_version": np.__version__,
        "numba_version": version("numba"),
    }
