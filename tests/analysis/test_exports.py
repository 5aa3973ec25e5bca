import io

import numpy as np
import pandas as pd
import pytest

from pmsweep import InputError, analysis

TABLE = pd.DataFrame(
    {"the_name": ["5*p^2 | <b>", "=A1&50%\n{x}\\"], "cost": [2848268129.715, np.nan], "p": [4, 5]}
)


def test_markdown_is_escaped_and_aligned():
    assert analysis.to_markdown(TABLE).splitlines() == [
        "| the_name | cost | p |",
        "| --- | ---: | ---: |",
        r"| 5\*p^2 \| \<b\> | 2,848,268,130 | 4 |",
        r"| =A1\&50% {x}\\ |  | 5 |",
    ]


def test_latex_is_escaped():
    assert analysis.to_latex(TABLE).splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\hline",
        r"the\_name & cost & p \\",
        r"\hline",
        r"5{*}p\textasciicircum{}2 \textbar{} \textless{}b\textgreater{} & 2,848,268,130 & 4 \\",
        r"=A1\&50\% \{x\}\textbackslash{} &  & 5 \\",
        r"\hline",
        r"\end{tabular}",
    ]


def test_csv_keeps_every_digit_and_holds_no_formula():
    back = pd.read_csv(io.StringIO(analysis.to_csv(TABLE)))
    assert back["cost"][0] == 2848268129.715
    assert back["the_name"].tolist() == ["5*p^2 | <b>", "'=A1&50%\n{x}\\"]


def test_a_pivot_keeps_its_index_and_both_rows_of_headings():
    runs = pd.DataFrame({"beta": [1, 1], "relaxation": ["L1", "L2"], "gap": [0.5, 0.25]})
    pivot = runs.pivot(index="beta", columns="relaxation", values=["gap"])
    assert analysis.to_csv(pivot) == "beta,gap L1,gap L2\n1,0.5,0.25\n"


def test_export_goes_by_the_ending(tmp_path):
    for ending, to_text in (("CSV", "to_csv"), ("md", "to_markdown"), ("tex", "to_latex")):
        written = analysis.export(TABLE, tmp_path / "new" / f"table.{ending}")
        assert written.read_text() == getattr(analysis, to_text)(TABLE)
    with pytest.raises(InputError, match=r"\.csv, \.md, \.tex"):
        analysis.export(TABLE, tmp_path / "table.doc")
    with pytest.raises(InputError, match="cannot write"):
        analysis.export(TABLE, written / "table.csv")
