"""Lower bound <= enumerated optimum <= upper bound, on every kind of small problem."""

import math

import naive
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import checked, random_case

seeds = st.integers(0, 2**32)


@given(seeds, st.sampled_from(["L1", "L2"]), st.sampled_from(["nearest", "zero", "solution"]))
@settings(max_examples=60)
def test_the_papers_method_encloses_the_optimum(seed, relaxation, start):
    checked(random_case(seed), method="paper", relaxation=relaxation, start=start, patience=5)


@given(seeds)
@settings(max_examples=200)
def test_the_default_method_encloses_the_optimum(seed):
    checked(random_case(seed))


@given(seeds, st.sampled_from(["paper", "volume", "deflected"]), st.sampled_from(["L1", "L2"]))
@settings(max_examples=40)
def test_every_step_rule_encloses_the_optimum(seed, step_rule, relaxation):
    checked(random_case(seed), step_rule=step_rule, relaxation=relaxation, patience=5)


@given(seeds)
@settings(max_examples=300)
def test_exact_runs_prove_the_optimum(seed):
    result = checked(random_case(seed), exact=True)
    assert result is None or result.optimal


@given(seeds)
@settings(max_examples=100)
def test_certificates_alone_prove_the_dual_bound(seed):
    case = random_case(seed)
    result = checked(case)
    if result is None:
        return
    opened, closed = case.keywords["force_open"], case.keywords["force_closed"]
    finite = case.costs[np.isfinite(case.costs)]
    whole = not (finite % 1).any() and not (case.instance.opening_costs % 1).any()
    dearest = np.where(np.isfinite(case.costs), case.costs, 0).max(axis=1).sum()
    for p in range(case.keywords["p_min"], case.keywords["p_max"] + 1):
        bounds = []
        for multipliers in result.certificates:
            prices = naive.prices(case.costs, case.instance.opening_costs, multipliers)
            free = np.sort(np.delete(prices, opened + closed))
            bounds.append(multipliers.sum() + prices[opened].sum() + free[: p - len(opened)].sum())
        bound = max(0, math.ceil(max(bounds)) if whole else max(bounds))
        infeasible = bound > dearest + case.instance.opening_costs.sum()
        assert infeasible or bound + case.keywords["penalty"](p) >= result.dual_bound - case.slack
