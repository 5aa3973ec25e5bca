"""The tables of docs/method-options.md follow the code. Run as a script, this rewrites them."""

from pathlib import Path

from pmsweep.solver.model.method_options import MethodOptions, defaults
from pmsweep.solver.parameters import declared

PAGE = Path(__file__).parents[1] / "docs" / "method-options.md"


def shown(value):
    return f"`{str(value).lower() if isinstance(value, bool) else format(value, '.12g')}`"


def table(group):
    plain, limited = defaults(capacitated=False), defaults(capacitated=True)
    rows = [["Option", "Default", "Under capacities", "Meaning"], ["---"] * 4]
    for name, each in declared(group).items():
        other = shown(limited[name]) if limited[name] != plain[name] else ""
        rows.append([f"`{name}`", shown(plain[name]), other, each.meaning])
    if not any(row[2] for row in rows[2:]):
        rows = [row[:2] + row[3:] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def page_text():
    """The page as it is down to its first group's heading, and the tables from there."""
    prose = PAGE.read_text(encoding="utf-8").partition("\n### ")[0].rstrip() + "\n"
    groups = reversed(MethodOptions.__bases__)
    return prose + "".join(f"\n### {group.heading}\n\n{table(group)}" for group in groups)


def test_the_page_has_every_method_option_with_its_defaults_and_meaning():
    text = PAGE.read_text(encoding="utf-8")
    assert text == page_text(), "run python tests/test_method_options_page.py"
    assert [name for name in declared(MethodOptions) if f"| `{name}` |" not in text] == []


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")
