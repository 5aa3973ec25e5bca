"""A stored proof passes whole, and fails once any part of it is dropped or bent."""

import copy
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_cases import random_case
from sweeping import inline  # noqa: F401

import pmsweep
from pmsweep import InputError, Instance, store
from pmsweep.cli import main
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.solve import run

UNEVEN = Instance.from_matrix(np.random.default_rng(1).integers(1, 100, (40, 40)))
EXACT = Settings(p=4, exact=True, proof=True, threads=1)
AREAS = Settings(p=10, proof=True, threads=1)
EFFORTS = [
    {"exact": True, "proof": True},
    {"gap": 0.01, "proof": True},
    {"exact": True, "max_iterations": 1200, "proof": True},
    {"method": "paper", "max_iterations": 80, "proof": True},
    {"method": "paper", "patience": 3},
    {"exact": True},
    {},
]


def verified(out, instance, settings, result):
    store.save(out, instance, settings, result)
    return pmsweep.verify(out)


def is_whole(found):
    return (
        found.problems == ()
        and (found.checks["checked_bound"] == found.checks["lower_bound"]).all()
    )


@given(st.integers(0, 2**32), st.sampled_from(EFFORTS), st.booleans(), st.booleans())
@settings(max_examples=150)
def test_whatever_the_solver_writes_passes(tmp_path_factory, seed, effort, searches, compiled):
    case = random_case(seed)
    options = {"heuristics": searches} | ({} if compiled else {"compiled_pairs": 0, "quota_gap": 0})
    asked = Settings(**case.keywords, **effort, method_options=options, threads=1)
    with suppress(InputError):
        result = run(case.instance, asked)
        found = verified(tmp_path_factory.mktemp("store"), case.instance, asked, result)
        assert found.problems == () and (is_whole(found) or not asked.proof)


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("proof", [False, True])
@pytest.mark.parametrize("missing", [1.0, np.inf, 1e9])
def test_shared_sweeps_of_both_methods_and_frontiers_pass(tmp_path, missing, proof):
    rng = np.random.default_rng(1)
    costs = np.where(rng.random((30, 12)).argsort(axis=1) < 4, rng.random((30, 12)), missing)
    counts = [{"p": [5, 6]}, {"penalty": ["p", "4*sqrt(p)"]}]
    efforts = [{"exact": True}, {"method": "paper", "gap": 0.001}, {}]
    grid = [count | effort | {"proof": proof} for effort in efforts for count in counts]
    pmsweep.sweep(Instance.from_matrix(costs), grid, out=tmp_path, share=True)
    pmsweep.frontier(Instance.from_matrix(costs), p_min=5, exact=True, proof=proof, out=tmp_path)
    found = pmsweep.verify(tmp_path)
    assert found.problems == () and (is_whole(found) or not proof)


@pytest.fixture(scope="module")
def tree():
    result = run(UNEVEN, EXACT)
    assert result.dual_bound < result.lower_bound and len(result.proof.cases) > 10
    return result


@pytest.fixture(scope="module")
def areas():
    instance = pmsweep.load("birch1:n=3200,clusters=4")
    return instance, run(instance, AREAS)


def without(cases, gone, recount):
    """The cases less one leaf, with the parents renumbered."""
    kept = [copy.copy(case) for case in cases]
    if recount:
        kept[kept[gone].parent].children -= 1
    del kept[gone]
    for case in kept:
        case.parent -= case.parent > gone
    return kept


def test_the_flag_stores_a_proof_that_leaves_nothing_on_trust(tmp_path, capsys):
    np.save(tmp_path / "costs.npy", UNEVEN.matrix)
    flags = ["--format", "matrix", "--p", "4", "--exact", "--proof", "--out", str(tmp_path / "out")]
    assert main(["solve", str(tmp_path / "costs.npy"), *flags]) == 0
    assert main(["verify", str(tmp_path / "out")]) == 0
    assert "1 with the whole lower bound checked" in capsys.readouterr().out
    assert pd.read_parquet(tmp_path / "out" / "multipliers")["proof_parts"][0]["cases"].size > 10


def test_every_dropped_leaf_fails(tree, tmp_path):
    cases, uncovered = tree.proof.cases, 0
    leaves = [number for number, case in enumerate(cases) if not case.children][:8]
    for leaf, recount in ((leaf, recount) for leaf in leaves for recount in (False, True)):
        bent = replace(tree, proof=replace(tree.proof, cases=without(cases, leaf, recount)))
        problems = verified(tmp_path / f"{leaf}{recount}", UNEVEN, EXACT, bent).problems
        assert recount or "children" in problems[0]
        uncovered += recount and "uncovered" in problems[0]
    assert uncovered == len(leaves) > 0


@pytest.mark.parametrize(
    ("bend", "said"),
    [
        (lambda case: setattr(case, "multipliers", None), "uncovered"),
        (lambda case: setattr(case, "multipliers", case.multipliers * 0.5), "proof"),
        (lambda case: setattr(case, "multipliers", case.multipliers[1:]), "malformed"),
        (lambda case: setattr(case, "multipliers", case.multipliers * np.nan), "malformed"),
        (lambda case: setattr(case, "opened", np.array([99])), "malformed"),
        (lambda case: setattr(case, "p_min", 5), "uncovered"),
        (lambda case: setattr(case, "parent", 10**6), "malformed"),
    ],
)
def test_a_bent_case_fails(tree, bend, said, tmp_path):
    bent = copy.deepcopy(tree)
    bend(
        next(
            case for case in bent.proof.cases if not case.children and case.multipliers is not None
        )
    )
    assert said in verified(tmp_path, UNEVEN, EXACT, bent).problems[0]


@pytest.mark.parametrize("name", ["opened", "closed"])
def test_a_fixing_without_cause_fails(tree, name, tmp_path):
    bent = copy.deepcopy(tree)
    setattr(bent.proof.cases[0], name, np.arange(40))
    assert "without cause" in verified(tmp_path, UNEVEN, EXACT, bent).problems[0]


def test_a_proof_does_not_bear_out_a_worse_solution(tree, tmp_path):
    worse = run(UNEVEN, replace(EXACT, force_closed=tree.medians.tolist()))
    claim = replace(
        worse, certificates=tree.certificates, dual_bound=tree.dual_bound, proof=tree.proof
    )
    assert worse.upper_bound > tree.upper_bound
    assert "proof" in verified(tmp_path, UNEVEN, EXACT, claim).problems[0]


def test_a_bound_by_areas_is_checked_whole(areas, tmp_path):
    instance, result = areas
    assert len(result.proof.areas) == 4 and result.lower_bound > 1.001 * result.dual_bound
    assert is_whole(verified(tmp_path, instance, AREAS, result))


@pytest.mark.parametrize(
    ("bend", "said"),
    [
        (lambda proof: proof.areas.pop(), "every site once"),
        (lambda proof: setattr(proof, "caps", proof.caps * 3), "uncovered"),
        (lambda proof: setattr(proof.areas[0], "claims", proof.areas[0].claims * 1.1), "uncovered"),
        (lambda proof: setattr(proof.areas[0], "clients", proof.areas[1].clients), "area"),
    ],
)
def test_a_bent_area_fails(areas, bend, said, tmp_path):
    instance, bent = areas[0], copy.deepcopy(areas[1])
    bend(bent.proof)
    (problem,) = verified(tmp_path, instance, AREAS, bent).problems
    assert said in problem or "uncovered" in problem


def test_a_proof_past_the_limit_is_dropped_with_a_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("pmsweep.solver.model.proof.MOST_BYTES", 1000)
    result = run(UNEVEN, EXACT)
    assert result.optimal and result.proof is None and "is not kept" in caplog.text
    found = verified(tmp_path, UNEVEN, EXACT, result)
    assert found.ok and not is_whole(found)
