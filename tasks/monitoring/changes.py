"""Steps and drifts in one daily series."""

from bisect import insort
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ..timing.circle import MAD_TO_SIGMA, robust_deviation

_SIGMAS = 6.0
_WINDOWS = ((5, 5), (5, 1), (1, 5))  # days before and after; the short ones place an excursion
# In a noisy series only longer windows show a small step. They also show a drift, so each shorter
# window must show most of their jump.
_LONG_DAYS, _ABRUPT_SHARE = (12, 30), 0.8
_LEAST_DAYS_FOR_SCATTER = 20
_TREND_DAYS = 41
_NO_TREND_NS_PER_DAY = 0.004  # a running median of noise reaches about this
_SMOOTH_DAYS = 15
_SAME_DRIFT_DAYS = 60


class Series(NamedTuple):
    """Arrays by day with data, in ns; `day` counts days."""

    day: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    """Of the mean."""
    last: np.ndarray
    """The value of the day's last event."""
    event_error: float


class Change(NamedTuple):
    """The indices of its first and last day, and its size."""

    first: int
    last: int
    size_ns: float


def with_daily_scatter(series: Series) -> Series:
    """Raise the errors by what the days scatter beyond them, as when echoes follow the weather.

    Scatter parts two days by the same amount however far apart they are, and a motion does not.
    """
    if len(series.day) < _LEAST_DAYS_FOR_SCATTER:
        return series
    near, far = (
        robust_deviation(moves - np.median(moves)) ** 2 / 2
        for moves in (series.mean[lag:] - series.mean[:-lag] for lag in (1, 4))
    )
    excess = near - max(far - near, 0) / 3 - np.median(series.error) ** 2
    return series._replace(error=np.sqrt(series.error**2 + max(excess, 0)))


def find_steps(series: Series, least_ns: float) -> list[Change]:
    """Jumps between the days before and the days after, beyond the series' own trend and wander.

    The most significant is taken first, and no window looks across one that was taken.
    """
    if len(series.day) < 2:
        return []
    trend, wander = _trend(series)
    level, weight = series.mean - trend, series.error**-2
    sums = [np.r_[0, np.cumsum(weight * part)] for part in (1, level, series.day)]
    cuts, at = [0, len(level)], np.arange(1, len(level))
    while True:
        edges = np.array(cuts)
        lows, highs = edges[np.searchsorted(edges, at) - 1], edges[np.searchsorted(edges, at)]
        best, even_jumps = np.zeros(len(at)), list[np.ndarray]()
        for before, after in (*_WINDOWS, *zip(_LONG_DAYS, _LONG_DAYS, strict=True)):
            low, high = np.maximum(at - before, lows), np.minimum(at + after, highs)
            jump, variance, days = _contrast(sums, low, at, np.maximum(high, at + 1))
            sigmas = abs(jump) / np.sqrt(variance + (wander[at] * days) ** 2)
            counts = (abs(jump) > 0.7 * least_ns) & (highs > at)
            if before in _LONG_DAYS:
                counts &= (np.array(even_jumps) * jump > _ABRUPT_SHARE * jump**2).all(axis=0)
            if before == after:
                even_jumps.append(jump)
            best = np.maximum(best, sigmas * counts)
        if best.max() < _SIGMAS:
            break
        insort(cuts, int(at[best.argmax()]))

    steps = []
    for first, last, low, high in _merged(cuts, sums):
        # The day of a step can hold events from both sides of it.
        start = min(max(last, first + 1), high - 1)
        sides = slice(max(low, first - 5), first), slice(start, min(high, start + 5))
        before, after = (np.average(level[side], weights=weight[side]) for side in sides)
        size = float(after - before)
        eve = series.last[first - 1] - trend[first - 1] - (before + after) / 2
        began_before = first - 1 > low and eve * size > 4 * series.event_error**2
        if abs(size) < least_ns:
            continue
        # A step is told on its own day, whose mean may still be mostly of events from before it.
        latest = float(series.last[-1] - trend[-1] - before)
        if first == len(level) - 1 and (latest - size) * np.sign(size) > 4 * series.event_error:
            size = latest
        steps.append(Change(first - int(began_before), last, size))
    return steps


def find_drifts(series: Series, steps: list[Change], least_ns: float) -> list[Change]:
    """Stretches in which the smoothed series, without its steps, keeps moving by `least_ns`.

    A swing to and fro is one drift, whose size is that of its longest leg.
    """
    level, keep = series.mean.copy(), np.ones(len(series.day), bool)
    for step in steps:
        level[step.first :] -= step.size_ns
        keep[step.first : max(step.last, step.first + 1)] = False
    index = np.flatnonzero(keep)
    if len(index) < 3:
        return []
    smooth = median_filter(level[index], min(_SMOOTH_DAYS, (len(index) - 1) | 1), mode="mirror")
    noise = np.median(series.error) * 1.25 / np.sqrt(min(_SMOOTH_DAYS, len(index)))
    least_ns = max(least_ns, 2 * _SIGMAS * noise)
    drifts: list[Change] = []
    for start, end in _legs(smooth, least_ns) if np.ptp(smooth) >= least_ns else ():
        size = float(smooth[end] - smooth[start])
        # A leg runs from one extreme of the noise to another; the drift is where it really moves.
        gone, margin = abs(smooth[start : end + 1] - smooth[start]), min(5 * noise, abs(size) / 4)
        first = int(index[start + np.flatnonzero(gone <= margin)[-1]])
        last = int(index[start + np.flatnonzero(gone >= abs(size) - margin)[0]])
        if drifts and series.day[first] - series.day[drifts[-1].last] < _SAME_DRIFT_DAYS:
            earlier = drifts.pop()
            first, size = earlier.first, max(size, earlier.size_ns, key=abs)
        drifts.append(Change(first, max(first, last), size))
    return drifts


def _contrast(
    sums: list[np.ndarray], low: np.ndarray, at: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean of [at, high) minus that of [low, at), its variance, and the days between them."""
    (w0, x0, t0), (w1, x1, t1) = ([s[b] - s[a] for s in sums] for a, b in ((low, at), (at, high)))
    return x1 / w1 - x0 / w0, 1 / w0 + 1 / w1, t1 / w1 - t0 / w0


def _trend(series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The steady part of the motion, and by how many ns a day the rate varies about it."""
    size = len(series.day)
    if size < 6:
        return np.zeros(size), np.zeros(size)
    # Rates over a few days average the noise down, and one step spoils less than half of them.
    span = int(np.clip(size // 8, 1, 5))
    days = series.day[span:] - series.day[:-span]
    rate = (series.mean[span:] - series.mean[:-span]) / days
    noise = np.hypot(series.error[span:], series.error[:-span]) / days
    width = min(_TREND_DAYS, (len(rate) - 1) | 1)
    steady, scatter_of_noise = (median_filter(part, width, mode="mirror") for part in (rate, noise))
    scatter = MAD_TO_SIGMA * median_filter(abs(rate - steady), width, mode="mirror")
    wander = np.sqrt((scatter**2 - 3 * scatter_of_noise**2).clip(min=0))
    doubt = np.maximum(_NO_TREND_NS_PER_DAY, 4 * scatter_of_noise / np.sqrt(width))
    steady = np.where(abs(steady) > doubt, steady, 0)
    steady, wander = (np.pad(a, (span - span // 2, span // 2), "edge") for a in (steady, wander))
    return np.cumsum(steady * np.diff(series.day, prepend=series.day[0])), wander


def _merged(cuts: list[int], sums: list[np.ndarray]) -> list[tuple[int, int, int, int]]:
    """Cuts on both sides of a day that lies between two levels are one step.

    Each comes as its first and last cut, and the cuts before and after it.
    """
    means = np.diff(sums[1][cuts]) / np.diff(sums[0][cuts])
    rising = np.diff(means) > 0
    merged: list[tuple[int, int, int, int]] = []
    for number, (low, cut, high) in enumerate(zip(cuts, cuts[1:], cuts[2:], strict=False)):
        if merged and cut == merged[-1][0] + 1 and rising[number] == rising[number - 1]:
            first, _, low, _ = merged.pop()
            merged.append((first, cut, low, high))
        else:
            merged.append((cut, cut, low, high))
    return merged


def _legs(level: np.ndarray, least: float) -> list[tuple[int, int]]:
    """From extreme to extreme, where the series turns back by at least `least`."""
    values = level.tolist()
    turns: list[int] = []
    lowest = highest = direction = 0
    for index, value in enumerate(values):
        lowest = index if value < values[lowest] else lowest
        highest = index if value > values[highest] else highest
        if direction <= 0 and value - values[lowest] >= least:
            turns.append(lowest)
            direction, highest = 1, index
        elif direction >= 0 and values[highest] - value >= least:
            turns.append(highest)
            direction, lowest = -1, index
    return list(pairwise([*turns, highest if direction > 0 else lowest]))
