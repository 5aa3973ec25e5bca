"""The report: findings first, then the tables and plots that suit what the store holds."""

from collections.abc import Iterable, Iterator
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pmsweep import __version__
from pmsweep.solver.errors import InputError
from pmsweep.store import Store
from pmsweep.store.rows import is_table

from . import findings, inputs, loading, page, plots, scores, solution_page, tables, words
from .exports import write_text
from .frontier import Frontier, shown
from .frontier_plots import plot_frontier, plot_ranges
from .loading import Location
from .maps import plot_map
from .places import places_of
from .scores import PROBLEM, TOLERANCE, label, problem_columns, setting_columns
from .served import Served, rule_of

_FILE = "report.html"
_MOST_MAPS = 4


def report(
    *stores: Location | Iterable[Location],
    out: Location | None = None,
    penalty: Any = None,
    within: Iterable[float] = (),
) -> str:
    """Write one HTML page on these stores that works offline, and return its path.

    It goes to `out`, or else to report.html in the first store. A frontier answers `penalty`.
    A single solution is shown with the share of the weight `within` each of these distances.
    """
    return write_report(loading.listed(stores), out, penalty, within)[1]


def write_report(
    locations: list[Location], out: Location | None, penalty: Any, within: Iterable[float] = ()
) -> tuple[list[str], str]:
    """The findings, and where the page went."""
    limits = solution_page.checked_distances([*within])
    stores = [Store(location) for location in locations]
    frontiers = [(store, found) for store in stores if (found := loading.frontier_in(store))]
    if penalty is not None and not frontiers:
        raise InputError("only a frontier can answer a penalty; `pmsweep frontier` makes one")
    everything = loading.load(locations)
    ours = _of_frontiers(everything, [frontier for _, frontier in frontiers])
    # To a frontier, a p that cannot serve every client is an answer and not a fault.
    counted = everything[~(ours & (everything["stop_reason"] == "infeasible"))]
    runs = everything[~ours]

    said = list(findings.of_progress(counted, sum(store.status().pending for store in stores)))
    parts: list[str] = []
    featured: Served | None = None
    run = None if frontiers else _one_run(runs, stores)
    if run is not None and (featured := _served(_store(run), run, _solution(run), parts)):
        said += solution_page.answer(featured, run.to_dict())
        parts += solution_page.sections(featured, limits)
    for store, frontier in frontiers:
        said += findings.of_frontier(frontier, penalty)
        parts += _frontier(frontier, penalty)
        if (
            penalty is not None
            and not featured
            and np.isfinite(frontier.table["upper_bound"]).any()
        ):
            answer = frontier.answer(penalty)
            solution = _answered(store, frontier, answer.p)
            if featured := _served(store, frontier.table.iloc[0], solution, parts):
                parts.append(page.heading(f"The solution with p = {answer.p}"))
                parts += solution_page.sections(featured, limits)
    if (runs["status"] == "ok").sum() > (featured is not None and not frontiers):
        runs, ignored = scores.as_they_acted(_with_names(runs))
        runs = plots.with_looks(runs)
        said += findings.of_sweep(runs, ignored)
        parts += [*_solutions(runs), *_penalties(runs), *_relaxations(runs), *_settings(runs)]
        parts += [*_convergence(runs), *_seeds(runs)]
    parts += _failures(_with_names(counted))
    solved = everything["fingerprint"][everything["status"] == "ok"]
    if solved.nunique() > (featured is not None and not frontiers):
        parts += inputs.section(stores)  # the answer of a single instance says it already
    damaged = [path for store in stores for path in _damaged(store)]
    if damaged:
        said.insert(0, f"Damaged files are left out: {words.listing(damaged)}.")

    names = [store.folder.shown.rstrip("/") for store in stores]
    top = [page.note(_origin(everything)), page.heading("Findings"), page.bullets(said)]
    title = f"Report on {words.listing(name.rpartition('/')[2] for name in names)}"
    html = page.document(title, page.with_contents(top, parts), scripted=featured is not None)
    if out is not None:
        return said, str(write_text(Path(out), html).absolute())
    folder = stores[0].folder
    folder.put(_FILE, lambda file: file.write(html.encode()))
    return said, str(folder.local / _FILE) if folder.local else folder.path(_FILE)


def _with_names(runs: pd.DataFrame) -> pd.DataFrame:
    """With a callable's name for its table, wherever the name tells the tables apart."""
    named = runs[runs["penalty"].map(is_table).astype(bool) & runs["template"].notna()]
    tables = named.groupby(["fingerprint", "template"])["penalty"].transform("nunique")
    names = named["template"][tables == 1].reindex(runs.index)
    return runs.assign(
        penalty=runs["penalty"].mask(names.notna(), names),
        template=runs["template"].mask(runs.index.isin(named.index)),
    )


def _one_run(runs: pd.DataFrame, stores: list[Store]) -> pd.Series | None:
    """The only run, or the latest if there was no sweep."""
    solved = runs[runs["status"] == "ok"]
    if solved.empty or (len(runs) > 1 and any(store.folder.parts("plan") for store in stores)):
        return None
    return solved.sort_values("finished", kind="stable").iloc[-1]


def _store(run: pd.Series) -> Store:
    return loading.opened(run["store"])


def _solution(run: pd.Series) -> dict[str, Any] | None:
    """None if its file is lost."""
    return next(iter(loading.solutions(run.to_frame().T).to_dict("records")), None)


def _answered(store: Store, frontier: Frontier, p: int) -> dict[str, Any]:
    """A frontier's solution at p, with the assignment of its run if it has one."""
    row = frontier.table[frontier.table["p"] == p].iloc[0]
    stored = store.read("solutions", run_ids=[row["run_id"]] if pd.notna(row["run_id"]) else [])
    return next(iter(stored.to_pylist()), {"medians": row["medians"], "flow_clients": None})


def _served(
    store: Store, row: pd.Series, solution: dict[str, Any] | None, notes: list[str]
) -> Served | None:
    if solution is None:
        return None
    try:
        return Served.of_stored(store.instance(row["fingerprint"]), solution, rule_of(row))
    except InputError as error:
        notes.append(page.note(f"There is no map of {row['instance']}: {error}"))
        return None


def _damaged(store: Store) -> list[str]:
    for table in ("traces", "solutions"):  # the plots read these through stores of their own
        store.read(table, ["run_id"])
    return sorted(map(store.folder.path, store.damaged))


def _of_frontiers(runs: pd.DataFrame, frontiers: list[Frontier]) -> pd.Series:
    """Which runs a frontier made. Their bounds are in its band, and they compare nothing."""
    instances = [frontier.table["fingerprint"].iloc[0] for frontier in frontiers]
    at_one_p = runs["fixed_p"].notna() & runs["penalty"].isna()
    return at_one_p & runs["shared"] & runs["fingerprint"].isin(instances)


def _origin(runs: pd.DataFrame) -> str:
    made = f"Made by pmsweep {__version__} from {words.count(len(runs), 'run')}"
    if runs.empty:
        return f"{made}."
    return (
        f"{made} on {words.count(runs['fingerprint'].nunique(), 'instance')}, which took"
        f" {words.number(runs['seconds'].sum(), 3)} s in all. The last ended on"
        f" {runs['finished'].max():%Y-%m-%d at %H:%M} UTC."
    )


def _frontier(frontier: Frontier, penalty: Any) -> Iterator[str]:
    rows = frontier.table
    yield page.heading(
        f"Cost by number of sites: {rows['instance'].iloc[0]}",
        "At each p, the least possible service and opening cost lies between the two bounds. The"
        " saving, and the sites that open and close, compare its solution with that for p - 1.",
    )
    if np.isfinite(rows["upper_bound"]).any():
        if penalty is None:
            yield page.note("Which p is best depends on what sites cost you; --penalty says that.")
        yield page.picture("The cost at each p", plot_frontier, frontier, penalty)
        yield page.picture("The best p for each cost per site", plot_ranges, frontier, "c*p")
    yield page.table(shown(frontier, 6))
    if np.isfinite(rows["upper_bound"]).any():
        yield page.heading(
            "The best p for each cost per site",
            "Each p gives the least total while a site costs from 'c from' to 'c to'. Between the"
            " proven values, the bounds rule out every other p of the frontier.",
        )
        yield page.table(frontier.ranges("p"))


def _solutions(runs: pd.DataFrame) -> Iterator[str]:
    yield page.heading(
        "Best solutions",
        "For each problem, the cheapest solution and the highest lower bound of all its runs."
        " The optimum lies between the two.",
    )
    best = tables.best_solutions(runs)
    solved = runs[runs["status"] == "ok"].drop_duplicates("run_id").set_index("run_id", drop=False)
    ids = best["run_id"].map(solved["medians"])
    sites = ids.map(lambda medians: words.listing(medians, 6), na_action="ignore")
    yield page.table(best.drop(columns="run_id").assign(sites=sites))
    winners = solved[
        solved.index.isin(best["run_id"]) & solved["fingerprint"].isin(_with_places(runs))
    ]
    middles = [
        group.sort_values("p").iloc[len(group) // 2] for _, group in winners.groupby("fingerprint")
    ]
    for run in sorted(middles, key=lambda run: -run["n_clients"])[:_MOST_MAPS]:
        title = label(run[problem_columns(runs)].dropna())
        notes: list[str] = []
        served = _served(_store(run), run, _solution(run), notes)
        yield from notes
        if served and places_of(served.instance):
            yield page.picture(f"Map: {title}", plot_map, served, title=title)


def _with_places(runs: pd.DataFrame) -> set[str]:
    """The fingerprints of the instances that can be drawn."""
    stores = (loading.opened(name).read("instances").to_pylist() for name in runs["store"].unique())
    rows = (row for listed in stores for row in listed)
    return {x["fingerprint"] for x in rows if x["metric"] or '"places":' in (x["notes"] or "")}


def _penalties(runs: pd.DataFrame) -> Iterator[str]:
    swept = [name for name in scores.constants(runs) if runs[name].nunique() > 1]
    swept.sort(key=lambda name: -runs[name].nunique())
    if swept:
        yield page.heading("Number of sites", "How the best p follows the penalty's constants.")
        yield page.picture(f"p against {swept[0]}", plots.plot_p_by_weight, runs, swept[0])
    if len(swept) > 1:
        used = runs.dropna(subset=swept[:2])
        if len(used):
            yield page.picture(
                "p by two constants", plots.plot_heatmap, used, *swept[:2], value="p"
            )


def _relaxations(runs: pd.DataFrame) -> Iterator[str]:
    paper = runs[runs["method"] == "paper"]
    if paper["err_percent"].notna().any():
        yield page.heading(
            "The paper's table",
            "Err is measured, as by Vasilyev and Ushakov, against the bound that steers the step:"
            " for a generated instance, the best total at its number of clusters p0. The gap"
            " beside it is the one proved for the run's own solution. Seconds are those spent on"
            " the multipliers.",
        )
        yield page.table(tables.paper_table(paper))
    if set(runs["relaxation"]) >= {"L1", "L2"}:
        yield page.heading("L1 against L2", "Each row is two runs that differ in nothing else.")
        yield page.table(tables.compare(scores.contested(runs, ["relaxation"])))


def _settings(runs: pd.DataFrame) -> Iterator[str]:
    columns = sorted(setting_columns(runs), key=lambda name: -runs[name].nunique(dropna=False))
    if not columns:
        return
    runs = scores.contested(runs, scores.setting(runs))
    yield page.heading(
        "Settings",
        "The bound gap is the distance from a run's lower bound to the best solution that any run"
        " found for the same problem, so a weak solution does not count against the bound. Best"
        f" first; below a gap of {words.percent(TOLERANCE)}, time decides. Only problems that"
        " were run with several settings count.",
    )
    yield page.picture("Performance profile by time", plots.plot_profile, runs)
    if len(columns) > 1:
        value = "bound_gap" if runs["bound_gap"].max() > TOLERANCE else "seconds"
        pair = max(combinations(columns[:5], 2), key=lambda pair: _cells_filled(runs, pair))
        crossed = scores.contested(runs, pair)
        yield page.picture("Heat map", plots.plot_heatmap, crossed, *pair, value=value)
    yield page.table(tables.rank_settings(runs))
    if runs["instance"].nunique() > 1:
        yield page.heading("The best setting for each instance")
        yield page.table(tables.best_settings(runs))
    if len(columns) > 1:
        yield page.heading(
            "The effect of each parameter",
            "Its importance is the share that it explains alone of the differences between the"
            " runs of one problem, in the logarithm of the bound gap. The table has means over"
            " runs that differ in nothing else.",
        )
        shares = tables.parameter_importance(runs).set_index("parameter")["importance_percent"]
        if len(shares):
            yield page.bars((shares / 100).to_dict())
        yield page.table(tables.parameter_effects(runs))


def _cells_filled(runs: pd.DataFrame, pair: tuple[str, str]) -> int:
    return int(scores.groups(runs, pair).max()) + 1


def _convergence(runs: pd.DataFrame) -> Iterator[str]:
    text = "How the lower bound rose toward the best known solution."
    problems = scores.groups(runs, PROBLEM)
    bands = []
    if setting_columns(runs) and problems.max() > 0:
        rivals = scores.contested(runs, scores.setting(runs))
        bands = [
            page.picture(
                f"Convergence over all problems by {x}", plots.plot_convergence_band, rivals, x=x
            )
            for x in ("iteration", "seconds")
        ]
        gaps = runs["bound_gap"].groupby(problems)
        runs = runs[problems == (gaps.max() - gaps.min()).idxmax()]
        problem = label(runs.iloc[0][problem_columns(runs)])
        text += f" First over all problems, then where the settings differ most: {problem}."
    yield page.heading("Convergence", text)
    yield from bands
    for x in ("iteration", "seconds"):
        yield page.picture(f"Convergence by {x}", plots.plot_convergence, runs, x=x)


def _seeds(runs: pd.DataFrame) -> Iterator[str]:
    spread = tables.seed_spread(runs)
    if spread["seeds"].max() > 1:
        yield page.heading("Spread over seeds", "Runs that differ only in a seed.")
        yield page.table(spread)


def _failures(runs: pd.DataFrame) -> Iterator[str]:
    if cut := scores.trouble(runs):
        yield page.heading("Failed and unfinished runs", f"Of {len(runs):,} runs, {cut}.")
        errors = runs["error"].value_counts()
        yield page.bullets(f"{words.count(n, 'run')}: {text}" for text, n in errors[:20].items())
        yield page.table(tables.failures(runs))
