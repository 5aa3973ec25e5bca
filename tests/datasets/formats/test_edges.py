"""A large list of edges stays a network, and means what its matrix meant."""

import numpy as np
import pandas as pd
import pytest
from sweeping import inline  # noqa: F401

import pmsweep
from pmsweep.datasets.formats import edges
from pmsweep.solver.model.network import Network


def held_as_network(patch):
    patch.setattr(edges, "_MOST_CELLS", 0)
    patch.setattr(edges, "_MOST_NARROW_CELLS", 0)


@pytest.fixture
def roads(tmp_path):
    rng = np.random.default_rng(0)
    tails = np.tile(np.arange(90), 2)
    heads = (tails + np.append(np.ones(90, int), rng.integers(2, 9, 90))) % 90
    table = {"source": tails, "target": heads, "km": rng.random(180).round(2) * 9}
    pd.DataFrame(table).to_csv(tmp_path / "roads.csv", index=False)
    return tmp_path / "roads.csv"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"directed": True, "rounding": "nearest"},
        {
            "clients": pd.DataFrame({"id": [70, 3, 41, 8], "demand": [1, 0, 2.5, 4]}),
            "sites": pd.DataFrame({"id": [9, 2, 66], "opening_cost": [1, 2, 3]}),
        },
    ],
    ids=["plain", "one-way", "junctions"],
)
def test_a_network_is_the_instance_that_its_matrix_is(roads, options, monkeypatch):
    matrix = pmsweep.load(roads, **options)
    held_as_network(monkeypatch)
    network = pmsweep.load(roads, **options)
    assert isinstance(network, Network) and not isinstance(matrix, Network)
    assert network.notes == matrix.notes
    one, other = (pmsweep.solve(each, p=2, exact=True) for each in (network, matrix))
    assert one.upper_bound == pytest.approx(other.upper_bound)
    assert pmsweep.solution_tables(network, one)[1]["client"].tolist() == matrix.client_ids.tolist()
    assert np.array_equal(network.matrix, matrix.matrix)
    assert network.dense.fingerprint == matrix.fingerprint


@pytest.mark.usefixtures("inline")
def test_stores_of_the_matrix_and_of_the_network_verify(roads, tmp_path, monkeypatch):
    pmsweep.sweep(roads, {"p": 3}, out=tmp_path / "old")
    for copy in (tmp_path / "old" / "arrays").iterdir():
        copy.unlink()  # as for a large matrix
    held_as_network(monkeypatch)
    pmsweep.sweep(roads, {"p": 3}, out=tmp_path / "new")
    assert pmsweep.verify(tmp_path / "old").ok and pmsweep.verify(tmp_path / "new").ok
    roads.unlink()
    assert pmsweep.verify(tmp_path / "new").ok  # from its copy
