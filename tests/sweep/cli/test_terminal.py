"""What the commands print fits a terminal."""

import re
from pathlib import Path

import pytest

from pmsweep.cli import main
from pmsweep.datasets import Options
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.parameters import declared, flag

TOWNS = str(Path(__file__).parents[3] / "examples" / "data" / "towns.csv")
NAME = "birch1:n=40,clusters=4,seed=123456789"


@pytest.fixture
def printed(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")

    def lines(*arguments):
        assert main([*map(str, arguments)]) == 0
        return capsys.readouterr().out.splitlines()

    return lines


def test_the_help_has_every_flag_once_under_a_heading_and_everyday_ones_first(printed):
    lines = printed("solve", "--help")
    flags = [match[1] for line in lines if (match := re.match(r"  (--[\w-]+)", line))]
    assert sorted(flags[4:]) == sorted(map(flag, [*declared(Settings), *declared(Options)]))
    assert (
        flags[:6] == ["--out", "--within", "--json", "--verbose", "--penalty", "--p"]
        and flags[-1] == "--min-norm"
    )
    assert lines.index("How many sites:") < lines.index("Step rules, for research:")
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize("penalty", ["p^2", "1234.5678*p^2+8765.4321*sqrt(p)"])
def test_the_table_of_a_sweep_keeps_its_words_whole(printed, tmp_path, penalty):
    (tmp_path / "spec.toml").write_text(f'instances = ["{NAME}"]\n[grid]\npenalty = "{penalty}"')
    lines = printed("run", tmp_path / "spec.toml", "--out", tmp_path / "out")[:-1]
    assert max(map(len, lines)) <= 80
    assert {NAME, penalty} <= set(" ".join(lines).split())


def test_a_frontier_too_wide_for_the_terminal_loses_no_column(printed, tmp_path):
    lines = printed("frontier", TOWNS, "--out", tmp_path, "--family", "c*p/1e9", "--penalty", "p")
    assert max(map(len, lines)) <= 80
    heads = [line.split() for line in lines if line.split()[:1] == ["p"]]
    assert len(heads) == 2 and len({*heads[0], *heads[1]}) == 7
