"""Parameters are normalised, or refused with their name."""

import math

import numpy as np
import pytest

from pmsweep import InputError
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
        ({"p": 3, "p_max": 4}, "not both"),
        ({"p_min": 5, "p_max": 4}, "p_min = 5 is above p_max = 4"),
        ({"method": "paper", "exact": True}, "does not branch"),
        ({"method": "paper", "step_rule": "proximal"}, "needs method 'auto'"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        Settings.of(**keywords)
