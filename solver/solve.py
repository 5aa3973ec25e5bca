"""One run, from settings to a result."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from pmsweep.solver.ascent import Ascent
from pmsweep.solver.auto import Auto, begin, solve_aside
from pmsweep.solver.errors import InfeasibleError, InputError
from pmsweep.solver.instance import Instance
from pmsweep.solver.ledger import Certificate, Ledger
from pmsweep.solver.paper import PaperMethod
from pmsweep.solver.pool import Pool
from pmsweep.solver.primal import Core
from pmsweep.solver.problem import Problem
from pmsweep.solver.relaxations import Penalty
from pmsweep.solver.result import STOP_REASONS, Result, TracePoint
from pmsweep.solver.runtime import Runtime, Stop
from pmsweep.solver.settings import DEFAULT_GAP, Settings
from pmsweep.solver.start import searched

Progress = Callable[[TracePoint], None]


def solve(
    instance: Instance, penalty: Any = None, *, progress: Progress | None = None, **keywords: Any
) -> Result:
    """Choose the sites S that minimise service cost + opening cost + penalty(|S|).

    `penalty` is an expression in p, a table or a callable; or give `p`, or `p_min` and `p_max`.
    The keywords mirror the flags of `pmsweep solve`, and docs/solver.md lists them.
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
    runtime = Runtime(settings.threads, settings.time_limit, cancelled)
    with runtime.running():
        problem = Problem(instance, settings, runtime)
        ledger = Ledger(problem, problem.region, _target_gap(settings), progress)
        try:
            _begin(ledger, pool)
            reason = _METHODS[settings.method](ledger)
        except Stop as stop:
            reason = stop.args[0]
    _require_solution(ledger, reason)
    dual_bound, certificates = ledger.proof()
    if pool is not None:
        pool.collect(ledger, certificates)
    return _result(ledger, reason, dual_bound, certificates)


def warm_up(instance: Instance, settings: Settings) -> None:
    """Compile or load the kernels for such a run, on a toy instance of the same kind."""
    points = np.random.default_rng(0).random((40, 2))
    if instance.points is None:
        toy = Instance.from_matrix(np.abs(points[:, None] - points).sum(axis=2))
    else:
        toy = Instance.from_points(points)
    kind = Settings(p=7, method=settings.method, step_rule=settings.step_rule, threads=1)
    run(toy, replace(kind, max_iterations=200 if settings.method == "auto" else 2))


@cache
def _warn_unused(name: str) -> None:
    logging.getLogger("pmsweep").warning(
        f"{name} has no effect on the default step rule; use method 'paper' or another step_rule"
    )


def _target_gap(settings: Settings) -> float | None:
    if settings.gap is not None or settings.method == "paper":
        return settings.gap
    return 0.0 if settings.exact else DEFAULT_GAP


def _begin(ledger: Ledger, pool: Pool | None) -> None:
    """Bring the run to where it can stop at any time."""
    problem = ledger.problem
    if not problem.complete:
        problem.all_open  # noqa: B018  (raises if some client has no site at all)
    if pool is not None:
        pool.lend(ledger)
    begin(ledger)
    problem.runtime.stoppable = True


def _auto(ledger: Ledger) -> str:
    settings = ledger.problem.settings
    Auto(ledger, persist=settings.exact or settings.gap is not None).run()
    return "converged"


def _paper(ledger: Ledger) -> str:
    problem, region = ledger.problem, ledger.region
    rng = np.random.default_rng(problem.settings.seed)
    searched(ledger, region, ledger.best, rng)
    ledger.steering_bound = _best_upper_bound(ledger)
    method = PaperMethod(ledger, ledger.steering_bound)
    reason = method.run()

    iterate = method.iterate()
    if not Penalty(problem, region).convex:
        region = region.at(min(max(round(iterate.shares.sum()), region.p_min), region.p_max))
    ascent = Ascent(ledger, region, iterate, is_root=False)
    ascent.price()
    core = Core(ledger, ascent, rng)
    core.round_shares()
    core.dive(120, 0.001)
    if not ledger.best.feasible:
        return _auto(ledger)
    return reason


def _best_upper_bound(ledger: Ledger) -> float:
    """The paper's BUB: the user's, or the best total at the generator's p0, or the incumbent's."""
    problem, region = ledger.problem, ledger.region
    if problem.settings.upper_bound is not None:
        return problem.settings.upper_bound
    p0 = problem.instance.clusters
    if p0 is None or not region.p_min <= p0 <= region.p_max:
        return ledger.best.total
    at_p0 = Ledger(problem.with_default_steps(), region.at(p0), DEFAULT_GAP)
    solve_aside(at_p0)
    ledger.offer(at_p0.best)
    return at_p0.best.total


_METHODS = {"auto": _auto, "paper": _paper}


def _require_solution(ledger: Ledger, reason: str) -> None:
    if ledger.best.feasible:
        return
    left_out, most = ledger.problem.unserved(ledger.best), ledger.region.p_max
    if ledger.lower_bound == np.inf:
        raise InfeasibleError(
            f"no choice of at most {most} site{'s' * (most > 1)} serves every client; "
            f"the best found cannot serve {left_out}"
        )
    if reason == "interrupted":
        raise KeyboardInterrupt
    raise InputError(
        f"{STOP_REASONS[reason]} before any solution served every client; "
        f"the best found cannot serve {left_out}"
    )


def _result(
    ledger: Ledger, reason: str, dual_bound: float, certificates: list[Certificate]
) -> Result:
    problem, best, last = ledger.problem, ledger.best, ledger.point()
    count, weight = problem.instance.n_clients, problem.instance.weights.sum()

    def by_client(values: np.ndarray) -> np.ndarray:
        ordered = np.empty(count, values.dtype)
        ordered[problem.client_order] = values[:count]
        return ordered

    service, distances = float(best.first.sum()), by_client(best.distance)
    return Result(
        lower_bound=last.lower_bound,
        upper_bound=best.total,
        medians=np.sort(problem.site_order[best.sites]),
        labels=by_client(problem.site_order[best.nearest]),
        distances=distances,
        service_cost=service,
        opening_cost=float(problem.opening[best.sites].sum()),
        penalty_cost=float(problem.phi[best.p]),
        mean_distance=float(service / weight if weight else distances.mean()),
        stop_reason="optimal" if ledger.optimal and reason in ("gap", "converged") else reason,
        iterations=ledger.iterations,
        seconds=last.seconds,
        certificates=np.array([by_client(c.multipliers) for c in certificates]),
        dual_bound=min(dual_bound, last.lower_bound),
        nodes=ledger.nodes,
        dual_seconds=ledger.dual_seconds,
        steering_bound=ledger.steering_bound,
        trace=(*ledger.trace, last),
    )
