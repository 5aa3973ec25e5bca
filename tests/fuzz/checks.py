"""What must hold of every run. A check is a function that yields a sentence for each fault."""

import tempfile
import time
import warnings
from functools import cached_property
from unittest import mock

import numpy as np

import pmsweep
from pmsweep import store
from pmsweep.solver.model.settings import Settings

from . import oracle, plain

CHECKS = []
_ROUND_OFF = 1e-11  # of the terms of a total
_OPTIMAL_GAP, _DEFAULT_GAP = 1e-9, 1e-4
_UNDECIDED = ("one may exist", "before any solution")  # refusals that do not claim infeasibility


class Run:
    """A case with the solver's answer, which is a `result` or else a `refusal`."""

    def __init__(self, case, **changes):
        self.case, self.keywords = case, case.keywords | changes
        self.result = self.refusal = None
        self.instance = case.build(rounding=case.rounding, **case.amounts)
        # The solver's clock shows processor time, so other load does not shorten a time limit.
        with mock.patch.object(time, "perf_counter", time.process_time), warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # such as numpy's for a NaN
            try:
                self.result = pmsweep.solve(self.instance, **self.keywords)
            except pmsweep.InputError as error:
                self.refusal = str(error)

    @property
    def outcome(self):
        if self.result is not None:
            return self.result.stop_reason
        return "undecided" if any(words in self.refusal for words in _UNDECIDED) else "infeasible"

    @cached_property
    def reference(self):
        return oracle.reference(self.case)

    @cached_property
    def solution(self):
        result = self.result
        if self.case.capacities is not None:
            return plain.Solution(result.medians, *result.flows[:3])
        served = np.flatnonzero(result.labels >= 0)
        return plain.Solution(result.medians, served, result.labels[served], np.ones(len(served)))

    @cached_property
    def size(self):
        """Of the total's terms, which may cancel."""
        return self.result.service_cost + self.result.opening_cost + abs(self.result.penalty_cost)

    @cached_property
    def slack(self):
        """What round-off may change a total by. An angle's error does not shrink with it."""
        of_angle = {"cosine": 2e-14, "haversine": 1e-10}.get(self.case.metric, 0.0)
        slack = _ROUND_OFF * self.size + of_angle * self.case.weights.sum()
        if self.case.split:  # a share is rounded too, however dear the rest of its client is
            dearest = np.append(self.case.costs(self.result.medians), self.case.unserved_costs)
            slack += 1e-14 * dearest[np.isfinite(dearest)].max(initial=0)
        return slack


def faults(run):
    if run.result is None:
        return list(_refusal_is_true(run))
    if broken := plain.violations(run.case, run.solution):
        return [f"the solution is not allowed: {words}" for words in broken]
    return [fault for each in CHECKS for fault in each(run)]


def check(function):
    CHECKS.append(function)
    return function


def _persists(run):
    """Whether only a limit may end the run short of its gap. A tree under capacities needs room."""
    asked = run.keywords.get("exact") or "gap" in run.keywords
    return asked and not {"capacities", "small_memory"} <= set(run.case.features)


def _refusal_is_true(run):
    if run.outcome == "infeasible" and run.reference.cost < np.inf:
        yield f"a solution of cost {run.reference.cost!r} exists, but it says: {run.refusal}"
    if run.outcome == "undecided" and _persists(run) and "limit was reached" not in run.refusal:
        yield f"it gave up before any limit was reached: {run.refusal}"


@check
def cost_is_that_of_the_assignment(run):
    result, parts = run.result, plain.cost_parts(run.case, run.solution)
    names = ("service_cost", "opening_cost", "penalty_cost", "upper_bound")
    for name, value in zip(names, (*parts, sum(parts)), strict=True):
        if not abs(getattr(result, name) - value) <= run.slack:
            yield f"{name} is {getattr(result, name)!r}, but the assignment gives {value!r}"


@check
def clients_without_capacities_go_to_their_cheapest_site(run):
    if run.case.capacities is None:
        best = plain.nearest_solution(run.case, run.result.medians)
        least, own = (plain.cost_parts(run.case, each)[0] for each in (best, run.solution))
        if own > least + run.slack:
            yield f"the assignment costs {own!r}, but its sites can serve for {least!r}"


@check
def other_figures_describe_the_assignment(run):
    case, result, solution = run.case, run.result, run.solution
    distances = solution.of_parts(case.distances(result.medians))
    figures = {"unserved_weight": (result.unserved_weight, solution.left_out(case) @ case.weights)}
    if case.capacities is None:
        figures["distances"] = result.distances[solution.clients], distances
    else:
        figures["flows.distances"] = result.flows.distances, distances
        figures["site_loads"] = result.site_loads, solution.site_loads(case)[result.medians]
    for name, (reported, expected) in figures.items():
        if not np.allclose(reported, expected, rtol=1e-9, atol=1e-10):
            yield f"{name} is off by {np.abs(reported - expected).max():.3g}"


@check
def no_lower_bound_is_above_a_solution(run):
    """The upper bound is the cost of an allowed solution, so the two enclose the optimum."""
    result = run.result
    highest = max(result.lower_bound, result.dual_bound, *(at.lower_bound for at in result.trace))
    known = {"its own": result.upper_bound, "the oracle's": run.reference.cost}
    if run.case.large and result.nodes:  # no other check reaches this part of the bound
        other = Run(run.case, seed=run.keywords.get("seed", 0) + 1, proof=False)
        if other.result is not None:
            known["another seed's"] = other.result.upper_bound
    for whose, cost in known.items():
        if not highest <= cost + run.slack:
            yield f"the lower bound {highest!r} is above {whose} solution, of cost {cost!r}"


@check
def certificates_prove_the_dual_bound(run):
    result = run.result
    slack = run.slack + 1e-14 * np.abs(result.certificates).sum(axis=1).max()
    proven = plain.proven_bound(run.case, result.certificates, slack)
    if not result.dual_bound <= proven:
        yield f"dual_bound is {result.dual_bound!r}, but the certificates prove only {proven!r}"
    if not result.nodes and result.lower_bound > result.dual_bound + slack:
        yield f"with no nodes, lower_bound {result.lower_bound!r} passes {result.dual_bound!r}"


@check
def stop_reason_is_true(run):
    result, keywords, reason = run.result, run.keywords, run.result.stop_reason
    target = keywords.get("gap", 0 if keywords.get("exact") else _DEFAULT_GAP)
    open_amount = result.upper_bound - result.lower_bound - _OPTIMAL_GAP * run.size - run.slack
    is_true = {
        "optimal": open_amount <= 0,
        "gap": open_amount <= target * abs(result.upper_bound),
        "converged": not _persists(run),
        "time_limit": result.seconds >= keywords.get("time_limit", np.inf),
        "iteration_limit": "max_iterations" in keywords,
    }
    if not is_true.get(reason, keywords.get("method") == "paper"):
        yield f"it stopped as {reason!r} between {result.lower_bound!r} and {result.upper_bound!r}"


@check
def iteration_limit_is_kept(run):
    if run.result.iterations > run.keywords.get("max_iterations", np.inf):
        yield f"it took {run.result.iterations} iterations"


@check
def threads_do_not_change_the_result(run):
    if run.keywords.get("threads") == 1 or run.outcome == "time_limit":
        return
    alone = Run(run.case, threads=1)
    both = [each.result for each in (run, alone)]
    # A run that has used much of its time limit skips some steps.
    if None in both or max(r.seconds for r in both) > 0.2 * run.keywords.get("time_limit", np.inf):
        return
    ours, theirs = ((r.lower_bound, r.upper_bound, r.medians.tolist()) for r in both)
    if ours != theirs:
        yield f"two threads give {ours}, but one gives {theirs}"


@check
def verify_accepts_the_whole_proof(run):
    if not run.keywords.get("proof"):
        return
    with tempfile.TemporaryDirectory() as out:
        # This is what `pmsweep solve --out` calls. A sweep would take seconds to start a worker.
        store.save(out, run.instance, Settings(**run.keywords), run.result)
        found = pmsweep.verify(out)
    yield from (f"verify: {problem}" for problem in found.problems)
    checked = found.checks["checked_bound"].min()
    if found.ok and checked < run.result.lower_bound - _OPTIMAL_GAP * run.size - run.slack:
        yield f"verify confirms {checked!r} of the lower bound {run.result.lower_bound!r}"
