"""The band that the real solver gives, against enumeration and published optima."""

import naive
import numpy as np
import pandas as pd
import pytest
from sweeping import inline  # noqa: F401

import pmsweep
from pmsweep import Instance

pytestmark = pytest.mark.usefixtures("inline")

PENALTIES = {
    "p^2": lambda p: p**2,
    "sqrt(p)": np.sqrt,
    "ceil(p/3)": lambda p: np.ceil(p / 3),
    "(0-p)": lambda p: -p,
}
# The reference of San Francisco is given to three decimals.
PUBLISHED = {
    "pmed1": ("orlib/pmed1.txt", 0, [1, 5, 50, 500]),
    "san-francisco": ("san-francisco/distances.csv", 1e-3, [1e6, 1e7, 1e8, 1e9]),
}


def small(seed):
    """An instance, its forced sites, its costs and its opening costs."""
    rng = np.random.default_rng(seed)
    weights, opening = rng.integers(0, 4, 14), rng.integers(0, 30, 9) * (seed % 2)
    if seed % 3:
        matrix = rng.integers(0, 100, (14, 9)).astype(float)
        matrix[:, 1:][rng.random((14, 8)) < 0.3 * (seed % 3 - 1)] = np.inf
        instance = Instance.from_matrix(matrix, weights, opening_costs=opening)
    else:
        clients, sites = 100 * rng.random((14, 2)), 100 * rng.random((9, 2))
        matrix = naive.distances(clients, sites)
        instance = Instance.from_points(clients, weights, sites=sites, opening_costs=opening)
    forced = ([0, 4], [7]) if seed % 4 == 3 else ([], [])
    return instance, forced, naive.weighted(matrix, weights), opening


@pytest.mark.parametrize("effort", [{}, {"exact": True}, {"max_iterations": 1}], ids=str)
@pytest.mark.parametrize("seed", range(8))
def test_the_band_encloses_enumeration_and_exact_closes_it(seed, effort, tmp_path):
    instance, (opened, closed), costs, opening = small(seed)
    found = pmsweep.frontier(
        instance, force_open=opened, force_closed=closed, out=tmp_path, progress=False, **effort
    )
    best = naive.frontier(costs, opening, opened, closed)
    assert found.table["p"].tolist() == list(best)
    for row in found.table.itertuples():
        assert row.dual_bound <= row.lower_bound <= best[row.p] + 1e-9
        assert row.upper_bound == pytest.approx(naive.cost(costs, opening, row.medians))
        assert len(set(row.medians) - set(closed)) == row.p
        assert set(opened) <= set(row.medians)
        if "exact" in effort:
            assert row.lower_bound == pytest.approx(row.upper_bound, rel=1e-9)
    assert pmsweep.verify(tmp_path).ok


@pytest.mark.parametrize("seed", range(8))
def test_an_answer_from_part_of_the_range_claims_every_p_only_if_that_is_true(seed):
    instance, _, costs, opening = small(seed)
    found = pmsweep.frontier(instance, p_min=3, p_max=6, exact=True, progress=False)
    best, claims = naive.frontier(costs, opening), set()
    for c in np.geomspace(0.1, 1000, 20).tolist():
        for text, phi in PENALTIES.items():
            answer = found.answer(f"{c}*{text}")
            claims.add(answer.within_range_only)
            counts = range(3, 7) if answer.within_range_only else best
            assert answer.upper_bound == pytest.approx(min(best[p] + c * phi(p) for p in counts))
    assert claims == {True, False}


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("name", PUBLISHED)
def test_the_band_encloses_the_reference_frontier_and_exact_closes_it(name, exact, data):
    path, slack, weights = PUBLISHED[name]
    reference = pd.read_csv(data / "reference" / f"{name}-frontier.csv")
    found = pmsweep.frontier(data / path, exact=exact, progress=False)
    table, cost = found.table, reference["cost"]
    assert table["p"].tolist() == reference["p"].tolist()
    assert (table["lower_bound"] <= cost + slack).all()
    assert (table["upper_bound"] >= cost - slack).all()
    if exact:
        assert found.gap <= 1e-9
        assert table["upper_bound"].tolist() == pytest.approx(cost.tolist(), abs=slack)
    for c in weights:
        for text, phi in PENALTIES.items():
            totals, answer = cost + c * phi(reference["p"]), found.answer(f"{c}*{text}")
            assert answer.lower_bound - 2e-3 <= totals.min() <= answer.upper_bound + 2e-3
            assert reference["p"][totals.idxmin()] in answer.candidates


def test_too_few_sites_to_serve_everyone_is_an_answer_and_no_fault(tmp_path, caplog):
    islands = np.where(np.kron(np.eye(3), np.ones((2, 2))), 1 - np.eye(6), np.inf)
    instance = Instance.from_matrix(islands)
    for _ in ("computed", "recalled"):
        found = pmsweep.frontier(instance, out=tmp_path, progress=False)
        assert found.table["lower_bound"].tolist() == [np.inf, np.inf, 3, 2, 1, 0]
        assert "p = 1, 2 cannot serve every client" in str(found)
    assert found.answer("100*p").p == 3
    assert not caplog.records
    assert pmsweep.verify(tmp_path).ok
    with pytest.raises(pmsweep.InputError, match=r"with up to 2 sites.*cannot serve"):
        pmsweep.frontier(instance, p_max=2, progress=False)


def test_one_point_and_equal_points_have_a_frontier_of_zeros():
    for count in (1, 4):
        found = pmsweep.frontier(Instance.from_points(np.ones((count, 2))), progress=False)
        assert found.table["upper_bound"].tolist() == [0] * count
        assert (found.gap, found.answer("p").p, found.ranges()["p"].tolist()) == (0, 1, [1])
