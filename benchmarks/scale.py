"""Up to a million points in clusters: gap, time, memory, and two threads against one."""

import hashlib
import time

import pandas as pd

import pmsweep
from benchmarks.common import DATA, Figures, Results, inline, main, rounded, warm_up
from benchmarks.processes import in_child
from pmsweep.solver.machine import cores

REPEATS = 3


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
        "iterations": result.iterations,
        "answer": f"{result.lower_bound!r} {result.upper_bound!r} {digest.hexdigest()}",
    }


def _median(repeats: int, source: str, p: int, threads: int) -> Figures:
    runs = [in_child(solved, source, p, threads) for _ in range(repeats)]
    return sorted(runs, key=lambda run: run["seconds"])[repeats // 2]


def measure(quick: bool = False) -> Results:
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
        key: {"instance": case[0].replace(str(file), file.name)}
        | _median(1 if quick else REPEATS, *case)
        for key, case in cases.items()
    }
    times, memory = (runs["million"][key] / runs["tenth"][key] for key in ("seconds", "peak_mb"))
    rows = pd.DataFrame(runs.values()).drop(columns="answer")
    rows["MB"] = rows.pop("peak_mb")
    pairs = [(runs[f"{key} alone"], runs[key]) for key in runs if "alone" not in key]
    figures = {
        "times": times,
        "memory": memory,
        "speed_ups": [round(one["seconds"] / two["seconds"], 2) for one, two in pairs],
        "equal": all(one["answer"] == two["answer"] for one, two in pairs),
    }
    return Results({"runs": rounded(rows)}, figures)


def describe(results: Results) -> str:
    figures, runs = results.figures, results.tables["runs"].query("threads == 2")
    shown = runs[["instance", "p", "gap, %", "seconds", "MB"]]
    return f"""## Clustered points

    Each row is the median of {REPEATS} runs, each with two threads and in a process of its own. The
    time covers making or reading the points, indexing and solving. The speed-up is over a run with
    one thread, whose bounds, medians and multipliers are
    {"" if figures["equal"] else "**not** "}the same, bit for bit.

{inline(shown.assign(**{"speed-up": figures["speed_ups"]}))}

    The first row is the easiest case: p equals the number of clusters, so the first multipliers
    close the gap. With ten times the points of the second row, it takes {figures["times"]:.1f}
    times as long and {figures["memory"]:.1f} times the memory."""


if __name__ == "__main__":
    main(measure)
