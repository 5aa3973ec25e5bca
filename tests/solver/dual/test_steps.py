"""The step rules, one step at a time."""

import numpy as np
import pytest

from pmsweep.solver.dual.steps import SUBGRADIENT_RULES, DeflectedRule, PaperRule, VolumeRule
from pmsweep.solver.model.settings import Settings

ORIGIN, SLOPE = np.zeros(2), np.array([3.0, 4.0])


def test_the_papers_step_is_beta_times_the_shortfall_over_the_squared_norm():
    step = PaperRule(Settings()).step(ORIGIN, 80.0, SLOPE, 100.0)
    assert step == pytest.approx(2 * (105 - 80) / 25 * SLOPE)


def test_the_target_lies_above_a_negative_upper_bound_too():
    step = PaperRule(Settings()).step(ORIGIN, -120.0, SLOPE, -100.0)
    assert step == pytest.approx(2 * (-95 + 120) / 25 * SLOPE)


@pytest.mark.parametrize(("gain", "beta"), [(0.0, 1.0), (1e-10, 1.0), (0.1, 2.0)])
def test_beta_halves_after_thirty_steps_without_a_real_gain(gain, beta):
    rule, betas = PaperRule(Settings()), []
    for count in range(31):
        rule.step(ORIGIN, 50.0 + count * gain, SLOPE, 100.0)
        betas.append(rule.beta)
    assert betas == [2.0] * 30 + [beta]


@pytest.mark.parametrize(
    ("keywords", "reason"),
    [
        ({}, None),
        ({"min_gap": 0.2}, "small_gap"),
        ({"min_norm": 25}, "small_subgradient"),
        ({"min_beta": 3}, "small_beta"),
    ],
)
def test_each_threshold_names_its_stop(keywords, reason):
    rule = PaperRule(Settings(**keywords))
    rule.step(ORIGIN, 80.0, SLOPE, 100.0)
    assert rule.stop_reason == reason


def test_deflection_acts_only_on_a_subgradient_that_undoes_the_last_step():
    rule = DeflectedRule(Settings())
    backwards = np.array([1.0, -2.0])
    assert rule.turn(backwards, SLOPE) @ SLOPE > backwards @ SLOPE
    assert rule.turn(np.array([1.0, 2.0]), SLOPE).tolist() == [1.0, 2.0]


def test_the_volume_rule_steps_from_the_best_point():
    rule = VolumeRule(Settings())
    first = rule.step(ORIGIN, 80.0, SLOPE, 100.0)
    assert rule.step(first, 10.0, SLOPE, 100.0) == pytest.approx(first)


@pytest.mark.parametrize("name", SUBGRADIENT_RULES)
def test_every_rule_climbs_to_the_top_of_a_concave_function(name):
    rule, point, top = SUBGRADIENT_RULES[name](Settings()), ORIGIN, np.array([5.0, -2.0])
    for _ in range(5000):
        value = 100 - SLOPE @ np.abs(point - top)
        point = rule.step(point, value, SLOPE * np.sign(top - point), 100.0)
        if rule.stop_reason:
            break
    assert rule.stop_reason and rule.best_point == pytest.approx(top, abs=0.01)
