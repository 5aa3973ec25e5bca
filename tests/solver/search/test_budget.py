"""Side problems draw on the run's one budget, and the run accounts for its time."""

import logging
import time

import numpy as np
import pytest

from pmsweep import InputError, Instance, load, solve
from pmsweep.solver.capacitated.node_dual import NodeDual
from pmsweep.solver.dual.steering import ProximalSteering
from pmsweep.solver.state.problem import Problem

POINTS = np.random.default_rng(0).random((300, 2))


@pytest.fixture
def steps(monkeypatch):
    """The iterations of every round on any problem, counted where they are made."""
    counts, advance, one_round = [], ProximalSteering.advance, NodeDual._round

    def advancing(self, work, start, scales, iterations, missed):
        counts.append(iterations)
        return advance(self, work, start, scales, iterations, missed)

    def at_a_node(self, step):
        before = self.iterations
        found = one_round(self, step)
        counts.append(self.iterations - before)
        return found

    monkeypatch.setattr(ProximalSteering, "advance", advancing)
    monkeypatch.setattr(NodeDual, "_round", at_a_node)
    return counts


def test_areas_keep_to_the_iterations_and_the_memory_of_the_run(steps, monkeypatch):
    budgets, make = [], Problem.__init__

    def noting(self, instance, settings, *rest):
        budgets.append(settings.memory_mb)
        make(self, instance, settings, *rest)

    monkeypatch.setattr(Problem, "__init__", noting)
    result = solve(load("birch1:n=3200,clusters=4"), p=10, max_iterations=1500, memory_mb=512)
    assert result.phases[-1].name == "areas" and result.stop_reason == "iteration_limit"
    assert result.iterations == sum(steps) == 1500
    assert len(budgets) > 1 and max(budgets) <= 512


def test_the_search_for_the_fewest_sites_keeps_to_the_iterations(steps):
    with pytest.raises(InputError, match="iteration limit"):
        solve(Instance.from_points(POINTS), p=20, max_distance=0.12, max_iterations=10)
    assert sum(steps) == 10


def test_neighbourhoods_keep_to_the_iterations(steps):
    instance = Instance.from_points(POINTS, capacities=16)
    options = {"first_nodes": 0, "ascents": 1}
    result = solve(instance, p=20, max_iterations=1500, method_options=options)
    assert result.phases[-1].name in ("neighbourhoods", "annealing")
    assert sum(steps) <= result.iterations == 1500


@pytest.mark.parametrize(
    "keywords", [{}, {"method": "paper"}, {"max_iterations": 50}, {"exact": True}], ids=str
)
@pytest.mark.parametrize("capacities", [None, 14])
def test_the_phases_share_out_the_time_and_end_at_the_bounds(capacities, keywords, caplog):
    with caplog.at_level(logging.DEBUG, "pmsweep"):
        result = solve(Instance.from_points(POINTS[:60], capacities=capacities), p=5, **keywords)
    names, seconds, lower, upper = map(np.array, zip(*result.phases, strict=True))
    assert names[0] == "setup" and len(names) > 1
    assert (seconds >= 0).all() and 0.5 * result.seconds < seconds.sum() <= result.seconds
    assert list(lower) == sorted(lower) and list(upper) == sorted(upper, reverse=True)
    assert (lower[-1], upper[-1]) == (result.lower_bound, result.upper_bound)
    logged = [line.message for line in caplog.records if line.levelno == logging.DEBUG]
    assert [line.split(":")[0] for line in logged] == list(names)


def test_time_spent_waiting_is_not_processor_time():
    result = solve(Instance.from_points(POINTS), p=5, progress=lambda point: time.sleep(0.05))
    assert 0 < result.cpu_seconds < result.seconds - 0.05 * (len(result.trace) - 2)
