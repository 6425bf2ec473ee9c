"""What all plots share. Nothing here touches pyplot or Matplotlib's global settings."""

import io
import textwrap
from typing import Any

import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..storage.notes import printable

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, YELLOW, BLACK = "#E69F00", "#56B4E9", "#F0E442", "#000000"
GREY, PALE = "#666666", "#E4E4E4"

WIDTH_IN = 7.2  # both columns of a journal's page
SMALL = 8.5  # points, for legends and remarks


class Sheet(Figure):
    """A figure that a notebook shows although pyplot does not know of it."""

    def __init__(self, width_in: float = WIDTH_IN, height_in: float = 3.4) -> None:
        super().__init__(figsize=(width_in, height_in), dpi=200, layout="constrained")

    def _repr_png_(self) -> bytes:
        return as_png(self, dpi=120)


def as_png(figure: Figure, dpi: int) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi)
    return picture.getvalue()


def canvas(ax: Axes | None, title: str, x: str, y: str, *size_in: float) -> tuple[Figure, Axes]:
    """The caller's axes or new ones, labelled, and the figure that they are in."""
    ax = ax or Sheet(*size_in).add_subplot()
    ax.set(xlabel=x, ylabel=y)
    ax.set_title(plain(title), loc="left", fontsize=10)
    ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=9)
    return ax.figure.figure, ax


def plain(text: object) -> str:
    """Text from a file, which must not be taken for a formula."""
    return printable(text, most=400).replace("$", r"\$")


def explain(ax: Axes, why: str) -> None:
    """Say why there is nothing to see, on axes with no scale that could suggest a value."""
    text = textwrap.fill(plain(why), 56)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.tick_params(which="both", length=0, labelleft=False, labelbottom=False)


def remark(ax: Axes, text: str, width: int = 100) -> None:
    """A footnote under the axes and their label."""
    ax.annotate(
        textwrap.fill(plain(text), width),
        (0, 0),
        (0, -4),
        xycoords=(ax, ax.xaxis.label),
        textcoords="offset points",
        va="top",
        fontsize=SMALL,
        color=GREY,
    )


def legend(ax: Axes, beside: bool = False, **options: Any) -> None:
    """The key, where it hides no data: in a row between the title and the axes, or beside them."""
    options |= {"frameon": False, "fontsize": SMALL, "handletextpad": 0.4, "columnspacing": 1.2}
    if beside:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), **options)
    else:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, borderaxespad=0, **options)
        ax.set_title(ax.get_title("left"), loc="left", fontsize=10, pad=19)


def date_axis(ax: Axes, days: pd.Series) -> None:
    """Ticks for daily values: never finer than a day."""
    first, last = days.min(), days.max()
    margin = max((last - first) / 60, pd.Timedelta(days=0.6))
    locator = (
        dates.DayLocator(tz="UTC")
        if (last - first).days < 8
        else dates.AutoDateLocator(tz="UTC", minticks=3, maxticks=9)
    )
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))
    ax.set_xlim(first - margin, last + margin)
