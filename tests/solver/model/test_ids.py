"""Series go by label, one long id costs no more than its letters, and hints are near."""

import numpy as np
import pandas as pd
import pytest

import pmsweep
from pmsweep import Instance
from pmsweep.estimator import PMedian
from pmsweep.solver.errors import unknown
from pmsweep.solver.model import ids

COSTS = pd.DataFrame([[4, 11], [6, 5], [9, 3]], [*"abc"], ["North", "South"])
BY_CLIENT, BY_SITE = pd.Series({"c": 3, "a": 1, "b": 2}), pd.Series({"South": 8, "North": 7})
FIGURES = dict(weights=BY_CLIENT, loads=BY_CLIENT, opening_costs=BY_SITE, capacities=BY_SITE)
NAMES = {"client_ids": [*"abc"], "site_ids": ["North", "South"]}


@pytest.mark.parametrize(
    "build",
    [
        lambda: Instance.from_matrix(COSTS, **FIGURES),
        lambda: Instance.from_matrix(COSTS.to_numpy(), **NAMES, **FIGURES),
        lambda: Instance.from_points(COSTS, sites=COSTS.T.iloc[:, :2], **FIGURES),
        lambda: Instance.from_points(np.eye(3), sites=np.eye(3)[:2], **NAMES, **FIGURES),
    ],
)
def test_a_series_whose_labels_are_the_ids_goes_by_label(build):
    found = build()
    assert found.weights.tolist() == found.loads.tolist() == [1, 2, 3]
    assert found.opening_costs.tolist() == found.capacities.tolist() == [7, 8]


def test_a_series_is_a_side_table_and_a_sample_weight():
    found = pmsweep.load(COSTS, clients=BY_CLIENT, sites=BY_SITE)
    assert found.weights.tolist() == [1, 2, 3] and found.opening_costs.tolist() == [7, 8]
    heavy = pd.Series({"c": 99, "a": 1, "b": 1})
    assert PMedian(1).fit(COSTS, sample_weight=heavy).medoid_indices_.tolist() == [2]


def test_the_columns_of_one_table_stay_in_their_order():
    frame = pd.DataFrame({"id": [2, 0, 1], "x": [0.0, 1, 2], "w": [5, 6, 7]})
    for table in (frame, frame.set_axis([1, 2, 0])):
        found = Instance.from_points(table["x"].to_numpy(), table["w"], client_ids=table["id"])
        assert found.weights.tolist() == [5, 6, 7]
    assert Instance.from_points([0, 1, 2], frame["w"], client_ids=[2, 0, 1]).weights[0] == 5


def test_labels_that_nearly_fit_are_warned_of(caplog):
    found = Instance.from_matrix(COSTS, BY_CLIENT.rename({"b": "B"}))
    assert found.weights.tolist() == [3, 1, 2] and "it has no label 'b'" in caplog.text


def test_one_long_id_is_not_padded_until_a_caller_asks(monkeypatch, tmp_path):
    names = ["å" * 300, *map(str, range(99))]
    padded = Instance.from_points(np.arange(100), client_ids=names)
    monkeypatch.setattr(ids, "_ALWAYS_PADDED", 1000)
    lean = Instance.from_points(np.arange(100), client_ids=names)
    assert lean.client_names.nbytes < 1000 and lean.fingerprint == padded.fingerprint
    result = pmsweep.solve(lean, p=2)
    pmsweep.write_solution(lean, result, tmp_path / "files")
    pmsweep.write_page(lean, result, tmp_path / "files")
    assert not {"client_ids", "site_ids"} & vars(lean).keys()
    assert lean.client_ids.dtype == padded.client_ids.dtype and lean.site_ids.tolist() == names
    pmsweep.sweep(lean, {"p": 2}, out=tmp_path / "store", workers=1)
    assert pmsweep.verify(tmp_path / "store").ok


def test_a_name_is_suggested_only_if_it_is_near():
    assert "nearest" not in str(unknown("key", "budget", ["beta", "gap"]))
    assert "the nearest is 'beta'" in str(unknown("key", "BETTA", ["beta", "gap"]))
