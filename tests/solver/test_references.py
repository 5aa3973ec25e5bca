"""Published optima and bounds, on a sample of the public instances."""

import math

import pandas as pd
import pytest

from pmsweep import load, solve

FRONTIERS = {"pmed1": "orlib/pmed1.txt", "san-francisco": "san-francisco/distances.csv"}
SHAPES = {"convex": lambda p: p * p / 8, "concave": math.sqrt, "stepped": lambda p: -(-p // 3)}


def reference(data, name, *key):
    return pd.read_csv(data / "reference" / f"{name}.csv", index_col=key)


@pytest.mark.parametrize("number", [1, 2, 5, 6, 10, 12, 15, 25, 34, 40])
def test_or_library_p_median_optima_are_found_and_proved(data, number):
    result = solve(load(data / "orlib" / f"pmed{number}.txt"), exact=True)
    wanted = reference(data, "orlib", "instance").loc[f"pmed{number}"]
    assert result.optimal and result.p == wanted["p"]
    assert result.lower_bound == result.upper_bound == wanted["optimum"]


@pytest.mark.parametrize("name", ["cap71", "cap74", "cap103", "cap131", "cap134", "capa"])
def test_or_library_location_optima_are_found_and_proved(data, name):
    result = solve(load(data / "uflp" / f"{name}.txt"), exact=True)
    optimum = reference(data, "uflp", "instance")["optimum"][name]  # cut at three decimals
    assert result.optimal and result.upper_bound == pytest.approx(optimum, rel=0, abs=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", FRONTIERS)
def test_exact_runs_under_a_penalty_give_the_optimum_of_the_frontier(data, name, shape):
    instance, costs = load(data / FRONTIERS[name]), reference(data, f"{name}-frontier", "p")["cost"]
    for weight in (0.01, 0.06, 0.2):
        phi = {p: weight * costs[1] * SHAPES[shape](p) for p in costs.index}
        result = solve(instance, phi, exact=True)
        assert result.optimal
        assert result.upper_bound == pytest.approx((costs + pd.Series(phi)).min(), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "p"), [("rl1304", 5), ("rl1304", 10), ("rl1304", 300), ("pcb3038", 100)]
)
def test_default_runs_on_tsplib_come_near_the_optimum_and_the_lp_bound(data, name, p):
    result = solve(load(data / "tsplib" / f"{name}.tsp", rounding="floor"), p=p)
    wanted = reference(data, "tsplib", "instance", "p").loc[name, p]
    assert wanted["best_known"] <= result.upper_bound <= 1.0025 * wanted["best_known"]
    assert 0.999 * wanted["lp_bound"] <= result.lower_bound <= wanted["best_known"]
