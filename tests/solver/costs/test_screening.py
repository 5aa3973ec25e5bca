"""Planes over groups of sites never lie above a plain sum, and lose little where it matters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from many_points import awkward, low_limits, multipliers_for

from pmsweep import Instance
from pmsweep.solver.costs import screening
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.state.iterate import Iterate
from pmsweep.solver.state.pricing import Aim, Pricing
from pmsweep.solver.state.problem import Problem


def priced(instance, multipliers, aim, **keywords):
    problem = Problem(instance, Settings(**keywords), Runtime())
    padded = np.pad(multipliers[problem.client_order], (0, -len(multipliers) % 16))
    with low_limits():
        return problem, Pricing(problem, problem.region, Iterate(padded), aim)


def case(seed):
    rng = np.random.default_rng(seed)
    instance, costs = awkward(rng, rng.integers(20, 900), rng.choice([0, 300]))
    p = int(rng.integers(1, 7))
    multipliers = multipliers_for(rng, costs, p)
    prices = instance.opening_costs + np.minimum(costs - multipliers[:, None], 0).sum(axis=0)
    return instance, p, multipliers, prices, 1e-11 * (multipliers.sum() + costs.mean())


@given(st.integers(0, 2**32), st.sampled_from([1.0, 0.03, 1e-4, 0.0]), st.booleans())
@settings(max_examples=300)
def test_no_price_is_overstated_and_the_bound_loses_a_little_of_its_gap(seed, gap, steered):
    instance, p, multipliers, prices, noise = case(seed)
    true = multipliers.sum() + np.sort(prices)[:p].sum()
    upper = true + gap * multipliers.sum()
    aim = Aim(p, upper, np.quantile(prices, 0.2) if steered else -np.inf)
    problem, pricing = priced(instance, multipliers, aim, p=p)
    assert (pricing.prices <= prices[problem.site_order] + noise).all()
    sums = multipliers.sum() + np.append(0, np.sort(prices).cumsum())
    assert (pricing.sums <= sums + noise * np.arange(1, len(sums) + 1)).all()
    assert pricing.sums[p] >= true - 0.25 * (upper - true) - 1e-6 * multipliers.sum()


@given(st.integers(0, 2**32), st.sampled_from([1e-2, 1e-6, 1e-12]))
@settings(max_examples=150)
def test_planes_hold_down_to_single_sites_and_clients(seed, first_error):
    """With plain sums put off, the margins for single precision are all that is left."""
    instance, p, multipliers, prices, noise = case(seed)

    def refine_all(groups, verdict, cut):
        return groups.ends - groups.starts > 1

    def never_sum(self, groups, tolerance):
        return groups.grain / 16, np.zeros(len(groups.grain), bool)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(screening, "_FIRST_ERROR", first_error)
        patch.setattr(screening, "_rough", refine_all)
        patch.setattr(screening.Screening, "_next_steps", never_sum)
        problem, pricing = priced(instance, multipliers, Aim(p, -np.inf, np.inf), p=p)
    assert (pricing.prices <= prices[problem.site_order] + noise).all()


@given(st.integers(0, 2**32))
@settings(max_examples=40)
def test_forced_sites_and_a_penalty_leave_the_bound_true_and_tight(seed):
    instance, _, multipliers, prices, noise = case(seed)
    slope = -np.sort(prices)[4] / 10
    keywords = {"force_open": [3], "force_closed": [0, 7], "penalty": lambda p: slope * p * p}
    problem, pricing = priced(instance, multipliers, Aim(5, -np.inf), p_max=12, **keywords)
    free = np.sort(np.delete(prices, [0, 3, 7]))[:11]
    true = multipliers.sum() + prices[3] + np.append(0, free.cumsum()) + problem.phi[1:13]
    found = pricing.sums[:12] + problem.phi[1:13]
    assert (found <= true + 20 * noise).all()
    assert found.min() >= true.min() - 1e-5 * multipliers.sum()


def test_few_sites_get_a_plain_sum(monkeypatch):
    points = np.random.default_rng(0).random((20_000, 2))
    multipliers = np.full(len(points), 0.3)
    summed, plain = [], screening._summed
    monkeypatch.setattr(screening, "_summed", lambda *a: summed.append(plain(*a)) or summed[-1])
    _, pricing = priced(Instance.from_points(points), multipliers, Aim(4, -np.inf), p=4)
    assert 4 <= sum(len(groups.starts) for groups in summed) < 400
    assert pricing.prices.min() == pytest.approx(-len(points) * np.pi * 0.3**3 / 3, rel=0.05)
