"""The page of a solution, as a reader sees it in Chromium."""

import shutil
from itertools import pairwise

import naive
import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from ruled_cases import rates

import pmsweep
from pmsweep import Instance, analysis
from pmsweep.analysis.served import Served
from pmsweep.cli import main

HOSTILE = "</script><img src=x onerror=\"document.title='ran'\"><!-- & \u2028"
PLACES = np.array([[50, 1], [50, 1.2], [50.3, 1.1], [52, 4], [52.1, 4], [58, 20]])
IDS = [f"{HOSTILE}{k}" for k in range(6)]
TOWNS = Instance.from_points(
    PLACES, [1, 5, 1, 4, 2, 1], metric="haversine", client_ids=IDS, name=HOSTILE
)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-quic"]
        )


@pytest.fixture
def opened(browser):
    """Opens a file. No request leaves the browser; `fetched` lists those that the page made."""
    page = browser.new_page(viewport={"width": 1200, "height": 1400})
    page.fetched, faults = [], []
    page.route(
        "http*://**/*", lambda route: (page.fetched.append(route.request.url), route.abort())
    )
    page.on("pageerror", lambda fault: faults.append(fault))
    page.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
    yield lambda path: (page.goto(f"file://{path}"), page)[1]
    page.close()
    assert faults == []


def point_at(page, place):
    at = page.evaluate("place => solutionMap.latLngToContainerPoint(place)", list(place))
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + at["x"], box["y"] + at["y"])
    return page.locator(".leaflet-tooltip > div > div").all_text_contents()


@pytest.fixture
def page(opened, tmp_path):
    result = pmsweep.solve(TOWNS, p=2, unserved_cost=200, exact=True)
    return opened(pmsweep.write_page(TOWNS, result, tmp_path, within=[12, 20]))


def test_the_map_names_what_is_under_the_pointer_and_ids_stay_text(page):
    assert point_at(page, PLACES[1])[:2] == [f"Site {IDS[1]}", "3 clients, weight 7"]
    assert point_at(page, PLACES[5]) == [f"Client {IDS[5]}", "Weight 1", "Left out"]
    assert point_at(page, [55, 10]) == []
    assert page.title().startswith("</script>") and page.locator("img").count() == 0
    assert page.fetched == []


def test_the_map_zooms_and_pans(page):
    zoom = page.evaluate("solutionMap.getZoom()")
    point_at(page, PLACES[2])
    for _ in range(3):
        page.evaluate(
            "at => solutionMap.setZoomAround(at, solutionMap.getZoom() + 1, {animate: false})",
            list(PLACES[2]),
        )
    assert point_at(page, PLACES[2])[2].endswith(f"from site {IDS[1]}")
    page.mouse.wheel(0, -200)
    page.wait_for_function("zoom => solutionMap.getZoom() > zoom + 3", arg=zoom)
    page.wait_for_selector(".leaflet-zoom-anim", state="detached")
    before = page.evaluate("solutionMap.getCenter().lng")
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 600, box["y"] + 300)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 300, steps=3)
    page.mouse.up()
    assert page.evaluate("solutionMap.getCenter().lng") > before


def test_only_the_readers_tick_fetches_a_base_map(page):
    assert page.fetched == []
    with page.expect_event("requestfailed"):
        page.check("#base")
    assert all(url.startswith("https://tile.openstreetmap.org/") for url in page.fetched)


def test_the_shares_within_distances_are_those_of_the_weight(page):
    rows = page.locator("table").last.locator("tbody tr").all_inner_texts()
    assert [row.split() for row in rows] == [["12", "78.6", "3"], ["20", "85.7", "4"]]
    page.fill("#distance", "1")
    assert page.inner_text("#share") == "64.3%"


def test_clients_are_painted_in_their_sites_colour_in_a_plane_too(opened, tmp_path):
    instance = pmsweep.load("birch1:n=4000,clusters=4")
    page = opened(pmsweep.write_page(instance, pmsweep.solve(instance, p=4), tmp_path))
    colours = page.locator(".clients canvas").evaluate_all("""tiles => tiles.flatMap(tile => {
        const bytes = tile.getContext("2d").getImageData(0, 0, 256, 256).data;
        return [...new Set(new Uint32Array(bytes.buffer))];
    })""")
    assert len(set(colours) - {0}) == 4 and page.locator("#base").count() == 0


def test_a_solution_with_no_coordinates_gets_the_rest_of_the_page(opened, tmp_path):
    instance = Instance.from_matrix([[1, 5], [7, 2]])
    page = opened(pmsweep.write_page(instance, pmsweep.solve(instance, p=1), tmp_path))
    assert page.locator("h2").all_inner_texts() == ["The answer", "Sites", "Distances"]


def test_the_report_shows_the_latest_solve_in_place_of_convergence(opened, tmp_path):
    command = ["solve", "birch1:n=24,clusters=4", "--out", str(tmp_path)]
    assert main([*command, "--p", "4"]) == 0
    page = opened(analysis.report(tmp_path, within=[1]))
    assert page.locator("h2").all_inner_texts() == ["Findings", "Map", "Sites", "Distances"]
    assert main([*command, "--p", "3"]) == 0
    assert (
        opened(analysis.report(tmp_path)).locator("li").first.inner_text().startswith("Open 3 of")
    )


@pytest.mark.parametrize("rule", [{}, {"unserved_cost": 0.5}, {"max_distance": 0.55}])
def test_the_cost_of_closing_a_site_is_that_of_the_solution_without_it(rule):
    rng = np.random.default_rng(0)
    distances, weights, opening = rng.random((25, 12)), rng.integers(1, 4, 25), rng.random(12)
    instance = Instance.from_matrix(distances, weights, opening_costs=opening)
    result = pmsweep.solve(instance, p=4, **rule)
    costs = naive.weighted(rates(distances, **rule), weights)
    without = [naive.cost(costs, opening, set(result.medians) - {u}) for u in result.medians]
    rise, stranded = Served.of_result(instance, result).closing()
    assert np.where(stranded, np.inf, rise) == pytest.approx(np.array(without) - result.upper_bound)


def test_a_frontiers_report_has_a_best_p_only_under_the_users_penalty(tmp_path):
    pmsweep.frontier("birch1:n=40,clusters=4", p_max=6, out=tmp_path, workers=1, progress=False)
    analysis.report(tmp_path)
    html = (tmp_path / "report.html").read_text()
    assert "*p" not in html and "The solution with" not in html and ">saving<" in html
    analysis.report(tmp_path, penalty="8*p")
    assert "The solution with p = 4" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("unit", [1e-9, 1, 1e3, 1e9])
def test_the_labels_of_the_ranges_plot_stay_apart(unit):
    from matplotlib.figure import Figure

    points = np.random.default_rng(0).random((12, 2))
    frontier = pmsweep.frontier(Instance.from_points(points * unit), workers=1, progress=False)
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    ax = analysis.plot_ranges(frontier, ax=figure.add_subplot())
    figure.draw_without_rendering()
    low, high = ax.get_xlim()
    boxes = [
        x.get_window_extent() for x in ax.get_xticklabels() if low <= x.get_position()[0] <= high
    ]
    assert len(boxes) > 1 and all(a.x1 + 5 < b.x0 for a, b in pairwise(boxes))
