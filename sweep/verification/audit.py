"""The walk through a store: instance by instance, its runs and then its frontier."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.multipliers import Multipliers

from ..store import Store, proofs
from ..store.rows import is_short_name, own_parameters
from ..store.schema import SCHEMAS, conform
from .allotments import Allotments
from .claims import FALSE, Evidence, Row, Terms, require
from .findings import Finding, Verification, count
from .frontier import check_point
from .rivals import Rivals, distances_key
from .rules import Rule
from .runs import RunCheck, check_infeasible
from .sources import Sources

_SHAPE = ("n_clients", "n_sites", "metric", "rounding")


def verify(
    store: str | os.PathLike[str], *, data: str | os.PathLike[str] | None = None
) -> Verification:
    """Recheck every solution, cost and lower bound in a store, a folder or a URI.

    A false value is a finding and raises nothing: see `ok` and `problems` of the result.
    `data` is the folder that holds the instances' files now, if they have moved.
    """
    folder = None if data is None else Path(data).expanduser()
    if folder is not None and not folder.exists():
        raise InputError(f"{data}: no such folder or file")
    audit = _Audit(Store(store), folder)
    findings = list(audit.findings())
    problems = [f"{each.subject}: {each.problem}" for each in findings if each.problem]
    damaged = [f"{audit.store.folder.path(name)} is damaged" for name in audit.store.damaged]
    checks = pd.DataFrame(findings, columns=Finding._fields).astype({"p": "Int64"})
    return Verification(checks, (*sorted(damaged), *audit.problems, *problems), (*audit.notes,))


class _Audit:
    def __init__(self, store: Store, data: Path | None) -> None:
        self.store = store
        self.problems: list[str] = []  # of a whole instance or table
        self.notes: list[str] = []
        self._sources = Sources(store, data, self.problems, self.notes)
        # In the reverse of the order of writing, so that a running sweep leaves no loose end.
        self._frontier = store.read("frontier").to_pylist()
        self._runs = store.read("runs")
        self._penalties = store.penalties()
        self._listed = {row["fingerprint"]: row for row in store.read("instances").to_pylist()}

    def findings(self) -> Iterator[Finding]:
        self._check_tables()
        used = [*self._runs["fingerprint"].unique().to_pylist()]
        used = [*dict.fromkeys(used + [row["fingerprint"] for row in self._frontier])]
        for fingerprint in used:
            if fingerprint not in self._listed:
                self.problems.append(f"the store does not list the instance {fingerprint}")
        for family in self._families([each for each in used if each in self._listed]):
            rows = {fingerprint: self._rows(fingerprint) for fingerprint in family}
            rivals = None
            for fingerprint, (runs, points) in rows.items():
                is_solved = bool(points) or any(row["status"] == "ok" for row in runs)
                if not is_solved and not (len(family) > 1 and any(map(_is_infeasible, runs))):
                    continue
                if instance := self._sources.instance(self._listed[fingerprint]):
                    rivals = rivals or self._rivals(instance.n_sites, rows.values())
                    yield from self._check_instance(instance, runs, points, rivals)

    def _families(self, fingerprints: list[str]) -> list[list[str]]:
        """The instances, grouped by their distances. Only those alike in shape are read for it."""
        shapes = {each: tuple(self._listed[each][name] for name in _SHAPE) for each in fingerprints}
        alike, families = Counter(shapes.values()), defaultdict(list)
        for each, shape in shapes.items():
            instance = self._sources.quietly(self._listed[each]) if alike[shape] > 1 else None
            families[distances_key(instance) if instance else each].append(each)
        return list(families.values())

    def _rows(self, fingerprint: str) -> tuple[list[Row], list[Row]]:
        """An instance's runs, and the rows of its frontier."""
        runs = self._runs.filter(pc.field("fingerprint") == (fingerprint or "")).to_pylist()
        return runs, [row for row in self._frontier if row["fingerprint"] == fingerprint]

    def _rivals(self, n_sites: int, rows: Iterable[tuple[list[Row], list[Row]]]) -> Rivals:
        rivals, points = Rivals(n_sites), []
        terms: dict[str, Terms] = {}
        for runs, frontier in rows:
            terms |= {row["run_id"]: _terms(row) for row in runs if row["status"] == "ok"}
            points += frontier
        for part in self.store.scan("solutions", run_ids=terms):
            for solution in conform(part, SCHEMAS["solutions"]).to_pylist():
                rivals.add(solution, f"run {solution['run_id']}", terms[solution["run_id"]])
        for row in points:
            rivals.add(row, "the frontier", _terms(row))
        return rivals

    def _check_instance(
        self, instance: Instance, rows: Sequence[Row], points: Sequence[Row], rivals: Rivals
    ) -> Iterator[Finding]:
        by_terms: dict[Terms, tuple[list[Row], list[Row]]] = defaultdict(lambda: ([], []))
        for kind, table in enumerate((rows, points)):
            for row in table:
                by_terms[_terms(row)][kind].append(row)
        for terms, (runs, frontier) in by_terms.items():
            is_plain = instance.capacities is None
            evidence = (Evidence if is_plain else Allotments)(instance, terms, rivals)
            yield from self._check_runs([row for row in runs if row["status"] == "ok"], evidence)
            infeasible = [*self._unrefuted(filter(_is_infeasible, runs), evidence)]
            yield from self._check_frontier(frontier, evidence, infeasible)

    def _unrefuted(self, infeasible: Iterable[Row], evidence: Evidence) -> Iterator[Row]:
        for row in infeasible:
            try:
                check_infeasible(self._with_penalty(row), evidence)
            except FALSE as error:
                self.problems.append(f"run {row['run_id']} ({row['instance']}): {error}")
            else:
                yield row

    def _with_penalty(self, row: Row) -> Row:
        """With a long table of penalties in place of its short name."""
        if not is_short_name(row["penalty"]):
            return row
        require(row["penalty"] in self._penalties, "its penalty's table is missing")
        return {**row, "penalty": self._penalties[row["penalty"]]}

    def _check_tables(self) -> None:
        runs = self._runs.select(["run_id", "status", "lower_bound", "upper_bound"]).to_pylist()
        keys = [f"run {row['run_id']}" for row in runs]
        keys += [f"the frontier's p = {row['p']}" for row in self._frontier]
        self.problems += [f"{key} is stored {n} times" for key, n in Counter(keys).items() if n > 1]
        unsolved = [row for row in runs if row["status"] != "ok"]
        for row in unsolved:
            if (row["status"], row["lower_bound"], row["upper_bound"]) != ("failed", None, None):
                self.problems.append(f"run {row['run_id']} has bounds, yet its status is not 'ok'")
        if unsolved:
            self.notes.append(f"{count(len(unsolved), 'run')} failed, with nothing to check")

    def _check_runs(self, rows: Sequence[Row], evidence: Evidence) -> Iterator[Finding]:
        ids = [row["run_id"] for row in rows]
        solutions = defaultdict(list)
        for solution in self.store.read("solutions", run_ids=ids).to_pylist():
            solutions[solution["run_id"]].append(solution)
        # Solutions come first, because each of them tests every lower bound.
        waiting: dict[str, tuple[Finding, RunCheck]] = {}
        for row in rows:
            finding = Finding("runs", row["run_id"], row["instance"], row["p"])
            try:
                require(len(solutions[row["run_id"]]) == 1, "it has no single stored solution")
                name = self._listed[row["fingerprint"]]["name"]
                require(row["instance"] == name, f"its instance is called {name}")
                check = RunCheck(self._with_penalty(row), solutions[row["run_id"]][0], evidence)
            except FALSE as error:
                yield finding._replace(problem=str(error))
            else:
                finding = finding._replace(upper_bound=check.cost, lower_bound=row["lower_bound"])
                waiting[row["run_id"]] = finding, check
        traces, starts = self._trace_extremes(ids), self._names_of_starts(rows)
        for run_id, vectors, proof in self._multipliers(ids):
            if run_id in waiting:
                finding, check = waiting.pop(run_id)
                try:
                    check.check_trace(*traces[run_id])
                    check.check_start(starts.get(run_id))
                    yield finding._replace(
                        checked_bound=check.check_bound(vectors, proofs.read(*proof))
                    )
                except FALSE as error:
                    yield finding._replace(problem=str(error))
        for finding, _ in waiting.values():
            yield finding._replace(problem="it has no stored multipliers")

    def _check_frontier(
        self, points: Sequence[Row], evidence: Evidence, infeasible: Sequence[Row]
    ) -> list[Finding]:
        by_run: dict[str | None, list[Row]] = defaultdict(list)
        for row in points:
            by_run[row["bound_run_id"]].append(row)
        findings = [
            _check_point(row, evidence, vectors, infeasible)
            for run_id, vectors, _ in self._multipliers([key for key in by_run if key])
            for row in by_run.pop(run_id, ())
        ]
        rest = (row for rows in by_run.values() for row in rows)
        findings += [_check_point(row, evidence, None, infeasible) for row in rest]
        return sorted(findings, key=lambda finding: finding.p or 0)

    def _multipliers(self, run_ids: list[str]) -> Iterator[tuple[str, np.ndarray | None, Any]]:
        """A file at a time, as all together may not fit in memory."""
        for part in self.store.scan("multipliers", run_ids=run_ids) if run_ids else ():
            part = conform(part, SCHEMAS["multipliers"])
            vectors = map(_matrix, part["certificates"])
            written = zip(part["proof_parts"], part["proof_quotas"], strict=True)
            yield from zip(part["run_id"].to_pylist(), vectors, written, strict=True)

    def _names_of_starts(self, rows: Sequence[Row]) -> dict[str, str]:
        """By run, the name of the initial multipliers that are stored apart from its row."""
        ids, names = [row["run_id"] for row in rows if row["initial_multipliers"]], {}
        for run_id, given in self.store.initial_multipliers(ids) if ids else ():
            with suppress(InputError):
                names[run_id] = Multipliers.checked("initial_multipliers", given).name
        return names

    def _trace_extremes(self, run_ids: list[str]) -> dict[str, tuple[float, float]]:
        """The best lower and upper bound that each run's trace shows."""
        extremes: dict[str, tuple[float, float]] = defaultdict(lambda: (-np.inf, np.inf))
        for part in self.store.scan("traces", ["run_id", "lower_bound", "upper_bound"], run_ids):
            groups = part.to_pandas().groupby("run_id")
            best = groups.agg({"lower_bound": "max", "upper_bound": "min"})
            extremes.update(zip(best.index, best.itertuples(index=False, name=None), strict=True))
        return extremes


def _terms(row: Row) -> Terms:
    values = own_parameters(row)
    return Terms(row["fingerprint"], Rule.of(values), values["assignment"] != "split")


def _is_infeasible(row: Row) -> bool:
    return row["stop_reason"] == "infeasible"


def _check_point(
    row: Row, evidence: Evidence, vectors: np.ndarray | None, infeasible: Sequence[Row]
) -> Finding:
    finding = Finding("frontier", row["run_id"], row["instance"], row["p"])
    try:
        cost, checked = check_point(row, evidence, vectors, infeasible)
    except FALSE as error:
        return finding._replace(problem=str(error))
    return finding._replace(upper_bound=cost, lower_bound=row["lower_bound"], checked_bound=checked)


def _matrix(vectors: pa.ListScalar) -> np.ndarray | None:
    """None unless there are vectors, all of one length. A null value becomes NaN."""
    lengths = vectors.values.value_lengths().unique().to_pylist() if vectors.is_valid else []
    if len(lengths) != 1 or not lengths[0]:
        return None
    return vectors.values.flatten().to_numpy(zero_copy_only=False).reshape(-1, lengths[0])
