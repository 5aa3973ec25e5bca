"""Threads, memory, limits and interruptions change a run's effort, and never its truth."""

import itertools
import re
import signal
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import naive
import numba
import numpy as np
import pytest

from pmsweep import Instance, load, solve
from pmsweep.solver import jit, runtime
from pmsweep.solver.kernels import barrier
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.solve import run

# Random costs leave the relaxation far below the optimum, so that only branching closes the gap.
HARD = np.random.default_rng(0).random((60, 16))
OPTIMUM = naive.frontier(HARD, np.zeros(16), most=4)[4]
METHODS = [{"exact": True}, {"method": "paper"}, {"step_rule": "volume"}]


def check_true(result):
    assert result.upper_bound == pytest.approx(naive.cost(HARD, np.zeros(16), result.medians))
    assert result.p == 4 and result.dual_bound <= result.lower_bound <= OPTIMUM * (1 + 1e-12)


@pytest.mark.parametrize(
    ("keywords", "reason", "branches"),
    [
        ({}, "gap", True),
        ({"gap": 0.3}, "gap", False),
        ({"gap": 0.01}, "gap", True),
        ({"exact": True}, "optimal", True),
        ({"exact": True, "max_iterations": 7}, "iteration_limit", False),
    ],
    ids=str,
)
def test_a_run_stops_for_the_reason_that_it_names(keywords, reason, branches):
    result = solve(Instance.from_matrix(HARD), p=4, **keywords)
    check_true(result)
    assert (result.stop_reason, result.nodes > 0) == (reason, branches)
    assert (result.lower_bound > result.dual_bound) == branches
    assert result.gap <= keywords.get("gap", 1)
    assert result.iterations == keywords.get("max_iterations", result.iterations)


@pytest.mark.parametrize(("clients", "branches"), [(400, True), (3100, False)])
def test_a_default_run_gives_up_on_a_gap_that_will_not_close(clients, branches):
    matrix = np.random.default_rng(0).random((clients, 120))
    result = solve(Instance.from_matrix(matrix), p=6)
    assert (result.stop_reason, result.nodes > 0) == ("converged", branches)
    assert result.gap > 1e-3


def test_a_step_constant_that_the_rule_ignores_gets_a_warning(caplog):
    solve(Instance.from_matrix(HARD), p=4, gap=0.3, min_norm=0.5, method="paper")
    assert "no effect" not in caplog.text
    solve(Instance.from_matrix(HARD), p=4, gap=0.3, min_norm=0.5)
    assert "min_norm has no effect" in caplog.text


@pytest.mark.parametrize("how", METHODS, ids=str)
@pytest.mark.parametrize("forced", [[], [1]])
def test_the_shortest_time_limit_still_gives_a_solution_and_a_bound(how, forced):
    result = solve(Instance.from_matrix(HARD), p=4, force_closed=forced, time_limit=1e-9, **how)
    assert result.stop_reason == "time_limit"
    assert result.upper_bound == pytest.approx(naive.cost(HARD, np.zeros(16), result.medians))
    assert 0 <= result.lower_bound <= OPTIMUM


@pytest.mark.parametrize("how", METHODS, ids=str)
def test_a_run_cancelled_at_any_moment_gives_true_bounds(how):
    instance, settings = Instance.from_matrix(HARD), Settings(p=4, patience=5, **how)
    moment = 0
    while True:
        checks = itertools.chain([False] * moment, itertools.repeat(True))
        result = run(instance, settings, cancelled=checks.__next__)
        check_true(result)
        if result.stop_reason != "interrupted":
            break
        moment += 1 + moment // 3
    assert moment > 10


@pytest.mark.parametrize("how", METHODS, ids=str)
def test_ctrl_c_returns_the_best_bounds_so_far_and_restores_the_handler(how):
    seen = []

    def press_once(point):
        seen.append(point)
        if len(seen) == 2:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(Instance.from_matrix(HARD), p=4, progress=press_once, **how)
    finally:
        after = signal.signal(signal.SIGINT, before)
    check_true(result)
    assert result.stop_reason == "interrupted" and after is signal.default_int_handler
    assert result.lower_bound >= seen[1].lower_bound and result.upper_bound <= seen[1].upper_bound


def test_the_trace_only_improves_and_ends_at_the_result():
    result = solve(Instance.from_matrix(HARD), p=4, exact=True)
    iterations, _, lower, upper = map(list, zip(*result.trace, strict=True))
    assert iterations == sorted(iterations) and lower == sorted(lower)
    assert upper == sorted(upper, reverse=True)
    assert (lower[-1], upper[-1]) == (result.lower_bound, result.upper_bound)


@pytest.mark.parametrize("kind", ["points", "matrix"])
@pytest.mark.parametrize("how", [{}, {"method": "paper", "max_iterations": 40}], ids=str)
def test_two_threads_give_the_same_result_as_one(kind, how, monkeypatch):
    monkeypatch.setattr(runtime, "cores", lambda: 2)  # on a machine with one core too
    instance = load("birch3:n=5000,clusters=12,seed=1")
    if kind == "matrix":
        points = instance.points[::4]
        instance = Instance.from_matrix(np.abs(points[:, None] - points).sum(axis=2))
    results, alive = {}, {1: set(), 2: set()}
    for threads, seen in alive.items():
        results[threads] = solve(
            instance,
            "9*p^2",
            threads=threads,
            progress=lambda _, seen=seen: seen.update(threading.enumerate()),
            **how,
        )
    one, two = results.values()
    assert alive[2] - alive[1] and not any(thread.is_alive() for thread in alive[2] - alive[1])
    assert (one.lower_bound, one.upper_bound) == (two.lower_bound, two.upper_bound)
    assert one.iterations == two.iterations
    assert np.array_equal(one.medians, two.medians)
    assert np.array_equal(one.certificates, two.certificates)


@pytest.mark.parametrize("memory_mb", [1, 2048])
def test_any_memory_budget_gives_true_bounds_in_64_dimensions(memory_mb):
    rng = np.random.default_rng(1)
    points = rng.normal(size=(1200, 64)) + 2 * rng.normal(size=(8, 64))[rng.integers(8, size=1200)]
    costs = np.array([np.linalg.norm(points - point, axis=1) for point in points])
    result = solve(Instance.from_points(points), p=8, memory_mb=memory_mb)
    prices = np.minimum(costs - result.multipliers[:, None], 0).sum(axis=0)
    proved = result.multipliers.sum() + naive.l2(prices, {8: 0})
    assert result.dual_bound == pytest.approx(proved, rel=1e-9) and result.gap < 0.01
    assert result.upper_bound == pytest.approx(naive.cost(costs, np.zeros(1200), result.medians))


def test_branching_depth_first_for_want_of_memory_proves_the_same_optimum():
    instance = Instance.from_matrix(np.random.default_rng(2).random((120, 60)))
    roomy, starved = Settings(p=5, exact=True), Settings(p=5, exact=True)
    object.__setattr__(starved, "memory_mb", 0.001)  # a tree that fills 1 MB would take too long
    best_first, depth_first = run(instance, roomy), run(instance, starved)
    assert best_first.optimal and depth_first.optimal
    assert depth_first.upper_bound == best_first.upper_bound
    assert [x.lower_bound for x in depth_first.trace] != [x.lower_bound for x in best_first.trace]


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_change_nothing_where_the_index_and_the_iterations_are_split(threads, monkeypatch):
    monkeypatch.setattr(runtime, "cores", lambda: threads)
    one, many = (
        solve(load("birch3:n=45000,clusters=40"), p=50, max_iterations=120, threads=count)
        for count in (1, threads)
    )
    assert one.iterations == many.iterations == 120
    assert np.array_equal(one.certificates, many.certificates)
    assert np.array_equal(one.labels, many.labels)


def test_a_thread_at_a_barrier_is_let_go_when_its_partner_fails(monkeypatch):
    monkeypatch.setattr(runtime, "cores", lambda: 2)
    meeting, threads = barrier.new_barrier(2), runtime.Runtime(2)
    wait = numba.njit(nogil=True)(lambda meeting: (barrier.meet(meeting), barrier.meet(meeting))[1])

    def fail():
        while meeting[0] == 0:
            time.sleep(0.01)
        raise KeyboardInterrupt

    with threads.running(), pytest.raises(KeyboardInterrupt):
        threads.together([fail, lambda: wait(meeting)], lambda: barrier.release(meeting))


def test_the_cache_is_named_after_every_file_that_kernels_are_made_of():
    sources = {path: path.read_bytes() for path in Path(jit.__file__).parent.rglob("*.py")}
    compiled = [
        path for path, text in sources.items() if re.search(rb"jit import .*(inline|kernel)", text)
    ]
    assert len(compiled) > 10
    assert [x.name for x in compiled if not any(mark in sources[x] for mark in jit._MARKS)] == []


def test_compiling_does_not_use_up_the_moment_for_a_last_bound(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(
        runtime, "time", SimpleNamespace(perf_counter=lambda: now[0], thread_time=float)
    )
    monkeypatch.setattr(runtime, "compiling", SimpleNamespace(seconds=0.0, cpu_seconds=0.0))
    clock = runtime.Runtime(time_limit=1)
    clock.stoppable, now[0] = True, 2.0
    with clock.grace():
        now[0], runtime.compiling.seconds = 32.0, 30.0
        clock.check()
        now[0] = 33.0
        with pytest.raises(runtime.Stop, match="time_limit"):
            clock.check()
