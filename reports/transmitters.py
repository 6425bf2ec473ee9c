"""The direction of each line."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .selection import expect_table, rows_of
from .style import BLUE, GREY, PALE, canvas, explain, legend


def plot_transmitters(
    transmitters: pd.DataFrame, *, event: str | None = None, ax: Axes | None = None
) -> Figure:
    """The azimuth of each line in one event, by default the latest. Lines of one mast form a row.

    A doubtful direction is drawn open, and without an error bar, because another may be right.
    """
    expect_table(transmitters, "azimuth_deg")
    event, lines = rows_of(transmitters, "event", event)
    title = f"Transmitters, event {event}" if event else "Transmitters"
    figure, ax = canvas(ax, title, "Frequency (MHz)", "Azimuth (degrees)")
    lines = lines.dropna(subset="azimuth_deg")
    if lines.empty:
        explain(ax, "No line has a direction; the tables transmitters and events say why")
        return figure
    doubtful = lines["doubtful"].to_numpy(bool)
    sure, unsure = lines[~doubtful], lines[doubtful]
    ax.errorbar(
        sure["frequency_mhz"],
        sure["azimuth_deg"],
        sure["azimuth_error_deg"],
        fmt="o",
        color=BLUE,
        label="odds of 100 to 1 or more",
    )
    ax.plot(
        unsure["frequency_mhz"],
        unsure["azimuth_deg"],
        "o",
        color=GREY,
        fillstyle="none",
        label="doubtful",
    )
    for line in sure.dropna(subset="distance_m").itertuples():
        place = line.frequency_mhz, line.azimuth_deg
        ax.annotate(
            f"{line.distance_m / 1e3:.2g} km", place, (5, 4), textcoords="offset points", fontsize=8
        )
    ax.set_yticks(np.arange(0, 361, 90), ["N 0", "E 90", "S 180", "W 270", "N 360"])
    ax.set_ylim(-10, 370)
    ax.grid(axis="y", color=PALE)
    legend(ax)
    return figure
