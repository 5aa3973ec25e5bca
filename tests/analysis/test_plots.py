import io

import naive
import numpy as np
import pytest
from made_stores import frontier, points, run, store
from matplotlib.figure import Figure

from pmsweep import InputError, Instance, analysis


def drawn(plot, *arguments, **keywords):
    figure = Figure(layout="constrained")
    ax = plot(*arguments, **keywords, ax=figure.add_subplot())
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    return ax


def curves(ax):
    legend = ax.get_legend()
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    by_colour = {line.get_color(): line.get_xydata().round(6).tolist() for line in ax.lines}
    return {text.get_text(): by_colour[handle.get_color()] for text, handle in pairs}


@pytest.fixture
def runs(tmp_path):
    other = points("b", seed=1)
    rows = [
        run(99, 150, beta=1, figures={"seconds": 3.0}),
        run(99, 100, beta=2),
        run(99, 100, beta=1, instance=other),
        run(beta=2, instance=other, error="hung"),
    ]
    return analysis.load(store(tmp_path, *rows))


def test_convergence_is_measured_against_the_best_known_solution(runs):
    first = runs[runs["instance"] == "a"]
    by_time = curves(drawn(analysis.plot_convergence, first, x="seconds"))
    assert by_time["beta = 1"] == [[0, 100], [1.5, 50.5], [3, 1]]
    assert curves(drawn(analysis.plot_convergence, first))["beta = 2"][-1] == [10, 1]


def test_a_profile_keeps_a_failed_run_unsolved(runs):
    found = curves(drawn(analysis.plot_profile, runs))
    assert found["beta = 1"][:-1] == [[1, 0], [1, 50], [3, 100]]
    assert [share for _, share in found["beta = 2"]] == [0, 50, 50]


def test_a_heat_map_shows_means_and_failures(runs):
    ax = drawn(analysis.plot_heatmap, runs, "beta", "instance", value="seconds")
    assert ax.images[0].get_array().tolist() == [[3, 1], [1, None]]
    assert [text.get_text() for text in ax.texts] == ["3", "1", "1", "1 failed"]


@pytest.mark.parametrize("kept", [slice(None), slice(3, None)], ids=["some", "only"])
def test_plots_count_failed_runs(runs, kept):
    for plot, *arguments in (
        [analysis.plot_convergence],
        [analysis.plot_profile],
        [analysis.plot_heatmap, "beta", "instance"],
        [analysis.plot_p_by_weight, "beta"],
    ):
        assert "1 failed" in drawn(plot, runs[kept], *arguments).get_title("left")


def test_p_is_that_of_the_best_run_at_each_weight(tmp_path):
    def swept(c, p, upper, **more):
        labels = {"c": c, "template": "c*p"}
        return run(1, upper, penalty=f"{c}*p", labels=labels, figures={"p": p}, **more)

    rows = swept(1.0, 9, 50), swept(1.0, 7, 40, seed=1), swept(100.0, 2, 400)
    ax = drawn(analysis.plot_p_by_weight, analysis.load(store(tmp_path, *rows)))
    assert ax.lines[0].get_xydata().tolist() == [[1, 7], [100, 2]]


def test_users_text_is_not_read_as_a_formula(tmp_path):
    rows = [run(instance=points(name, seed)) for seed, name in enumerate(["$\\no{$", "_b"])]
    assert len(curves(drawn(analysis.plot_convergence, analysis.load(store(tmp_path, *rows))))) == 2


def test_the_frontier_plot_marks_the_best_total_and_what_is_missing():
    found = frontier([100, 60, np.inf, 45], [100, 58, 40, 44])
    ax = drawn(analysis.plot_frontier, found, "10*p")
    assert ax.lines[-1].get_xydata().tolist() == [[2, 80]]
    assert "no solution at p = 3" in ax.get_title("left")
    steps = drawn(analysis.plot_ranges, found, "c*p").patches[0].get_data()
    assert (steps.values.tolist(), steps.edges[1:-1].tolist()) == ([4, 2, 1], [7.5, 40])


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "haversine"])
def test_each_ray_ends_at_the_nearest_site_in_the_instances_metric(metric):
    xy = np.random.default_rng(0).uniform(5, 80, (60, 2))
    medians = np.array([3, 14, 15, 26])
    ax = drawn(analysis.plot_map, medians, Instance.from_points(xy, metric=metric))
    ends = xy[medians[naive.distances(xy, xy[medians], metric).argmin(axis=1)]]
    order = slice(None, None, -1 if metric == "haversine" else 1)
    wanted = np.stack([xy[:, order], ends[:, order]], axis=1).tolist()
    assert sorted(ray.tolist() for ray in ax.collections[0].get_segments()) == sorted(wanted)


@pytest.mark.parametrize("shape", [(1, 2), (9, 1), (1, 5), (20_000, 5)])
def test_a_map_shows_every_client_and_a_bounded_number_of_rays(shape):
    instance = Instance.from_points(np.random.default_rng(0).random(shape))
    ax = drawn(analysis.plot_map, [0], instance)
    assert sum(len(line.get_xdata()) for line in ax.lines) == shape[0] + 1
    assert len(ax.collections[0].get_segments()) == min(shape[0], 3000)


def test_a_stored_run_is_mapped_from_the_store_alone(runs):
    assert "2 sites" in drawn(analysis.plot_map, runs.iloc[0]).get_title("left")
    with pytest.raises(InputError, match="failed"):
        analysis.plot_map(runs.iloc[3])
    with pytest.raises(InputError, match="no coordinates"):
        analysis.plot_map([0], Instance.from_matrix([[1.0]]))


def test_a_setting_has_one_colour_in_every_plot(tmp_path):
    rows = [
        run(90 + beta * sign, beta=beta, instance=points(name, seed), figures={"seconds": beta})
        for seed, (name, sign) in enumerate([("a", 1), ("b", -2)])
        for beta in (1.0, 2.0, 3.0)
    ]
    runs, seen = analysis.load(store(tmp_path, *rows)), []
    for plot, shown in [
        (analysis.plot_profile, runs),
        (analysis.plot_convergence_band, runs),
        (analysis.plot_convergence, runs[:3]),
        (analysis.plot_convergence, runs[3:]),
    ]:
        legend = (ax := drawn(plot, shown)).get_legend()
        pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
        seen.append({text.get_text(): line.get_color() for text, line in pairs})
        assert ax.get_position().width > 0.8 and legend.get_window_extent().y1 < ax.bbox.y0
    assert len(set(seen[0].values())) == 3 and all(each == seen[0] for each in seen)


def test_the_band_holds_the_quartiles_over_the_problems(tmp_path):
    rows = [run(100 - gap, instance=points(str(gap), gap)) for gap in (1, 2, 3, 4, 9)]
    ax = drawn(analysis.plot_convergence_band, analysis.load(store(tmp_path, *rows)))
    assert ax.lines[0].get_xydata()[[0, -1]].round(9).tolist() == [[0, 100], [10, 3]]
    corners = ax.collections[0].get_paths()[0].vertices.round(9)
    assert {2, 4} <= set(corners[corners[:, 0] == 10, 1]) and corners[:, 1].min() == 2
