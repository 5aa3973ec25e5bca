"""Theorems 1 and 2, both propositions, and the pass that certifies a bound."""

from fractions import Fraction

import naive
import numpy as np
import pytest
from penalty_shapes import PENALTIES

from pmsweep import Instance
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.state.iterate import Iterate
from pmsweep.solver.state.pricing import Pricing
from pmsweep.solver.state.problem import Problem
from pmsweep.solver.state.relaxations import (
    PenaltyRange,
    proposition_1,
    proposition_2,
    theorem_1,
    theorem_2,
)

SITES = 14
INSTANCE = Instance.from_matrix(np.ones((1, SITES)))


def penalty_of(shape, low=1, high=SITES):
    problem = Problem(INSTANCE, Settings(PENALTIES[shape], p_min=low, p_max=high), Runtime())
    return PenaltyRange(problem.phi, problem.region)


def trials(shape):
    """Site prices with ties and of either sign, a `Penalty`, and the same as p -> value."""
    rng = np.random.default_rng(0)
    for _ in range(60):
        low, high = sorted(rng.integers(1, SITES + 1, 2).tolist())
        prices = rng.integers(-8, 4, SITES) * rng.choice([0.11, 1.3]) + rng.choice([0, 2])
        table = {p: PENALTIES[shape](p) for p in range(low, high + 1)}
        yield prices, penalty_of(shape, low, high), table


@pytest.mark.parametrize("shape", PENALTIES)
def test_theorem_1_gives_the_value_of_l1_and_its_subgradient(shape):
    for prices, phi, table in trials(shape):
        for count_price in (-2.05, 0.0, 0.45):
            relaxed = theorem_1(prices, phi, count_price)
            assert relaxed.value == pytest.approx(naive.l1(prices, table, count_price))
            assert relaxed.chosen.tolist() == np.flatnonzero(prices < count_price).tolist()
            for step in (-0.3, 0.3):
                tangent = relaxed.value + step * relaxed.count_slack
                assert naive.l1(prices, table, count_price + step) <= tangent + 1e-9


@pytest.mark.parametrize("shape", PENALTIES)
def test_theorem_2_gives_the_value_of_l2_and_sites_that_attain_it(shape):
    for prices, phi, table in trials(shape):
        value, chosen, _ = theorem_2(prices, phi)
        assert value == pytest.approx(naive.l2(prices, table))
        assert value == pytest.approx(prices[chosen].sum() + table[len(set(chosen))])
        assert theorem_1(prices, phi, -1.0).value <= value + 1e-9


@pytest.mark.parametrize("shape", PENALTIES)
def test_proposition_1_cuts_the_range_at_the_negative_prices_and_keeps_the_best_p(shape):
    for prices, phi, table in trials(shape):
        most = proposition_1(prices, phi)
        kept = {p: value for p, value in table.items() if p <= most}
        assert naive.l2(prices, kept) == pytest.approx(naive.l2(prices, table))
        if shape in ("convex", "linear", "concave", "stepped"):
            assert most <= max(min(table), (prices < 0).sum())


@pytest.mark.parametrize("shape", ["convex", "linear", "decreasing", "negative"])
def test_proposition_2_finds_the_best_p_at_the_first_rise(shape):
    for prices, phi, table in trials(shape):
        p = proposition_2(np.sort(prices)[: max(table)], phi)
        assert naive.l2(prices, {p: table[p]}) == pytest.approx(naive.l2(prices, table))


def test_the_shape_of_a_penalty_is_read_off_its_values():
    increasing = {shape for shape in PENALTIES if penalty_of(shape).increasing}
    convex = {shape for shape in PENALTIES if penalty_of(shape).convex}
    assert increasing == {"convex", "linear", "concave", "stepped"}
    assert convex == {"convex", "linear", "decreasing", "negative"}


@pytest.mark.parametrize("size", [1.0, 1e6, 1e12])
def test_a_certified_bound_is_never_above_exact_arithmetic_even_as_digits_cancel(size):
    rng = np.random.default_rng(1)
    for _ in range(20):
        matrix, opening = rng.random((32, 5)), rng.random(5)
        instance = Instance.from_matrix(matrix, opening_costs=opening)
        problem, multipliers = Problem(instance, Settings(), Runtime()), size * rng.random(32)
        found = Pricing(problem, problem.region, Iterate(multipliers)).by_p()
        exact = np.vectorize(Fraction, otypes=[object])
        savings = exact(matrix[problem.client_order]) - exact(multipliers)[:, None]
        prices = sorted(exact(opening) + np.minimum(savings, 0).sum(axis=0))
        for p in range(1, 6):
            bound = max(0, exact(multipliers).sum() + sum(prices[:p]))
            assert bound - 1e-11 * size <= Fraction(found[p]) <= bound
