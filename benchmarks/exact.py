"""`exact=True` against published optima, enumerated frontiers and two exact solvers.

Found means that the cost is the optimum, and proved that the run also ends as `optimal`. Under a
penalty, the optimum is the least cost plus penalty over a frontier of the optimal cost at every p,
from HiGHS for pmed1 and by enumeration for San Francisco.
"""

import math
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd

import pmsweep
from benchmarks.common import DATA, Figures, Results, inline, main, reference, rounded, save_rows
from benchmarks.peers import CAP_SECONDS, PMED_PEERS, PMED_SAMPLE
from benchmarks.processes import kept

FAMILIES = {"orlib": "OR-Library pmed", "uflp": "OR-Library uflp"}
LAST_DECIMAL = 1.001e-3  # the reference files cut or round there

# Frontier -> its instance, and a weight that puts the best p inside the range.
FRONTIERS = {
    "pmed1": (DATA / "orlib" / "pmed1.txt", 10),
    "san-francisco": (DATA / "san-francisco" / "distances.csv", 10**7),
}
SHAPES = {
    "convex": ("{}*p^2", lambda p: p**2),
    "concave": ("{}*80*sqrt(p)", lambda p: 80 * np.sqrt(p)),
    "stepped": ("{}*40*ceil(p/3)", lambda p: 40 * np.ceil(p / 3)),
}


def measure(quick: bool = False) -> Results:
    pmsweep.solve(pmsweep.load(DATA / "orlib" / "pmed2.txt"), p=10, exact=True, threads=1)
    runs = pd.DataFrame(
        [
            _solved(family, case.instance, DATA / folder / f"{case.instance}.txt", case.optimum)
            for folder, family in FAMILIES.items()
            for case in reference(folder)[: 4 if quick else None].itertuples()
        ]
        + [_under_penalty(name, shape) for name in FRONTIERS for shape in SHAPES]
    )
    save_rows("exact", runs, quick)
    summary = runs.groupby("family", sort=False, as_index=False).agg(
        **{
            "cases": ("case", "size"),
            "found": ("found", "sum"),
            "proved": ("proved", "sum"),
            "median s": ("seconds", "median"),
            "longest s": ("seconds", "max"),
            "slowest": ("seconds", lambda seconds: runs["case"][seconds.idxmax()]),
        }
    )
    sample = runs.set_index("case").loc[PMED_SAMPLE[: 1 if quick else None]]
    compared, figures = _against_peers(sample, quick)
    return Results({"optima": rounded(summary), "peers": rounded(compared)}, figures)


def _solved(
    family: str, case: str, path: Path, optimum: float, penalty: str | None = None
) -> dict[str, Any]:
    instance = pmsweep.load(path)
    p = None if penalty else instance.default_p
    result = pmsweep.solve(instance, penalty, p=p, exact=True, threads=1, time_limit=CAP_SECONDS)
    if result.lower_bound > optimum + LAST_DECIMAL:
        raise AssertionError(f"{case}: the bound {result.lower_bound} is above {optimum}")
    found = abs(result.upper_bound - optimum) <= LAST_DECIMAL
    return (
        {"family": family, "case": case, "n": instance.n_clients, "optimum": optimum}
        | {"found": found, "proved": found and result.optimal}
        | result.figures()
    )


def _under_penalty(name: str, shape: str) -> dict[str, Any]:
    (path, weight), (template, phi) = FRONTIERS[name], SHAPES[shape]
    frontier = reference(f"{name}-frontier")
    optimum = (frontier["cost"] + weight * phi(frontier["p"])).min()
    family = "pmed1 and San Francisco under penalties"
    return _solved(family, f"{name}, {shape}", path, optimum, template.format(weight))


def _against_peers(sample: pd.DataFrame, quick: bool) -> tuple[pd.DataFrame, Figures]:
    rows, found = sample[["n", "p", "seconds"]].copy(), {}
    for name, peer in PMED_PEERS.items():
        runs = [kept(peer, case, quick=quick) for case in sample.index]
        seconds = np.array([run.get("seconds", CAP_SECONDS) for run in runs], float)
        rows[f"{name}, s"] = list(map(_outcome, runs, sample["optimum"]))
        rows[f"{name}, ratio"] = ratios = seconds / sample["seconds"]
        found[name] = geometric_mean(ratios)
    return rows.reset_index(names="file"), found


def _outcome(run: dict[str, Any], optimum: float) -> str:
    if "capped" in run:
        return "capped"
    right = math.isclose(run["cost"], optimum, abs_tol=LAST_DECIMAL)
    return f"{run['seconds']:.3g}" + ("" if right else f" (cost {run['cost']:g})")


def describe(results: Results) -> str:
    optima, peers = results.tables["optima"], results.tables["peers"]
    against = " ".join(
        f"pmsweep is {mean:,.0f} times faster than `{name}`; the smallest ratio is"
        f" {peers[f'{name}, ratio'].min():.0f}, and `{name}` was stopped on"
        f" {(peers[f'{name}, s'] == 'capped').sum()} of the files."
        for name, mean in results.figures.items()
    )
    return f"""## Proved optima

    These runs have `exact = true`. The first two families are checked against their published
    optima. The third is solved under a convex, a concave and a stepped penalty, and is checked
    against the optimal cost at every p.

{inline(optima[["family", "cases", "proved", "longest s"]])}

    Two other exact solvers are timed on every fourth pmed file, a sample that was fixed in advance.
    `spopt` uses HiGHS through PuLP, and `pbp-pmedian` uses its defaults. All start from the matrix
    of shortest paths, and imports are not timed. A solver is stopped after {CAP_SECONDS} s and
    charged that time, so the ratios are lower estimates. {against}"""


if __name__ == "__main__":
    main(measure)
