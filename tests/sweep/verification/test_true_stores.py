"""Whatever the solver stores passes, and the report says what rests on branching."""

import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from many_points import awkward, low_limits
from networks import random_network
from scipy import sparse
from sweeping import SMALL, inline  # noqa: F401

import pmsweep
from pmsweep import Instance, store
from pmsweep.cli import main
from pmsweep.solver.errors import InfeasibleError
from pmsweep.solver.model.metrics import METRICS, ROUNDINGS
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.solve import run

pytestmark = pytest.mark.usefixtures("inline")

COUNTS = [
    {"p": 4},
    {"p_min": 2, "p_max": 6},
    {"penalty": "3*p^2"},
    {"penalty": "900*sqrt(p)"},
    {"penalty": "70*ceil(p/3)"},
    {"penalty": "-5*p", "p_max": 7},
    {"penalty": {3: 1.0, 4: 50.0, 5: 20.0}},
    {"penalty": lambda p: 2.5 * p},
]
EFFORTS = [
    {},
    {"exact": True},
    {"gap": 0.05},
    {"max_iterations": 2},
    {"time_limit": 1e-9},
    {"method": "paper", "relaxation": "L1", "max_iterations": 60},
    {"step_rule": "volume", "max_iterations": 60},
]
FORCINGS = [{}, {"force_open": [1]}, {"force_open": [0, 5], "force_closed": [2, 3]}]


def made(kind, random):
    if kind == "network":
        return random_network(random, 30, sites=12)[0]
    weights = random.choice([0, 1, 2, random.choice([3, 0.3])], 30)
    opening = random.integers(0, 2) * random.integers(0, 20, 12)
    if kind in METRICS:
        clients, sites = random.integers(1, 9, (30, 2)) * 7, random.integers(-8, 9, (12, 2)) * 7 + 1
        rounding = str(random.choice(list(ROUNDINGS)))
        keywords = {"sites": sites, "opening_costs": opening} if opening.any() else {}
        return Instance.from_points(clients, weights, metric=kind, rounding=rounding, **keywords)
    distances = random.integers(0, 60, (30, 12)) * random.choice([1, 0.37, 1e-9, 1e9])
    reachable = random.random((30, 12)) < (1 if kind == "matrix" else 0.5)
    matrix = np.where(reachable, distances, np.inf)
    if kind == "sparse":
        matrix = sparse.coo_array((distances[reachable], reachable.nonzero()), shape=(30, 12))
    return Instance.from_matrix(matrix, weights, opening_costs=opening)


def save_random_runs(kind, seed, out):
    random, saved = np.random.default_rng(seed), set()
    instance = made(kind, random)
    for count in COUNTS:
        settings = Settings.of(**count, **random.choice(EFFORTS), **random.choice(FORCINGS))
        with suppress(InfeasibleError, pmsweep.InputError):
            saved.add(store.save(out, instance, settings, run(instance, settings)))
    return saved


@pytest.mark.parametrize("kind", [*METRICS, "matrix", "unreachable", "sparse", "network"])
def test_runs_of_every_kind_pass(tmp_path, kind):
    saved = save_random_runs(kind, 0, tmp_path)
    found = pmsweep.verify(tmp_path)
    assert found.problems == ()
    assert set(found.checks["run_id"]) == saved and len(saved) >= 4


@pytest.mark.parametrize("seed", range(6))
def test_runs_and_frontiers_by_levels_and_groups_pass(tmp_path, seed):
    instance, costs = awkward(np.random.default_rng(seed), 600)
    weight = float(costs.sum(axis=0).min()) / 20
    grid = [{"p": 3}, {"penalty": [f"{weight}*p", f"{5 * weight}*sqrt(p)"], "p_max": 30}]
    with low_limits():
        pmsweep.sweep(instance, grid, out=tmp_path, share=bool(seed % 2))
        pmsweep.frontier(instance, p_max=6, gap=0.02, out=tmp_path)
        found = pmsweep.verify(tmp_path)
    assert found.problems == () and len(found.checks) > 9
    assert pmsweep.verify(tmp_path).problems == ()  # and with every pair priced


@pytest.fixture
def uneven():
    """Random costs, on which multipliers alone leave a gap."""
    return Instance.from_matrix(np.random.default_rng(1).integers(1, 100, (25, 25)))


@pytest.mark.parametrize("share", [False, True])
def test_the_report_tells_the_checked_part_from_the_branched(tmp_path, uneven, share, capsys):
    grid = [{"p": [1, 3, 4], "exact": True}, {"penalty": ["40*p", "200*sqrt(p)"], "exact": True}]
    runs = pmsweep.sweep(uneven, grid, out=tmp_path, share=share).set_index("run_id")
    checks = pmsweep.verify(tmp_path).checks.set_index("run_id").loc[runs.index]
    branched = checks["checked_bound"] < checks["lower_bound"]
    assert 0 < branched.sum() < len(runs)
    assert (runs["nodes"][branched] > 0).all()
    assert checks["checked_bound"].tolist() == pytest.approx(runs["dual_bound"].tolist())

    assert main(["verify", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert f"{branched.sum()} with a part that rests on branching" in said
    for run_id, row in checks[branched].iterrows():
        assert f"{run_id} (instance): checked up to {row['checked_bound']:,.12g};" in said
    assert said.endswith("Verified.\n")


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(
    ("kind", "forcing"), [("haversine", 0), ("matrix", 2), ("unreachable", 0), ("sparse", 1)]
)
def test_a_frontier_passes_at_every_p(tmp_path, kind, forcing, exact):
    instance = made(kind, np.random.default_rng(3))
    pmsweep.frontier(instance, p_max=8, out=tmp_path, exact=exact, **FORCINGS[forcing])
    found = pmsweep.verify(tmp_path)
    assert found.problems == ()
    points = found.checks[found.checks["table"] == "frontier"]
    assert points["p"].tolist() == list(range(max(forcing, 1), 9))
    assert np.isinf(points["lower_bound"]).any() == (kind in ("unreachable", "sparse"))


def test_a_solve_folder_passes_with_no_kernel_loaded(tmp_path):
    assert main(["solve", SMALL, "--p", "3", "--force-open", "2", "--out", str(tmp_path)]) == 0
    code = "import sys, pmsweep; print(pmsweep.verify(sys.argv[1]), 'numba' in sys.modules)"
    said = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    assert said.startswith("1 run: sites and costs checked.") and said.endswith("Verified. False\n")


def test_a_failed_run_is_noted_and_is_no_fault(tmp_path):
    instance = Instance.from_matrix([[0, np.inf], [np.inf, 0]])
    pmsweep.sweep(instance, {"p": [1, 2]}, out=tmp_path)
    found = pmsweep.verify(tmp_path)
    assert found.ok and found.notes == ("1 run failed, with nothing to check",)


def test_a_folder_that_is_no_store_is_bad_input(tmp_path, capsys):
    assert main(["verify", str(tmp_path)]) == 2
    assert "is not a result store" in capsys.readouterr().err
