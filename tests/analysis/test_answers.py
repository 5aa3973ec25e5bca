import math

import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_stores import frontier

from pmsweep import InputError

INF = math.inf
PENALTIES = {
    "7*p": lambda p: 7 * p,
    "p^2": lambda p: p * p,
    "40*sqrt(p)": lambda p: 40 * math.sqrt(p),
    "30*ceil(p/3)": lambda p: 30 * math.ceil(p / 3),
    "50/p": lambda p: 50 / p,
}
# For each p: the true cost, and how far the bounds lie below and above it.
bands = st.lists(
    st.tuples(st.integers(20, 200), st.integers(0, 20), st.integers(0, 20)), min_size=1, max_size=9
)


def made(band):
    return frontier([c + up for c, _, up in band], [c - down for c, down, _ in band])


@given(bands, st.sampled_from(sorted(PENALTIES)))
def test_an_answer_encloses_the_optimum_and_rules_out_no_optimal_p(band, text):
    totals = {p: cost + PENALTIES[text](p) for p, (cost, _, _) in enumerate(band, 1)}
    best, answer = min(totals.values()), made(band).answer(text)
    assert answer.lower_bound - 1e-9 <= best <= answer.upper_bound + 1e-9
    assert {p for p, total in totals.items() if total == best} <= set(answer.candidates)
    known = [cost + up + PENALTIES[text](p) for p, (cost, _, up) in enumerate(band, 1)]
    assert answer.upper_bound == pytest.approx(min(known))
    assert not answer.within_range_only


def test_an_answer_has_the_sites_the_gap_and_the_rivals():
    answer = frontier([100, 60, 48, 45], [100, 58, 40, 44]).answer("10*p")
    assert (answer.p, answer.median_ids, answer.medians.tolist()) == (
        3,
        ("s0", "s1", "s2"),
        [0, 1, 2],
    )
    assert (answer.cost, answer.penalty_cost, answer.lower_bound) == (48, 30, 70)
    assert (answer.gap, answer.candidates) == (8 / 78, (2, 3))
    assert "p = 2" in answer.summary()["Not ruled out"]


def test_tables_and_callables_are_penalties_too():
    found = frontier([100, 60, 48, 45])
    assert found.answer(lambda p: 20 * p).p == 2
    assert found.answer({3: 10, 4: 0}).candidates == (4,)
    with pytest.raises(InputError, match="outside the frontier"):
        found.answer({7: 1})


def test_a_p_without_a_solution_is_not_chosen_and_not_ruled_out():
    answer = frontier([INF, 100, INF, 45], [INF, 100, 30, 45]).answer("10*p")
    assert (answer.p, answer.candidates, answer.lower_bound) == (4, (3, 4), 60)
    with pytest.raises(InputError, match="no solution"):
        frontier([INF], [0]).answer("p")


def test_an_answer_says_when_it_holds_only_within_the_range():
    costs = [100.5, 60.5, 48.5, 45.5]
    found = frontier(costs, dual=costs, most_p=50)
    assert found.answer("p").within_range_only
    assert "only for p from 1 to 4" in str(found.answer("p"))
    assert not found.answer("10*p").within_range_only
    assert found.answer("10*p + 0*sqrt(20 - p)").within_range_only  # undefined past p = 20


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(0, 3), st.booleans())
def test_no_p_outside_the_range_beats_an_answer_that_claims_every_p(seed, low, more, whole):
    rng = np.random.default_rng(seed)
    costs, opening = rng.random((12, 8)) * 60, rng.random(8) * 8
    if whole:
        costs, opening = costs.round(), opening.round()
    true = naive.frontier(costs, opening)
    vectors = [np.quantile(costs, q, axis=1) for q in (0, 0.1, 0.2, 0.3, 0.5)]
    proofs = [lam.sum() + np.sort(naive.prices(costs, opening, lam)).cumsum() for lam in vectors]
    dual = np.ceil(np.max(proofs, axis=0) - 1e-9) if whole else np.max(proofs, axis=0)
    inside = range(low, low + more + 1)
    found = frontier(
        [true[p] for p in inside], dual=dual[low - 1 : low + more], p_min=low, most_p=8
    )
    for c in (0, 2, 5, 10, 20, 40, 200):
        answer = found.answer(f"{c}*p")
        if not answer.within_range_only:
            assert answer.upper_bound <= min(cost + c * p for p, cost in true.items()) + 1e-9


@given(bands, st.sampled_from(sorted(PENALTIES)), st.floats(0.001, 0.999))
def test_ranges_tile_the_weights_and_name_the_winner_in_each(band, text, part):
    found, phi = made(band), PENALTIES[text]
    ranges, table = found.ranges(text), found.table
    assert [0, *ranges["c_to"]] == [*ranges["c_from"], INF]
    for row in ranges.itertuples():
        c = row.c_from + part * min(row.c_to - row.c_from, 1000)
        best = min(row.upper_bound + c * phi(row.p) for row in table.itertuples())
        assert row.cost + c * phi(row.p) == pytest.approx(best)
        rivals = [r.lower_bound + c * phi(r.p) for r in table.itertuples() if r.p != row.p]
        if abs(lead := min(rivals, default=INF) - best) > 1e-6:
            assert (row.proven_from <= c <= row.proven_to) == (lead > 0)


def test_a_family_is_phi_or_a_weight_times_phi():
    found = frontier([100, 60, 55, 20])
    ranges = found.ranges("c*p")
    assert ranges[["p", "c_from", "c_to"]].values.tolist() == [
        [4, 0, 20],
        [2, 20, 40],
        [1, 40, INF],
    ]
    assert ranges.equals(found.ranges("p"))
    for family in ("p^k", "c*p^k", "c*p + 1"):
        with pytest.raises(InputError, match="one weight times"):
            found.ranges(family)


def test_ranges_say_which_hold_only_within_the_frontier():
    costs = [100.5, 60.5, 48.5, 45.5]
    ranges = frontier(costs, dual=costs, most_p=50).ranges("p").set_index("p")
    assert ranges["within_range_only"][[4, 2, 1]].tolist() == [True, False, False]


def test_notebooks_get_escaped_html():
    found = frontier([100, 60])
    found.table["instance"] = "<b>"
    found.table["median_ids"] = [["<i>"], ["<i>", "x"]]
    assert "&lt;b&gt;" in found._repr_html_()
    assert "&lt;i&gt;" in found.answer("p")._repr_html_()
