"""A network is solved as its matrix would be, and never makes one."""

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import random_network

from pmsweep import solve
from pmsweep.solver.costs import index
from pmsweep.solver.errors import InfeasibleError


@given(
    st.integers(0, 2**32),
    st.integers(1, 4),
    st.sampled_from([{"exact": True}, {"method": "paper"}]),
)
@settings(max_examples=80)
def test_the_bounds_enclose_the_enumerated_optimum(seed, p, effort):
    network, _, costs = random_network(np.random.default_rng(seed), 24, sites=9)
    optimum = naive.frontier(costs, network.opening_costs, most=p)[p]
    if optimum == np.inf:
        with pytest.raises(InfeasibleError):
            solve(network, p=p, threads=1, exact=True)
        return
    result = solve(network, p=p, threads=1, **effort)
    assert result.lower_bound - 1e-9 <= optimum <= result.upper_bound + 1e-9
    assert result.upper_bound == pytest.approx(
        naive.cost(costs, network.opening_costs, result.medians)
    )
    assert result.optimal or "exact" not in effort
    assert "dense" not in vars(network)


def test_a_shared_network_stays_one():
    network, _, _ = random_network(np.random.default_rng(3), 60)
    twin = index.restore(*index.export(network._described(name="roads")))
    assert (type(twin), twin.name, twin.fingerprint) == (
        type(network),
        "roads",
        network.fingerprint,
    )
    assert solve(twin, penalty="9*p").upper_bound == solve(network, penalty="9*p").upper_bound
    assert "dense" not in vars(twin) | vars(network)
