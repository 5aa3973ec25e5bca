"""`exact=True` against published optima, enumerated frontiers and two exact solvers."""

import math
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd

import pmsweep
from benchmarks.common import DATA, Table, Target, main, reference, save_rows, table, targets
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

OPTIMA = f"""`exact = true` on one thread, cut after {CAP_SECONDS} s. Found means that the cost is
the published optimum, and proved that the run also ends as `optimal`. Under a penalty, the optimum
is the least cost plus penalty over a frontier of the optimal cost at every p (from HiGHS for pmed1,
by enumeration for San Francisco); each gets a convex, a concave and a stepped penalty."""

PEERS = f"""Every fourth pmed file, a sample fixed in advance. Each solver starts from the matrix of
shortest paths, on one thread; imports and the loading of our compiled kernels are left out. `spopt`
builds its model and solves it with HiGHS through PuLP, and `pbp-pmedian` runs its default `solve`.
A peer that is capped counts as {CAP_SECONDS} s, so its ratio is a lower estimate."""


def measure(quick: bool = False) -> list[Table]:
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
    ratios, compared = _against_peers(sample, quick)
    return [
        targets(*(_all_proved(*each) for each in runs.groupby("family", sort=False)), *ratios),
        table("Exact solutions", OPTIMA, summary),
        table("Against exact solvers", PEERS, compared),
    ]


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


def _all_proved(family: str, runs: pd.DataFrame) -> Target:
    missed = ", ".join(runs["case"][~runs["proved"]])
    figure = f"{runs['proved'].sum()} of {len(runs)}" + (f"; not {missed}" if missed else "")
    return f"{family}, exact", "every optimum found and proved", figure, not missed


def _against_peers(sample: pd.DataFrame, quick: bool) -> tuple[list[Target], pd.DataFrame]:
    rows, found = sample[["n", "p", "seconds"]].copy(), []
    for name, peer in PMED_PEERS.items():
        runs = [kept(peer, case, quick=quick) for case in sample.index]
        seconds = np.array([run.get("seconds", CAP_SECONDS) for run in runs], float)
        rows[f"{name}, s"] = list(map(_outcome, runs, sample["optimum"]))
        rows[f"{name}, ratio"] = ratios = seconds / sample["seconds"]
        mean, capped = geometric_mean(ratios), sum("capped" in run for run in runs)
        found.append(
            (
                f"{len(sample)} pmed files, exact, against {name}",
                "20 times faster (geometric mean)",
                f"{mean:,.1f} times; least {ratios.min():,.1f}; peer capped in {capped}",
                mean >= 20 and sample["proved"].all(),
            )
        )
    return found, rows.reset_index(names="file")


def _outcome(run: dict[str, Any], optimum: float) -> str:
    if "capped" in run:
        return "capped"
    right = math.isclose(run["cost"], optimum, abs_tol=LAST_DECIMAL)
    return f"{run['seconds']:.3g}" + ("" if right else f" (cost {run['cost']:g})")


if __name__ == "__main__":
    main(measure)
