"""Proofs with quotas, with fixed sites and pairs, and with areas, under capacities and without."""

import copy
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from capacity_cases import random_case, towns
from hypothesis import given, settings
from hypothesis import strategies as st

import pmsweep
from pmsweep import InputError, Instance, store
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.solve import run

AREAS = {"small_pairs": 0, "area_sites": 2, "area_gap": 0}


def problems_of(out, instance, asked, result):
    store.save(out, instance, asked, result)
    found = pmsweep.verify(out)
    assert found.problems or (found.checks["checked_bound"] == found.checks["lower_bound"]).all()
    return found.problems


@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([{}, AREAS | {"area_sites": 0.5}]))
@settings(max_examples=60)
def test_whatever_the_solver_writes_passes(tmp_path_factory, seed, heuristics, options):
    case, options = random_case(seed), options | {"heuristics": heuristics, "quota_gap": 0}
    asked = Settings.of(**case.keywords, exact=True, proof=True, method_options=options)
    with suppress(InputError):
        result = run(case.instance, asked)
        assert problems_of(tmp_path_factory.mktemp("store"), case.instance, asked, result) == ()


@pytest.fixture(scope="module", params=["single", "split", "plain"])
def with_quotas(request):
    options = {"quota_gap": 0}
    if request.param == "plain":
        costs = np.random.default_rng(1).integers(1, 100, (30, 20))
        instance, keywords = Instance.from_matrix(costs), {"p": 4}
        options["compiled_pairs"] = 0
    else:
        instance, _, keywords, _ = towns(2, request.param)
    asked = Settings.of(**keywords, exact=True, proof=True, method_options=options)
    return instance, asked, run(instance, asked)


def test_a_proof_has_quotas_and_fixed_sites_and_passes(with_quotas, tmp_path):
    cases = with_quotas[2].proof.cases
    assert any(len(case.group) for case in cases) and any(len(case.closed) for case in cases)
    assert problems_of(tmp_path, *with_quotas) == ()


def skip_a_count(cases):
    next(case for case in cases if len(case.group) and case.is_open).most += 1


def shrink_a_group(cases):
    case = next(case for case in cases if len(case.group) > 1 and case.is_open)
    case.group = case.group[1:]


def scale_prices(factor):
    def bend(cases):
        for case in cases:
            case.group_prices = case.group_prices * factor

    return bend


@pytest.mark.parametrize(
    ("bend", "said"),
    [
        (skip_a_count, "proof"),
        (shrink_a_group, "proof"),
        (scale_prices(0.0), "proof"),
        (scale_prices(-1.0), "malformed"),
        (lambda cases: setattr(cases[0], "closed", np.arange(20)), "without cause"),
    ],
)
def test_a_bent_quota_or_fixing_fails(with_quotas, bend, said, tmp_path):
    instance, asked, result = with_quotas
    bent = replace(result, proof=copy.deepcopy(result.proof))
    bend(bent.proof.cases)
    assert said in problems_of(tmp_path, instance, asked, bent)[0]


@pytest.mark.parametrize("forced", [{}, {"force_open": [0], "force_closed": [9]}], ids=str)
@pytest.mark.parametrize("assignment", ["single", "split"])
def test_a_bound_by_areas_passes_and_fails_with_higher_claims(tmp_path, assignment, forced):
    instance, _, keywords, _ = towns(2, assignment)
    asked = Settings.of(**keywords, **forced, proof=True, method_options=AREAS)
    result = run(instance, asked)
    assert result.proof.areas and result.lower_bound > 1.001 * result.dual_bound
    assert problems_of(tmp_path / "true", instance, asked, result) == ()
    areas = [replace(area, claims=area.claims * 1.05) for area in result.proof.areas]
    bent = replace(result, proof=replace(result.proof, areas=areas))
    assert "proof" in problems_of(tmp_path / "bent", instance, asked, bent)[0]


def test_areas_pass_where_a_constant_was_set_aside(tmp_path):
    case = towns(2, "split")
    limits = {"capacities": case.instance.capacities, "loads": case.instance.loads}
    instance = Instance.from_matrix(case.distances + 1e6, opening_costs=1e6, **limits)
    asked = Settings.of(**case.keywords, proof=True, method_options=AREAS)
    result = run(instance, asked)
    assert result.proof.areas and problems_of(tmp_path, instance, asked, result) == ()
