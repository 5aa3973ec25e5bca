import contextlib
import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pmsweep import InputError
from pmsweep.solver.model.penalty import canonical, domain, fill, names, tabulate

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("5*p^2", lambda p: 5 * p**2),
        ("5 * p**2 + 1", lambda p: 5 * p**2 + 1),
        ("5\u00d7p\u00b2", lambda p: 5 * p**2),
        ("-p^2", lambda p: -(p**2)),
        ("2^3^2/p", lambda p: 512 / p),
        ("p^-1", lambda p: 1 / p),
        ("100*sqrt(p)", lambda p: 100 * math.sqrt(p)),
        ("p*log(p)", lambda p: p * math.log(p)),
        ("300*ceil(p/10)", lambda p: 300 * -(-p // 10)),
        ("min(p, 7, 30 - p) + max(0, p - 20)", lambda p: min(p, 7, 30 - p) + max(0, p - 20)),
        ("p // 4 + p % 4 + round(p / 2)", lambda p: p // 4 + p % 4 + (p + 1) // 2),
        ("1e3*(5 < p <= 9) + (p > 2) + (p > 3)", lambda p: 1e3 * (5 < p <= 9) + (p > 2) + (p > 3)),
        ("pi*e^(p/10)", lambda p: math.pi * math.exp(p / 10)),
        ("007", lambda p: 7),
    ],
)
def test_an_expression_equals_the_python_function(text, function):
    expected = [function(p) for p in range(2, 41)]
    np.testing.assert_allclose(tabulate(text, 2, 40), expected, rtol=1e-14)
    np.testing.assert_array_equal(tabulate(function, 2, 40), expected)


@pytest.mark.parametrize(
    "table",
    [[1, 4, 9], np.array([1.0, 4, 9]), {3: 9, 2: 4, 1: 1}, {"1": 1, "2": 4, "3": 9}, "[1, 4, 9.0]"],
)
def test_all_forms_of_a_table_are_one_penalty(table):
    assert tabulate(table, 2, 3).tolist() == [4, 9]
    assert (canonical(table), domain(table)) == ("[1,4,9]", (1, 3))


def test_a_table_may_start_above_one():
    text = canonical({5: 0.5, 4: 1e-3})
    assert (text, domain(text)) == ("{4:0.001,5:0.5}", (4, 5))


def test_numbers_and_none_are_constant_and_unlimited():
    assert tabulate(-2.5, 1, 2).tolist() == [-2.5, -2.5]
    assert tabulate(None, 1, 2).tolist() == [0, 0]
    assert domain(3) is domain("p") is domain(math.sqrt) is None


def test_spellings_share_one_canonical_text():
    assert {canonical(t) for t in ("5*p^2", "5 * p**2", "5.0*p^2", "(5)*(p^2e0)")} == {"5*p^2"}
    assert canonical("1e-3*p") == canonical(".001*p") == "0.001*p"


def test_a_template_is_filled_with_signs_kept_apart():
    assert names("lambda*sqrt(p)^k + c_1") == ["c_1", "k", "lambda"]
    assert fill("c*p^k", {"c": 5.0, "k": 2, "beta": "unused"}) == "5*p^2"
    assert tabulate(fill("c^2*p", {"c": -3}), 1, 2).tolist() == [9, 18]


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        ("9^9^9^9", "9^9^9 is not a finite number (the limit is 1.8e308)"),
        ("min(p, 1e999)", "1e999 is not a finite number"),
        ("1/(p-3)", "is inf at p = 3"),
        ("sqrt(4-p) > 1", "is nan at p = 5"),
        (math.nan, "is nan at p = 1"),
        (lambda p: 1 / (p - 2), "ZeroDivisionError('division by zero') at p = 2"),
        (lambda p: None, "at p = 1 must be a number"),
        (lambda p: 10 ** (100 * p), "is inf at p = 4"),
        ([1, 2, 3], "no value for p = 4"),
        ({0: 1}, "p = 0"),
        ("[1, x]", "at p = 2 must be a number"),
        ([], "empty"),
        (" ", "empty"),
        (True, "must be a number"),
        ("5p^2", "missing between 5 and p"),
        ("2(p+1)", "missing after 2"),
        ("0,5*p", "decimals with a point"),
        ("sqr(p)", "nearest is 'sqrt'"),
        ("log(p, 2)", "takes one argument"),
        ("c*p", "'c' has no value"),
        ("(p", "brackets"),
        ("p.real", "'.' at character 2"),
        ("__import__('os')", "at character 12"),
        ("p+" * 2000 + "p", "the limit is 2,000"),
        ("(" * 300 + "p" + ")" * 300, "100 deep"),
        ("-" * 1900 + "p", "100 deep"),
    ],
    ids=lambda value: str(value)[:20] if not callable(value) else "callable",
)
def test_a_bad_penalty_is_refused_with_its_cause(penalty, message):
    with pytest.raises(InputError, match=re.escape(message)):
        tabulate(penalty, 1, 9)


PIECES = [*"p19.e+-*/^(),<%[]{}: ", "**", "==", "min(", "sqrt(", "1e308", "if", "not"]


@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_finite_values_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(tabulate(text, 1, 5)).all()


def _combined(parts):
    signs = st.sampled_from(["({})+({})", "({})-({})", "({})*({})", "max({},-{})", "({})<({})"])
    return st.builds(str.format, signs, parts, parts)


@given(st.recursive(st.sampled_from(["p", "2", "0.25", "1e-3", "p^2"]), _combined, max_leaves=8))
def test_the_canonical_text_is_stable_and_means_the_same(text):
    assert canonical(canonical(text)) == canonical(text)
    np.testing.assert_array_equal(tabulate(canonical(text), 1, 9), tabulate(text, 1, 9))
