"""Degenerate instances, and changes to an instance that must not change the answer."""

import naive
import numpy as np
import pytest

from pmsweep import InputError, Instance, solve

POINTS = np.random.default_rng(0).random((40, 2))
DISTANCES = naive.distances(POINTS, POINTS)
HUB = np.where(np.eye(8), 9.0, 2.0)

# Name -> the instance, the keywords and the optimum.
KNOWN = {
    "p = 1": (Instance.from_points(POINTS), {"p": 1}, DISTANCES.sum(axis=0).min()),
    "p = n": (Instance.from_points(POINTS), {"p": 40}, 0),
    "one point": (Instance.from_points([[3, 4]]), {"penalty": "5*p^2"}, 5),
    "one site": (Instance.from_points([[3, 4], [0, 1]], sites=[[0, 0]]), {"p": 1}, 6),
    "one client": (Instance.from_matrix([[4, 2, 7]]), {"penalty": "p"}, 3),
    "duplicates": (Instance.from_points([[0], [10], [30]] * 20), {"p": 2}, 200),
    "more sites than places": (Instance.from_points([[0], [10]] * 20), {"p": 7}, 0),
    "one place": (Instance.from_points(np.ones((40, 3))), {"penalty": "p"}, 1),
    "equal costs": (Instance.from_matrix(np.full((30, 20), 2.5)), {"p": 4}, 75),
    "zero costs": (Instance.from_matrix(np.zeros((30, 20))), {"penalty": "9/p"}, 0.45),
    "no weight": (Instance.from_points(POINTS, np.zeros(40)), {"penalty": "p^2"}, 1),
    "some weight": (Instance.from_points(POINTS, np.arange(40) < 3), {"p": 3}, 0),
    "dear diagonal, p = 1": (Instance.from_matrix(HUB), {"p": 1}, 23),
    "dear diagonal, p = 2": (Instance.from_matrix(HUB), {"p": 2}, 16),
    "cheap diagonal": (Instance.from_matrix(11 - HUB), {"p": 3}, 3 * 2 + 5 * 9),
}


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.parametrize(
    "how", [{}, {"exact": True}, {"method": "paper"}, {"step_rule": "volume"}], ids=str
)
def test_a_degenerate_instance_gives_its_known_optimum(name, how):
    instance, keywords, optimum = KNOWN[name]
    result = solve(instance, **keywords, **how, patience=5)
    assert result.upper_bound == pytest.approx(optimum)
    assert result.lower_bound <= optimum * (1 + 1e-12)
    assert len(set(result.medians)) == keywords.get("p", result.p)
    assert result.optimal or "exact" not in how


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("scaled", ["points", "weights", "matrix"])
def test_the_unit_of_the_costs_changes_neither_the_sites_nor_the_gap(scaled, scale):
    instance = {
        "points": Instance.from_points(POINTS * scale),
        "weights": Instance.from_points(POINTS, np.full(40, scale)),
        "matrix": Instance.from_matrix(DISTANCES * scale),
    }[scaled]
    usual = solve(Instance.from_points(POINTS), "0.2*p^2", exact=True)
    result = solve(instance, lambda p: scale * 0.2 * p**2)
    assert result.medians.tolist() == usual.medians.tolist()
    assert result.upper_bound / scale == pytest.approx(usual.upper_bound) and result.gap <= 1e-4


def test_weight_two_equals_a_repeated_client():
    weights = 1 + (np.arange(40) % 3 == 0)
    weighted = solve(Instance.from_points(POINTS, weights), "0.2*p^2", exact=True)
    copies = Instance.from_points(np.repeat(POINTS, weights, axis=0), sites=POINTS)
    repeated = solve(copies, "0.2*p^2", exact=True)
    assert weighted.medians.tolist() == repeated.medians.tolist()
    assert weighted.upper_bound == pytest.approx(repeated.upper_bound)
    assert weighted.mean_distance == pytest.approx(repeated.mean_distance)


def test_a_client_without_weight_still_gets_its_nearest_site():
    result = solve(Instance.from_points(POINTS, np.arange(40) % 2), p=5)
    assert result.distances == pytest.approx(DISTANCES[:, result.medians].min(axis=1))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"p": 1}, "no choice of at most 1 site serves every client"),
        ({"p": 1, "force_closed": ["south"]}, "no allowed site can serve clients b, c"),
        ({"p": 3}, "p must be at least 3, but there are 2 sites"),
        ({"p": 1, "force_open": [0, "south"]}, "at most 1, but 2 sites are forced open"),
        ({"p": 1, "force_open": [0], "force_closed": ["north"]}, "north is forced both"),
        ({"p": 2, "force_open": ["nort"]}, "the nearest is 'north'"),
        ({}, "say how many sites"),
    ],
)
def test_an_impossible_request_names_its_cause(keywords, message):
    matrix = [[1, np.inf], [np.inf, 1], [np.inf, 2]]
    instance = Instance.from_matrix(matrix, client_ids="abc", site_ids=["north", "south"])
    with pytest.raises(InputError, match=message):
        solve(instance, **keywords)
