"""What the plots share: colours, axes and labels."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness; yellow is too faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, VERMILION = COLOURS[:2]
GREY = "#6b6b6b"
DASHES = ("-", "--", ":", "-.")
FAINT = {"color": "#c4c4c4", "linewidth": 0.8, "zorder": 1.5}
SIZE = (7.0, 4.2)  # inches
_LEGEND_WIDTH = 124  # characters


def axes(ax: "Axes | None", xlabel: str, ylabel: str) -> "Axes":
    """The given axes or new ones, labelled."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=SIZE, layout="constrained").add_subplot()
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel), axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    return ax


def line(number: int) -> dict[str, Any]:
    """The look of the n-th series. Neighbours differ in dashes too, for print in grey."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": DASHES[number % len(DASHES)]}


def literal(text: object, width: int = 70) -> str:
    """A user's text, wrapped, and kept from being read as a formula."""
    lines = textwrap.wrap(str(text), width, max_lines=3, placeholder="…")
    return "\n".join(lines).replace("$", r"\$")


def legend(ax: "Axes", entries: Mapping[str, Any]) -> None:
    """A legend in a few lines beneath the axes, where it hides no data and takes no width."""
    from matplotlib import transforms

    labels = [literal(label, _LEGEND_WIDTH) for label in entries]
    widest = max(len(line) for label in labels for line in label.split("\n"))
    below = transforms.offset_copy(ax.transAxes, ax.figure.figure, y=-30, units="points")
    drawn = ax.legend(
        list(entries.values()),
        ["-"] * len(labels),  # matplotlib 3.8 would drop a label that begins with an underscore
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        bbox_transform=below,
        ncols=max(1, min(len(labels), _LEGEND_WIDTH // (widest + 8))),
        frameon=False,
        fontsize="x-small",
        columnspacing=1.0,
        labelspacing=0.25,
    )
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)


def whole_ticks(axis: Any) -> None:
    axis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def plain_ticks(axis: Any) -> None:
    """On a logarithmic axis, 0.01 and 300 in place of powers of ten; but 2e8 for a long one."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    if high < 3 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    elif high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_minor_locator(ticker.NullLocator())
    full_numbers(axis)
    if high >= 1e5 or low < 1e-4:  # in full, they would run into each other
        axis.set_major_formatter(
            lambda value, _: f"{value:.3g}".replace("+", "").replace("e0", "e")
        )


def full_numbers(axis: Any) -> None:
    """Ticks such as 2,000,000, with no factor or offset set apart from them."""
    axis.set_major_formatter(lambda value, _: words.number(value + 0.0, 9))


def caption(ax: "Axes", remark: str, title: str = "") -> None:
    """Small print above the axes."""
    lines = (literal(text, 76) for text in (title, remark[:1].upper() + remark[1:]) if text)
    ax.set_title("\n".join(lines), loc="left", fontsize="small", color="#404040")
