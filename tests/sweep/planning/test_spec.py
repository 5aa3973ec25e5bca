import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sweeping import SMALL

import pmsweep
from pmsweep.cli import main
from pmsweep.planning.axes import values_of


def planned(grid, instances=SMALL, **options):
    return pmsweep.sweep(instances, grid, dry_run=True, **options)


def from_toml(folder, text, encoding="utf-8"):
    (folder / "spec.toml").write_bytes(text.encode(encoding))
    return pmsweep.sweep(folder / "spec.toml", dry_run=True)


def test_a_grid_is_every_combination_and_a_scalar_is_a_list_of_one():
    grid = {"penalty": ["p^2", "5*p^2"], "relaxation": ["L1", "L2"], "method": "paper"}
    runs = planned(grid | {"beta": np.array([1.0, 2.0])}, [SMALL, "birch1:n=30,clusters=3"])
    assert len(runs[["instance", "penalty", "relaxation", "beta"]].drop_duplicates()) == 16
    assert len(runs) == runs["run_id"].nunique() == 16
    assert set(runs["method"]) == {"paper"}


def test_a_template_is_swept_over_only_the_constants_that_it_uses():
    runs = planned({"penalty": ["c*p^k", "c*sqrt(p)", "p"], "c": [2, 5], "k": [2, 3]})
    expected = ["2*p^2", "2*p^3", "5*p^2", "5*p^3", "2*sqrt(p)", "5*sqrt(p)", "p"]
    assert list(runs["penalty"]) == expected
    assert list(runs["c"][:6]) == [2, 2, 5, 5, 2, 5]
    assert list(runs["template"][3:5]) == ["c*p^k", "c*sqrt(p)"]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ({"from": 1, "to": 4}, [1, 2, 3, 4]),
        ({"from": 0.1, "to": 0.4, "step": 0.1}, [0.1, 0.2, 0.3, 0.4]),
        ({"from": -0.3, "to": 0.1, "step": 0.1}, [-0.3, -0.2, -0.1, 0, 0.1]),
        ({"from": 10, "to": 3, "step": -3}, [10, 7, 4]),
        ({"from": 0, "to": 0.3, "count": 4}, [0, 0.1, 0.2, 0.3]),
        ({"from": 1e-3, "to": 10, "count": 5, "scale": "log"}, [0.001, 0.01, 0.1, 1, 10]),
        ([0, {"from": 5, "to": 6}], [0, 5, 6]),
        ({"from": 1.5e-13, "to": 1.5e-13, "count": 3}, [1.5e-13] * 3),
    ],
)
def test_a_range_gives_the_numbers_that_one_would_type(written, values):
    assert list(values_of("c", written)) == values


@given(st.floats(1e-9, 1e9), st.floats(1e-9, 1e9), st.integers(2, 40))
def test_counted_ranges_agree_with_numpy(first, last, count):
    ends = {"from": first, "to": last, "count": count}
    assert np.allclose(values_of("c", ends), np.linspace(first, last, count), 1e-9, 0)
    assert np.allclose(
        values_of("c", ends | {"scale": "log"}), np.geomspace(first, last, count), 1e-10, 0
    )


def test_a_counted_range_of_a_whole_parameter_is_rounded():
    runs = planned({"p": {"from": 1, "to": 10, "count": 7, "scale": "log"}})
    assert list(runs["fixed_p"]) == [1, 2, 3, 5, 7, 10]


def test_spellings_of_one_run_have_one_id():
    plain = planned({"penalty": "0.001*p^2", "gap": 0.001, "relaxation": "L1"})
    other = {"penalty": "1e-3 * p**2", "gap": 1e-3, "relaxation": "l1", "beta": 2, "seed": 0.0}
    assert list(planned(other, "birch1:clusters=4,n=24")["run_id"]) == list(plain["run_id"])


@pytest.mark.parametrize(
    ("c", "typed"), [(1e-3, "0.001"), (-2, "(-2)"), (1e20, "1e20"), (3.0, "3")]
)
def test_a_filled_template_is_the_same_run_as_the_typed_penalty(c, typed):
    filled = planned({"penalty": "c * p**c", "c": c})
    assert filled["run_id"][0] == planned({"penalty": f"{typed}*p^{typed}"})["run_id"][0]


def test_a_grid_too_big_for_memory_is_refused_with_the_figure(monkeypatch):
    monkeypatch.setattr("pmsweep.solver.machine.memory", lambda: 10**9)
    with pytest.raises(pmsweep.InputError, match=r"1,000,000 runs need about 2.0 GB .* 1.0 GB"):
        planned({"p": 2, "seed": range(10**6)})


def test_the_id_follows_content_parameters_sharing_and_revision(monkeypatch):
    def run_id(points, grid, **options):
        return planned({"p": 2} | grid, np.array(points), **options)["run_id"][0]

    points = [[0, 0], [1, 1], [5, 5]]
    ids = [run_id(points, {}), run_id(points[::-1], {}), run_id(points, {"seed": 1})]
    ids.append(run_id(points, {}, share=True))
    monkeypatch.setattr("pmsweep.records.runs.REVISION", -1)
    assert len({*ids, run_id(points, {})}) == 5


def test_several_grids_are_joined_and_an_instance_overrides_them():
    grids = [{"p": [2, 3], "method": "paper"}, {"p": 2, "exact": True}]
    runs = planned(grids, [SMALL, {"source": "birch3:n=20,clusters=2", "name": "own", "p": 5}])
    assert runs[["instance", "fixed_p", "exact"]].values.tolist() == [
        [SMALL, 2, False],
        [SMALL, 3, False],
        [SMALL, 2, True],
        ["own", 5, False],
        ["own", 5, True],
    ]


def test_reader_options_are_axes_and_paths_follow_the_spec(tmp_path):
    (tmp_path / "towns.csv").write_text("id,x,y,old,young\n07,0,0,1,5\n8,3,4,2,6\n9,9,9,3,1\n")
    runs = from_toml(
        tmp_path,
        """instances = [{ source = "towns.csv", coordinates = ["x", "y"] }]
        [grid]
        p = 2
        weight = ["old", "young"]
        force_open = [["07"], [8]]""",
    )
    assert runs[["instance", "weight", "force_open"]].values.tolist() == [
        [f"towns (weight={weight})", weight, f'["{site}"]']
        for weight in ("old", "young")
        for site in ("07", "8")
    ]


def test_in_python_an_integer_site_is_an_index():
    towns = pd.DataFrame({"id": ["5", "0", "1"], "x": [0, 1, 2], "y": [0, 0, 0]})
    assert list(planned({"p": 2, "force_open": [0, "1"]}, towns)["force_open"]) == ['["1", "5"]']


def test_tables_and_callables_are_planned_as_their_values():
    def square(p):
        return p * p

    runs = planned({"penalty": [square, [1, 4, 9], {2: 7, 3: 8}], "p_max": 3})
    assert list(runs["penalty"]) == ["[1,4,9]", "{2:7,3:8}"]
    assert runs["template"][0] == "square"
    assert list(planned({"penalty": [1, 4, 9]})["penalty"]) == ["[1,4,9]"]


def test_different_instances_never_share_a_name(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "t.csv").write_text(f"x,y\n0,0\n1,{ord(folder)}\n")
    given = [tmp_path / "a/t.csv", tmp_path / "b/t.csv", np.eye(2), np.eye(3)]
    names = list(planned({"p": 1}, given)["instance"])
    assert names == ["t (folder=a)", "t (folder=b)", "instance #1", "instance #2"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_spec_reads_however_it_was_saved(tmp_path, encoding, line_end):
    text = f'# für später\ninstances = "{SMALL}"\n\n[grid]\np = [2, 3]\n'.replace("\n", line_end)
    assert from_toml(tmp_path, text, encoding).equals(planned({"p": [2, 3]}))


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("p = 2\npatiense = 3", "unknown key 'patiense'; the nearest is 'patience'"),
        ("p = 2\nrelaxation = 'L3'", "unknown relaxation 'L3'"),
        ("p = []", "p has no values"),
        ("p = 2.5", "p must be a whole number"),
        ("p = 2\nthreads = 4", "one thread each"),
        ("p = 2\nshare = true", "goes above [grid]"),
        ("p = 2\nforce_open = 'depot'", "unknown site 'depot'"),
        ("seed = 1", "needs a penalty or p"),
        ("penalty = 'c*p'", "give c values"),
        ("penalty = 'c*p'\nc = 'big'", "the constant c takes finite numbers"),
        ("penalty = 'beta*p'\nbeta = 1", "cannot be called 'beta'"),
        ("penalty = 'p +'", "penalty 'p +'"),
        ("penalty = 1979-05-27", "the penalty must be"),
        ("p = { from = 1, too = 3 }", "the nearest is 'to'"),
        ("p = { from = 3, to = 1 }", "do not lead from 3 to 1"),
        ("p = { from = 1, to = inf }", "to must be a number"),
        ("p = { from = 0, to = 9, count = 3, scale = 'log' }", "ends above 0"),
        ("p = { from = 1, to = 1e12 }", "1,000,000,000,000 runs are past the limit of 2,000,000"),
        ("p = { from = 1, to = 3000 }\nseed = { from = 1, to = 3000 }", "9,000,000 runs are past"),
        ("p = 2\n[grids]", "the nearest is 'grid'"),
        ("penalty = p^2", "line 3"),
    ],
)
def test_a_bad_spec_is_refused_before_anything_is_made(tmp_path, capsys, grid, message):
    spec = tmp_path / "spec.toml"
    spec.write_text(f'instances = ["{SMALL}"]\n[grid]\n{grid}\n')
    assert main(["run", str(spec), "--out", str(tmp_path / "out")]) == 2
    error = capsys.readouterr().err
    assert message in error and "spec.toml" in error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\np = 2", "instances = "),
        ("instances = []", "instances is empty"),
        ("instances = [3]", "a path or a generator"),
        ("instances = [{ path = 'a' }]", "needs 'source'"),
        ("instances = ['absent.csv']\n[grid]\np = 2", "absent.csv: no such file"),
        ("instances = ['birch1:n=1000000000000']\n[grid]\np = 2", "limit of 100,000,000"),
        ("instances = ['a']\np = 2", "p belongs under"),
        ("instances = ['a']\ntimeout = -1", "positive number"),
        ('instances = ["C:\\Users\\a.csv"]', "single quotes"),
    ],
)
def test_bad_instances_and_switches_are_refused(tmp_path, text, message):
    with pytest.raises(pmsweep.InputError, match=message):
        from_toml(tmp_path, text)
