"""The search: waves of settings, each tried on ever more problems for as long as it does well.

Every choice follows from the seed and from runs' results, which the store keeps. So a search that
is started again repeats its choices without computing, and then goes on.
"""

import json
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

import pyarrow as pa

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.result import relative_gap

from ..execution.driver import Driver
from ..records.runs import Run
from ..store.schema import SCHEMAS
from .space import Setting, Space

_SURVIVAL = 3  # one setting in so many goes on to so many times the problems
_RANDOM_TRIALS = 10


class Figures(NamedTuple):
    lower_bound: float
    upper_bound: float
    iterations: int
    error: str | None = None


@dataclass
class Trial:
    setting: Setting
    runs: list[Run] = field(default_factory=list)  # one for each of the first problems
    state: str = "complete"  # or pruned, or failed


class Results:
    """The figures of runs: from the store, or else computed."""

    def __init__(self, driver: Driver) -> None:
        self._driver, self.asked = driver, dict[str, Run]()
        self.are_new = False  # whether any had to be computed
        rows = driver.store.read("runs", ["run_id", *Figures._fields]).to_pylist()
        self._known = {
            row["run_id"]: Figures._make(row[name] for name in Figures._fields)
            for row in rows
            if row["run_id"] in driver.store.done
        }

    def __getitem__(self, run: Run) -> Figures:
        return self._known[run.id]

    def obtain(self, runs: Sequence[Run]) -> None:
        self.asked |= {run.id: run for run in runs}
        if missing := {run.id: run for run in runs if run.id not in self._known}:
            self.are_new = True
            self._driver.submit([*missing.values()])
        for run, outcome in self._driver.results():
            if outcome.error is None:
                figures = Figures(*(outcome.figures[name] for name in Figures._fields[:-1]))
            else:
                figures = Figures(-math.inf, math.inf, 0, outcome.error)
            self._known[run.id] = figures

    def score(self, runs: Sequence[Run], best: Sequence[float]) -> float:
        """The mean gap from their lower bounds to the `best` costs of the same problems."""
        pairs = zip(runs, best, strict=False)
        return fmean(relative_gap(self[run].lower_bound, cost) for run, cost in pairs)

    def best_costs(self, *series: Sequence[Run]) -> list[float]:
        """By problem. The first series has a run of each."""
        return [
            min(self[runs[at]].upper_bound for runs in series if at < len(runs))
            for at in range(len(series[0]))
        ]


class Search:
    def __init__(self, space: Space, problems: list[Run], results: Results, seed: int) -> None:
        """`problems` holds their runs with default steps."""
        self._space, self._problems, self._results = space, problems, results
        self._study = _study(seed)
        self.trials: list[Trial] = []
        results.obtain(problems)
        for run in problems:
            if results[run].error:
                raise InputError(f"a run with the default steps failed: {results[run].error}")
        self._reference = results.best_costs(problems)  # fixed, so that all scores compare

    def wave(self, size: int) -> None:
        asked = [self._study.ask() for _ in range(size)]
        trials = [Trial(self._space.suggest(each)) for each in asked]
        alive, count = list(zip(asked, trials, strict=True)), 1
        while alive:
            for _, trial in alive:
                new = self._problems[len(trial.runs) : count]
                trial.runs += [self._space.run(problem, trial.setting) for problem in new]
            self._results.obtain([run for _, trial in alive for run in trial.runs])
            scores = [self._results.score(trial.runs, self._reference) for _, trial in alive]
            best_first = sorted(zip(scores, alive, strict=True), key=lambda pair: pair[0])
            alive = [pair for score, pair in best_first if self._goes_on(*pair, score)]
            count *= _SURVIVAL
        self.trials += trials

    def best_costs(self) -> list[float]:
        return self._results.best_costs(self._problems, *(trial.runs for trial in self.trials))

    def table(self) -> pa.Table:
        """Scores are against the best costs of all trials."""
        best, results = self.best_costs(), self._results
        rows = [
            {
                "trial": number,
                "setting": json.dumps(trial.setting),
                "state": trial.state,
                "problems": len(trial.runs),
                "iterations": sum(results[run].iterations for run in trial.runs),
                "score": results.score(trial.runs, best),
            }
            for number, trial in enumerate(self.trials)
        ]
        return pa.Table.from_pylist(rows, SCHEMAS["trials"])

    def _goes_on(self, asked: Any, trial: Trial, score: float) -> bool:
        from optuna.trial import TrialState

        if any(self._results[run].error for run in trial.runs):
            trial.state = "failed"
        if trial.state == "failed" or len(trial.runs) == len(self._problems):
            self._study.tell(asked, score)  # which is infinite after a failure
            return False
        asked.report(score, len(trial.runs))
        if asked.should_prune():
            trial.state = "pruned"
            self._study.tell(asked, state=TrialState.PRUNED)
        return trial.state != "pruned"


def _study(seed: int) -> Any:
    import optuna

    pruner = optuna.pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=_SURVIVAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that these options are experimental
        sampler = optuna.samplers.TPESampler(
            seed=seed, n_startup_trials=_RANDOM_TRIALS, multivariate=True, constant_liar=True
        )
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        return optuna.create_study(sampler=sampler, pruner=pruner)
    finally:
        optuna.logging.set_verbosity(verbosity)
