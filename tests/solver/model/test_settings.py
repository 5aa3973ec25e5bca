"""Parameters are normalised, or refused with their name."""

import math

import numpy as np
import pandas as pd
import pytest

from pmsweep import InputError, Instance, solve
from pmsweep.planning.axes import values_of
from pmsweep.records.runs import parameters_of
from pmsweep.solver.model.settings import Settings


def test_spellings_of_one_setting_are_equal():
    given = Settings.of(p=np.float64(3), relaxation=" l1", force_open=[2, 1, 2], gap=None, beta=2)
    assert given == Settings(p=3, relaxation="L1", force_open=(1, 2))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"patients": 3}, "the nearest is 'patience'"),
        ({"step_rule": "volum"}, "the nearest is 'volume'"),
        ({"p": 0}, "p must be a whole number of at least 1"),
        ({"p": 2.5}, "p must be a whole number"),
        ({"threads": True}, "threads must be a whole number"),
        ({"gap": 1}, "gap must be a fraction"),
        ({"time_limit": math.nan}, "time_limit must be a positive number"),
        ({"beta_decay": 1}, "beta_decay must be between 0 and 1"),
        ({"exact": "yes"}, "exact must be true or false"),
        ({"force_open": [1.5]}, "force_open takes site ids or indices"),
        ({"force_open": True}, "force_open takes site ids or indices"),
        ({"force_open": [True, 2]}, "force_open takes site ids or indices"),
        ({"force_open": [0, 0, 0, 1, 0]}, "force_open repeats 0 and 1 like a mask"),
        ({"force_closed": np.array([1, 1])}, "force_closed repeats 0 and 1 like a mask"),
        ({"force_open": ["0", "1", "0"]}, "like a mask"),
        ({"p": 3, "p_max": 4}, "not both"),
        ({"p_min": 5, "p_max": 4}, "p_min = 5 is above p_max = 4"),
        ({"method": "paper", "exact": True}, "does not branch"),
        ({"method": "paper", "step_rule": "proximal"}, "needs method 'auto'"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        Settings.of(**keywords)


LINE = Instance.from_points([0, 1, 5, 6, 20], client_ids=[*"abcde"])
MASK = [False, False, True, True, False]
MASKS = {
    "list": MASK,
    "array": np.array(MASK),
    "series": pd.Series(MASK, dtype="boolean"),
    "series by id": pd.Series([True, True, False, False, False], index=[*"dcabe"]),
}


@pytest.mark.parametrize("kind", MASKS)
def test_a_boolean_mask_forces_the_sites_where_it_is_true(kind):
    assert solve(LINE, p=2, force_open=MASKS[kind]).medians.tolist() == [2, 3]
    assert solve(LINE, p=3, force_closed=MASKS[kind]).medians.tolist() == [0, 1, 4]
    (swept,) = values_of("force_open", MASKS[kind])
    assert parameters_of(Settings(force_open=swept), LINE) == {"force_open": ("c", "d")}


@pytest.mark.parametrize("mask", [[True, False], [False] * 6])
def test_a_mask_of_another_length_is_refused(mask):
    with pytest.raises(InputError, match="values for 5 sites"):
        solve(LINE, p=2, force_open=mask)
    with pytest.raises(InputError, match="values for 5 sites"):
        parameters_of(Settings(force_closed=mask), LINE)


def test_the_indices_0_and_1_are_no_mask():
    assert Settings(force_open=[1, 0], force_closed=["1", "1"]).force_open == (0, 1)
