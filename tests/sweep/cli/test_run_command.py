import io
import subprocess
import sys

import pytest
from sweeping import SMALL, inline, runs_in, write_spec  # noqa: F401

from pmsweep.cli import main
from pmsweep.execution import progress
from pmsweep.solver import machine

pytestmark = pytest.mark.usefixtures("inline")


def test_a_dry_run_lists_the_runs_and_stores_nothing(tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["run", write_spec(tmp_path, 2), "--dry-run", "--out", str(out)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[1:] for line in lines[:2]] == [
        [SMALL, "penalty=p", "p=4", f"seed={seed}"] for seed in (0, 1)
    ]
    assert not out.exists()
    main(["run", write_spec(tmp_path, 2), "--out", str(out)])
    assert set(runs_in(out)["run_id"]) == {line.split()[0] for line in lines[:2]}
    main(["run", write_spec(tmp_path, 3), "--dry-run", "--out", str(out)])
    assert "3 runs, 2 of them stored" in capsys.readouterr().out


def test_a_log_gets_plain_lines_and_a_summary_of_the_best_bounds(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr(progress.Progress, "_line_is_due", lambda _: True)
    assert main(["run", write_spec(tmp_path, 3), "--out", str(tmp_path / "out")]) == 0
    printed, runs = capsys.readouterr(), runs_in(tmp_path / "out")
    assert "2/3 runs, about" in printed.err and printed.err.endswith("3/3 runs\n")
    assert "\x1b" not in printed.out + printed.err
    (line,) = (line.split() for line in printed.out.splitlines() if line.startswith(SMALL))
    assert line[1:5] == ["p", "p=4", "3", "4"]
    best = [runs["lower_bound"].max(), runs["upper_bound"].min()]
    assert [float(word) for word in line[5:7]] == pytest.approx(best)


def test_many_problems_are_summed_up_by_instance(tmp_path, capsys):
    spec = write_spec(tmp_path, 1, grid='penalty = "c*p"\nc = { from = 1, to = 60 }')
    assert main(["run", spec, "--out", str(tmp_path / "out")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert "worst gap" in lines[0] and lines[2].split()[:2] == [SMALL, "60"]


def test_a_name_that_the_locale_cannot_show_is_escaped(tmp_path, monkeypatch):
    (tmp_path / "Städte.csv").write_text("x,y\n0,0\n1,1\n")
    spec = write_spec(tmp_path, 1, ["Städte.csv"], "p = 1")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), "ascii"))
    assert main(["run", spec, "--out", str(tmp_path / "out")]) == 0
    sys.stdout.flush()
    assert rb"St\xe4dte" in printed.getvalue()


def test_a_terminal_gets_a_bar(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress.Progress(2) as shown:
        shown.advance("[bold] stays as it is")
    assert "━" in terminal.getvalue() and "1/2 runs, 1 failed" in terminal.getvalue()
    assert "[bold] stays as it is" in terminal.getvalue()


def test_fail_fast_stops_early_and_status_counts_the_rest(tmp_path, capsys):
    out = str(tmp_path / "out")
    command = ["run", write_spec(tmp_path, 10, grid='penalty = ["1/(p-3)", "p"]'), "--out", out]
    assert main([*command, "--fail-fast"]) == 1
    stored = len(runs_in(out))
    capsys.readouterr()
    assert main(["status", out]) == 0
    printed = capsys.readouterr().out
    assert stored < 10 and f"0 done, {stored} failed, {20 - stored} pending" in printed
    assert "at p = 3" in printed and "No sweep is running" in printed
    assert main(command) == 1
    assert "10 done, 10 failed, 0 pending" in capsys.readouterr().out
    assert len(runs_in(out)) == 20


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "give --out"),
        (["--dry-run", "--backend", "rey"], "the nearest is 'ray'"),
        (["--dry-run", "--backend", "local", "--address", "auto"], "cannot be 'local'"),
        (["--dry-run", "--workers", "0"], "at least 1"),
        (["--dry-run", "--timeout", "0"], "positive"),
        (["--dry-run", "--nonsense"], "No such option"),
    ],
)
def test_bad_flags_exit_with_2(tmp_path, capsys, flags, message):
    assert main(["run", write_spec(tmp_path), *flags]) == 2
    assert message in capsys.readouterr().err


def test_status_refuses_a_folder_that_is_no_store(tmp_path, capsys):
    assert main(["status", str(tmp_path)]) == 2
    assert "not a result store" in capsys.readouterr().err


def test_a_script_needs_no_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import numpy as np, pmsweep\n"
        "print('start')\n"
        "line = pmsweep.Instance.from_points(np.array([0, 1, 10, 11]))\n"
        "runs = pmsweep.sweep(line, {'penalty': lambda p: 3 * p}, out='out')\n"
        "print(runs['upper_bound'][0], runs['backend'][0])\n"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "start\n8.0 local\n", done.stderr


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from pmsweep.cli import main; assert main(['--help']) == 0;"
        "print({'ray', 'numba', 'matplotlib', 'pandas', 'pyarrow'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


@pytest.mark.parametrize(("quota", "limited"), [("50000 100000", True), ("max 100000", False)])
def test_the_default_number_of_workers_respects_a_container(tmp_path, monkeypatch, quota, limited):
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    unlimited = machine.cores()
    (tmp_path / "cpu.max").write_text(quota)
    assert machine.cores() == (1 if limited else unlimited)
