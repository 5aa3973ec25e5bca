"""The package, installed outside the checkout. Its dependencies are lent, so no index is asked."""

import os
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

    for module in modules:
        os.utime(module, (0, 0))  # so that the second install reuses the first one's kernels
    command = ["env", f"PMSWEEP_CACHE_DIR={place / 'kernels'}", place / "env" / "bin" / "pmsweep"]
    call(*command, "run", write_spec(tmp_path), "--out", "out", "--workers", "1", cwd=tmp_path)
    assert runs_in(tmp_path / "out")["status"].tolist() == ["ok"] * 4
