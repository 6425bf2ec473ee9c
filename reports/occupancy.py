"""How often each frequency was flagged, from day to day."""

import numpy as np
import pandas as pd
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..storage.store.folder import Day
from ..tasks.monitoring.census import BIN_MHZ
from .selection import check_band, days_of
from .style import PALE, WIDTH_IN, canvas, date_axis, explain, remark

# A cell must be a pixel or more, or a narrow line or a single day would vanish.
_MOST_ROWS, _MOST_COLUMNS = 250, 500


def plot_occupancy(
    rfi_occupancy: pd.DataFrame,
    *,
    band_mhz: tuple[float, float] | None = None,
    since: Day = None,
    until: Day = None,
    ax: Axes | None = None,
) -> Figure:
    """The share of spectra that had a flag, by frequency and day.

    Where a cell covers several bins or days, it shows the highest of them.
    """
    low, high = check_band(band_mhz)
    figure, ax = canvas(ax, "Interference", "Day (UTC)", "Frequency (MHz)", WIDTH_IN, 4.2)
    days = days_of(rfi_occupancy, since, until)
    rows = days[days["frequency_mhz"].between(low, high)]
    if rows.empty:
        explain(ax, "No flags in this span: no line was found, or no spectrum could be searched")
        return figure
    if not band_mhz:
        low, high = max(0, rows["frequency_mhz"].min() - 2), rows["frequency_mhz"].max() + 2

    first_day = days["day"].min()
    day = (days["day"] - first_day).dt.days.to_numpy()
    first_bin, bins = int(low / BIN_MHZ), int(high / BIN_MHZ) - int(low / BIN_MHZ) + 1
    cell_days, cell_bins = day.max() // _MOST_COLUMNS + 1, (bins - 1) // _MOST_ROWS + 1
    grid = np.full(((bins - 1) // cell_bins + 1, day.max() // cell_days + 1), np.nan)
    grid[:, day // cell_days] = 0
    row = ((rows["frequency_mhz"].to_numpy() / BIN_MHZ).astype(int) - first_bin) // cell_bins
    column = (rows["day"] - first_day).dt.days.to_numpy() // cell_days
    np.fmax.at(grid, (row, column), 100 * rows["occupancy"].to_numpy())

    colours = ListedColormap(colormaps["viridis_r"](np.linspace(0.05, 1, 256)))
    left, bottom = dates.date2num(first_day) - 0.5, first_bin * BIN_MHZ
    right, top = left + grid.shape[1] * cell_days, bottom + len(grid) * cell_bins * BIN_MHZ
    image = ax.imshow(
        grid,
        colours.with_extremes(under="white", bad=PALE),
        vmin=1e-9,
        vmax=100,
        extent=(left, right, bottom, top),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    bar = ax.figure.colorbar(image, ax=ax, label="Spectra with a flag (%)", pad=0.02)
    bar.ax.tick_params(labelsize=9)
    date_axis(ax, days["day"])
    ax.set_xlim(left, right)
    ax.tick_params(direction="out", top=False, right=False)
    cell = f"{cell_bins * BIN_MHZ:.1f} MHz and {cell_days} day{'s' * int(cell_days > 1)}"
    pooled = f" Each cell is the highest of {cell}." if cell_days * cell_bins > 1 else ""
    remark(ax, f"White: no flag. Grey: no record of that day.{pooled}")
    return figure
