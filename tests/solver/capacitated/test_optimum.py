"""Under capacities, the bounds enclose HiGHS's optimum. With search off, a wrong cut loses it."""

import numpy as np
import pytest
from capacity_cases import Case, check, optimum, random_case, solved, towns
from hypothesis import given, settings
from hypothesis import strategies as st
from known_optimum import watching

import pmsweep
from pmsweep import InputError, Instance, solve
from pmsweep.solver.capacitated import costs, problem
from pmsweep.solver.errors import InfeasibleError
from pmsweep.solver.search import branching

seeds = st.integers(0, 2**32)
EFFORTS = [
    {},
    {"max_iterations": 30},
    {"method": "paper", "max_iterations": 60},
    {"method": "paper", "relaxation": "L1", "max_iterations": 60},
    {"step_rule": "volume"},
]


def checked(case, **effort):
    best = optimum(case)
    try:
        result = solve(case.instance, **case.keywords, **effort, threads=1)
    except InputError as error:
        gave_up = "may exist" in str(error) and not effort.get("exact")
        assert best == np.inf or (gave_up and not isinstance(error, InfeasibleError))
        return None
    check(case, result)
    slack = 1e-7 * abs(best) + 1e-6
    assert result.lower_bound - slack <= best <= result.upper_bound + slack
    return result


@given(seeds, st.sampled_from(EFFORTS))
@settings(max_examples=60)
def test_the_bounds_enclose_the_optimum(seed, effort):
    checked(random_case(seed), **effort)


@given(seeds, st.booleans())
@settings(max_examples=120)
def test_exact_proves_the_optimum_with_and_without_search(seed, searches):
    result = checked(random_case(seed), exact=True, method_options={"heuristics": searches})
    assert result is None or result.optimal


@given(seeds)
@settings(max_examples=40)
def test_the_paths_for_many_pairs_hold_too(seed):
    with pytest.MonkeyPatch.context() as patch:
        for module in (costs, problem):
            patch.setattr(module, "FEW_PAIRS", 0)
        checked(random_case(seed), method_options={"small_pairs": 0})


@pytest.mark.parametrize("assignment", ["single", "split"])
@pytest.mark.parametrize(
    "phi", [lambda p: 40.0 * p, lambda p: 150 * p**0.5, lambda p: 90.0 * -(-p // 2)]
)
def test_the_tree_alone_closes_a_weak_relaxation(assignment, phi):
    nodes, table = 0, {p: phi(p) for p in range(1, 8)}
    for seed in range(5):
        rng = np.random.default_rng(seed)
        matrix, loads = rng.integers(0, 100, (14, 7)), rng.uniform(1, 9, 14).round(seed % 2)
        rooms = loads.sum() / 3 * rng.uniform(0.7, 1.2, 7)
        instance = Instance.from_matrix(matrix, capacities=rooms, loads=loads)
        keywords = {"penalty": table, "assignment": assignment}
        case = Case(instance, matrix, keywords, table)
        total, sites, homes = solved(case)
        with watching(sites, total, homes if assignment == "single" else None):
            result = checked(case, exact=True, method_options={"heuristics": False})
        assert result.optimal
        nodes += result.nodes
    assert nodes > 5


@pytest.mark.parametrize("searches", [True, False])
@pytest.mark.parametrize("assignment", ["single", "split"])
def test_the_bound_by_areas_rises_and_stays_true(assignment, searches):
    options, risen = {"heuristics": searches, "small_pairs": 0, "area_sites": 2, "area_gap": 0}, 0
    for seed in range(4):
        result = checked(towns(seed, assignment), method_options=options)
        risen += result.lower_bound > result.dual_bound * 1.001
    assert risen


@pytest.mark.parametrize("searches", [True, False])
@pytest.mark.parametrize("assignment", ["single", "split"])
def test_quotas_lose_no_optimum(monkeypatch, assignment, searches):
    made, on_quota = [], branching.on_quota
    monkeypatch.setattr(
        branching, "on_quota", lambda *given: made.append(on_quota(*given)) or made[-1]
    )
    for seed in range(4):
        case, options = towns(seed, assignment), {"heuristics": searches, "quota_gap": 0}
        total, sites, homes = solved(case)
        with watching(sites, total, homes if assignment == "single" else None):
            assert checked(case, exact=True, method_options=options).optimal
    assert any(made)


def test_quotas_close_the_gap_of_uneven_clusters():
    instance = pmsweep.load("birch3:n=100,clusters=5,seed=1", capacity=18)
    result = solve(instance, p=6, gap=0.02, max_iterations=8000)
    assert result.gap <= 0.02 and result.dual_bound < 0.9 * result.upper_bound


def test_threads_do_not_change_the_result():
    instance = Instance.from_points(np.random.default_rng(0).random((300, 2)), capacities=34)
    one, two = (solve(instance, p=9, max_iterations=3000, threads=count) for count in (1, 2))
    assert (one.lower_bound, one.upper_bound) == (two.lower_bound, two.upper_bound)
    assert np.array_equal(one.labels, two.labels) and np.bincount(one.labels).max() == 34


def test_capacities_that_never_bind_change_no_optimum():
    points = np.random.default_rng(0).random((40, 2))
    plain, loose = (
        solve(Instance.from_points(points, capacities=room), "0.1*p^2", exact=True)
        for room in (None, np.inf)
    )
    assert loose.upper_bound == pytest.approx(plain.upper_bound, rel=1e-12)
    assert np.array_equal(loose.labels, plain.labels) and plain.flows is None


def test_loads_that_fill_a_site_but_for_rounding_errors_fit():
    instance = Instance.from_points([0, 1, 2], capacities=0.6, loads=[0.1, 0.2, 0.3])
    assert solve(instance, p=1, exact=True).upper_bound == 2


@pytest.mark.parametrize(
    ("file", "keywords", "options", "best"),
    [
        ("p-median/cpmp01.txt", {}, {"rounding": "floor"}, 713),
        ("p-median/SJC1.txt", {}, {}, 17288.99),
        ("warehouse/cap41.txt", {"assignment": "split"}, {}, 1040444.375),
        ("holmberg/holmberg_p1.txt.gz", {}, {}, 8848),
    ],
)
def test_published_optima_are_proved(data, file, keywords, options, best):
    instance = pmsweep.load(data / "capacitated" / file, capacity="given", **options)
    result = solve(instance, exact=True, **keywords)
    assert result.optimal and result.upper_bound == pytest.approx(best, abs=0.03)
