"""A researcher's own step rule, from `solve` to the store."""

import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ray_cluster import ray_address  # noqa: F401
from sweeping import SMALL, inline, runs_in  # noqa: F401

import pmsweep
from pmsweep.cli import main
from pmsweep.solver.model.code_hash import CodeHash

RULES = """
import pathlib
from lab_helpers import length
pathlib.Path(__file__).with_name("imported").touch()

class Plain:
    def __init__(self, factor=1.0):
        self.factor = factor

    def step(self, point, bound, subgradient, upper_bound):
        self.factor *= 0.9
        return point + self.factor * length(upper_bound - bound, subgradient) * subgradient
"""
SPEC = f"""
instances = "{SMALL}"
[grid]
penalty = "p^2"
method = "paper"
max_iterations = 12
step_rule = ["volume", "lab_rules:Plain"]
step_options.factor = [0.5, 2]
"""


@pytest.fixture
def spec(tmp_path, monkeypatch):
    (tmp_path / "lab_rules.py").write_text(RULES)
    (tmp_path / "lab_helpers.py").write_text("def length(gap, g):\n    return gap / (g @ g)\n")
    (tmp_path / "spec.toml").write_text(SPEC)
    yield tmp_path / "spec.toml"
    sys.modules.pop("lab_helpers", None)


class PapersOwn:
    """The paper's step, for as long as beta does not fall."""

    def __init__(self, beta=2.0):
        self.beta = beta

    def step(self, point, bound, subgradient, upper_bound):
        length = self.beta * (1.05 * upper_bound - bound) / (subgradient @ subgradient)
        point += length * subgradient
        subgradient[:] = np.nan
        return point


@pytest.mark.parametrize(
    "given",
    [{"step_rule": PapersOwn(0.5)}, {"step_rule": PapersOwn, "step_options": {"beta": 0.5}}],
)
def test_the_papers_rule_written_by_a_user_gives_its_bound(given):
    how = {"penalty": "p^2", "method": "paper", "max_iterations": 20}
    own = pmsweep.solve(pmsweep.load(SMALL), **how, **given)
    built_in = pmsweep.solve(pmsweep.load(SMALL), **how, beta=0.5)
    assert own.lower_bound == pytest.approx(built_in.lower_bound, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("relaxation", ["L1", "L2"])
def test_a_wild_rule_cannot_make_a_bound_false(method, relaxation):
    class Wild:
        random = np.random.default_rng(0)

        def step(self, point, *_):
            return self.random.normal(size=len(point)) * 10.0 ** self.random.integers(-2, 30)

    instance = pmsweep.load(SMALL)
    how = {"method": method, "relaxation": relaxation, "max_iterations": 300}
    wild = pmsweep.solve(instance, "p^2", step_rule=Wild, **how)
    assert wild.lower_bound <= pmsweep.solve(instance, "p^2", exact=True).upper_bound


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda *_: 1 / 0, r"failed: ZeroDivisionError.*test_own_rules.py, line"),
        (lambda *_: [1.0], "must return .* finite numbers"),
        (lambda _, point, *rest: point * np.nan, "must return .* finite numbers"),
    ],
)
def test_a_faulty_rule_is_named(step, message):
    with pytest.raises(pmsweep.InputError, match=f"step rule .*:Faulty {message}"):
        rule = type("Faulty", (), {"step": step})
        pmsweep.solve(pmsweep.load(SMALL), "p^2", method="paper", step_rule=rule)


def test_a_rule_may_end_the_run():
    rule = type("Idle", (), {"step": lambda *_: None})
    result = pmsweep.solve(pmsweep.load(SMALL), "p^2", method="paper", step_rule=rule)
    assert (result.stop_reason, result.iterations) == ("step_rule", 1)


def test_both_backends_run_a_rule_that_their_workers_cannot_import(spec, ray_address):  # noqa: F811
    local = pmsweep.sweep(spec, out=spec.parent / "local", workers=1)
    remote = pmsweep.sweep(spec, out=spec.parent / "ray", address=ray_address, workers=1)
    assert list(local["step_rule"]) == ["volume", "lab_rules:Plain", "lab_rules:Plain"]
    assert list(local["rule_factor"].fillna(0)) == [0, 0.5, 2]
    assert local["lower_bound"].nunique() == 3
    figures = ["run_id", "lower_bound", "step_code"]
    assert local[figures].equals(remote[figures])


@pytest.mark.usefixtures("inline")
def test_an_edit_of_the_code_gives_new_runs_and_a_comment_does_not(spec):
    def ids():
        sys.modules.pop("lab_helpers", None)
        return set(pmsweep.sweep(spec, out=spec.parent / "out")["run_id"])

    first = ids()
    spec.with_name("lab_rules.py").write_text(f"# A remark.\n\n{RULES}")
    assert ids() == first
    spec.with_name("lab_rules.py").write_text(RULES.replace("0.9", "0.8"))
    second = ids()
    spec.with_name("lab_helpers.py").write_text("def length(gap, g):\n    return gap / 99\n")
    assert len(first & second) == len(ids() & second) == 1
    ranked = pmsweep.analysis.rank_settings(pmsweep.analysis.load(spec.parent / "out"))
    assert len(ranked) == 7


@pytest.mark.usefixtures("inline")
def test_reading_a_store_never_imports_its_rule(spec, monkeypatch):
    pmsweep.sweep(spec, out=(out := spec.parent / "out"))
    spec.with_name("imported").unlink()
    monkeypatch.chdir(spec.parent)
    for command in ("verify", "report", "status"):
        assert main([command, "out"]) == 0
    for part in (out / "runs").iterdir():
        table = pq.read_table(part)
        forged = pa.array(["0" * 12] * len(table), pa.string())
        pq.write_table(
            table.set_column(table.column_names.index("step_code"), "step_code", forged), part
        )
    assert len(pmsweep.verify(out).problems) == 2
    assert not spec.with_name("imported").exists()


@pytest.mark.usefixtures("inline")
def test_objects_are_named_by_their_values(tmp_path):
    grid = {"p": 3, "method": "paper", "step_rule": [PapersOwn(0.5), PapersOwn(1.0)]}
    names = pmsweep.sweep(SMALL, grid | {"max_iterations": 5}, out=tmp_path)["step_rule"]
    assert [x.partition(":")[2] for x in names] == ["PapersOwn(beta=0.5)", "PapersOwn(beta=1.0)"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lab_rules:", "lab_ruls:", "lab_ruls.py does not exist"),
        (":Plain", ":Plane", "the nearest is 'Plain'"),
        (":Plain", ":length", "has no method step"),
        ("options.factor", "options.factr", "the nearest is 'factor'"),
        ("step_options.factor", "factor", "write step_options.factor"),
        ("[0.5, 2]", "[0.5, 'two']", "mixes numbers"),
    ],
)
def test_a_mistake_in_the_spec_is_explained(spec, capsys, old, new, message):
    spec.write_text(SPEC.replace(old, new))
    assert main(["run", str(spec), "--dry-run"]) == 2
    assert message in capsys.readouterr().err


def test_the_hash_follows_closures_defaults_and_arrays():
    def made(scale, table):
        return lambda p, power=2: scale * table[p] ** power

    cases = [(1, np.arange(2000)), (2, np.arange(2000)), (1, np.arange(2000) % 1999)]
    hashes = [CodeHash(made(*case)).text for case in (*cases, cases[0])]
    assert len(set(hashes)) == 3 and hashes[0] == hashes[-1]
