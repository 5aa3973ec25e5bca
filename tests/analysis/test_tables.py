import pandas as pd
import pytest
from made_stores import points, run, store

from pmsweep import InputError, analysis

LATE = {"stop_reason": "time_limit"}
OTHER = points("b", seed=1)


@pytest.fixture
def runs(tmp_path):
    """On a, beta = 1 has the tighter bound but the worse solution. On b, it fails once."""
    return analysis.load(
        store(
            tmp_path,
            run(99, 150, beta=1, relaxation="L1"),
            run(98, 150, beta=1, relaxation="L2", figures={"seconds": 0.5}),
            run(90, 100, beta=2, relaxation="L1"),
            run(95, 100, beta=2, relaxation="L2", figures=LATE),
            run(instance=OTHER, beta=1, relaxation="L1", error="out of memory"),
            run(198, 200, instance=OTHER, beta=1, relaxation="L2"),
            run(180, 200, instance=OTHER, beta=2, relaxation="L1"),
            run(180, 200, instance=OTHER, beta=2, relaxation="L2"),
        )
    )


def values(table, *columns):
    return table[list(columns)].round(6).astype(object).fillna("-").values.tolist()


def test_a_weak_solution_does_not_count_against_a_bound(runs):
    first = runs.iloc[0]
    assert (first["gap"], first["best_upper_bound"], first["bound_gap"]) == (0.34, 100, 0.01)


def test_the_best_bound_is_kept_through_filters(runs, tmp_path):
    for chosen in (analysis.load(tmp_path, beta=1, instance="a"), runs.iloc[:2]):
        assert values(analysis.rank_settings(chosen), "mean_bound_gap_percent") == [[1], [2]]


def test_other_penalties_and_constraints_are_other_problems(tmp_path):
    rows = run(9, 10), run(18, 20, penalty="5*p"), run(27, 30, p=2), run(36, 40, force_open=[0])
    assert analysis.load(store(tmp_path, *rows))["bound_gap"].tolist() == [0.1] * 4


def test_filters_take_lists_none_and_any_spelling_of_a_penalty(runs, tmp_path):
    assert len(analysis.load(tmp_path, penalty="p ** 2", instance=["b"], error=None)) == 3
    with pytest.raises(InputError, match="nearest is 'relaxation'"):
        analysis.load(tmp_path, relaxaton="L1")


def test_several_stores_share_best_bounds_and_keep_their_own_traces(tmp_path):
    one = store(tmp_path / "one", run(80, 120))
    two = store(tmp_path / "two", run(90, 100), run(1, 2, instance=points("a", seed=5)))
    runs = analysis.load(one, two, one)
    assert runs["bound_gap"].tolist() == [0.2, 0.1, 0.5]
    assert runs["instance"].nunique() == 2
    assert analysis.traces(runs.iloc[:1])["bound_gap"].tolist() == [1, 0.6, 0.2]
    assert len(analysis.traces(runs)) == 9
    assert analysis.traces(runs.iloc[:0]).empty
    assert analysis.solutions(runs.iloc[1:2])["medians"][0].tolist() == [0, 1]


def test_traces_are_read_only_on_demand(runs, tmp_path, caplog):
    for part in (tmp_path / "traces").iterdir():
        part.write_bytes(b"cut")
    assert len(analysis.load(tmp_path)) == 8
    assert not caplog.records


def test_what_is_not_a_store_or_a_frontier_is_named(runs, tmp_path):
    with pytest.raises(InputError, match="nowhere is not a result store"):
        analysis.load(tmp_path / "nowhere")
    with pytest.raises(InputError, match="holds no frontier"):
        analysis.load_frontier(tmp_path)


def test_best_solutions_join_the_bounds_of_different_runs(runs):
    columns = "instance", "lower_bound", "upper_bound", "gap_percent", "failed", "timed_out"
    table = analysis.best_solutions(runs)
    assert values(table, *columns) == [["a", 99, 100, 1, 0, 1], ["b", 198, 200, 1, 1, 0]]
    assert runs.set_index("run_id")["upper_bound"][table["run_id"]].tolist() == [100, 200]


def test_the_papers_table_has_err_from_the_steering_bound_beside_our_gap(tmp_path):
    paper = {"method": "paper", "figures": {"steering_bound": 200.0}}
    rows = [run(90, 100, relaxation="L1", **paper), run(98, 100, relaxation="L2", **paper)]
    rows += [run(50, 100, penalty="5*p^2", **paper)]
    table = analysis.paper_table(analysis.load(store(tmp_path, *rows)))
    figures = [f"{name}_L{k}" for name in ("err_percent", "gap_percent", "seconds") for k in (1, 2)]
    assert values(table, "penalty", "n", "p0", *figures, "note") == [
        ["p^2", 30, 3, 55, 51, 10, 2, 0.5, 0.5, ""],
        ["5*p^2", 30, 3, "-", 75, "-", 50, "-", 0.5, "L1 not run"],
    ]


def test_pairs_differ_in_nothing_else_and_name_a_missing_side(runs):
    assert values(analysis.compare(runs), "instance", "beta", "tighter", "faster", "note") == [
        ["a", 1, "L1", "L2", ""],
        ["a", 2, "L2", "tie", "L2 timed out"],
        ["b", 1, "", "", "L1 failed"],
        ["b", 2, "tie", "tie", ""],
    ]
    assert analysis.compare(runs, "beta", (1, 2))["tighter"].tolist() == ["1", "1", "", "1"]


def test_a_setting_does_not_win_by_failing_on_a_problem(runs):
    ranked = analysis.rank_settings(runs)
    assert values(ranked, "relaxation", "beta", "mean_bound_gap_percent", "failed") == [
        ["L2", 1, 1.5, 0],
        ["L2", 2, 7.5, 0],
        ["L1", 2, 10, 0],
        ["L1", 1, 1, 1],
    ]
    best = analysis.best_settings(runs)
    assert values(best, "instance", "relaxation", "beta", "failed", "timed_out") == [
        ["a", "L1", 1, 0, 1],
        ["b", "L2", 1, 1, 0],
    ]


def test_time_decides_between_gaps_that_are_as_good_as_closed(tmp_path):
    rows = run(100, 100, beta=1, figures={"seconds": 9.0}), run(99.999, 100, beta=2)
    assert analysis.rank_settings(analysis.load(store(tmp_path, *rows)))["beta"].tolist() == [2, 1]


def test_effects_leave_out_runs_in_which_the_parameter_stood_still(tmp_path):
    rows = run(90, beta=1), run(80, beta=2), run(0, beta=2, method="paper")
    effects = analysis.parameter_effects(analysis.load(store(tmp_path, *rows)))
    assert values(effects, "parameter", "value", "mean_bound_gap_percent") == [
        ["method", "auto", 20],
        ["method", "paper", 100],
        ["beta", "1", 10],
        ["beta", "2", 20],
    ]


def test_the_spread_covers_the_solvers_seeds_and_a_generators(tmp_path):
    drawn = [points(f"birch1:n=30,clusters=3,seed={seed}", seed) for seed in (1, 2)]
    rows = [run(90, 100, seed=0), run(80, 110, seed=1), run(seed=2, error="hung")]
    rows += [run(instance=instance) for instance in drawn]
    spread = analysis.seed_spread(analysis.load(store(tmp_path, *rows)))
    columns = "instance", "seeds", "max_upper_bound", "mean_bound_gap_percent", "failed"
    assert values(spread, *columns) == [
        ["a", 3, 110, 15, 1],
        ["birch1:n=30,clusters=3", 2, 100, 10, 0],
    ]
    assert spread["std_bound_gap_percent"][0] == pytest.approx(50**0.5)


def test_failures_list_failed_and_timed_out_runs(runs):
    assert values(analysis.failures(runs), "instance", "ending", "error", "gap_percent") == [
        ["b", "failed", "out of memory", "-"],
        ["a", "timed out", "-", 5],
    ]


@pytest.mark.parametrize("rows", [(), (run(error="no"),)], ids=["empty", "failed"])
@pytest.mark.parametrize(
    "name",
    [
        "best_settings",
        "best_solutions",
        "compare",
        "failures",
        "paper_table",
        "rank_settings",
        "seed_spread",
    ],
)
def test_tables_take_plain_parquet_without_any_result(tmp_path, rows, name):
    runs = pd.read_parquet(store(tmp_path, *rows) / "runs")
    assert len(getattr(analysis, name)(runs)) == len(rows)
    assert analysis.parameter_effects(runs).empty


def test_importance_is_the_share_of_the_variance_of_the_logarithmic_gap(tmp_path):
    rows = [
        run(100 - 0.1 * by_beta * by_patience, method="paper", beta=beta, patience=patience)
        for beta, by_beta in ((1, 1), (2, 4))
        for patience, by_patience in ((5, 1), (9, 2))
    ]
    table = analysis.parameter_importance(analysis.load(store(tmp_path, *rows)))
    assert table.round(6).values.tolist() == [["beta", 80], ["patience", 20]]
