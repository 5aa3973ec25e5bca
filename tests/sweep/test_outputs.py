import csv
import json

import naive
import numpy as np
import pandas as pd
import pytest

import pmsweep
from pmsweep import Instance, outputs


def written(instance, folder, **keywords):
    pmsweep.write_solution(instance, pmsweep.solve(instance, **keywords), folder)
    return sorted(path.name for path in folder.iterdir())


def test_the_tables_agree_with_a_plain_count():
    random = np.random.default_rng(1)
    clients, sites = random.random((30, 2)), random.random((8, 2))
    weights, opening, ids = random.integers(0, 9, 30), random.random(8), np.array([*"abcdefgh"])
    instance = Instance.from_points(
        clients, weights, sites=sites, opening_costs=opening, site_ids=ids
    )
    result = pmsweep.solve(instance, p=3)
    chosen, assigned = pmsweep.solution_tables(instance, result)

    distances = naive.distances(clients, sites[result.medians])
    nearest, distance = distances.argmin(axis=1), distances.min(axis=1)
    assert list(assigned["site"]) == list(ids[result.medians][nearest])
    np.testing.assert_allclose(assigned[["distance", "x", "y"]], np.c_[distance, clients])
    for at, site in enumerate(result.medians):
        demand, reach = weights[nearest == at], distance[nearest == at]
        expected = {
            "site": ids[site],
            "clients": len(demand),
            "demand": demand.sum(),
            "mean_distance": np.average(reach, weights=demand),
            "max_distance": reach.max(),
            "service_cost": demand @ reach,
            "opening_cost": opening[site],
            "x": sites[site, 0],
            "y": sites[site, 1],
        }
        assert chosen.iloc[at].to_dict() == pytest.approx(expected)


def test_a_site_that_serves_nobody_has_no_mean_distance():
    instance = Instance.from_matrix([[1, 5], [2, 6]])
    chosen, _ = pmsweep.solution_tables(instance, pmsweep.solve(instance, p=2))
    assert list(chosen["clients"]) == [2, 0] and list(chosen["mean_distance"].isna()) == [0, 1]


def test_ids_stay_text_and_never_become_formulas(tmp_path):
    plain, formulas = ["007", 'a,"b"\nc', "Café", "a=b"], ["=1+1", "+44", "-x", "@SUM(A1)", "\t=1"]
    instance = Instance.from_points(np.arange(9), client_ids=plain + formulas)
    written(instance, tmp_path, p=9)
    expected = plain + ["'" + name for name in formulas]
    for name, column in [
        ("assignments", "client"),
        ("assignments", "site"),
        ("chosen-sites", "site"),
    ]:
        path = tmp_path / f"{name}.csv"
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert [row[column] for row in csv.DictReader(file)] == expected


@pytest.mark.parametrize("metric", ["haversine", "euclidean"])
def test_geographic_input_gets_geojson_with_longitude_first(tmp_path, metric):
    places = pd.DataFrame({"id": ["=a", "b"], "lat": [10, 20], "lon": [30, 350], "demand": [5, 1]})
    written(pmsweep.load(places, metric=metric), tmp_path, p=1)
    (site,) = json.loads((tmp_path / "chosen-sites.geojson").read_text())["features"]
    assert site["geometry"] == {"type": "Point", "coordinates": [30, 10]}
    assert (site["properties"]["site"], site["properties"]["demand"]) == ("=a", 6)
    clients = pmsweep.load(tmp_path / "assignments.geojson")
    assert (list(clients.client_ids), clients.points.tolist()) == (
        ["=a", "b"],
        [[10, 30], [20, -10]],
    )


def test_a_table_that_is_written_in_batches_is_the_same(tmp_path, monkeypatch):
    instance = Instance.from_points(np.arange(7.0) ** 2, client_ids=[*"abcdef", "=é"])
    written(instance, tmp_path / "whole", p=3)
    monkeypatch.setattr(outputs, "_BATCH_ROWS", 2)
    for name in written(instance, tmp_path / "batches", p=3):
        assert (tmp_path / "batches" / name).read_bytes() == (
            tmp_path / "whole" / name
        ).read_bytes()


def test_the_maps_of_an_earlier_solution_do_not_stay(tmp_path):
    assert len(written(Instance.from_points([[1, 2]], metric="haversine"), tmp_path, p=1)) == 4
    names = written(Instance.from_points([[1, 2]]), tmp_path, p=1)
    assert names == ["assignments.csv", "chosen-sites.csv"]


def test_a_result_of_another_instance_is_refused():
    result = pmsweep.solve(Instance.from_points([1, 2, 4]), p=1)
    with pytest.raises(pmsweep.InputError, match="not a solution of this instance"):
        pmsweep.solution_tables(Instance.from_points([1, 2]), result)
