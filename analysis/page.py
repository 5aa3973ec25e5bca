"""The parts of an HTML page that needs nothing but itself. All text is escaped here."""

import base64
import io
import json
import re
from collections.abc import Callable, Iterable, Mapping
from hashlib import sha256
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from . import style
from .exports import rounded, to_html

MOST_ROWS = 200
TILES = "https://tile.openstreetmap.org"  # asked only if the reader turns the base map on

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 1180px; margin: 0 auto; padding: 16px 24px 48px; }
h1 { margin-bottom: 0; } h2 { margin-top: 1.8em; border-bottom: 1px solid #ddd; }
h1, p, li { max-width: 52em; overflow-wrap: anywhere; } li { margin: .4em 0; }
nav { margin: 1.5em 0; } nav a { display: block; width: fit-content; color: #0072B2; }
.note { color: #595959; font-size: 14px; }
.scroll { overflow: auto; max-height: 34em; margin: 1em 0; width: fit-content; max-width: 100%; }
table { border-collapse: collapse; font-size: 13px; }
th, td { padding: 3px 8px; text-align: left; border-bottom: 1px solid #e6e6e6; }
th { position: sticky; top: 0; background: #f0f4f7; vertical-align: bottom; }
td { white-space: nowrap; } .n { text-align: right; font-variant-numeric: tabular-nums; }
#map { height: min(75vh, 680px); background: #fafafa; border: 1px solid #ddd; }
.leaflet-tooltip { max-width: 30em; overflow: hidden; text-overflow: ellipsis; }
.bar { height: 1em; background: #0072B2; } input[type=number] { width: 7em; }
body > img { width: 580px; max-width: 100%; margin: 8px 0; vertical-align: top; }
"""


def document(title: str, parts: Iterable[str], scripted: bool = False) -> str:
    """A `scripted` page holds Leaflet and the script of a solution's sections."""
    # The policy keeps the page from running or fetching anything else, whatever the store holds.
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
    look, scripts = _STYLE, ""
    if scripted:
        code = [_asset("leaflet/leaflet.js").partition("//# source")[0], _asset("map.js")]
        code[0] = f"/* {_asset('leaflet/LICENSE')} */\n{code[0]}"
        digests = (base64.b64encode(sha256(text.encode()).digest()).decode() for text in code)
        policy += f" {TILES}; script-src " + " ".join(f"'sha256-{each}'" for each in digests)
        look = re.sub(r"url\(.*?\)", "none", _asset("leaflet/leaflet.css")) + _STYLE
        scripts = "".join(f"<script>{text}</script>\n" for text in code)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f"<title>{escape(title)}</title><style>{look}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{''.join(parts)}{scripts}</body></html>\n"
    )


def _asset(name: str) -> str:
    return Path(__file__).with_name("assets").joinpath(name).read_text("utf-8")


def data(name: str, value: Any) -> str:
    """JSON for a script to read. With no "<", it cannot end its element."""
    text = json.dumps(value, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>\n'


def bars(shares: Mapping[str, float]) -> str:
    longest = max(shares.values()) or 1.0
    rows = (
        f'<tr><td>{escape(name)}</td><td class="n">{share:.1%}</td>'
        f'<td><div class="bar" style="width: {24 * share / longest:.2f}em"></div></td></tr>\n'
        for name, share in shares.items()
    )
    return f'<div class="scroll"><table><tbody>{"".join(rows)}</tbody></table></div>\n'


def heading(title: str, text: str = "") -> str:
    return f"<h2>{escape(title)}</h2>\n" + (f"<p>{escape(text)}</p>\n" if text else "")


def with_contents(top: list[str], parts: list[str]) -> list[str]:
    """The top of a page, a list of links to the headings of its other parts, and those parts."""
    titles: list[str] = []

    def marked(found: re.Match[str]) -> str:
        titles.append(found[1])
        return f'<h2 id="section-{len(titles)}">{found[1]}</h2>'

    parts = [re.sub(r"<h2>(.*?)</h2>", marked, part, flags=re.DOTALL) for part in parts]
    links = (f'<a href="#section-{at}">{title}</a>' for at, title in enumerate(titles, 1))
    contents = f'<nav aria-label="Contents"><b>Contents</b> {" ".join(links)}</nav>\n'
    return [*top, *[contents] * (len(titles) > 1), *parts]


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>\n'


def bullets(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>\n"


def table(
    rows: pd.DataFrame, most: int = MOST_ROWS, rest: str = "pmsweep.analysis gives them all"
) -> str:
    """The first rows, without the columns that have nothing to say."""
    empty = rows.isna().all() | (rows.astype(object) == "").all()
    quiet = [name for name in ("failed", "timed_out") if name in rows and not rows[name].any()]
    shown = rows.loc[:, ~empty].drop(columns=quiet, errors="ignore").head(most)
    shown = rounded(shown)
    shown.columns = [name.replace("_percent", " %").replace("_", " ") for name in shown]
    more = f"The first {most:,} of {len(rows):,} rows; {rest}."
    return f'<div class="scroll">{to_html(shown)}</div>\n' + note(more) * (len(rows) > most)


def picture(description: str, plot: Callable[..., Any], *arguments: Any, **keywords: Any) -> str:
    """A plot as an embedded image. It is drawn without pyplot, so it needs no display."""
    from matplotlib.figure import Figure

    figure, content = Figure(figsize=style.SIZE, layout="constrained"), io.BytesIO()
    plot(*arguments, **keywords, ax=figure.add_subplot())
    figure.savefig(content, format="png", dpi=170, metadata={"Software": None})
    data = base64.b64encode(content.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">\n'
