"""Matrices with a border, and with the sites in their rows."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_matrix

import pmsweep

CLIENTS, SITES = ["Alder", "Birch", "Cedar", "Dale", "Elm"], ["North", "South", "West"]
COSTS = pd.DataFrame([[4, 11, 6], [6, 5, 10], [9, 3, 12], [12, 6, 3], [7, 10, 4]], CLIENTS, SITES)
DEMAND, ROOM, RENT = [80, 120, 95, 60, 110], [300, 200, 280], [900, 700, 800]
TRUE = pmsweep.Instance.from_matrix(COSTS, DEMAND, opening_costs=RENT, capacities=ROOM)
PLAIN = pmsweep.Instance.from_matrix(COSTS)


def bordered(weight="Demand", capacity="Capacity", cost="Fixed cost"):
    frame = COSTS.assign(**{weight: DEMAND})
    return pd.concat([frame, pd.DataFrame([ROOM, RENT], [capacity, cost], SITES)])


def workbook(frame):
    frame.to_excel(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("save", [pd.DataFrame.to_csv, workbook, None])
@pytest.mark.parametrize(
    "names",
    [
        (),
        ("Annual demand", "Supply", "fixedCosts"),
        ("population", "max capacity", "Setup cost ($)"),
    ],
)
def test_a_border_gives_weights_capacities_and_opening_costs(read, names, save, turned):
    frame = bordered(*names).T if turned else bordered(*names)
    options = {"capacity": "given"} | ({} if turned or not names else {"weight": names[0]})
    found = read(save(frame), **options) if save else pmsweep.load(frame, **options)
    assert found.fingerprint == TRUE.fingerprint and "warning" not in found.notes
    assert ("transposed" in found.notes) == turned


@pytest.mark.parametrize("turned", [False, True])
def test_flags_name_the_lines_of_a_border_in_any_language(read, turned):
    frame = bordered("Menge", "Platz", "Miete")
    options = {"weight": "Menge", "capacity": "Platz", "open_cost": "Miete", "format": "matrix"}
    assert read((frame.T if turned else frame).to_csv(), **options).fingerprint == TRUE.fingerprint


def test_the_capacities_of_a_border_apply_only_when_asked_for(read, refusal):
    assert "--capacity none" in refusal(bordered().to_csv())
    found = read(bordered().to_csv(), capacity="none", open_cost="none", weight="none")
    assert found.fingerprint == PLAIN.fingerprint


def test_weights_under_a_longer_name_are_used_or_warned_of(read):
    content = COSTS.assign(**{"Customer demand": DEMAND}).to_csv()
    assert read(content, format="matrix").weights.tolist() == DEMAND
    places = pd.DataFrame({"id": CLIENTS, "lat": 50.5, "lon": 8.5})
    assert "--weight 'Customer demand'" in read(content, clients=places).notes["warning"]


def test_a_tableau_may_number_its_places_and_leave_out_its_corner(read):
    found = read("Plant,1,2,3,Supply\n1,4,6,9,30\n2,11,5,3,20\nDemand,8,12,9\n", capacity="Supply")
    assert found.matrix.tolist() == [[4, 11], [6, 5], [9, 3]]
    assert found.weights.tolist() == [8, 12, 9] and found.capacities.tolist() == [30, 20]


def test_numbered_warehouses_are_asked_about(readings):
    answers = readings("warehouse,A,B,C\n1,10,2,3\n2,4,5,1\n", format="matrix")
    assert answers["--id warehouse"]().site_ids.tolist() == ["1", "2"]


@pytest.mark.parametrize(("header", "sites"), [("N,S,W", 3), ("n,s,w", 3), ("N,S,w", 2)])
def test_w_is_a_site_among_points_of_the_compass(read, header, sites):
    assert read(f"client,{header}\na,1,2,3\nb,4,5,7\n", format="matrix").n_sites == sites


def test_a_bad_cell_of_a_border_is_named_by_its_row_and_column(refusal):
    content = bordered().T.to_csv().replace("120.0", "many")
    assert "column 'Birch', row 'Demand': 'many'" in refusal(content, capacity="none")


def test_the_border_of_a_square_goes_by_place(read):
    content = "town,B,A,fixed_cost,demand\nA,5,0,10,1\nB,0,4,20,2\n"
    found = read(content)
    assert found.site_ids.tolist() == ["B", "A"] and found.opening_costs.tolist() == [20, 10]
    assert found.weights.tolist() == [1, 2] and "transposed" not in found.notes


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    ("name", "how"), [("Total", "sum"), ("Average", "mean"), ("Min", "min"), ("max km", "max")]
)
def test_a_line_that_sums_up_the_others_is_left_out(read, name, how, turned):
    frame = COSTS.assign(**{name: COSTS.agg(how, axis=1).round(1)})
    frame = frame.astype(float)
    frame.loc[name] = frame.agg(how).round(2)
    found = read((frame.T if turned else frame).to_csv(), format="matrix", transpose=turned)
    assert found.fingerprint == PLAIN.fingerprint and repr(name) in found.notes["left out"]


def test_a_site_that_is_only_named_like_a_total_stays_with_a_warning(read):
    found = read(COSTS.rename(columns={"West": "Total"}).to_csv())
    assert found.n_sites == 3 and "site 'Total' is named like a total" in found.notes["warning"]


def test_a_side_table_shows_that_a_name_is_a_place(read):
    content = COSTS.rename(columns={"West": "Supply"}).to_csv()
    found = read(content, sites=pd.DataFrame({"id": ["North", "Supply"]}))
    assert found.site_ids.tolist() == ["North", "Supply"] and "warning" not in found.notes


@pytest.mark.parametrize("corner", ["warehouse", "Depot", "facility", "plant\\customer"])
def test_the_corner_shows_that_the_rows_are_sites(read, corner):
    content = COSTS.T.rename_axis(corner).to_csv()
    assert read(content).fingerprint == PLAIN.fingerprint
    assert read(content, transpose=False).n_sites == 5


@pytest.mark.parametrize(
    "content",
    [
        "site,A,B,C\nA,0,1,2\nB,3,0,3\nC,2,3,0\n",
        "store,DC1,DC2,DC3\nAsh,5,1,2\nElm,1,7,3\n",
        "warehouse,Plant A,Plant B,Plant C\nAsh,5,1,2\nElm,1,7,3\n",
    ],
)
def test_a_corner_alone_does_not_turn_a_matrix_whose_columns_are_sites(read, content):
    assert not {"transposed", "warning"} & read(content, format="matrix").notes.keys()


@pytest.mark.parametrize(
    "side",
    [
        {"clients": pd.DataFrame({"id": CLIENTS[::-1], "demand": 1})},
        {"sites": pd.DataFrame({"name": SITES})},
    ],
)
def test_the_ids_of_a_side_table_show_the_axes(read, refusal, side):
    assert read(COSTS.T.to_csv(), **side).fingerprint == PLAIN.fingerprint
    assert "on the other axis" in refusal(COSTS.T.to_csv(), transpose=False, **side)


def test_transpose_turns_an_array_and_a_sparse_matrix_and_nothing_else(refusal):
    turned = COSTS.to_numpy().T
    assert np.array_equal(pmsweep.load(turned, transpose=True).matrix, COSTS)
    sparse = pmsweep.load(coo_matrix(turned), transpose=True)
    assert np.array_equal(sparse.pair_distances, COSTS.to_numpy().ravel())
    assert "--transpose does not apply" in refusal("x,y\n1,2\n3,4\n", transpose=True)


def test_the_sheets_of_the_side_tables_are_not_taken_for_the_costs(read):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        pd.Series(DEMAND, CLIENTS, name="demand").to_excel(book, sheet_name="People")
        COSTS.to_excel(book, sheet_name="Costs")
    found = read(file.getvalue(), client_sheet="people")
    assert found.weights.tolist() == DEMAND and np.array_equal(found.matrix, COSTS)
