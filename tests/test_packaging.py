"""The package, installed outside the checkout. Its dependencies are lent, so no index is asked."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from sweeping import runs_in, write_spec

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = {"sweep": "", "solver": "solver", "datasets": "datasets", "analysis": "analysis"}
OFFLINE = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]


def call(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    subprocess.run(command, cwd=cwd, env=environment, check=True)


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """A folder with a repository of the package's files, and an environment without pmsweep."""
    folder = tmp_path_factory.mktemp("elsewhere")
    call("git", "init", "--quiet", "--bare", "repository", cwd=folder)
    git = ["git", f"--git-dir={folder / 'repository'}", f"--work-tree={ROOT}"]
    git += ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    call(*git, "add", "pyproject.toml", "README.md", "LICENSE", *FOLDERS, cwd=ROOT)
    call(*git, "commit", "--quiet", "--message", "Snapshot", cwd=ROOT)
    venv.create(folder / "env", symlinks=True)
    # Python does not read the .pth files of a folder named here, so the editable install is unseen.
    (packages_of(folder) / "lent.pth").write_text(sysconfig.get_path("purelib"))
    return folder


def packages_of(place):
    return next((place / "env" / "lib").glob("python*/site-packages"))


PROGRAM = """
from typing import assert_type
import pmsweep

towns = assert_type(pmsweep.load("towns.csv", weight=4, coordinates=["x", "y"]), pmsweep.Instance)
result = assert_type(pmsweep.solve(towns, "p^2", force_open=["a", 2], seed=None), pmsweep.Result)
assert_type(result.gap, float)
assert_type(pmsweep.solve(instance=towns, penalty=lambda p: p * p, progress=print).p, int)
assert_type(pmsweep.frontier(towns, p_max=9, gap=0.1, metric="cosine"), pmsweep.analysis.Frontier)
pmsweep.slove(towns)  # wrong
pmsweep.solve(towns, time_limt=3)  # wrong
pmsweep.solve(towns, p="three")  # wrong
pmsweep.solve(towns, "p", 3)  # wrong
pmsweep.load("towns.csv", wieght="pop")  # wrong
pmsweep.frontier(towns, penalty="p")  # wrong
pmsweep.sweep(towns, {}, wokers=2)  # wrong
result.lower_bund  # wrong
"""


def check_types(python, folder):
    """mypy and pyright each find the wrong lines of a user's program, and no others."""
    (folder / "program.py").write_text(PROGRAM)
    wrong = {number for number, line in enumerate(PROGRAM.split("\n"), 1) if "# wrong" in line}
    for checker, flag in (("mypy", "--python-executable"), ("pyright", "--pythonpath")):
        command = [sys.executable, "-m", checker, flag, python, "program.py"]
        quiet = os.environ | {"PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}  # or it asks for a newer one
        said = subprocess.run(command, cwd=folder, env=quiet, capture_output=True, text=True).stdout
        assert set(map(int, re.findall(r"program.py:(\d+):.* error", said))) == wrong, said


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_installed_command_runs_a_sweep(place, tmp_path, origin):
    pip = [place / "env" / "bin" / "python", "-m", "pip"]
    source = f"git+{(place / 'repository').as_uri()}"
    if origin == "wheel":
        call(sys.executable, "-m", "pip", "wheel", *OFFLINE, source, cwd=tmp_path)
        (source,) = tmp_path.glob("pmsweep-*.whl")
    package = packages_of(place) / "pmsweep"
    shutil.rmtree(package, ignore_errors=True)
    call(*pip, "install", *OFFLINE, "--ignore-installed", source, cwd=tmp_path)

    modules = set(package.rglob("*.py"))
    assert modules == {
        package / installed / path.relative_to(ROOT / folder)
        for folder, installed in FOLDERS.items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert not any((packages_of(place) / folder).exists() for folder in FOLDERS)

    if origin == "wheel":
        check_types(place / "env" / "bin" / "python", tmp_path)

    for module in modules:
        os.utime(module, (0, 0))  # so that the second install reuses the first one's kernels
    command = ["env", f"PMSWEEP_CACHE_DIR={place / 'kernels'}", place / "env" / "bin" / "pmsweep"]
    call(*command, "run", write_spec(tmp_path), "--out", "out", "--workers", "1", cwd=tmp_path)
    assert runs_in(tmp_path / "out")["status"].tolist() == ["ok"] * 4
