"""The first release, installed beside this checkout from its history, to time both in one run."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from typing import Any

from benchmarks.common import OUT, ROOT, Figures
from benchmarks.processes import in_child

COMMIT = "353139c"


def in_release(function: Callable[..., Figures], *arguments: Any) -> Figures:
    """Like `in_child` on one core. The function may use only the release's public names."""
    target = OUT / f"release-{COMMIT}"
    if not (target / "pmsweep").is_dir():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        with (
            tempfile.TemporaryDirectory() as source,
            tarfile.open(fileobj=io.BytesIO(archive)) as tar,
        ):
            tar.extractall(source, filter="data")
            install = ["install", "--quiet", "--no-deps", "--target", str(target), source]
            subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    return in_child(function, *arguments, pinned=True, path=target)
