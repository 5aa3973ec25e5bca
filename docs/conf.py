"""Sphinx's settings for `make docs`. The pages are plain Markdown, and read as well without it."""

import dataclasses
import re
from pathlib import Path
from typing import Any

from pygments.lexers.special import TextLexer

import pmsweep

project, release = "pmsweep", pmsweep.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 4
smartquotes = False  # or two hyphens before a flag become a dash
default_role = "literal"  # what backticks mean in a docstring
autodoc_typehints = "none"  # numpy's and pandas' aliases unfold into whole paragraphs
napoleon_google_docstring = False
napoleon_use_ivar = True
strip_signature_backslash = True  # keeps the underscore that ends a fitted attribute's name
maximum_signature_line_length = 80

_README = Path(__file__).parents[1] / "README.md"


def _front_page(app: Any, name: str, source: list[str]) -> None:
    """The README, with a menu of the pages in the order of its table, and then any others."""
    if name != "index":
        return
    text = _README.read_text("utf-8")
    pages = re.findall(r"^\| \[(.*?)\]\(docs/(.*?)\.md\)", text, re.MULTILINE)
    menu = [f"{title} <{page}>" for title, page in pages]
    others = {path.relative_to(app.srcdir) for path in Path(app.srcdir).rglob("*.md")}
    listed = {"index", *(page for _, page in pages)}
    menu += sorted({path.with_suffix("").as_posix() for path in others} - listed)
    text = re.sub(r"\]\((?!https?:|#)", "](../", text).replace("](../docs/", "](")
    source[0] = "\n".join([text, "```{toctree}", ":hidden:", *menu, "```"])


def _definitions(app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """Docstrings list keywords and attributes as "name: meaning"; set those as definitions."""
    done: list[str] = []
    is_listing = False
    for line in lines:
        entry = re.match(r"([a-z_][\w, ]*): (.*)", line)
        may_begin = is_listing or (bool(done) and not done[-1])
        if entry and may_begin and " " not in entry[1].replace(", ", ""):
            terms = ", ".join(f"`{term}`" for term in entry[1].split(", "))
            done += [terms, f"    {entry[2]}"]
            is_listing = True
        else:
            done.append(line)
            is_listing = is_listing and bool(line)
    lines[:] = done


def _as_plain_text(
    app: Any, what: str, name: str, obj: Any, options: Any, lines: list[str]
) -> None:
    """Outside backticks, bars and stars in a docstring are mathematics and no markup."""
    parts = "\n".join(lines).split("`")
    parts[::2] = [re.sub(r"([|*])", r"\\\1", part) for part in parts[::2]]
    lines[:] = "`".join(parts).split("\n")


def _no_constructor(app: Any, what: str, name: str, obj: Any, *rest: Any) -> Any:
    """Users get instances and results from functions, and never pass their fields."""
    return ("", None) if what == "class" and dataclasses.is_dataclass(obj) else None


def setup(app: Any) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _front_page)
    app.connect("autodoc-process-docstring", _as_plain_text, priority=100)  # before napoleon
    app.connect("autodoc-process-docstring", _definitions)
    app.connect("autodoc-process-signature", _no_constructor)
