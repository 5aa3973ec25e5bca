"""A quick slice of the random cases, and tests of the checks and the watchdog themselves."""

import zlib
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import pmsweep
from fuzz import checks
from fuzz.case import Case
from fuzz.drawing import FEATURES, Draw
from fuzz.watchdog import Watchdog


@pytest.fixture(scope="module")
def watchdog():
    with Watchdog() as started:
        yield started


# With these seeds a run is short, and yet takes the path that its size is named after.
SEEDS = {"levels": 12, "areas": 21, "tabled_costs": 13}


def draw_with(feature):
    seed = SEEDS.get(feature.name, zlib.crc32(feature.name.encode()))
    if feature.group == "size":
        wanted = (feature.name, "fixed_p", "default_effort")
        return Draw(seed, wanted, ("max_iterations", "capacities"))
    return Draw(seed, ("mid_size", *feature.needs, feature.name), feature.unless)


@pytest.mark.parametrize("feature", FEATURES, ids=lambda feature: feature.name)
def test_a_case_with_each_feature_passes_every_check(watchdog, feature):
    draw = draw_with(feature)
    report = watchdog.report(draw)
    assert not report.faults, "\n".join([*report.faults, f"Replay: {draw.command}"])
    assert feature.name in report.features


def test_leaving_a_feature_out_changes_nothing_that_another_draws():
    whole = Draw(1, ("weights", "opening_costs", "force_closed")).case()
    less = Draw(1, ("weights", "opening_costs"), ("force_closed",)).case()
    assert [name for name in whole.features if name != "force_closed"] == less.features
    assert np.array_equal(whole.opening_costs, less.opening_costs)
    assert whole.keywords["seed"] == less.keywords["seed"]


def run_on_a_line(**keywords):
    """Six points on a line. Two sites serve them for 4, from the positions 1 and 11."""
    places = np.array([0.0, 1, 2, 10, 11, 12])
    matrix = np.abs(places[:, None] - places)
    case = Case(n_clients=6, n_sites=6, p_min=2, p_max=2)
    case.keywords = {"p": 2, "exact": True, "threads": 1} | keywords
    case.unrounded = lambda sites: matrix[:, sites]
    case.build = partial(pmsweep.Instance.from_matrix, matrix)
    return checks.Run(case)


WORSE = {"medians": np.array([0, 4]), "labels": np.repeat([0, 4], 3), "service_cost": 5.0}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"upper_bound": 4.001}, "the assignment gives 4.0"),
        (WORSE | {"upper_bound": 5.0, "lower_bound": 5.0, "nodes": 1}, "above the oracle's"),
        ({"certificates": np.zeros((1, 6))}, "the certificates prove only"),
        ({"lower_bound": 3.0}, "stopped as 'optimal'"),
        ({"stop_reason": "converged"}, "stopped as 'converged'"),
        ({"labels": np.repeat([1, 4], [2, 4])}, "its sites can serve for 4.0"),
        ({"labels": np.repeat([0, 4], 3)}, "a closed site serves"),
        ({"labels": np.repeat([1, -1], 3)}, "must be served is left out"),
        ({"medians": np.array([1, 2, 4])}, "too many sites"),
        ({"iterations": 1001}, "took 1001 iterations"),
    ],
)
def test_a_falsified_result_is_caught(changes, words):
    run = run_on_a_line(max_iterations=1000)
    assert checks.faults(run_on_a_line(max_iterations=1000)) == []
    run.result = replace(run.result, **changes)
    assert words in "\n".join(checks.faults(run))


def test_a_false_claim_that_there_is_no_solution_is_caught():
    run = run_on_a_line()
    run.result, run.refusal = None, "no choice of at most 2 sites serves every client"
    assert "a solution of cost 4.0 exists" in checks.faults(run)[0]


class Endless:
    def case(self):
        return Case(build=spin)


def spin(**_):
    while True:
        pass


def test_a_run_that_does_not_end_is_reported_with_its_place():
    with Watchdog(seconds=0.2) as watchdog:
        (fault,) = watchdog.report(Endless()).faults
    assert "did not end" in fault and "in spin" in fault
