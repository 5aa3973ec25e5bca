"""Whether four workers hold a large matrix once between them. Needs Linux, which reports PSS.

A figure is the largest of 12 samples taken while the workers solve for p = 25. The private part
of the added memory is the workers' working sets.
"""

import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy.spatial.distance import cdist

import pmsweep
from benchmarks.common import Results, main
from pmsweep.execution.backends import NAMES
from pmsweep.execution.driver import open_driver
from pmsweep.records.runs import Run
from pmsweep.records.sources import Source
from pmsweep.solver.costs.index import export

WORKERS, MB = 4, 10**6
LOCAL, RAY = "/memfd:pmsweep", "plasma"  # in the paths of the backends' shared memory


def proportional() -> Counter[str]:
    """Bytes of this process and all that it has started; a shared page counts once among them."""
    total: Counter[str] = Counter()
    for process in (me := psutil.Process(), *me.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            for mapping in process.memory_maps():
                if LOCAL not in mapping.path:
                    total["shared" if RAY in mapping.path else "own"] += mapping.pss
    # The local backend's memory counts in full, as PSS leaves out pages that no worker has read.
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):
            if LOCAL in str(descriptor.readlink()):
                total["shared"] += descriptor.stat().st_size
    return total


def held(side: int, backend: str) -> tuple[Counter[str], int]:
    """The most that is held as a run ends once all workers are busy, and the instance's bytes."""
    with tempfile.TemporaryDirectory() as folder:
        points = pmsweep.load(f"birch1:n={side},clusters=25").points
        np.save(file := Path(folder, "matrix.npy"), cdist(points, points))
        instance = pmsweep.load(file, format="matrix")
        size = sum(array.nbytes for array in export(instance)[1].values())
        source = Source.of(instance, file, {"format": "matrix"})
        source.held = instance = None  # read again when its turn comes, as in a sweep

        samples: list[Counter[str]] = []
        with open_driver(Path(folder, "out"), backend=backend, workers=WORKERS) as driver:
            driver.register([source])
            seeds = iter(range(10**6))

            def submit() -> None:
                grid = {"p": 25, "gap": 0.01, "seed": next(seeds)}
                driver.submit([Run.of(source.fingerprint, grid)])

            for _ in range(WORKERS + 1):
                submit()
            for _, outcome in driver.results():
                assert outcome.error is None, outcome.error
                if driver.slots == WORKERS:
                    samples.append(proportional())
                if len(samples) == 3 * WORKERS:
                    break
                submit()
    return max(samples, key=lambda sample: sample["shared"] + sample["own"]), size


def measure(quick: bool = False) -> Results:
    side, lines = 2_500 if quick else 11_200, []
    for backend in NAMES:
        (idle, _), (busy, size) = held(100, backend), held(side, backend)
        added = {key: busy[key] - idle[key] for key in ("shared", "own")}
        lines.append(
            {"backend": backend, "matrix and index, MB": size // MB}
            | {"total MB": (busy["shared"] + busy["own"]) // MB}
            | {"added, shared": added["shared"] // MB, "added, private": added["own"] // MB}
            | {"copies": round(sum(added.values()) / size, 2)}
        )
    return Results({"memory": pd.DataFrame(lines)}, {"side": side})


def describe(results: Results) -> str:
    copies = results.tables["memory"].set_index("backend")["copies"]
    return f"""## Shared memory

    When {WORKERS} local workers solve on a matrix of
    {8 * results.figures["side"] ** 2 / 1e9:.2f} GB, they together hold {copies["local"]} times the
    size of the matrix and its index. On Ray they hold {copies["ray"]} times that size. The figures
    include each worker's own arrays. They are the proportional set size (PSS) of all processes,
    less that of the same sweep on a toy matrix."""


if __name__ == "__main__":
    main(measure)
