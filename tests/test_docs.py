"""The docs work as written, and keep up with the code."""

import re
import shlex
import shutil
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import pytest

from pmsweep.cli import main
from pmsweep.datasets import Options
from pmsweep.solver.model.result import STOP_REASONS
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.parameters import declared

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "examples" / "data"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
READING = ("formats", "files", "inspect")


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def check_session(session, capsys):
    """Each command prints the lines shown under it, in that order."""
    for step in session.replace("\\\n", "").split("$ pmsweep ")[1:]:
        command, *shown = step.splitlines()
        code = main(shlex.split(command))
        printed = "".join(capsys.readouterr()).splitlines()
        assert code == (2 if "pmsweep: error" in step else 0), printed
        assert [line for line in printed if line in shown] == [x for x in shown if x != "..."]


@pytest.mark.parametrize(
    "name",
    [
        *READING,
        "outputs",
        "capacities",
        "extending",
        "method-options",
        "penalties",
        "planning",
        "python",
        "research",
        "solver",
        "../README",
    ],
)
def test_every_example_works_as_written(name, tmp_path, monkeypatch, capsys):
    shutil.copytree(SAMPLES.parent, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    samples, names = [path.read_text(encoding="utf-8") for path in SAMPLES.iterdir()], {}
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", page(name), re.MULTILINE | re.DOTALL)
    assert blocks
    for language, block in blocks:
        if language == "console":
            check_session(block, capsys)
        elif language == "sh":
            for command in re.findall(r"^pmsweep (.*)", block, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0
                capsys.readouterr()
        elif language == "python":
            exec(block, names)
        elif language == "toml":
            assert any(block in spec.read_text() for spec in SAMPLES.parent.glob("*.toml"))
        else:
            assert any(sample.startswith(block) for sample in samples), block


def test_every_sample_and_every_reading_flag_is_on_the_pages_about_reading():
    wanted = [f"examples/data/{path.name}" for path in SAMPLES.iterdir()]
    wanted += ["--" + name.replace("_", "-") for name in declared(Options)]
    assert [each for each in wanted if each not in "".join(map(page, READING))] == []


def test_the_solver_page_has_every_setting_with_its_default_and_every_stop_reason():
    text = page("solver")
    wanted = [f"| `{reason}` |" for reason in STOP_REASONS]
    for each in declared(Settings).values():
        wanted += [f"`{choice}`" for choice in (each.kind.choices or list)()]
    for field in fields(Settings):
        default = "none" if field.default in (None, ()) else f"`{field.default}`"
        wanted.append(f"| `{field.name}` | {default} |")
    assert [each for each in wanted if each not in text] == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*\]\(docs/(.*)\)", page("../README"), re.MULTILINE)
    assert set(listed) >= {path.name for path in PAGES[1:]} - {"index.md"}


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_link_within_the_project_resolves(path):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = path.parent / name if name else path
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_every_source_path_that_a_page_names_exists(path):
    named = re.findall(r"`((?:\w+/)+(?:\w+\.py)?)`", path.read_text(encoding="utf-8"))
    tops = ("solver/", "sweep/", "datasets/", "analysis/", "benchmarks/", "examples/", "tests/")
    sources = [name for name in named if name.startswith(tops) or name.endswith(".py")]
    assert [
        x for x in sources if not (ROOT / x).exists() and not (ROOT / "solver" / x).exists()
    ] == []


@pytest.fixture
def pages(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    return import_module("benchmarks.pages")


def test_the_performance_page_is_what_the_recorded_results_give(pages):
    assert page("performance") == pages.page_text(), "run python -m benchmarks --page"


def test_new_results_replace_their_own_section_and_name_another_machine(
    pages, tmp_path, monkeypatch
):
    recorded = shutil.copytree(pages.RECORDED, tmp_path / "results")
    copy, fresh = Path(shutil.copy(pages.PAGE, tmp_path)), tmp_path / "fresh"
    fresh.mkdir()
    (recorded / "startup-stale.csv").touch()
    figures = {"first": 98.7, "kernels": 7, "later": 2.0, "imports": 1.0}
    monkeypatch.setattr("benchmarks.startup.measure", lambda quick: ({}, figures))
    monkeypatch.setattr(pages, "_machine", lambda: "abacus")
    monkeypatch.setattr(pages, "OUT", tmp_path)
    pages.record("startup", False, str(fresh))
    pages.publish(fresh, copy, recorded)
    old, new = page("performance").split("\n## "), copy.read_text("utf-8").split("\n## ")
    (changed,) = [after for before, after in zip(old, new, strict=True) if after != before]
    assert "98.7" in changed and "abacus" in changed
    assert not (recorded / "startup-stale.csv").exists()
