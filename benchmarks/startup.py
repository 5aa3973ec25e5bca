"""The whole process of `pmsweep solve` on a small file, on its first run and on later ones."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import DATA, Results, main, median_seconds
from pmsweep.solver import kernel_cache

IMPORTS = "import numba, scipy.sparse.csgraph"
REPEATS = 7


def measure(quick: bool = False) -> Results:
    solve = ["-m", "pmsweep", "solve", str(DATA / "orlib" / "pmed1.txt")]
    repeats = 1 if quick else REPEATS
    with tempfile.TemporaryDirectory() as cache:

        def python(arguments: list[str]) -> str:
            environment = os.environ | {"PMSWEEP_CACHE_DIR": cache}
            done = subprocess.run(
                [sys.executable, *arguments], env=environment, capture_output=True, check=True
            )
            return (done.stdout + done.stderr).decode()

        started = time.perf_counter()
        if "compiling" not in python(solve):
            raise AssertionError("the first run does not say that it is compiling")
        first, kernels = time.perf_counter() - started, kernel_cache.count(Path(cache))
        if not kernels:
            raise AssertionError("the first run left no kernel in the cache")
        later = median_seconds(lambda: python(solve), repeats)
        imports = median_seconds(lambda: python(["-c", IMPORTS]), repeats)
    return Results({}, {"first": first, "kernels": kernels, "later": later, "imports": imports})


def describe(results: Results) -> str:
    figures = results.figures
    return f"""## Starting the command

    The whole process of `pmsweep solve pmed1.txt` takes {figures["first"]:.1f} s the first time,
    when it compiles its {figures["kernels"]} kernels. Later it takes {figures["later"]:.2f} s, and
    importing numba and scipy alone takes {figures["imports"]:.2f} s. The last two figures are
    medians of {REPEATS} runs."""


if __name__ == "__main__":
    main(measure)
