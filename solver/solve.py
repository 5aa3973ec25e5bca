"""One run, from settings to a result."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from .capacity.choice import problem_of
from .costs.assignment import assignment
from .dual.ascent import Ascent
from .errors import InfeasibleError, InputError
from .methods.auto import Auto, solve_aside
from .methods.paper import PaperMethod
from .methods.parts import begin
from .model.instance import Instance
from .model.result import STOP_REASONS, Result, TracePoint, mean_distance
from .model.settings import DEFAULT_GAP, Penalty, Settings
from .parameters import group, takes
from .pool import Pool
from .primal.construction import searched
from .primal.core import Core
from .runtime import Runtime, Stop
from .state.iterate import starting_iterate
from .state.problem import Problem, Solution
from .state.relaxations import Aim, PenaltyRange, Pricing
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
    for name in settings.unused:
        _warn_unused(name)
    if instance.capacities is None and settings.assignment != Settings.assignment:
        logging.getLogger("pmsweep").warning("assignment has no effect without capacities")
    runtime = Runtime(settings.threads, settings.time_limit, cancelled)
    with runtime.running():
        problem = problem_of(instance, settings, runtime)
        state = SearchState(problem, problem.region, _target_gap(settings), progress)
        try:
            _begin(state, pool)
            method = _METHODS[settings.method] if instance.capacities is None else _under_capacities
            reason = method(state)
        except Stop as stop:
            reason = stop.args[0]
            if reason == "time_limit":
                _last_bound(state)
    _require_solution(state, reason)
    dual_bound, certificates = state.certified()
    if pool is not None:
        pool.collect(state, certificates)
    return _result(state, reason, dual_bound, certificates)


@cache
def _warn_unused(name: str) -> None:
    logging.getLogger("pmsweep").warning(
        f"{name} has no effect on the default step rule; use method 'paper' or another step_rule"
    )


def _target_gap(settings: Settings) -> float | None:
    if settings.gap is not None or settings.method == "paper":
        return settings.gap
    return 0.0 if settings.exact else DEFAULT_GAP


def _begin(state: SearchState, pool: Pool | None) -> None:
    """Bring the run to where it can stop at any time."""
    problem = state.problem
    if not problem.complete:
        problem.all_open  # noqa: B018  (raises if some client has no site at all)
    if pool is not None:
        pool.lend(state)
    if problem.instance.capacities is not None:
        from .capacity import auto

        auto.begin(state)
    begin(state)
    problem.runtime.stoppable = True


def _last_bound(state: SearchState) -> None:
    """If time ran out before any pass, make one, provided that a moment suffices."""
    problem, best = state.problem, state.best
    if best.feasible and state.envelope.at(best.p).multipliers is problem.cheapest:
        multipliers = starting_iterate(problem, best, "solution").multipliers
        with suppress(Stop), problem.runtime.grace():
            pricing = Pricing(problem, state.region, multipliers, Aim(best.p, best.total))
            state.certify(Certificate(multipliers, pricing.by_p()))


def _auto(state: SearchState) -> str:
    settings = state.problem.settings
    Auto(state, persist=settings.exact or settings.gap is not None).run()
    return "converged"


def _paper(state: SearchState) -> str:
    problem, region = state.problem, state.region
    rng = np.random.default_rng(problem.settings.seed)
    searched(state, region, state.best, rng)
    given = problem.settings.upper_bound
    aim = _best_upper_bound(state) if given is None else given - problem.offset
    state.steering_bound = aim + problem.offset if given is None else given
    method = PaperMethod(state, aim)
    reason = method.run()

    iterate = method.iterate()
    if not PenaltyRange(problem, region).convex:
        region = region.at(min(max(round(iterate.openness.sum()), region.p_min), region.p_max))
    ascent = Ascent(state, region, iterate, is_root=False)
    ascent.price()
    core = Core(state, ascent, rng)
    core.round_openness()
    core.dive(120, 0.001)
    if not state.best.feasible:
        return _auto(state)
    return reason


def _best_upper_bound(state: SearchState) -> float:
    """The paper's BUB: the best total at the generator's p0, or else the incumbent's."""
    problem, region = state.problem, state.region
    p0 = problem.instance.clusters
    if p0 is None or not region.p_min <= p0 <= region.p_max:
        return state.best.total
    at_p0 = SearchState(problem.with_default_steps(), region.at(p0), DEFAULT_GAP)
    solve_aside(at_p0)
    state.offer(at_p0.best)
    return at_p0.best.total


def _under_capacities(state: SearchState) -> str:
    from .capacity import auto

    settings = state.problem.settings
    return auto.Auto(state, persist=settings.exact or settings.gap is not None).run()


_METHODS = {"auto": _auto, "paper": _paper}


def _require_solution(state: SearchState, reason: str) -> None:
    if state.best.feasible:
        return
    if reason == "interrupted" and state.lower_bound < np.inf:
        raise KeyboardInterrupt
    if state.problem.instance.capacities is not None:
        from .capacity import outcome

        raise outcome.refusal(state, reason)
    left_out, most = state.problem.unserved(state.best), state.region.p_max
    sites, every = f"at most {most:,} site{'s' * (most > 1)}", "every client"
    detail = f"the best found cannot serve {left_out}"
    if (net := state.problem.net) is not None:
        enough = state.enough_sites or len(np.union1d(net.cover, state.region.opened))
        every += f" within {state.problem.settings.max_distance:,.12g}"
        detail = f"p = {enough:,} works. With {state.best.p:,}, {detail}"
    if state.lower_bound == np.inf:
        small = "p is too small: " * (net is not None)
        raise InfeasibleError(f"{small}no choice of {sites} serves {every}; {detail}")
    if reason == "converged":
        raise InputError(
            f"no choice of {sites} was found that serves {every}, though one may exist: allow"
            f" more sites, or search on with exact and a time limit; {detail}"
        )
    raise InputError(f"{STOP_REASONS[reason]} before any solution served {every}; {detail}")


def _result(
    state: SearchState, reason: str, dual_bound: float, certificates: list[Certificate]
) -> Result:
    problem, best, last = state.problem, state.best, state.point()
    medians = np.sort(problem.site_order[best.sites])
    return Result(
        lower_bound=last.lower_bound,
        upper_bound=last.upper_bound,
        medians=medians,
        opening_cost=float(problem.instance.opening_costs[problem.site_order[best.sites]].sum()),
        penalty_cost=float(problem.penalty[best.p]),
        stop_reason="optimal" if state.optimal and reason in ("gap", "converged") else reason,
        iterations=state.iterations,
        seconds=last.seconds,
        certificates=np.array([problem.given_multipliers(c.multipliers) for c in certificates]),
        dual_bound=min(dual_bound + problem.offset, last.lower_bound),
        nodes=state.nodes,
        dual_seconds=state.dual_seconds,
        steering_bound=state.steering_bound,
        trace=(*state.trace, last),
        proof=state.book.closed(),
        _rule=problem.rule,
        **_service(problem, best, medians),
    )


def _service(problem: Problem, best: Solution, medians: np.ndarray) -> dict[str, Any]:
    """The fields of a result that say who is served where."""
    if problem.instance.capacities is not None:
        from .capacity import outcome

        return outcome.served(problem, best)
    weights, service = problem.instance.weights, float(best.nearest_cost.sum()) + problem.floor_cost
    if problem.rule:
        labels, distances, _, _ = assignment(problem.instance, medians, problem.rule)
        mean, unserved = mean_distance(distances, weights), float(weights[labels < 0].sum())
    else:
        labels, distances = _served(problem, best)
        mean, unserved = float(service / weights.sum() if weights.any() else distances.mean()), 0.0
    return {
        "labels": labels,
        "distances": distances,
        "service_cost": service,
        "mean_distance": mean,
        "unserved_weight": unserved,
    }


def _served(problem: Problem, best: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Each client's site and distance, in the input's order."""
    count = problem.instance.n_clients
    labels, distances = np.empty(count, problem.site_order.dtype), np.empty(count)
    labels[problem.client_order] = problem.site_order[best.nearest[:count]]
    floors = 0.0 if problem.floors is None else problem.floors
    distances[problem.client_order] = best.distance[:count] + floors
    return labels, distances
