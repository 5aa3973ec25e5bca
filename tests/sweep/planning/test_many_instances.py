"""Globs, folders and families of instances, and shards of their runs."""

import pytest
from sweeping import SMALL, inline, runs_in, write_spec  # noqa: F401

import pmsweep
from pmsweep.cli import main


def names(instances):
    return list(pmsweep.sweep(instances, {"p": 1}, dry_run=True)["instance"])


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "my [data]" / "deep").mkdir(parents=True)
    for far, name in enumerate(["t10.csv", "t2.csv", "u[1].csv", "deep/t3.csv"], 1):
        (folder.parent / name).write_text(f"x,y\n0,0\n0,{far}\n")
    for name in ("README.txt", ".DS_Store", "notes.md"):
        (folder.parent / name).write_text("no instance")
    return folder.parent


def test_a_folder_and_a_glob_give_their_files_in_natural_order(folder, monkeypatch):
    assert names(folder) == ["t2", "t10", "u[1]"]
    (spec := folder / "spec.toml").write_text('instances = ["**/t*.csv"]\n[grid]\np = 1')
    assert list(pmsweep.sweep(spec, dry_run=True)["instance"]) == ["t3", "t2", "t10"]
    monkeypatch.chdir(folder)
    assert names("u[1].csv") == ["u[1]"]
    assert names({"source": "t?.csv", "metric": "manhattan"}) == ["t2"]
    with pytest.raises(pmsweep.InputError, match=r"no file of an instance is found by .*\*.tsp"):
        names("*.tsp")


def test_a_generators_parameters_take_ranges():
    family = {"source": "birch1:clusters=2,seed=4..5", "generator": {"n": [10, 20]}}
    wanted = [f"birch1:n={n},clusters=2,seed={seed}" for seed in (4, 5) for n in (10, 20)]
    assert names(family) == wanted
    doubling = {"n": {"from": 10, "to": 40, "count": 3, "scale": "log"}, "clusters": 2}
    found = names({"source": "birch3", "generator": doubling})
    assert found == [f"birch3:n={n},clusters=2,seed=0" for n in (10, 20, 40)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("birch1:seed=5..2", "do not lead from 5 to 2"),
        ("birch1:seed=0..99999999999", "past the limit"),
        ({"source": "birch1:n=9", "generator": {"n": [10]}}, "n is given twice"),
        ({"source": "birch1", "n": [10]}, "write generator.n"),
        ({"source": "a.csv", "generator": {"n": 5}}, "needs a generator as its source"),
    ],
)
def test_a_wrong_family_is_explained(given, message):
    with pytest.raises(pmsweep.InputError, match=message):
        names(given)


@pytest.mark.usefixtures("inline")
def test_shards_make_up_the_sweep_with_no_run_twice(tmp_path):
    spec = write_spec(tmp_path, 2, [SMALL, "birch3:n=30,clusters=3"])
    for at in range(5):  # one more than there are runs
        assert main(["run", spec, "--out", str(tmp_path / f"{at}"), "--shard", f"{at}/5"]) == 0
    assert [len(runs_in(tmp_path / f"{at}")) for at in range(5)] == [1, 1, 1, 1, 0]
    joined = pmsweep.analysis.load(tmp_path / f"{at}" for at in range(5))
    assert list(joined["run_id"]) == list(pmsweep.sweep(spec, dry_run=True)["run_id"])


@pytest.mark.parametrize("shard", ["3/3", "1", "-1/2", "0/0", "/8", ""])
def test_a_wrong_shard_is_refused(tmp_path, capsys, shard):
    assert main(["run", write_spec(tmp_path), "--dry-run", "--shard", shard]) == 2
    assert "I from 0 to N - 1" in capsys.readouterr().err
