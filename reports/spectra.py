"""Plots of what `find_rfi` returns: figures 1 to 3 of Corstanje et al. (2016)."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import find_objects, label

from ..storage.notes import listed
from ..tasks.errors import ConfigError
from ..tasks.rfi.lines import check_flags
from .selection import check_band
from .style import BLACK, BLUE, VERMILION, canvas, explain, legend, remark

VARIABLES = ["power", "phase_variance", "threshold", "flag", "status", "reason"]

_CLOSE_UP = 600  # channels; with fewer, single ones can be told apart


def plot_spectrum(
    flags: xr.Dataset,
    group: str | None = None,
    *,
    band_mhz: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The mean power of a station and polarization, with crosses on the flagged channels.

    `flags` comes from `find_rfi` or `Store.event`. `group` is like "CS002/X", by default the first.
    """
    own, figure, ax = _begin(flags, group, band_mhz, ax, "Power (dB, uncalibrated)")
    mhz, power, flag = (own[name].values for name in ("channel", "power", "flag"))
    if not (power > 0).any():
        explain(ax, f"No power spectrum: {_why(own)}")
        return figure
    power_db = 10 * np.log10(np.where(power > 0, power, np.nan))
    ax.plot(mhz, power_db, color=BLUE, lw=0.7, label="mean power")
    if own["status"] == "ok":
        name = f"flagged: {flag.sum()} of {flag.size} channels"
        ax.plot(mhz[flag], power_db[flag], "x", color=VERMILION, ms=3.5, mew=0.7, label=name)
    _finish(ax, own)
    return figure


def plot_phase_variance(
    flags: xr.Dataset,
    group: str | None = None,
    *,
    band_mhz: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The phase variance of each channel, the threshold, and the channels that are flagged.

    Those above the threshold are flagged as neighbours. Takes what `plot_spectrum` takes.
    """
    own, figure, ax = _begin(flags, group, band_mhz, ax, "Phase variance")
    mhz, variance, flag = (own[name].values for name in ("channel", "phase_variance", "flag"))
    if np.isnan(variance).all():
        explain(ax, f"No phase variance: {_why(own)}")
        return figure
    marker = "." if len(mhz) < _CLOSE_UP else ""
    ax.plot(mhz, variance, color=BLUE, lw=0.6, marker=marker, ms=2.5, label="phase variance")
    if own["status"] == "ok":
        ax.plot(mhz, own["threshold"].values, color=BLACK, lw=0.9, label="threshold")
        ax.plot(mhz[flag], variance[flag], "x", color=VERMILION, ms=3.5, mew=0.7, label="flagged")
    ax.set_ylim(-0.03, 1.03)
    _finish(ax, own)
    return figure


def _begin(
    flags: xr.Dataset,
    group: str | None,
    band_mhz: tuple[float, float] | None,
    ax: Axes | None,
    y_label: str,
) -> tuple[xr.Dataset, Figure, Axes]:
    check_flags(flags)
    groups, mhz = list(flags["group"].values), flags["channel"].values
    if group is not None and group not in groups:
        raise ConfigError(f"there is no group {group}; there are {listed(groups)}")
    low, high = check_band(band_mhz)
    inside = (low <= mhz) & (mhz <= high)
    if inside.sum() < 2:
        raise ConfigError(
            f"{low:g} to {high:g} MHz holds under two channels; "
            f"the recording covers {mhz.min():g} to {mhz.max():g} MHz"
        )
    own = flags[VARIABLES].sel(group=group or groups[0]).isel(channel=inside).compute()
    title = f"{own['group'].item()}, event {flags.attrs['event']}"
    return own, *canvas(ax, title, "Frequency (MHz)", y_label)


def _finish(ax: Axes, own: xr.Dataset) -> None:
    mhz = own["channel"].values
    ax.set_xlim(mhz.min(), mhz.max())
    ax.minorticks_on()
    if len(mhz) < _CLOSE_UP:
        half = (mhz[1] - mhz[0]) / 2
        for (span,) in find_objects(label(own["flag"].values)[0]):
            edges = mhz[span.start] - half, mhz[span.stop - 1] + half
            ax.axvspan(*edges, color=VERMILION, alpha=0.13, lw=0)
    if own["status"] != "ok":
        remark(ax, f"Not searched for lines: {_why(own)}", 80)
    legend(ax)


def _why(own: xr.Dataset) -> str:
    return own["reason"].item() or "these channels hold no signal"
