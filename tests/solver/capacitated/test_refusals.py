"""What cannot fit is refused with its figures, and only a proof is called infeasible."""

import numpy as np
import pytest

from pmsweep import InputError, Instance, solve
from pmsweep.solver.errors import InfeasibleError


def line(capacities, loads):
    ids = "abcdefgh"[: len(loads)]
    return Instance.from_points(range(len(ids)), capacities=capacities, loads=loads, client_ids=ids)


@pytest.mark.parametrize(
    ("instance", "keywords", "message"),
    [
        (
            line(5, [4, 4, 4]),
            {"p": 2},
            "the load is 12, and 2 sites can hold at most 10; at least 3 are needed",
        ),
        (line(3, [4, 4, 4]), {"penalty": "p"}, "the load is 12, and 3 sites can hold at most 9$"),
        (
            line([9, 1, 9], [4, 4, 4]),
            {"p": 2, "force_open": ["b"]},
            "2 sites can hold at most 10",
        ),
        (
            line(5, [1, 6, 1]),
            {"p": 3},
            "client b fits nowhere: its load is 6, and the largest site that may serve it holds 5",
        ),
        (
            line([1, 2, 9, 9], [5, 1, 1, 1]),
            {"p": 4, "max_distance": 1, "assignment": "split"},
            "client a fits nowhere: its load is 5, and all sites that may serve it hold 3",
        ),
        (
            line(6, [4, 4, 4]),
            {"p": 2},
            "no choice of at most 2 sites can serve the load of 12 in whole clients",
        ),
    ],
)
def test_what_cannot_fit_is_refused_with_the_figures(instance, keywords, message):
    with pytest.raises(InfeasibleError, match=message):
        solve(instance, **keywords)


def test_split_clients_fit_where_whole_ones_do_not():
    result = solve(line(6, [4, 4, 4]), p=2, assignment="split", exact=True)
    assert result.upper_bound == 1 and list(result.site_loads) == pytest.approx([6, 6])
    assert list(result.flows.clients) == [0, 1, 1, 2]


def test_a_client_that_fits_nowhere_may_be_left_out_at_a_cost():
    result = solve(line(5, [1, 6, 1]), p=2, unserved_cost=50, exact=True)
    assert list(result.labels) == [0, -1, 2] and result.upper_bound == 50


def test_a_solution_that_was_not_found_is_not_called_infeasible():
    loads = np.random.default_rng(0).uniform(1, 2, 24)
    rooms = loads.reshape(4, 6).sum(axis=1)  # so one way exists
    instance = Instance.from_matrix(np.ones((24, 4)), capacities=rooms, loads=loads)
    with pytest.raises(InputError, match="though one may exist") as caught:
        solve(instance, p=4, max_iterations=2000)
    assert not isinstance(caught.value, InfeasibleError)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"loads": [1, 1]}, "loads have no effect without capacities"),
        ({"capacities": [1, -1]}, "capacities"),
        ({"capacities": [1, np.nan]}, "capacities"),
        ({"capacities": [1, 2, 3]}, "capacities"),
        ({"capacities": 2, "loads": [1, np.inf]}, "loads"),
    ],
)
def test_bad_capacities_and_loads_are_named(limits, message):
    with pytest.raises(InputError, match=message):
        Instance.from_points([0, 1], **limits)
