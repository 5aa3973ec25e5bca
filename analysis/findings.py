"""What a store shows, in plain sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pmsweep.solver.model.result import OPTIMAL_GAP

from . import scores, tables, words
from .frontier import Frontier
from .scores import TOLERANCE, label, problem_columns, setting_columns


def of_progress(runs: pd.DataFrame, pending: int) -> Iterator[str]:
    """What is missing: runs that are still to come, that failed, or that were cut short."""
    total, endings = len(runs), scores.endings(runs)
    if pending:
        yield (
            f"This work is not finished: {pending:,} of {total + pending:,} runs are pending, so"
            " what follows may change."
        )
    elif not total:
        yield "The store holds no runs yet."
    causes = runs["error"][endings == "failed"].value_counts()
    if len(causes):
        share = f"{causes.sum():,} of {words.count(total, 'run')} failed"
        cause = "The cause" if len(causes) == 1 else f"The most common of {len(causes):,} causes"
        outcome = ", so there is no result" if causes.sum() == total else ""
        yield f"{share}{outcome}. {cause}: {causes.index[0].rstrip('.')}."
    for ending, what in (("timed out", "reached the time limit"), ("interrupted", "had to stop")):
        if number := int((endings == ending).sum()):
            yield f"{words.count(number, 'run')} {what}; bounds of such runs are true but looser."


def of_sweep(runs: pd.DataFrame, ignored: list[str]) -> Iterator[str]:
    """`runs` must hold a solution."""
    yield from _solutions(runs)
    if ignored:
        yield (
            f"The default step rule ignores {words.listing(ignored)}, so its runs that differ in"
            " nothing else count as one setting."
        )
    if set(runs["relaxation"]) >= {"L1", "L2"}:
        yield from _relaxations(runs)
    if setting_columns(runs):
        yield from _settings(scores.contested(runs, scores.setting(runs)))
    if runs["shared"].any():
        yield (
            f"{words.count(int(runs['shared'].sum()), 'run')} shared bounds and solutions with"
            " others, so their times and iterations are no fair measure of their settings."
        )


def of_frontier(frontier: Frontier, penalty: Any) -> Iterator[str]:
    yield str(frontier)
    if not np.isfinite(frontier.table["upper_bound"]).any():
        return
    if penalty is not None:
        answer = frontier.answer(penalty)
        said = answer.summary()
        yield (
            f"With the penalty {penalty}, the best choice is {words.count(answer.p, 'site')}"
            f" ({words.listing(answer.median_ids, 8)}), for a total of"
            f" {words.number(answer.upper_bound)}. Proven gap: {said['Proven gap']}. Not ruled"
            f" out: {said['Not ruled out']}. This holds {said['Holds']}."
        )


def _solutions(runs: pd.DataFrame) -> Iterator[str]:
    best = tables.best_solutions(runs).dropna(subset="upper_bound")
    gaps = best["gap_percent"] / 100
    worst = best.loc[gaps.idxmax()]
    problem = label(worst[problem_columns(runs)].dropna())
    if len(best) == 1:
        saving = f"; no solution saves more than {words.percent(gaps.max())} of that"
        yield (
            f"For {problem}, the best solution opens {words.count(int(worst['p']), 'site')} for"
            f" a total of {words.number(worst['upper_bound'], 9)}"
            f"{saving if gaps.max() > OPTIMAL_GAP else ', which is ' + words.optimal(gaps)}."
        )
        return
    if gaps.max() <= OPTIMAL_GAP:
        yield f"The best solutions of all {len(best):,} problems are {words.optimal(gaps)}."
    else:
        yield (
            f"The best solution of each of {len(best):,} problems is proved to be within"
            f" {words.percent(gaps.max())} of the optimum ({(gaps <= OPTIMAL_GAP).sum():,} are"
            f" {words.optimal(gaps)}). The widest gap is on {problem}."
        )
    least, most = int(best["p"].min()), int(best["p"].max())
    if runs["fixed_p"].isna().all() and least < most:
        yield f"The best number of sites ranges from {least:,} to {most:,}."


def _relaxations(runs: pd.DataFrame) -> Iterator[str]:
    pairs = tables.compare(scores.contested(runs, ["relaxation"]))
    both = pairs[pairs["tighter"] != ""]
    if both.empty:
        return
    tighter, faster = both["tighter"].value_counts(), both["faster"].value_counts()
    left_out = len(pairs) - len(both)
    yield (
        f"In {words.count(len(both), 'pair')} of runs that differ only in the relaxation, L2's"
        f" bound is tighter in {tighter.get('L2', 0):,} and L1's in {tighter.get('L1', 0):,};"
        f" {tighter.get('tie', 0):,} agree to {words.percent(TOLERANCE)}. L2 is the faster in"
        f" {faster.get('L2', 0):,}."
        + f" A result is missing in {words.count(left_out, 'further pair')}."
        * bool(left_out)
    )


def _settings(runs: pd.DataFrame) -> Iterator[str]:
    columns, ranked = setting_columns(runs), tables.rank_settings(runs)
    first = ranked.iloc[0]
    yield (
        f"The best of {len(ranked):,} settings is {label(first[columns])}. On average its lower"
        f" bound is {words.percent(first['mean_bound_gap_percent'] / 100)} below the best known"
        f" solution, after {words.number(first['mean_seconds'], 2)} s."
    )
    effects = tables.parameter_effects(runs).dropna(subset="mean_seconds")
    means = effects.groupby("parameter")["mean_bound_gap_percent"]
    spread = (means.max() - means.min()) / 100
    if spread.max() <= TOLERANCE:
        yield f"No parameter moves the mean bound by more than {words.percent(TOLERANCE)}."
    elif len(columns) > 1:
        name = tables.parameter_importance(runs)["parameter"].iloc[0]
        name = name if spread.get(name, 0) > TOLERANCE else spread.idxmax()
        low, high = effects.loc[means.idxmin()[name]], effects.loc[means.idxmax()[name]]
        gaps = [words.percent(row["mean_bound_gap_percent"] / 100) for row in (low, high)]
        yield (
            f"The parameter that matters most is {name}: the mean gap is {gaps[0]} with"
            f" {low['value']}, and {gaps[1]} with {high['value']}."
        )
