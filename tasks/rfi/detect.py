"""Find the transmitters in an event, one station and polarization at a time."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from ..errors import ConfigError
from ..signal.health import Fault, HealthSettings, signal_faults
from ..signal.labels import labelled
from ..signal.voltages import as_voltages, groups
from .blocks import GroupBlocks, Source, StoredSpectra, VoltageBlocks
from .lines import find_lines
from .pairs.sums import PairSums, Statistic, sum_pairs
from .settings import RfiSettings, block_size_if_short
from .thresholds import dominated, find_threshold, with_neighbours

_CURVES = ("phase_variance", "threshold", "significance", "power")


@dataclass
class _Finding:
    """What one station and polarization yields."""

    faults: list[Fault | None]
    curves: dict[str, np.ndarray] = field(default_factory=dict)
    flag: np.ndarray | bool = False
    status: str = "ok"
    reason: str = ""
    antennas: int = 0
    blocks: float = 0.0
    reference: str = ""
    line_mhz: Sequence[float] = ()
    line_phase: np.ndarray | float = np.nan
    """(antenna, line), in radians."""


def find_rfi(
    recording: xr.Dataset | xr.DataArray,
    settings: RfiSettings | None = None,
    health: HealthSettings | None = None,
    threads: int = 1,
) -> xr.Dataset:
    """Flag the channels in which the phases between antennas are too steady for noise.

    Takes voltages, or (antenna, block, frequency) spectra, and reads them a piece at a time.
    Returns `phase_variance`, `threshold`, `significance`, `power` and `flag` as (group, channel),
    where a group is a station and polarization such as "CS002/X" and `channel` is in MHz. Each
    group has a `status` and `reason`, and each antenna a `fault`, which is "" if there is none.
    """
    if threads < 1:
        raise ConfigError(f"threads must be 1 or more; it is {threads}")
    settings, health = settings or RfiSettings(), health or HealthSettings()
    if isinstance(recording, xr.DataArray):
        return _detect(StoredSpectra(recording), settings, health, threads)
    return detect_in_voltages(as_voltages(recording), settings, health, threads)[0]


def detect_in_voltages(
    voltages: xr.Dataset,
    settings: RfiSettings,
    health: HealthSettings,
    threads: int = 1,
    keep: Callable[[np.ndarray], np.ndarray] | None = None,
    phases_of: Collection[str] = (),
) -> tuple[xr.Dataset, xr.DataArray]:
    """What `find_rfi` gives, and the block spectra of the channels that `keep` picks by their MHz.

    The stations in `phases_of` also get the `line_phase` of each dipole at each of their lines.
    """
    source = VoltageBlocks(voltages, settings, keep)
    flags, notes = _detect(source, settings, health, threads, phases_of), []
    statuses, size = set(flags["status"].values), settings.block_size
    is_short = "too_few_blocks" in statuses and not statuses & {"ok", "broadband"}
    if is_short:
        samples = min(voltages.sizes["sample"], (flags["blocks"].values.max() + 1) * size)
        size = block_size_if_short(settings, samples)
    if size < settings.block_size:
        notes.append(
            f"too short for blocks of {settings.block_size} samples, so blocks of {size} are "
            "taken; see block_size under [rfi]"
        )
        settings = settings.model_copy(update={"block_size": size})
        source = VoltageBlocks(voltages, settings, keep)
        flags = _detect(source, settings, health, threads, phases_of)
    if (impulses := source.impulses.sum(axis=1)).any():
        notes.append(
            f"impulses are kept out of the phases: up to {impulses.max()} a dipole, in "
            f"{np.count_nonzero(impulses)} of {len(impulses)} dipoles"
        )
    dims, coords = ("antenna", "block", "frequency"), {"frequency": source.frequency[source.keep]}
    flags.attrs["notes"] = [*flags.attrs["notes"], *notes]
    return flags, xr.DataArray(source.kept, coords, dims)


def _detect(
    source: Source,
    settings: RfiSettings,
    health: HealthSettings,
    threads: int,
    phases_of: Collection[str] = (),
) -> xr.Dataset:
    labels, findings, members = [], [], []
    faults = np.empty(source.antennas.sizes["antenna"], object)
    for station, polarization, rows in groups(source.antennas):
        labels.append(f"{station}/{polarization}")
        members.append(rows)
        findings.append(_examine(source, rows, settings, health, threads, station in phases_of))
        faults[rows] = findings[-1].faults

    shape = len(findings), len(source.frequency)
    curves = {name: np.full(shape, np.nan, np.float32) for name in _CURVES}
    flag = np.zeros(shape, bool)
    for row, finding in enumerate(findings):
        # The first and last channel are real numbers: they have no phase to judge.
        flag[row, 1:-1] = finding.flag
        for name, values in finding.curves.items():
            curves[name][row, 1:-1] = values
    variables: dict[str, Any] = {name: (("group", "channel"), curves[name]) for name in _CURVES}
    variables["flag"] = ("group", "channel"), flag
    for name in ("antennas", "blocks"):
        variables[name] = "group", [getattr(finding, name) for finding in findings]
    for name in ("status", "reason", "reference"):
        variables[name] = "group", _text(getattr(finding, name) for finding in findings)
    named = [fault or Fault("", np.nan, "") for fault in faults]
    variables["fault"] = "antenna", _text(fault.kind for fault in named)
    variables["fault_value"] = "antenna", [float(fault.value) for fault in named]
    variables["fault_detail"] = "antenna", _text(fault.detail for fault in named)
    if lines := max(len(finding.line_mhz) for finding in findings):
        mhz = np.full((len(findings), lines), np.nan)
        phase = np.full((len(faults), lines), np.nan, np.float32)
        for row, (finding, rows) in enumerate(zip(findings, members, strict=True)):
            own = slice(len(finding.line_mhz))
            mhz[row, own], phase[rows, own] = finding.line_mhz, finding.line_phase
        variables |= {
            "line_mhz": (("group", "line"), mhz),
            "line_phase": (("antenna", "line"), phase),
        }
    coords = {"group": _text(labels), "channel": source.frequency}
    flags = xr.Dataset(variables, {**source.antennas.coords, **coords}, source.antennas.attrs)
    return labelled(flags)


def _text(strings: Iterable[str]) -> np.ndarray:
    """Plain strings, because Zarr has no settled type for NumPy's fixed-width ones."""
    return np.array(list(strings), object)


def _examine(
    source: Source,
    rows: np.ndarray,
    settings: RfiSettings,
    health: HealthSettings,
    threads: int,
    with_phases: bool,
) -> _Finding:
    ids = source.antennas["antenna"].values[rows]
    group = source.group(rows)
    shape = len(rows), group.blocks, len(source.frequency)

    # Who is healthy is known only after a pass, so the first reference is a guess.
    named = np.isin(ids, settings.reference)
    guess = _guess_reference(group, named) if settings.method == "reference" else None
    pairs = sum_pairs(group.read, shape, guess, threads)
    counts = pairs.good.sum(axis=1)
    clipped = group.clipped.sum(axis=1) / counts.clip(min=1)
    # A recording shorter than one block says nothing about its dipoles.
    finding = _Finding([None] * len(rows))
    if group.blocks:
        finding.faults = signal_faults(pairs.power, pairs.good, clipped, health)
    kinds = np.array([fault.kind if fault else "" for fault in finding.faults])
    usable = _first_with(2, (kinds == "") | (kinds == "lost_data"), kinds != "dead")
    if guess is not None and usable.sum() >= 2:
        fit = _first_with(1, kinds == "", usable & (counts == counts[usable].max()))
        if not fit[guess]:
            better = _median_power(pairs.power.sum(axis=1), _first_with(1, fit & named, fit))
            pairs = sum_pairs(group.read, shape, better, threads)
    use = pairs.overlapping(usable, settings.min_blocks)

    finding.antennas, finding.blocks = int(usable.sum()), float(counts.max())
    if counts.any():
        heard = _first_with(1, use, counts > 0)
        finding.curves["power"] = pairs.power[heard, 1:-1].mean(axis=0)
    if usable.sum() < 2:
        finding.status = "too_few_antennas"
        finding.reason = f"{usable.sum()} of {len(rows)} dipoles usable, and a phase needs a pair"
    elif use.sum() < 2:
        finding.status = "too_few_blocks"
        finding.reason = (
            f"no pair of dipoles has {settings.min_blocks} good blocks in common, out of "
            f"{group.blocks} recorded; take a smaller block_size"
        )
    else:
        finding.antennas = int(use.sum())
        finding.reference = "" if pairs.reference is None else ids[pairs.reference]
        _judge(finding, pairs, use, source.frequency[1] - source.frequency[0], settings, threads)
    if with_phases and np.any(finding.flag):
        detected = finding.curves["phase_variance"] < finding.curves["threshold"]
        mhz, power = source.frequency[1:-1], finding.curves["power"]
        lines = list(find_lines(mhz, np.asarray(finding.flag), detected, power))
        finding.line_mhz = [line.centre_mhz for line in lines]
        finding.line_phase = pairs.phases(1 + np.array([line.peak for line in lines]), use)
    return finding


def _judge(
    finding: _Finding,
    pairs: PairSums,
    use: np.ndarray,
    channel_mhz: float,
    settings: RfiSettings,
    threads: int,
) -> None:
    statistic = _statistic(settings)
    coherence, blocks = pairs.coherence(statistic, use, threads)
    finding.blocks = blocks = round(blocks, 1)
    variance = finding.curves["phase_variance"] = 1 - coherence[1:-1]
    limit = find_threshold(variance, statistic, finding.antennas, blocks, channel_mhz, settings)
    median = np.median(variance)
    # Under the rules made for a crowded band, a crowded band is no failure, only a full one is.
    crowded_rule = settings.threshold in ("percentile", "theory")
    negative = limit.phase_variance.max() <= 0
    if dominated(np.percentile(variance, 75) if crowded_rule else median, blocks) or (
        negative and dominated(variance, blocks).mean() > 0.1
    ):
        finding.status = "broadband"
        finding.reason = (
            f"one source dominates the band, as in a solar burst: the median phase variance is "
            f"{median:.2f}, and noise gives {1 - np.sqrt(np.pi / 4 / blocks):.2f}"
        )
    elif negative:
        finding.status = "too_few_blocks"
        finding.reason = (
            f"with {blocks:.0f} blocks and {finding.antennas} dipoles no line can pass; "
            "take a smaller block_size or sigma"
        )
    else:
        finding.curves.update(threshold=limit.phase_variance, significance=limit.significance)
        detected = variance < limit.phase_variance
        finding.flag = with_neighbours(detected, channel_mhz, settings.neighbours_khz)


def _statistic(settings: RfiSettings) -> Statistic:
    if settings.method != "reference":
        return settings.method
    return "reference_mean" if settings.average == "mean" else "reference_median"


def _first_with(count: int, preferred: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """The preferred choice of dipoles if it has this many, and else the fallback."""
    return preferred if preferred.sum() >= count else fallback


def _guess_reference(group: GroupBlocks, named: np.ndarray) -> int:
    """The named dipole, or the one of median power in the middle block among a few."""
    if named.any() or not group.blocks:
        return int(named.argmax())
    tried = np.unique(np.linspace(0, len(named) - 1, 5).astype(int))
    middle = slice(group.blocks // 2, group.blocks // 2 + 1)
    power = np.array([np.sum(abs(group.read(j, middle)) ** 2) for j in tried])
    return int(tried[_median_power(power, power > 0)]) if (power > 0).any() else 0


def _median_power(power: np.ndarray, candidates: np.ndarray) -> int:
    rows = np.flatnonzero(candidates)
    return int(rows[np.argsort(power[rows], kind="stable")[len(rows) // 2]])
