"""Starts: `initial` and `initial_multipliers` in Python, on the command line and in a sweep."""

import json
import re
from pathlib import Path

import capacity_cases
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import small_cases
from sweeping import inline, runs_in  # noqa: F401

import pmsweep
from pmsweep import InputError, Instance, analysis
from pmsweep.cli import main
from pmsweep.records import multiplier_files
from pmsweep.solver.errors import InfeasibleError
from pmsweep.solver.model.settings import Settings
from pmsweep.store import Store, save, settings_of

pytestmark = pytest.mark.usefixtures("inline")

NAMES = ["7", "3", "c", "d, e", "f", "g"]
PLACES = np.array([[0, 0], [1, 0], [2, 0], [10, 0], [11, 0], [12, 0]], float)
LINE = Instance.from_points(PLACES, client_ids=NAMES, site_ids=NAMES)
POINTS = Instance.from_points(np.random.default_rng(0).random((150, 2)))


@pytest.fixture
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    pd.DataFrame(PLACES, pd.Index(NAMES, name="id"), ["x", "y"]).to_csv("data/towns.csv")
    return "data/towns.csv"


def spec(grid):
    Path("data/spec.toml").write_text(f'instances = ["towns.csv"]\n[grid]\n{grid}\n')
    return "data/spec.toml"


def first_cost(result):
    return result.phases[0].upper_bound


def absurd_multipliers(rng, count):
    sizes = [0.0, 1e-200, 1e-9, 1.0, 1e9, 1e30, 1e300, 1.7e308]
    return rng.choice(sizes, count if rng.random() < 0.5 else 1) * rng.uniform(0.5, 1, count)


def any_sites(rng, count, p, opened, closed):
    free = rng.permutation(np.setdiff1d(np.arange(count), [*opened, *closed]))
    return [*opened, *free[: p - len(opened)].tolist()]


@pytest.mark.parametrize("seed", range(60))
def test_no_start_makes_a_bound_false(seed):
    case, rng = small_cases.random_case(seed), np.random.default_rng(seed)
    given, (clients, sites) = case.keywords, case.costs.shape
    p = int(rng.integers(given["p_min"], given["p_max"] + 1))
    start = {
        "initial": any_sites(rng, sites, p, given["force_open"], given["force_closed"]),
        "initial_multipliers": absurd_multipliers(rng, clients),
    }
    for effort in ({"max_iterations": 1}, {"method": "paper", "max_iterations": 30}):
        small_cases.checked(case, **start, **effort)
    result = small_cases.checked(case, **start, exact=True)
    assert result is None or result.optimal


@pytest.mark.parametrize("seed", range(24))
def test_no_start_makes_a_bound_false_under_capacities(seed):
    case, rng = capacity_cases.random_case(seed), np.random.default_rng(seed)
    optimum, (clients, sites) = capacity_cases.optimum(case), case.distances.shape
    opened, closed = (case.keywords.get(name, []) for name in ("force_open", "force_closed"))
    p = min(
        int(rng.choice([p for p, cost in case.phi.items() if cost < np.inf])), sites - len(closed)
    )
    start = {
        "initial": any_sites(rng, sites, p, opened, closed),
        "initial_multipliers": absurd_multipliers(rng, clients),
    }
    if optimum == np.inf:
        with pytest.raises(InfeasibleError):
            pmsweep.solve(case.instance, **case.keywords, **start, exact=True)
        return
    result = pmsweep.solve(case.instance, **case.keywords, **start, exact=True)
    capacity_cases.check(case, result)
    slack = 1e-6 * (1 + abs(optimum))
    assert max(point.lower_bound for point in result.trace) <= optimum + slack
    assert result.optimal and result.upper_bound <= optimum + slack


def test_an_earlier_result_as_the_start_saves_the_work():
    cold = pmsweep.solve(POINTS, p=12)
    warm = pmsweep.solve(POINTS, p=12, initial=cold.medians, initial_multipliers=cold.multipliers)
    assert first_cost(warm) == pytest.approx(cold.upper_bound)
    assert warm.iterations < cold.iterations / 2


BAD_STARTS = [
    ({"initial": ["7", "x"]}, r"initial.*site 'x'"),
    ({"initial": [0, 6]}, r"initial.* 6"),
    ({"initial": [0, 1.5]}, "initial takes site ids or indices, or a mask, not 1.5"),
    ({"initial": [True, True]}, "a mask of initial sites has 2 values for 6 sites"),
    ({"initial": [False] * 6}, "initial is a mask that is true at no site"),
    ({"initial_multipliers": [1, 2]}, "initial_multipliers has 2 values for 6 clients"),
    ({"initial_multipliers": [1, np.nan]}, "finite and zero or more, but has nan at 1"),
    ({"initial_multipliers": [1, 2, -3]}, "finite and zero or more, but has -3 at 2"),
    ({"initial_multipliers": [np.inf]}, "finite and zero or more, but has inf at 0"),
    ({"initial_multipliers": [10**400]}, "finite and zero or more"),
    ({"initial_multipliers": 3}, "takes one number for each client"),
    ({"initial_multipliers": {"7": 1}}, "takes one number for each client"),
    ({"initial_multipliers": [1] * 6, "start": "zero"}, "either initial_multipliers or start"),
]
UNFIT_STARTS = [
    ({"initial": ["7", "3", "c"]}, "initial has 3 sites, but p must be 2"),
    ({"initial": ["7", "3"], "force_open": ["f"]}, "initial lacks site f, which is forced open"),
    ({"initial": ["7", "3"], "force_closed": ["3"]}, "initial has site 3, which is forced closed"),
]


@pytest.mark.parametrize(("keywords", "message"), BAD_STARTS)
def test_a_bad_start_is_refused_before_any_run(keywords, message):
    with pytest.raises(InputError, match=message):
        pmsweep.solve(LINE, p=2, **keywords)
    with pytest.raises(InputError, match=message):
        pmsweep.sweep(LINE, {"p": 2} | keywords, dry_run=True)


@pytest.mark.parametrize(("keywords", "message"), UNFIT_STARTS)
def test_a_start_that_the_run_does_not_allow_fails_that_run(keywords, message, tmp_path):
    with pytest.raises(InputError, match=message):
        pmsweep.solve(LINE, p=2, **keywords)
    assert pmsweep.sweep(LINE, {"p": 2} | keywords, out=tmp_path)["error"].tolist() == [message]


def test_a_series_goes_by_its_labels(tmp_path):
    multipliers = pd.Series([1.5, 1, 1, 0.25, 0.5, 0], NAMES)
    mask = pd.Series([True, True, False, False, False, False], NAMES)
    plain = {"initial": [0, 1], "initial_multipliers": multipliers.tolist()}
    shuffled = multipliers.iloc[[0, 3, 5, 1, 2, 4]]
    labelled = {"initial": mask[::-1], "initial_multipliers": shuffled}
    unlabelled = plain | {"initial_multipliers": shuffled.tolist()}
    starts = plain, labelled, unlabelled
    brief = {"p": 2, "method": "paper", "max_iterations": 1}
    results = [pmsweep.solve(LINE, **brief, **start) for start in starts]
    assert first_cost(results[1]) == 1 + 9 + 10 + 11
    assert results[0].lower_bound == results[1].lower_bound != results[2].lower_bound
    ids = [pmsweep.sweep(LINE, brief | start, dry_run=True)["run_id"].item() for start in starts]
    assert ids[0] == ids[1] != ids[2]


def test_a_series_is_ordered_afresh_for_each_instance():
    turned = Instance.from_points(PLACES, client_ids=NAMES[::-1])
    grid = {"p": 2, "initial_multipliers": pd.Series(range(6), NAMES)}
    listed = pmsweep.sweep([LINE, turned], grid, dry_run=True)["initial_multipliers"]
    assert [*map(json.loads, listed)] == [[0, 1, 2, 3, 4, 5], [5, 4, 3, 2, 1, 0]]


def test_the_flags_give_the_start_and_the_store_keeps_it(towns, capsys):
    np.save("start.npy", np.arange(6))
    flags = ["--initial", "7,d, e", "--initial-multipliers", "start.npy", "--out", "out"]
    assert main(["solve", towns, "--p", "2", "--json", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["phases"][0]["upper_bound"] == 6
    (row,) = Store("out").read("runs").to_pylist()
    assert settings_of(row) == Settings(p=2, initial=["7", "d, e"], initial_multipliers=range(6))
    assert pmsweep.verify("out").ok


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n0\n2e3\n",
        "\ufeffmultiplier\r\n1.5\r\n\r\n0\r\n2000",
        "# from a run\n1.5 # the first\n0\n2000\n",
        "start;\n1.5;\n0;\n2000;\n",
        "1.5, 0, 2000\n",
        "1.5\t0\t2000",
        "[\n 1.5,\n 0.0,\n 2000\n]",
        "[1.5e+00 0.0e+00\n 2.0e+03]",
    ],
)
def test_a_text_file_of_multipliers_reads_in_its_usual_forms(text, tmp_path):
    (tmp_path / "start").write_bytes(text.encode())
    assert multiplier_files.read(tmp_path / "start").values.tolist() == [1.5, 0, 2000]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "start.npy: no such file"),
        ("multiplier\n", "start.npy holds no numbers"),
        ("1\n2\nthree\n", "start.npy, line 3: 'three' is not a number"),
        ("NaN\n1\n", "line 1: a multiplier must be finite and zero or more, not NaN"),
        ("1\n\n-2\n", "line 3: a multiplier must be finite and zero or more, not -2"),
        ("1,5\n2,5\n3,5\n", "line 1: '1,5' is not one number"),
        ("1\n#N/A\n2\n", "line 2: '#N/A' is not a number"),
        ("1,,2", "line 1: '' is not a number"),
        ("1\n2\n", "initial_multipliers has 2 values for 6 clients"),
        (np.ones((2, 3)), r"start.npy has the shape \(2, 3\)"),
        (np.array([1, np.nan]), "start.npy must be finite and zero or more, but has nan at 1"),
        (np.array([None]), "start.npy cannot be read as an array of numbers"),
    ],
)
def test_a_bad_file_of_multipliers_is_refused_with_the_place(content, message, towns, capsys):
    if isinstance(content, str):
        Path("start.npy").write_text(content)
    elif content is not None:
        np.save("start.npy", content)
    assert main(["solve", towns, "--p", "2", "--initial-multipliers", "start.npy"]) == 2
    assert re.search(message, capsys.readouterr().err)


def test_a_spec_sweeps_lists_of_ids_and_vectors_and_files_beside_it(towns):
    np.savetxt("data/start.txt", np.arange(6))
    grid = """p = 2
        initial = [[], [3, 7], ["7", "3"], ["3", "f"]]
        initial_multipliers = [[], [0, 1, 2, 3, 4, 5], "start.txt", [9, 9, 9, 9, 9, 9]]"""
    runs = pmsweep.sweep(spec(grid), out="out")
    assert len(runs) == 9 and runs["initial_multipliers"].nunique() == 2
    setups = analysis.phases(runs).query("name == 'setup'").merge(runs[["run_id", "initial"]])
    costs = setups.groupby("initial")["upper_bound"].unique().map(list).to_dict()
    assert costs == {'["3", "7"]': [31], '["3", "f"]': [4]}
    assert len(analysis.best_solutions(runs)) == 1 and len(analysis.rank_settings(runs)) == 9
    assert {*analysis.parameter_effects(runs)["parameter"]} == {"initial", "initial_multipliers"}
    assert pmsweep.verify("out").ok and main(["run", spec(grid), "--dry-run"]) == 0
    (alone,) = pmsweep.sweep(spec('p = 2\ninitial_multipliers = "start.txt"'), out="out")["run_id"]
    assert alone in set(runs["run_id"])


def test_runs_with_other_starts_and_options_share_their_bounds(tmp_path, inline):  # noqa: F811
    inline.limit = 1
    grid = {"p": 3, "initial": [[0, 1, 2], [3, 4, 5]], "method_options": {"dives": [1, 2]}}
    runs = pmsweep.sweep(POINTS, grid | {"gap": 0.01}, out=tmp_path, share=True)
    assert (runs["iterations"] > 0).sum() == 1 and pmsweep.verify(tmp_path).ok


def test_a_long_vector_stands_in_runs_as_a_hash_and_comes_back_whole(tmp_path):
    vector = np.random.default_rng(1).random(150)
    settings = Settings(penalty=[*np.linspace(0, 1, 99)], initial_multipliers=vector)
    result = pmsweep.solve(POINTS, settings.penalty, initial_multipliers=vector)
    run_id = save(tmp_path, POINTS, settings, result)
    assert re.fullmatch(r"vector:\w{16}", runs_in(tmp_path)["initial_multipliers"].item())
    stored = Store(tmp_path).settings(run_id)
    assert stored.initial_multipliers.values.tolist() == vector.tolist()
    assert json.loads(stored.penalty) == settings.penalty and pmsweep.verify(tmp_path).ok

    (file,) = tmp_path.glob("multipliers/*")
    table = pq.read_table(file)
    at = table.column_names.index("initial_multipliers")
    pq.write_table(table.set_column(at, table.field(at), pa.array([vector[::-1]])), file)
    assert "stored initial multipliers are not those" in pmsweep.verify(tmp_path).problems[0]


@pytest.mark.parametrize(
    "change",
    [{"initial": '["0", "2"]'}, {"initial_multipliers": None}, {"method_options": '{"dives": 2}'}],
)
def test_verify_sees_a_start_or_an_option_that_was_changed(change, tmp_path):
    grid = {"initial": [0, 1], "initial_multipliers": np.ones(150), "method_options": "dives=1"}
    pmsweep.sweep(POINTS, grid | {"p": 2}, out=tmp_path)
    (file,) = tmp_path.glob("runs/*")
    table = pq.read_table(file)
    pq.write_table(pa.Table.from_pylist([table.to_pylist()[0] | change], table.schema), file)
    assert "not those that run_id stands for" in pmsweep.verify(tmp_path).problems[0]


@pytest.mark.parametrize("name", ["initial", "initial_multipliers"])
def test_a_frontier_refuses_a_start_by_name(name):
    with pytest.raises(InputError, match=f"a frontier takes no {name};"):
        pmsweep.frontier(LINE, **{name: [1, 2]})


def test_a_frontier_goes_on_from_shared_runs_that_had_a_start(tmp_path):
    grid = {"p": 2, "initial": [0, 1], "initial_multipliers": np.ones(150)}
    (run_id,) = pmsweep.sweep(POINTS, grid, out=tmp_path, share=True)["run_id"]
    found = pmsweep.frontier(POINTS, p_max=3, out=tmp_path)
    assert found.table["run_id"][1] == run_id and Store(tmp_path).status().pending == 0


@pytest.mark.parametrize(
    "name", ["initial", "initial_multipliers", "method_options", "cpu_seconds", "strict"]
)
def test_a_template_may_still_call_its_constant_so(name, towns):
    others = "" if name in ("cpu_seconds", "strict") else "[[grid]]\np = 1\n" + f"{name} = [2, 30]"
    Path(spec("")).write_text(
        f'instances = ["towns.csv"]\n[[grid]]\npenalty = "{name}*p"\n{name} = [2, 30]\n{others}'
    )
    runs = pmsweep.sweep("data/spec.toml", out="out")
    assert runs[name].tolist()[:2] == [2, 30] and runs["p"].tolist()[:2] == [2, 1]
    assert (runs["status"] == "ok").all() and len(runs) == 2 + bool(others)
    assert pmsweep.verify("out").ok and len(analysis.load("out", **{name: 30})) == 1
    assert analysis.parameter_effects(runs).empty


def test_pmedian_starts_from_rows_of_its_samples(monkeypatch):
    estimator = pytest.importorskip("pmsweep.estimator")
    samples = pd.DataFrame(PLACES[[5, 0, 1, 1, 2, 3, 4]], list("abcdefg"))
    results, run = [], estimator.run
    monkeypatch.setattr(
        estimator, "run", lambda *x, **named: results.append(run(*x, **named)) or results[-1]
    )
    for initial in ([1, 3], pd.Series([False] * 4 + [True, True, False], list("gfedcba"))):
        assert estimator.PMedian(2, initial=initial).fit(samples).inertia_ == 4
        assert first_cost(results[-1]) == 31
    for keywords, message in [
        ({"initial": [1, 7]}, "indices from 0 to 6"),
        ({"initial": [2, 3]}, "row 3 twice, or with a copy"),
        ({"initial": [0, 1]}, "row 0, whose sample_weight is zero"),
        ({"initial": [1]}, "initial has 1 site, but p must be 2"),
        ({"initial": [1, 2], "n_clusters": "auto"}, '"auto" takes no initial'),
        ({"method_options": {"dives": -1}}, "dives must be"),
    ]:
        with pytest.raises(InputError, match=message):
            estimator.PMedian(2).set_params(**keywords).fit(samples, sample_weight=[0] + [1] * 6)
