"""What users pickled with a release opens today, and new pickles name only public classes."""

import copy
import dataclasses
import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import pmsweep
import pmsweep.store
from pmsweep.solver.model.proof import Case
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.pickling import Portable

ARCHIVES = {
    path.stem: zipfile.Path(path) for path in sorted(Path(__file__).parent.glob("pickles/*.zip"))
}
PUBLIC = {
    *(("pmsweep", name) for name in pmsweep.__all__),
    *(("pmsweep.analysis", name) for name in pmsweep.analysis.__all__),
    ("pmsweep.estimator", "PMedian"),
}


def each(*kinds):
    names = [
        (release, file.name.removesuffix(".pickle"))
        for release, archive in ARCHIVES.items()
        for file in archive.iterdir()
        if file.name.startswith(kinds)
    ]
    assert names
    return pytest.mark.parametrize(("release", "name"), names)


def expected(release, name):
    return json.loads((ARCHIVES[release] / "expected.json").read_text("utf-8"))[name]


def stored(release, name):
    content = (ARCHIVES[release] / f"{name}.pickle").read_bytes()
    if b"pandas" in content and pd.__version__[0] < expected(release, "pandas")[0]:
        pytest.skip("pandas does not read the pickles of a later pandas")
    return pickle.loads(content)


def repickled(value, protocol=4):
    """The object after a round trip, and the classes of ours that its pickle named."""
    named = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            named.update([(module, name)] if module.startswith("pmsweep") else [])
            return super().find_class(module, name)

    return Noting(io.BytesIO(pickle.dumps(value, protocol))).load(), named


def leaves(value):
    """Every class and every value within an object, in order."""
    yield type(value)
    if dataclasses.is_dataclass(value):
        value = [getattr(value, each.name) for each in dataclasses.fields(value)]
    if isinstance(value, list | tuple):
        for item in value:
            yield from leaves(item)
    else:
        yield value.to_csv() if isinstance(value, pd.DataFrame) else value


@each("instance")
def test_a_stored_instance_has_its_ids_and_its_optimum(release, name):
    instance, then = stored(release, name), expected(release, name)
    assert not {"_index", "_cells", "dense"} & set(vars(instance))
    assert instance.site_ids.tolist() == then["site_ids"]
    assert instance.fingerprint == then["fingerprint"]
    assert pmsweep.solve(instance, p=3, exact=True).upper_bound == pytest.approx(then["optimum"])


@each("result")
def test_a_stored_result_has_its_figures_and_a_summary(release, name):
    result = stored(release, name)
    assert result.figures().items() >= expected(release, name).items()
    assert set(vars(result)) == {each.name for each in dataclasses.fields(result)}
    assert result.summary()["Sites (p)"] == str(len(result.medians))
    assert result.trace[-1].upper_bound == pytest.approx(result.upper_bound)
    assert ("no site within 20" in str(result)) == (name == "result-rules")


def test_a_stored_result_keeps_its_assignment_and_its_proof(tmp_path):
    for name, on, p in (("flows", "capacities", 3), ("proof", "matrix", 4)):
        result, instance = stored("64971f9", f"result-{name}"), stored("64971f9", f"instance-{on}")
        assert len(result.proof.cases) > 1
        settings = Settings.of(p=p, exact=True, proof=True)
        pmsweep.store.save(tmp_path / name, instance, settings, repickled(result)[0])
        found = pmsweep.verify(tmp_path / name)
        assert found.ok and found.checks["checked_bound"][0] == result.lower_bound


@each("model")
def test_a_stored_clusterer_predicts_as_it_did_and_can_be_fitted_again(release, name):
    samples, distances = expected(release, name)
    for model in (stored(release, name), repickled(stored(release, name))[0]):
        assert model.transform(samples) == pytest.approx(np.array(distances))
        assert model.predict(samples).tolist() == np.argmin(distances, axis=1).tolist()
        assert clone(model).fit(np.random.default_rng(0).random((9, 9))).n_clusters_ == 3


@pytest.mark.parametrize("release", ARCHIVES)
def test_the_other_stored_objects_work(release):
    assert stored(release, "unfitted").fit([[0], [1], [9]]).inertia_ == 1
    settings, options = stored(release, "settings"), stored(release, "options")
    assert vars(settings) == vars(Settings.of(p=3, force_open=[1]))
    assert options.given() == {"weight": "people"}
    assert isinstance(stored(release, "error"), pmsweep.InputError)
    frontier, answer = stored(release, "frontier"), stored(release, "answer")
    assert frontier.answer("9*p^2").summary() == answer.summary()
    assert "saving" in frontier._repr_html_()
    assert str(stored(release, "verification")).endswith("Verified.")
    if release != "353139c":
        assert str(stored(release, "tuning")).startswith("2 trials")


@each("instance", "result", "frontier", "answer", "verification", "tuning")
@pytest.mark.parametrize("protocol", [2, 5])
def test_a_new_pickle_names_only_its_public_class_and_comes_back_whole_and_read_only(
    release, name, protocol
):
    value = copy.deepcopy(stored(release, name))  # whose arrays can be written
    back, named = repickled(value, protocol)
    assert len(named) == 1 and named <= PUBLIC
    np.testing.assert_equal(list(leaves(back)), list(leaves(value)))
    assert not any(x.flags.writeable for x in leaves(back) if isinstance(x, np.ndarray))


@each("model", "unfitted", "error")
def test_a_new_pickle_of_a_clusterer_or_an_error_names_only_its_public_class(release, name):
    assert repickled(stored(release, name))[1] <= PUBLIC


def test_what_a_solve_returns_and_leaves_on_an_instance_names_no_private_class():
    instance = copy.deepcopy(stored("64971f9", "instance-capacities"))
    before = pickle.dumps(instance)
    result = pmsweep.solve(instance, p=3, exact=True, proof=True, max_distance=90)
    back, named = repickled(result)
    assert named == {("pmsweep", "Result")} and pickle.dumps(instance) == before
    np.testing.assert_equal(list(leaves(back)), list(leaves(result)))


def test_a_deep_copy_may_be_changed_and_is_then_solved_as_it_is():
    instance = pmsweep.Instance.from_matrix([[0, 2], [3, 0]])
    assert pmsweep.solve(instance, p=1).upper_bound == 2
    twin = copy.deepcopy(instance)
    twin.weights[0] = 5
    assert pmsweep.solve(twin, p=1).upper_bound == 3


def test_fields_that_a_pickle_lacks_get_their_defaults():
    @dataclasses.dataclass(frozen=True)
    class Later(Portable):
        cases: list[Case]
        phases: list[str] = dataclasses.field(default_factory=list)

    later, case = object.__new__(Later), object.__new__(Case)
    later.__setstate__({"cases": [{"parent": -1, "p_min": 1, "p_max": 2}]})
    case.__setstate__((None, {"parent": -1, "p_min": 1, "p_max": 2}))
    assert later.phases == [] and later.cases[0].client == case.client == -1


def test_a_pickle_opens_in_a_process_that_has_imported_nothing():
    content = pickle.dumps(stored("64971f9", "instance-network"))
    script = "import pickle, sys; assert pickle.load(sys.stdin.buffer).matrix[0, 2] == 4"
    assert subprocess.run([sys.executable, "-c", script], input=content).returncode == 0
