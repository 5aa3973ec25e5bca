import sys
from pathlib import Path

import pytest
from sweeping import inline, runs_in  # noqa: F401

import pmsweep
from pmsweep.cli import main

pytestmark = pytest.mark.usefixtures("inline")

FAMILY = "birch1:n=60,clusters=6,seed=0..3"
FIXED = {"penalty": "p^2", "method": "paper", "max_iterations": 25}
GRID = FIXED | {"beta": {"from": 0.01, "to": 4, "scale": "log"}, "patience": [2, 5, 30]}


def test_the_scores_are_those_of_plain_solves_and_the_held_out_stay_apart(tmp_path):
    found = pmsweep.tune(FAMILY, GRID, out=tmp_path, trials=16)
    runs = runs_in(tmp_path)
    best = runs.groupby("instance")["upper_bound"].min()

    def gap(name, **keywords):
        return 1 - pmsweep.solve(pmsweep.load(name), **FIXED, **keywords).lower_bound / best[name]

    *seen, aside = best.index
    assert found.held_out == (aside,) and (runs["instance"] == aside).sum() == 2
    assert found.score == pytest.approx(sum(gap(name, **found.best) for name in seen) / 3)
    assert found.held_out_score == pytest.approx(gap(aside, **found.best))
    assert found.held_out_default_score == pytest.approx(gap(aside))
    assert found.score < found.default_score / 2
    pruned = found.trials[found.trials["state"] == "pruned"]
    assert len(pruned) > 3 and set(pruned["problems"]) == {1}
    assert found.iterations == runs["iterations"][runs["instance"] != aside].sum()
    assert pmsweep.verify(tmp_path).ok


def test_a_second_call_goes_on_and_ends_as_one_long_search_does(tmp_path, request):
    backend = request.getfixturevalue("inline")
    pmsweep.tune(FAMILY, GRID, out=tmp_path / "a", trials=12)
    first = backend.solved()
    backend.batches.clear()
    resumed = pmsweep.tune(FAMILY, GRID, out=tmp_path / "a", trials=20)
    assert backend.solved() and not backend.solved() & first
    backend.limit = 1
    assert pmsweep.tune(FAMILY, GRID, out=tmp_path / "b", trials=20).trials.equals(resumed.trials)


class Touchy:
    def __init__(self, factor):
        self.factor = factor

    def step(self, point, bound, subgradient, upper_bound):
        assert self.factor < 1
        return point + self.factor * subgradient


def test_the_options_of_an_own_rule_are_tuned_past_those_that_fail(tmp_path):
    grid = FIXED | {"step_rule": Touchy, "step_options": {"factor": {"from": 0.01, "to": 2.0}}}
    found = pmsweep.tune(FAMILY, grid, out=tmp_path, trials=8, holdout=0)
    assert "failed" in set(found.trials["state"]) and found.best["step_options"]["factor"] < 1
    assert found.held_out_score is None and "No instance was kept aside" in str(found)


def test_the_command_runs_the_example(tmp_path, capsys):
    spec = Path(__file__).parents[2] / "examples/tune.toml"
    assert main(["tune", str(spec), "--out", str(tmp_path), "--trials", "3"]) == 0
    assert "Kept aside (birch1:n=400,clusters=16,seed=3)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (FIXED, "nothing to tune"),
        (GRID | {"method": "auto"}, "the default step rule ignores beta"),
        (FIXED | {"beta_decay": {"from": 0.5, "to": 1.5}}, "beta_decay must be between"),
        (GRID | {"step_options": {"factor": [1, 2]}}, "unknown option of your step rules"),
        ([GRID, GRID], "one grid"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused_before_any_run(tmp_path, grid, message):
    with pytest.raises(pmsweep.InputError, match=message):
        pmsweep.tune(FAMILY, grid, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_without_optuna_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(pmsweep.InputError, match=r"pmsweep\[tune\]"):
        pmsweep.tune(FAMILY, GRID, out=tmp_path)
