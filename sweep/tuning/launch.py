"""Tuning: search on some instances, then try the winner on the others."""

import json
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import pandas as pd

from pmsweep.analysis.words import percent
from pmsweep.solver.errors import InputError
from pmsweep.solver.parameters import real, whole
from pmsweep.solver.pickling import Portable, public

from ..execution.driver import open_driver
from ..execution.progress import Progress
from ..planning.plan import Plan, make_plan
from ..planning.spec import Spec, spec_of
from ..records.runs import Run
from .search import Results, Search
from .space import Space

__all__ = ["tune"]


@public("pmsweep")
@dataclass(frozen=True, eq=False)
class Tuning(Portable):
    """What `tune` found.

    A score is the mean gap from the lower bound to the best known cost, as a fraction.

    best: The winning setting, as keywords of `solve`.
    score, default_score: The scores of the winner and of the default setting in the search.
    held_out: The names of the instances that were kept out of the search.
    held_out_score, held_out_default_score: The two scores on those; None if there were none.
    iterations: The iterations of all runs but those on the instances that were kept out.
    trials: A row for each setting that was tried.
    """

    best: dict[str, Any]
    score: float
    default_score: float
    held_out: tuple[str, ...]
    held_out_score: float | None
    held_out_default_score: float | None
    iterations: int
    trials: pd.DataFrame = field(repr=False)

    def __str__(self) -> str:
        states = ", ".join(f"{n} {state}" for state, n in Counter(self.trials["state"]).items())
        best = ", ".join(f"{name} = {value}" for name, value in self.best.items())
        lines = [
            f"{len(self.trials):,} trials ({states}) took {self.iterations:,} iterations.",
            f"The best setting: {best}",
            f"Mean gap of the bound: {_against(self.score, self.default_score)}.",
        ]
        if self.held_out_score is None or self.held_out_default_score is None:
            return "\n".join([*lines, "No instance was kept aside, so that figure flatters it."])
        aside = _against(self.held_out_score, self.held_out_default_score)
        return "\n".join([*lines, f"Kept aside ({'; '.join(self.held_out)}): {aside}."])


def _against(score: float, default: float) -> str:
    return f"{percent(score)}, against {percent(default)} with the defaults"


def tune(
    instances: Any,
    grid: Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str],
    trials: int = 100,
    holdout: float = 0.25,
    seed: int = 0,
    batch: int = 4,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Tuning:
    """Search the step parameters and method options that have a range or a list in the grid.

    `instances`, `grid`, `backend`, `address`, `workers` and `progress` are as in `sweep`. The runs
    are stored in `out`, and calling again, with more trials too, computes only what is missing.

    trials: How many settings to try.
    holdout: The share of the instances that is kept aside, to judge the winner.
    seed: Seeds the search.
    batch: How many settings are tried at once. Raise it to keep many workers busy.
    """
    if find_spec("optuna") is None:
        raise InputError('tuning needs Optuna, which the extra "tune" installs: pmsweep[tune]')
    trials, batch = whole(1).check("trials", trials), whole(1).check("batch", batch)
    seed = whole(0).check("seed", seed) % 2**32
    holdout = real(lambda x: 0 <= x < 1, "from 0 to below 1").check("holdout", holdout)
    spec = spec_of(instances, grid)
    space, plan = _planned(spec)
    aside = _kept_aside(plan, holdout)
    place = {"backend": backend, "address": address, "workers": workers, "timeout": spec.timeout}
    with open_driver(out, **place) as driver:
        driver.register(plan.sources)
        results, store = Results(driver), driver.store
        problems = _in_turns([run for run in plan.runs if run.fingerprint not in aside])
        search = Search(space, problems, results, seed)
        with Progress(trials, shown=progress, noun="trials") as shown:
            while (size := min(batch, trials - len(search.trials))) > 0:
                search.wave(size)
                # While a search only repeats stored choices, its table would be a shorter one.
                if results.are_new or len(search.trials) == trials:
                    store.flush()  # the table rests on runs, so they go first
                    store.replace("trials", search.table())
                    store.plan([*results.asked.values()])
                for trial in search.trials[-size:]:
                    shown.advance(next(filter(None, (results[r].error for r in trial.runs)), None))
        table, iterations = (
            search.table(),
            sum(results[r].iterations for r in results.asked.values()),
        )
        rows = table.to_pandas()
        if not (complete := rows["state"] == "complete").any():
            raise InputError("no trial came through every problem; the column 'error' says why")
        winner = search.trials[rows["score"][complete].idxmin()].setting
        defaults = [run for run in plan.runs if run.fingerprint in aside]
        tuned = [space.run(problem, winner) for problem in defaults]
        results.obtain([*defaults, *tuned])
        store.plan([*results.asked.values()])
    costs = results.best_costs(defaults, tuned)
    settings = pd.DataFrame([*map(json.loads, rows.pop("setting"))])
    return Tuning(
        best=space.keywords(winner),
        score=float(rows["score"][complete].min()),
        default_score=results.score(problems, search.best_costs()),
        held_out=tuple(aside.values()),
        held_out_score=results.score(tuned, costs) if aside else None,
        held_out_default_score=results.score(defaults, costs) if aside else None,
        iterations=iterations,
        trials=pd.concat([rows, settings], axis="columns"),
    )


def _planned(spec: Spec) -> tuple[Space, Plan]:
    space = Space(spec)
    plan = make_plan(space.problems)
    space.check(plan)
    return space, plan


def _kept_aside(plan: Plan, share: float) -> dict[str, str]:
    """Names by fingerprint, spread evenly over the list and ending with its last."""
    total = len(plan.sources)
    count = min(max(round(share * total), share > 0), total - 1)
    chosen = (plan.sources[(at + 1) * total // count - 1] for at in range(count))
    return {source.fingerprint: source.name for source in chosen}


def _in_turns(runs: list[Run]) -> list[Run]:
    """The instances take turns, so that a trial's first few problems are unlike each other."""
    turns: Counter[str] = Counter()

    def turn(run: Run) -> int:
        turns[run.fingerprint] += 1
        return turns[run.fingerprint]

    return sorted(runs, key=turn)
