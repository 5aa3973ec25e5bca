"""UflLib, whose relaxations are weak: the default's solutions, and proofs against HiGHS."""

import tempfile
import time
from statistics import geometric_mean
from typing import Any

import pandas as pd

import pmsweep
from benchmarks.cases import ufllib_file
from benchmarks.common import DATA, Results, inline, main, reference, rounded
from benchmarks.peers import CAP_SECONDS, highs_location
from benchmarks.processes import kept

EXACT_SECONDS = 300


def measure(quick: bool = False) -> Results:
    cases = reference("ufllib")
    cases = cases[cases["instance"].isin(["MO1", "732GapAS", "ga250c-2"])] if quick else cases
    pmsweep.solve(pmsweep.load(ufllib_file("732GapAS")), threads=1)  # loads the kernels
    rows = pd.DataFrame(_row(case, quick) for case in cases.itertuples())
    return Results({"cases": rounded(rows)}, {"proofs": _proofs(2 if quick else 40)})


def _row(case: Any, quick: bool) -> dict[str, Any]:
    instance = pmsweep.load(ufllib_file(case.instance))
    default = pmsweep.solve(instance, threads=1)
    row = {"instance": case.instance, "family": case.family}
    row |= {"above best, %": 100 * max(default.upper_bound / case.best_known - 1, 0)}
    row |= {"gap, %": 100 * default.gap, "s": default.seconds}
    if instance.n_sites <= 250:
        exact = pmsweep.solve(instance, exact=True, time_limit=EXACT_SECONDS, threads=1)
        if exact.optimal and abs(exact.upper_bound - case.best_known) > 1e-4:
            raise AssertionError(f"{case.instance}: {exact.upper_bound} is not the optimum")
        row |= {"proved": exact.optimal, "exact, s": exact.seconds, "nodes": exact.nodes}
    if case.family != "KoerkelGhosh":
        peer = kept(highs_location, case.instance, quick=quick)
        row["HiGHS, s"] = peer.get("seconds", CAP_SECONDS)
    return row


def _proofs(count: int) -> dict[str, Any]:
    """OR-Library's p-median optima, stored with their proofs and verified."""
    files = [DATA / "orlib" / f"pmed{number}.txt" for number in range(1, count + 1)]
    with tempfile.TemporaryDirectory() as out:
        runs = pmsweep.sweep(
            files, {"exact": True, "proof": True}, out=out, workers=1, progress=False
        )
        started = time.perf_counter()
        found = pmsweep.verify(out)
    whole = (found.checks["checked_bound"] == found.checks["lower_bound"]).sum()
    if not found.ok or set(runs["stop_reason"]) != {"optimal"}:
        raise AssertionError(str(found))
    return {"runs": count, "whole": whole, "seconds": round(time.perf_counter() - started, 1)}


def describe(results: Results) -> str:
    rows, proofs = results.tables["cases"], results.figures["proofs"]
    small, tried = rows.dropna(subset="HiGHS, s"), rows.dropna(subset="exact, s")
    kind = rows["family"].str.replace(r"^Gap.*", "Gap", regex=True)
    kind = kind.where(kind.isin(["Gap", "KoerkelGhosh"]), "others").replace(
        "KoerkelGhosh", "Körkel-Ghosh"
    )
    summary = rows.groupby(kind, as_index=True).agg(
        **{
            "files": ("s", "size"),
            "above best, mean %": ("above best, %", "mean"),
            "worst %": ("above best, %", "max"),
            "longest s": ("s", "max"),
        }
    )
    large = tried[tried["family"] == "KoerkelGhosh"]
    times = ", ".join(
        f"{seconds:.3g} s on {name}"
        for name, seconds in zip(large["instance"], large["exact, s"], strict=True)
    )
    ratios = small["HiGHS, s"] / small["exact, s"]
    return f"""## Weak relaxations

    In many files of UflLib, the bound of the linear relaxation lies well below the optimum. The
    table compares default runs with the optimal or best known costs.

{inline(rounded(summary.reset_index()))}

    With `exact = true`, pmsweep proves the optimum of {tried["proved"].astype(bool).sum()} of the
    {len(tried)} files that have up to 250 sites. The {len(small)} files outside the Körkel-Ghosh
    family take at most {small["exact, s"].max():.0f} s each. On those, pmsweep is
    {geometric_mean(ratios):.0f} times faster than scipy's HiGHS with the strong formulation, and
    the smallest ratio is {ratios.min():.1f}. HiGHS was stopped after {CAP_SECONDS} s on
    {(small["HiGHS, s"] >= CAP_SECONDS).sum()} of them. In the Körkel-Ghosh family, the proof takes
    {times}.

    With `proof = true`, `verify` checks {proofs["whole"]} of OR-Library's {proofs["runs"]} p-median
    optima in full, in {proofs["seconds"]} s together."""


if __name__ == "__main__":
    main(measure)
