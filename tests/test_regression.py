"""The rules by which the regression check passes or fails a family. Nothing here is timed."""

from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1])
    return lambda name: import_module(f"benchmarks.regression.{name}")


@pytest.fixture
def judged(module):
    """The verdict on cases with these keywords, each given as its old and its new figures."""
    cases, verdicts = module("case"), module("verdict")

    def measured(seconds=1.0, gap=0.0, cost=100.0, reason="gap", error=None):
        answer = cases.Answer(cost * (1 - gap), cost, gap, reason)
        return verdicts.Measured(error=error) if error else verdicts.Measured(seconds, (answer,))

    def verdict(*sides, **keywords):
        case = cases.Case(cases.Source("made-up", None), keywords)
        return verdicts.Verdict(
            [verdicts.Pair(case, measured(**old), measured(**new)) for old, new in sides]
        )

    return verdict


def test_a_family_is_slower_by_the_geometric_mean_of_its_cases(judged):
    halved = {"seconds": 0.1}, {"seconds": 0.05}
    assert judged(halved, ({"seconds": 10}, {"seconds": 24})).failures == []
    assert judged(halved, ({"seconds": 10}, {"seconds": 25})).failures == ["slower"]


def test_gaps_within_the_target_are_equal_and_those_beyond_it_count(judged):
    assert judged(({"gap": 0.0}, {"gap": 1e-4})).failures == []
    assert judged(({"gap": 0.0}, {"gap": 2e-4})).failures == ["wider gap"]
    assert judged(({"gap": 1e-3}, {"gap": 0.01}), gap=0.01).failures == []


def test_runs_that_use_up_a_time_limit_are_judged_by_their_gaps_alone(judged):
    limited = {"seconds": 4, "gap": 0.05, "reason": "time_limit"}
    assert judged(*[(limited, limited)] * 9, ({}, {"seconds": 1.2})).failures == ["slower"]
    assert judged((limited, limited | {"gap": 0.06})).failures == ["wider gap"]


@pytest.mark.parametrize("sides", [({}, {"cost": 99}), ({"cost": 99}, {})])
def test_a_lower_bound_above_the_cost_on_the_other_side_is_a_fault(judged, sides):
    (fault,) = judged(sides).faults
    assert "lower bound 100.0 is above" in fault and judged(sides).failures == ["fault"]


def test_an_optimum_that_is_no_longer_proved_is_a_fault(judged):
    sides = {"reason": "optimal"}, {"reason": "converged", "gap": 1e-6}
    assert judged(sides, exact=True).failures == ["fault"]
    assert judged(sides).failures == []


def test_an_error_fails_the_working_tree_and_only_leaves_a_case_of_the_commit_out(judged):
    assert judged(({}, {"error": "no such keyword"})).failures == ["fault"]
    verdict = judged(({"error": "no such keyword"}, {}))
    assert (verdict.failures, verdict.compared, len(verdict.left_out)) == ([], [], 1)


def test_every_family_has_several_cases_with_names_of_their_own(module, data):
    for family, listing in module("families").FAMILIES.items():
        names = [case.name for case in listing()]
        assert len(set(names)) == len(names) >= 3, family


def test_a_family_without_its_data_says_what_it_lacks(module, monkeypatch, tmp_path):
    monkeypatch.setattr(module("sources"), "DATA", tmp_path)
    with pytest.raises(module("sources").NoData, match="has no orlib"):
        module("families").pmed_exact()
