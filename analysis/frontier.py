"""A stored frontier, and the answer that it gives to any penalty."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from pmsweep.solver.errors import InputError
from pmsweep.solver.model import penalty as penalties
from pmsweep.solver.model.envelope import TIE, lower_envelope
from pmsweep.solver.model.result import OPTIMAL_GAP, amounts, relative_gap
from pmsweep.solver.model.rule import NO_RULE, Rule
from pmsweep.solver.pickling import Portable, public

from . import words
from .served import rule_of


@public("pmsweep.analysis")
@dataclass(frozen=True, eq=False)
class Answer(Portable):
    """The best solution that a frontier holds for one penalty, and what is proved about it.

    docs/frontier.md describes its attributes.
    """

    p: int
    medians: np.ndarray  # indexed from 0 in input order
    median_ids: tuple[str, ...]
    cost: float  # service and opening cost
    penalty_cost: float
    lower_bound: float  # on the total of every solution with p_min to p_max sites
    candidates: tuple[int, ...]  # the values of p not yet ruled out, `p` among them
    p_min: int
    p_max: int
    within_range_only: bool  # a p outside p_min to p_max may give a smaller total
    _rule: Rule = field(default=NO_RULE, repr=False)

    @property
    def upper_bound(self) -> float:
        return self.cost + self.penalty_cost

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)

    def summary(self) -> dict[str, str]:
        """The answer in plain words, as label -> text."""
        span = f"p from {self.p_min} to {self.p_max}"
        rivals = [p for p in self.candidates if p != self.p]
        total, lower, cost, penalty = amounts(
            self.upper_bound, self.lower_bound, self.cost, self.penalty_cost
        )
        return {
            "Sites (p)": str(self.p),
            "Chosen sites": words.listing(self.median_ids, most=30),
            "Cost": cost,
            "Penalty": penalty,
            "Total": total,
            "Lower bound": lower,
            "Proven gap": f"at most {words.percent(self.gap)}"
            if self.gap > OPTIMAL_GAP
            else "none" + ", to nine digits" * (self.gap > 0),
            "Not ruled out": f"p = {words.spans(rivals)}" if rivals else "no other p in the range",
            "Holds": f"only for {span}: a p outside may be better, so widen the frontier"
            if self.within_range_only
            else f"for every p: none outside the frontier ({span}) can be better",
        }

    def __str__(self) -> str:
        return "\n".join(f"{label:<15}{text}" for label, text in self.summary().items())

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{k}</th><td>{escape(v)}</td></tr>" for k, v in self.summary().items())
        return f"<table>{''.join(rows)}</table>"


@public("pmsweep.analysis")
@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Portable):
    """Bounds on the service and opening cost at each p of a range, with the solutions.

    `pmsweep.frontier` computes one, and `load_frontier` reads one back.
    """

    table: pd.DataFrame  # one row for each p, ascending; docs/frontier.md lists the columns

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", _with_steps(self.table))

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        if "saving" not in self.table:  # an older table lacks the steps
            self.__post_init__()

    @property
    def p_min(self) -> int:
        return int(self.table["p"].iloc[0])

    @property
    def p_max(self) -> int:
        return int(self.table["p"].iloc[-1])

    @property
    def gap(self) -> float:
        """The widest proven gap at any p; infinite while a feasible p has no solution."""
        return float(self.table["gap"].max())

    def totals(self, penalty: Any) -> pd.DataFrame:
        """The penalised bounds at each p, and whether that p can still be the best."""
        rows, phi = self._penalised(penalty)
        lower, upper = rows["lower_bound"] + phi, rows["upper_bound"] + phi
        best = upper.min()
        return pd.DataFrame(
            {
                "p": rows["p"],
                "penalty_cost": phi,
                "lower_bound": lower,
                "upper_bound": upper,
                "candidate": lower <= best + TIE * abs(best),
            }
        )

    def answer(self, penalty: Any) -> Answer:
        """The best p under a penalty, with its sites and a proven gap. Ties go to the least p."""
        totals = self.totals(penalty)
        best = totals["upper_bound"].idxmin()
        row, total = self.table.loc[best], totals.at[best, "upper_bound"]
        beyond = self._beyond(penalty)
        return Answer(
            p=int(row["p"]),
            medians=np.array(row["medians"], dtype=np.int64),
            median_ids=tuple(row["median_ids"]),
            cost=float(row["upper_bound"]),
            penalty_cost=float(totals.at[best, "penalty_cost"]),
            lower_bound=float(totals["lower_bound"].min()),
            candidates=tuple(totals.loc[totals["candidate"], "p"].tolist()),
            p_min=self.p_min,
            p_max=self.p_max,
            within_range_only=bool(beyond is None or (beyond[0] + beyond[1] < total).any()),
            _rule=rule_of(row),
        )

    def ranges(self, family: Any = "p") -> pd.DataFrame:
        """For the penalties c*phi(p), the range of c >= 0 in which each p gives the least total.

        `family` is phi, or a template such as "c*p^2". A p that wins for no c has no row.
        From `proven_from` to `proven_to` the bounds rule out every other p of the frontier.
        """
        shape = shape_of(family, self.p_min, self.p_max)
        rows, phi = self._penalised(shape)
        lower, upper = rows["lower_bound"].to_numpy(), rows["upper_bound"].to_numpy()
        beyond = self._beyond(shape)
        found = []
        for at, start, end in lower_envelope(upper, phi):
            line = (upper[at], phi[at])
            proven = _unbeaten(line, np.delete(lower, at), np.delete(phi, at))
            anywhere = (np.nan, np.nan) if beyond is None else _unbeaten(line, *beyond)
            found.append(
                {
                    "p": rows["p"].iloc[at],
                    "c_from": start,
                    "c_to": end,
                    "cost": upper[at],
                    "proven_from": proven[0],
                    "proven_to": proven[1],
                    "within_range_only": not (anywhere[0] <= start and end <= anywhere[1]),
                }
            )
        return pd.DataFrame(found)

    def _penalised(self, penalty: Any) -> tuple[pd.DataFrame, np.ndarray]:
        """The rows at which a penalty is defined, and its values there."""
        low, phi = values_within(penalty, self.p_min, self.p_max)
        rows = self.table[self.table["p"].between(low, low + len(phi) - 1)]
        if not np.isfinite(rows["upper_bound"]).any():
            raise InputError(
                f"the frontier holds no solution with p from {low} to {low + len(phi) - 1} yet"
            )
        return rows, phi

    def _beyond(self, penalty: Any) -> tuple[np.ndarray, np.ndarray] | None:
        """Lower bounds and penalties at the allowed p outside the range; None if not defined."""
        least, most = (int(self.table[name].iloc[0]) for name in ("least_p", "most_p"))
        low, high = penalties.domain(penalty) or (least, most)
        least, most = max(least, low), min(most, high)
        dual = self.table["dual_bound"].to_numpy()
        if np.isinf(self.table["lower_bound"].iloc[0]):
            least = self.p_min  # fewer sites than an infeasible number are infeasible too
        try:
            below = penalties.tabulate(penalty, least, self.p_min - 1)[::-1]
            above = penalties.tabulate(penalty, self.p_max + 1, most)
        except InputError:
            return None
        bounds = (_extended(dual[::-1], len(below)), _extended(dual, len(above)))
        return np.concatenate(bounds), np.concatenate([below, above])

    def __str__(self) -> str:
        table = self.table
        text = f"Frontier of {table['instance'].iloc[0] or 'an instance'}"
        text += f", p from {self.p_min} to {self.p_max}: "
        solved = table[np.isfinite(table["upper_bound"])]
        infeasible = np.isinf(table["lower_bound"])
        closed = (solved["gap"] <= OPTIMAL_GAP).sum()
        parts = [f"{closed} of {len(table)} values {words.optimal(solved['gap'])}"]
        if (solved["gap"] > OPTIMAL_GAP).any():
            widest = solved.loc[solved["gap"].idxmax()]
            parts.append(f"the widest gap is {words.percent(widest['gap'])}, at p = {widest['p']}")
        if infeasible.any():
            parts.append(f"p = {words.spans(table['p'][infeasible])} cannot serve every client")
        if len(missing := table["p"][np.isinf(table["upper_bound"]) & ~infeasible]):
            parts.append(f"no solution yet at p = {words.spans(missing)}")
        return text + "; ".join(parts) + "."

    def __repr__(self) -> str:
        return f"<{self}>"

    def _repr_html_(self) -> str:
        rows = shown(self, 3).to_html(index=False, max_rows=12, na_rep="")
        return f"<p>{escape(str(self))}</p>{rows}"


def shown(frontier: Frontier, most: int) -> pd.DataFrame:
    """The table for a reader, with up to `most` ids in a cell."""
    table = frontier.table
    rows = table[["p", "lower_bound", "upper_bound"]].assign(gap_percent=100 * table["gap"])
    moves = {
        name: [words.listing(ids or (), most) for ids in table[name]]
        for name in ("opened", "closed")
    }
    return rows.join(table[["mean_distance", "saving"]]).assign(**moves)


def _with_steps(table: pd.DataFrame) -> pd.DataFrame:
    """With what changes from p - 1 to each p: the cost saved, and the sites that come and go."""
    cost = table["upper_bound"].where(np.isfinite(table["upper_bound"]))
    moves: dict[str, list[list[str] | None]] = {"opened": [], "closed": []}
    before: tuple[Any, Any] = ((), ()) if table["p"].iloc[0] == 1 else (None, None)
    for now in zip(table["medians"], table["median_ids"], strict=True):
        known = now[0] is not None and before[0] is not None
        for name, (sites, ids), (others, _) in (("opened", now, before), ("closed", before, now)):
            own = np.flatnonzero(~np.isin(sites, others)) if known else None
            moves[name].append(None if own is None else [ids[at] for at in own])
        before = now
    columns = {name: pd.Series(ids, table.index, object) for name, ids in moves.items()}
    mean = table.get("mean_distance", np.nan)
    return table.assign(mean_distance=mean, saving=cost.shift() - cost, **columns)


def _extended(dual: np.ndarray, steps: int) -> np.ndarray:
    """Lower bounds on the cost at the next `steps` values of p past the end of `dual`.

    The bound from one multiplier vector is convex in p. The vector that gives the last entry
    gives at most the entry before it, so past the end it stays above the line through the two.
    """
    if len(dual) < 2 or not np.isfinite(dual[-2:]).all():
        return np.zeros(steps)
    rounded_up = 1.0 if dual[-1].is_integer() else 0.0
    error = rounded_up + OPTIMAL_GAP * dual[-2:].max()
    slope = dual[-1] - dual[-2] - 2 * error
    return np.maximum(dual[-1] - error + slope * np.arange(1, steps + 1), 0.0)


def values_within(penalty: Any, p_min: int, p_max: int) -> tuple[int, np.ndarray]:
    """The first p of a range at which a penalty is defined, and its values from there."""
    low, high = penalties.domain(penalty) or (p_min, p_max)
    if low > p_max or high < p_min:
        raise InputError(
            f"the penalty table (p from {low} to {high}) lies outside the frontier (p from"
            f" {p_min} to {p_max})"
        )
    return max(low, p_min), penalties.tabulate(penalty, max(low, p_min), min(high, p_max))


def shape_of(family: Any, p_min: int, p_max: int) -> Any:
    """phi, given either phi or the template c*phi."""
    names = penalties.names(family)
    if not names:
        return family
    if len(names) == 1:
        filled = [penalties.fill(family, {names[0]: c}) for c in (1, 2, 3)]
        one, two, three = (penalties.tabulate(text, p_min, p_max) for text in filled)
        if np.allclose([2 * one, 3 * one], [two, three], rtol=1e-9, atol=0):
            return filled[0]
    raise InputError(f"the family {family!r} must be one weight times a function of p, as c*p^2")


def _unbeaten(
    line: tuple[float, float], costs: np.ndarray, slopes: np.ndarray
) -> tuple[float, float]:
    """The range of c >= 0 in which no line cost + c*slope is below `line`; NaN if there is none."""
    lead, gain = costs - line[0], slopes - line[1]  # wanted: lead + c*gain >= 0
    start = np.max(-lead[gain > 0] / gain[gain > 0], initial=0.0)
    end = np.min(-lead[gain < 0] / gain[gain < 0], initial=np.inf)
    if start > end or (lead[gain == 0] < 0).any():
        return np.nan, np.nan
    return float(start), float(end)
