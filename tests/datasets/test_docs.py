"""The pages on formats, penalties and Python work as written."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from pmsweep.cli import flags, main

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "examples" / "data"


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def check_session(session, capsys):
    """Each command prints the lines shown under it, in that order."""
    for step in session.split("$ pmsweep ")[1:]:
        command, *shown = step.splitlines()
        code = main(shlex.split(command))
        printed = "".join(capsys.readouterr()).splitlines()
        assert code == (2 if "pmsweep: error" in step else 0), printed
        assert [line for line in printed if line in shown] == [x for x in shown if x != "..."]


@pytest.mark.parametrize("name", ["formats", "penalties", "python"])
def test_every_example_works_as_written(name, tmp_path, monkeypatch, capsys):
    shutil.copytree(SAMPLES, tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    samples, names = [path.read_text(encoding="utf-8") for path in SAMPLES.iterdir()], {}
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL)
    assert blocks
    for language, block in blocks:
        if language == "console":
            check_session(block, capsys)
        elif language == "python":
            exec(block, names)
        else:
            assert any(sample.startswith(block) for sample in samples), block


def test_every_sample_and_every_reading_flag_is_on_the_formats_page():
    wanted = [f"examples/data/{path.name}" for path in SAMPLES.iterdir()]
    wanted += ["--" + name.replace("_", "-") for name in flags.READING]
    assert [each for each in wanted if each not in page("formats")] == []
