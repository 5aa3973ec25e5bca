"""Little address space, overlong paths, huge grids and hostile ids: a result or one message."""

import subprocess
import sys

import pytest
from sweeping import inline  # noqa: F401

import pmsweep
from pmsweep.cli import main
from pmsweep.planning import axes

LONG = "x" * 300
HUGE = "{ from = 0, to = 1999990 }"
CONSTANTS = [f"c{number}" for number in range(40)]


@pytest.fixture(autouse=True)
def points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "e.csv").write_text("id,x,y\na,0,0\nb,1,0\n\x1b[31mc\x9b,5,5\n", encoding="utf-8")


def refusal(capsys, *words):
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert len(line) < 300
    return line


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
@pytest.mark.parametrize(("megabytes", "code"), [(1500, 0), (300, 2)])
def test_under_a_cap_on_address_space_it_runs_or_says_what_it_needs(megabytes, code):
    script = f'ulimit -v {megabytes * 1024}; exec "$0" -m pmsweep solve e.csv --p 1 --out out'
    ended = subprocess.run(["sh", "-c", script, sys.executable], capture_output=True, text=True)
    assert ended.returncode == code and "Traceback" not in ended.stderr
    assert ("capped at 300 MB (ulimit -v), and pmsweep needs 800 MB" in ended.stderr) == bool(code)


@pytest.mark.parametrize(
    "words",
    [
        ["run", LONG, "--dry-run"],
        ["status", LONG],
        ["solve", LONG, "--p", "1"],
        ["solve", "e.csv", "--p", "1", "--out", LONG],
    ],
    ids=lambda words: " ".join(words)[:30],
)
def test_an_overlong_path_gets_one_short_message(capsys, words):
    assert "too long" in refusal(capsys, *words)


def test_an_overlong_instance_is_bad_input_in_python_too():
    with pytest.raises(pmsweep.InputError, match="too long"):
        pmsweep.sweep(LONG, {"p": 1}, dry_run=True)


@pytest.mark.parametrize(
    "spec",
    [
        f'[grid]\npenalty = "{"+".join(CONSTANTS)}+p"\n'
        + "".join(f"{name} = {HUGE}\n" for name in CONSTANTS),
        f"[grid]\np = 1\nseed = [{f'{HUGE},' * 40}]",
        f"[[grid]]\np = 1\nseed = {HUGE}\n" * 40,
        f"[[grid]]\npenalty = {HUGE}\n" * 40,
        f"[[instances]]\nsource = 'birch1'\np = 1\ngenerator.seed = {HUGE}\n" * 40,
        "[grid]\np = 1\ngap = { from = 0, to = 1, count = 1e300 }",
    ],
    ids=["constants", "one list", "grids", "penalties", "generators", "count"],
)
def test_a_huge_grid_is_refused_before_its_values_are_made(tmp_path, capsys, monkeypatch, spec):
    made = []
    monkeypatch.setattr(axes, "_tidy", lambda value, _: made.append(value) or value)
    start = "" if "instances" in spec else 'instances = ["e.csv"]\n'
    (tmp_path / "s.toml").write_text(start + spec)
    assert "past the limit of 2,000,000" in refusal(capsys, "run", "s.toml", "--dry-run")
    assert len(made) < 1000


@pytest.mark.parametrize("how", [{"count": 3}, {"step": 1e307}])
def test_a_range_wider_than_a_float_is_refused(how):
    with pytest.raises(pmsweep.InputError, match="wider than 1e308"):
        axes.values_of("c", {"from": -9e307, "to": 9e307} | how)


@pytest.mark.usefixtures("inline")
def test_no_command_prints_a_control_code_of_its_input(tmp_path, capsys):
    spec = 'instances = [{ source = "e.csv", name = "n\\u001b[2J" }]\n[grid]\np = [3, 4]'
    (tmp_path / "s.toml").write_text(spec)
    for words in (
        ["frontier", "e.csv", "--out", "band"],
        ["frontier", "band", "--penalty", "0*p"],
        ["run", "s.toml", "--dry-run"],
        ["run", "s.toml", "--out", "out"],
        ["status", "out"],
        ["status", "\x1b[2J"],
    ):
        main(words)
        printed = "".join(capsys.readouterr())
        assert r"\x1b[" in printed and not {"\x1b", "\x9b"} & set(printed), words
