"""Runs that share a pool keep true bounds, whatever was put into it."""

import naive
import numpy as np
import pytest
from penalty_shapes import PENALTIES

from pmsweep import InputError, Instance
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.pool import Pool
from pmsweep.solver.solve import run

SITES = 10


def small(seed, **forced):
    """An instance whose relaxation has a gap, and its enumerated frontier."""
    rng = np.random.default_rng(seed)
    matrix, opening = rng.random((40, SITES)), rng.random(SITES) * (seed % 2)
    frontier = naive.frontier(matrix, opening, *forced.values())
    return Instance.from_matrix(matrix, opening_costs=opening), frontier


def check_pool(pool, frontier):
    for p, cost in frontier.items():
        assert pool.lower[p] <= cost * (1 + 1e-12) and cost <= pool.upper[p] * (1 + 1e-12)


@pytest.mark.parametrize("forced", [{}, {"force_open": [3], "force_closed": [0]}], ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_a_mixed_series_of_shared_runs_encloses_every_optimum(seed, forced):
    instance, frontier = small(seed, **forced)
    pool, rng = Pool(instance), np.random.default_rng(seed)
    efforts = [{}, {"exact": True}, {"gap": 0.02}, {"method": "paper", "max_iterations": 20}]
    for _ in range(16):
        shape, how = rng.choice(list(PENALTIES)), rng.choice(efforts)
        p = int(rng.choice(list(frontier)))
        phi = {p: 0} if rng.random() < 0.4 else {p: PENALTIES[shape](p) for p in frontier}
        result = run(instance, Settings(phi, **how, **forced), pool=pool)
        optimum = min(frontier[p] + value for p, value in phi.items())
        assert result.lower_bound - 1e-12 <= optimum <= result.upper_bound + 1e-12
        assert result.nodes or result.lower_bound == pytest.approx(result.dual_bound)
        assert result.optimal or "exact" not in how
        check_pool(pool, frontier)


def test_an_answer_that_the_pool_has_proved_takes_no_iteration_and_owns_to_its_branching():
    instance, _ = small(0)
    pool, settings = Pool(instance), Settings(p=3, exact=True)
    first, again = (run(instance, settings, pool=pool) for _ in range(2))
    assert first.nodes and again.nodes
    assert (again.optimal, again.iterations, again.upper_bound) == (True, 0, first.upper_bound)


def test_a_stored_result_saves_the_work_that_made_it():
    instance, _ = small(1)
    settings, pool = Settings("0.3*p", gap=0.05), Pool(instance)
    stored = run(instance, settings)
    pool.absorb(stored.medians, stored.certificates)
    assert run(instance, settings, pool=pool).iterations == 0


def test_false_hints_cannot_falsify_a_bound():
    forced = {"force_open": [3], "force_closed": [0]}
    instance, frontier = small(2, **forced)
    pool = Pool(instance)
    for medians, value in (([0, 3], np.nan), ([1, 2], -5.0), ([3, 99], 1e20), ([], np.inf)):
        pool.absorb(medians, np.full((1, 40), value))
    result = run(instance, Settings(p=2, exact=True, **forced), pool=pool)
    assert result.upper_bound == pytest.approx(frontier[2])
    check_pool(pool, frontier)


def test_a_pool_refuses_another_instance_or_other_forced_sites():
    instance, _ = small(0)
    pool = Pool(instance)
    run(instance, Settings(p=2), pool=pool)
    for other, settings in ((small(1)[0], Settings(p=2)), (instance, Settings(p=2, force_open=1))):
        with pytest.raises(InputError, match="same instance, rules and forced sites"):
            run(other, settings, pool=pool)
