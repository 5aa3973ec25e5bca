"""The whole process of `pmsweep solve` on a small file, on its first run and on later ones."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.common import DATA, Table, main, median_seconds, table, targets

IMPORTS = "import numba, scipy.sparse.csgraph"
REPEATS = 7

METHOD = f"""Wall-clock time of whole processes. The first run has an empty `PMSWEEP_CACHE_DIR`; the
other figures are medians of {REPEATS}."""


def measure(quick: bool = False) -> list[Table]:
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
        says = "compiling" in python(solve)
        first, kernels = time.perf_counter() - started, len(list(Path(cache).rglob("*.nbc")))
        later = median_seconds(lambda: python(solve), repeats)
        imports = median_seconds(lambda: python(["-c", IMPORTS]), repeats)
    seconds = {
        "pmsweep solve pmed1.txt, first run": first,
        "pmsweep solve pmed1.txt, later runs": later,
        f'python -c "{IMPORTS}"': imports,
    }
    return [
        targets(
            (
                "Later runs of pmsweep solve on pmed1, whole process",
                "at most 3 times importing numba and scipy",
                f"{later / imports:.2f} times; {later:.2f} s",
                later <= 3 * imports,
            ),
            (
                "First run after installing",
                "says that it is compiling",
                f"{'says so' if says else 'silent'}; {first:.1f} s for {kernels} kernels",
                says,
            ),
        ),
        table("Start-up", METHOD, pd.DataFrame(seconds.items(), columns=["process", "seconds"])),
    ]


if __name__ == "__main__":
    main(measure)
