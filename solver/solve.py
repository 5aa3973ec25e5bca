"""One run, from settings to a result."""

import json
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from .errors import InputError
from .formulations import formulation_of
from .model.instance import Instance
from .model.method_options import unread
from .model.result import Result, TracePoint
from .model.settings import DEFAULT_GAP, Penalty, Settings
from .parameters import group, takes
from .pool import Pool
from .runtime import Runtime, Stop
from .search.paper import paper_method
from .search.schedule import schedule
from .search.search import Search
from .state import wishes
from .state.pricing import Aim, Pricing
from .state.search_state import Certificate, SearchState

Progress = Callable[[TracePoint], None]


@group()
class _Instance:
    instance: Instance


@group(kw_only=True)
class _Arguments(Settings, _Instance):
    """Those of `solve`."""

    progress: Progress | None = None


@takes(_Arguments)
def solve(
    instance: Instance,
    penalty: Penalty | None = None,
    *,
    progress: Progress | None = None,
    **keywords: Any,
) -> Result:
    """Choose the sites S that minimise service cost + opening cost + penalty(|S|).

    `penalty` is an expression in p, a table or a callable; or give `p`, or `p_min` and `p_max`.
    In `force_open` and `force_closed`, text is a site's id and an integer is its index.
    `progress` is called with a `TracePoint` whenever a bound improves. A time limit or Ctrl-C
    ends the run with the best bounds so far, which are always true.
    """
    if not isinstance(instance, Instance):
        raise InputError(
            f"solve needs an Instance, not a {type(instance).__name__}; make one with "
            "pmsweep.load, Instance.from_points or Instance.from_matrix"
        )
    return run(instance, Settings.of(penalty=penalty, **keywords), progress=progress)


def run(
    instance: Instance,
    settings: Settings,
    *,
    progress: Progress | None = None,
    pool: Pool | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Result:
    """`solve` with checked settings, a pool to share bounds with, and a way to cancel."""
    kind = formulation_of(instance)
    _warn_of_unused(settings, instance)
    runtime = Runtime(settings.threads, settings.time_limit, cancelled, settings.max_iterations)
    with runtime.running():
        problem = kind.problem_type(instance, settings, runtime)
        state = SearchState(problem, problem.region, _target_gap(settings), progress)
        search = Search(kind, state, persists=settings.exact or settings.gap is not None)
        search.records = []
        try:
            with search.recording("setup"):
                _set_up(search, pool)
            reason = _METHODS[settings.method](search)
        except Stop as stop:
            reason = stop.reason
            if reason == "time_limit":
                _last_bound(search)
    if not state.best.feasible:
        if reason == "interrupted" and state.lower_bound < np.inf:
            raise KeyboardInterrupt
        raise search.formulation.refusal(reason)
    dual_bound, certificates = state.certified()
    if pool is not None:
        pool.collect(state, certificates)
    return _result(search, reason, dual_bound, certificates)


def _warn_of_unused(settings: Settings, instance: Instance) -> None:
    for name in settings.unused:
        _warn_once(
            f"{name} has no effect on the default step rule; use method 'paper' or another"
            " step_rule"
        )
    has_capacities = instance.capacities is not None
    options = json.loads(settings.method_options or "{}")
    for message in unread(options, settings.method, has_capacities).values():
        _warn_once(message)
    if settings.assignment != Settings.assignment and not has_capacities:
        logging.getLogger("pmsweep").warning("assignment has no effect without capacities")


@cache
def _warn_once(message: str) -> None:
    logging.getLogger("pmsweep").warning(message)


def _target_gap(settings: Settings) -> float | None:
    if settings.gap is not None or settings.method == "paper":
        return settings.gap
    return 0.0 if settings.exact else DEFAULT_GAP


def _set_up(search: Search, pool: Pool | None) -> None:
    """Bring the run to where it can stop at any time."""
    problem, region = search.problem, search.state.region
    wishes.initial_sites(problem.instance, problem.settings, region.p_min, region.p_max)
    wishes.initial_multipliers(problem.instance, problem.settings)
    if not problem.complete:
        problem.all_open  # noqa: B018  (raises if some client has no site at all)
    if pool is not None:
        pool.lend(search.state)
    search.begin()
    problem.runtime.stoppable = True


def _default_method(search: Search) -> str:
    search.follow(schedule(search.formulation))
    return "converged"


_METHODS = {"auto": _default_method, "paper": paper_method}


def _last_bound(search: Search) -> None:
    """If time ran out before any pass, make one, provided that a moment suffices."""
    state, best = search.state, search.state.best
    if best.feasible and state.envelope.at(best.p).is_trivial:
        iterate = search.formulation.iterate_from(best)
        with search.recording("last bound"), suppress(Stop), state.runtime.grace():
            pricing = Pricing(search.problem, state.region, iterate, Aim(best.p, best.total))
            state.certify(Certificate(iterate.multipliers, pricing.by_p()))


def _result(
    search: Search, reason: str, dual_bound: float, certificates: list[Certificate]
) -> Result:
    state, problem, best, last = (
        search.state,
        search.problem,
        search.state.best,
        search.state.point(),
    )
    medians, runtime = np.sort(problem.site_order[best.sites]), state.runtime
    return Result(
        lower_bound=last.lower_bound,
        upper_bound=last.upper_bound,
        medians=medians,
        opening_cost=float(problem.instance.opening_costs[problem.site_order[best.sites]].sum()),
        penalty_cost=float(problem.penalty[best.p]),
        stop_reason="optimal" if state.optimal and reason in ("gap", "converged") else reason,
        iterations=runtime.iterations,
        seconds=last.seconds,
        cpu_seconds=runtime.cpu_seconds,
        phases=tuple(search.records or ()),
        certificates=np.array([problem.given_multipliers(c.multipliers) for c in certificates]),
        dual_bound=min(dual_bound + problem.offset, last.lower_bound),
        nodes=state.nodes,
        dual_seconds=runtime.dual_seconds,
        steering_bound=state.steering_bound,
        trace=(*state.trace, last),
        proof=state.proof.for_input(problem),
        _rule=problem.rule,
        **search.formulation.service(best),
    )
