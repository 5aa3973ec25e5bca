"""Up to a million points: gap, time, memory, and two threads against one."""

import hashlib
import time

import pandas as pd

import pmsweep
from benchmarks.common import DATA, Table, Target, main, table, targets, warm_up
from benchmarks.processes import Figures, in_child
from pmsweep.solver.machine import cores

METHOD = """Default settings, each run in a process of its own. Seconds are by the wall clock, for
making or reading the points, indexing and solving, once the kernels are loaded. Memory is the peak
of the whole process, Python included. Results are equal if their bounds, medians and multipliers
are, bit for bit."""


def solved(source: str, p: int, threads: int) -> Figures:
    warm_up()
    # Large enough to load the kernel that threads share.
    pmsweep.solve(pmsweep.load("birch3:n=45000,clusters=40"), p=50, max_iterations=1, threads=2)
    started = time.perf_counter()
    instance = pmsweep.load(source)
    result = pmsweep.solve(instance, p=p, threads=threads)
    seconds = time.perf_counter() - started
    digest = hashlib.sha256(result.medians.tobytes() + result.certificates.tobytes())
    return {
        "n": instance.n_clients,
        "p": p,
        "threads": threads,
        "gap, %": 100 * result.gap,
        "seconds": seconds,
        "answer": f"{result.lower_bound!r} {result.upper_bound!r} {digest.hexdigest()}",
    }


def measure(quick: bool = False) -> list[Table]:
    if cores() < 2 and not quick:
        raise SystemExit("this benchmark needs two cores")
    warm_up()
    n, few, many = (400, 4, 36) if quick else (100_000, 100, 1024)
    tenth, million = f"birch1:n={n},clusters={few}", f"birch1:n={10 * n},clusters={many}"
    file = DATA / "points" / ("s1.data.gz" if quick else "birch1.data.gz")
    cases = {
        "million": (million, many, 2),
        "million alone": (million, many, 1),
        "tenth": (tenth, few, 2),
        "tenth alone": (tenth, few, 1),
        "file": (str(file), 15 if quick else 100, 2),
        "file alone": (str(file), 15 if quick else 100, 1),
        "small p": (tenth, 5, 2),
        "small p alone": (tenth, 5, 1),
        "uneven": (tenth.replace("birch1", "birch3"), few, 2),
        "uneven alone": (tenth.replace("birch1", "birch3"), few, 1),
    }
    runs = {
        key: {"instance": case[0].replace(str(file), file.name)} | in_child(solved, *case)
        for key, case in cases.items()
    }
    times, memory = (runs["million"][key] / runs["tenth"][key] for key in ("seconds", "peak_mb"))
    rows = pd.DataFrame(runs.values()).drop(columns="answer")
    rows["MB"] = rows.pop("peak_mb")
    return [
        targets(
            _gap(runs["million"], most_mb=4000),
            (
                f"{10 * n:,} points against {n:,}",
                "at most 15 times the time and memory",
                f"{times:.1f} times the time, {memory:.1f} times the memory",
                max(times, memory) <= 15,
            ),
            _gap(runs["file"]),
            _gap(runs["small p"], most_mb=4000),
            *(_threads(runs[f"{key} alone"], runs[key]) for key in runs if "alone" not in key),
        ),
        table("Large instances", METHOD, rows),
    ]


def _gap(run: Figures, most_mb: int | None = None) -> Target:
    return (
        f"{run['instance']}, p = {run['p']}",
        "gap at most 0.1%" + (f", within {most_mb:,} MB" if most_mb else ""),
        f"{run['gap, %']:.4f}% in {run['seconds']:.1f} s and {run['peak_mb']:,.0f} MB",
        run["gap, %"] <= 0.1 and (most_mb is None or run["peak_mb"] <= most_mb),
    )


def _threads(one: Figures, two: Figures) -> Target:
    ratio, equal = one["seconds"] / two["seconds"], one["answer"] == two["answer"]
    return (
        f"Two threads against one, {one['instance']}, p = {one['p']}",
        "1.6 times faster, with equal results",
        f"{ratio:.2f} times; results {'equal' if equal else 'differ'}",
        ratio >= 1.6 and equal,
    )


if __name__ == "__main__":
    main(measure)
