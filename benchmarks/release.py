"""Any commit of the project, installed beside this checkout, to time both in one run."""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from benchmarks.common import OUT, ROOT


def installed(commit: str) -> Path:
    """A folder for PYTHONPATH with the package of the commit that has this hash."""
    target = OUT / f"release-{commit}"
    if not (target / "pmsweep").is_dir():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with (
            tempfile.TemporaryDirectory() as source,
            tarfile.open(fileobj=io.BytesIO(archive)) as tar,
        ):
            tar.extractall(source, filter="data")
            _install(source, target)
    return target


def install_working_tree(target: Path) -> None:
    """Install the checkout as it is now, with its new files, so that later edits do not count."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(listing, cwd=ROOT, text=True).split("\0")
    with tempfile.TemporaryDirectory() as source:
        for name in names:
            if (ROOT / name).is_file():
                Path(source, name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / name, Path(source, name))
        _install(source, target)


def _install(source: str, target: Path) -> None:
    """The package alone is installed, and it uses this environment's dependencies."""
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--root-user-action=ignore"]
    command = [sys.executable, "-m", "pip", "install", *options, "--target", str(target), source]
    subprocess.run(command, check=True)
