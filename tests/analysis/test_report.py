import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest
from made_stores import points, run, store

from pmsweep import InputError, analysis
from pmsweep.cli import main

MARKUP = "<script>document.title='ran'</script><img src=x> & $\\"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.anchors, self.texts = [], [], [], {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        for value in (value for name, value in attributes if name in ("src", "href")):
            (self.anchors if value.startswith("#") else self.links).append(value)

    def handle_data(self, text):
        if self.tags and text.strip():
            self.texts.setdefault(self.tags[-1], []).append(text)


def page_of(folder):
    return Page(Path(analysis.report(folder)).read_text())


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    instance = points(MARKUP, client_ids=[f"{MARKUP}{k}" for k in range(30)])
    paper = {"instance": instance, "method": "paper", "figures": {"steering_bound": 120.0}}
    rows = [
        run(lower, 100, relaxation=relaxation, beta=beta, seed=seed, **paper)
        for lower, relaxation, beta in [(80, "L1", 1), (99, "L2", 1), (70, "L1", 2), (90, "L2", 2)]
        for seed in (0, 1)
    ]
    rows.append(run(instance=instance, penalty="p", error=MARKUP))
    return Path(analysis.report(store(tmp_path_factory.mktemp("swept"), *rows)))


def test_findings_come_first_and_state_the_figures(swept):
    page = Page(swept.read_text())
    assert page.texts["h2"] == [
        "Findings",
        "Best solutions",
        "The paper's table",
        "L1 against L2",
        "Settings",
        "The effect of each parameter",
        "Convergence",
        "Spread over seeds",
        "Failed and unfinished runs",
        "Inputs",
    ]
    said = " ".join(page.texts["li"])
    assert "1 of 9 runs failed" in said
    assert "2 sites for a total of 100; no solution saves more than 1% of that" in said
    assert "L2's bound is tighter in 4 and L1's in 0" in said
    assert "The best of 4 settings is L2, beta = 1." in said
    assert "matters most is relaxation: the mean gap is 5.5% with L2, and 25% with L1" in said


def test_users_text_stays_text_and_nothing_is_fetched(swept):
    page = Page(swept.read_text())
    assert "script" not in page.tags
    assert MARKUP in page.texts["td"]
    assert len(page.links) == 7
    assert all(link.startswith("data:image/png;base64,") for link in page.links)


def test_a_browser_shows_the_page_as_written(swept, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("needs Chromium")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--dump-dom", "--disable-background-networking", "--disable-component-update"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    shown = subprocess.run(
        [browser, *flags, swept.as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    seen, written = Page(shown.stdout), Page(swept.read_text())
    assert (seen.tags, seen.texts) == (written.tags, written.texts)


def test_a_sweep_of_only_failures_gives_the_causes(tmp_path):
    page = page_of(store(tmp_path, run(error="hung"), run(seed=1, error="hung")))
    assert page.texts["li"][0] == "2 of 2 runs failed, so there is no result. The cause: hung."
    assert page.texts["h2"] == ["Findings", "Failed and unfinished runs"]


@pytest.mark.parametrize("done", [0, 1])
def test_a_sweep_in_progress_says_so_first(tmp_path, done):
    rows = [run(beta=beta) for beta in (1, 2, 3)]
    page = page_of(store(tmp_path, *rows[:done], pending=rows[done:]))
    assert f"{3 - done} of 3 runs are pending" in page.texts["li"][0]


def test_a_lost_instance_and_lost_traces_are_named_and_the_rest_is_shown(tmp_path):
    shutil.rmtree(store(tmp_path, run(), run(beta=1)) / "arrays")
    for part in (tmp_path / "traces").iterdir():
        part.write_bytes(b"cut")
    page = page_of(tmp_path)
    assert any("There is no map of a" in text for text in page.texts["p"])
    assert "Damaged files are left out" in page.texts["li"][0]
    assert "Best solutions" in page.texts["h2"]


def test_lost_solutions_leave_a_report_without_the_map(tmp_path):
    for part in (store(tmp_path, run()) / "solutions").iterdir():
        part.write_bytes(b"cut")
    assert "solutions/part-" in page_of(tmp_path).texts["li"][0]
    with pytest.raises(InputError, match="missing from its store"):
        analysis.plot_map(analysis.load(tmp_path))


def test_the_command_reports_on_a_single_solve_and_ends_with_the_path(tmp_path, capsys):
    assert main(["solve", "birch1:n=24,clusters=4", "--p", "4", "--out", str(tmp_path)]) == 0
    assert main(["report", str(tmp_path)]) == 0
    assert capsys.readouterr().out.splitlines()[-1] == f"Report: {tmp_path / 'report.html'}"
    page = Page((tmp_path / "report.html").read_text())
    assert page.texts["li"][0].startswith("Open 4 of the 24 sites")
    assert page.links == []


def test_the_command_refuses_what_it_cannot_report(swept, tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "is not a result store" in capsys.readouterr().err
    assert main(["report", str(swept.parent), "--penalty", "p"]) == 2
    assert "only a frontier" in capsys.readouterr().err


def test_a_run_of_the_default_method_is_no_half_pair_and_has_no_step_parameters(tmp_path):
    rows = [run(90, method="paper", relaxation=r, beta=b) for r in ("L1", "L2") for b in (1, 2)]
    said = " ".join(page_of(store(tmp_path, *rows, run(100 - 1e-11))).texts["li"])
    assert "In 2 pairs" in said
    assert "missing" not in said
    assert "settings is method = auto." in said
    assert "e-11" not in (tmp_path / "report.html").read_text()


def test_no_best_value_is_announced_for_a_constant_that_the_runs_ignored(tmp_path):
    rows = [run(99, beta=beta, figures={"seconds": 1 / beta}) for beta in (0.5, 1, 4)]
    said = " ".join(page_of(store(tmp_path / "a", *rows)).texts["li"])
    assert "ignores beta" in said and "The best of" not in said
    rows += [run(80 + beta, beta=beta, method="paper") for beta in (1, 4)]
    said = " ".join(page_of(store(tmp_path / "b", *rows)).texts["li"])
    assert "The best of 3 settings is method = auto." in said


def test_the_contents_link_to_every_section(swept):
    html = swept.read_text()
    assert Page(html).texts["a"] == Page(html).texts["h2"][1:]
    anchors = [link[1:] for link in Page(html).anchors]
    assert len(anchors) > 5 and all(f'<h2 id="{anchor}">' in html for anchor in anchors)
