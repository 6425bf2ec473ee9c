"""Where detection gets its spectra, one antenna and a run of blocks at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError
from ..signal.spectra import sky_frequencies, transform
from ..signal.voltages import ReadSamples, as_voltages, sample_reader
from .pairs.sums import ReadSpectra
from .settings import RfiSettings

_DIMS = ("antenna", "block", "frequency")
_PROBE = 2**15  # samples a dipole read at a time, in search of where a station's data begin
_BLANK_US = 0.3  # to each side of an impulse; a low-band dipole has long stopped ringing by then


class GroupBlocks(NamedTuple):
    """The blocks of one station and polarization, from its own first sample to its own last."""

    blocks: int
    read: ReadSpectra
    clipped: np.ndarray
    """(antenna, block): the share of clipped samples, filled in as blocks are read."""


class VoltageBlocks:
    """Transforms voltages as they are asked for, and keeps the channels that `keep` picks.

    Each group cuts its own blocks, so that its flags do not depend on the other stations. The
    blocks of `kept` (antenna, block, channel) count from the event's sample 0 instead, as in
    `block_spectra`, so that they are simultaneous in all stations. Where the two differ, the kept
    channels alone are worked out for the event's blocks, from the samples that are at hand.

    An impulse, as of lightning or an air shower, has the phases of its own direction in every
    channel. So it is left out, and counted in `impulses`.
    """

    def __init__(
        self,
        voltages: xr.Dataset,
        settings: RfiSettings,
        keep: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._samples = voltages["voltage"].variable
        self._read = sample_reader(self._samples)
        self._size, self._settings = settings.block_size, settings
        self._zone = voltages.attrs["nyquist_zone"]
        full_scale = float(voltages.attrs["full_scale"] or np.inf)
        blank = round(_BLANK_US * voltages.attrs["sample_rate_mhz"])
        self._treatment = full_scale, settings.remove_offset, blank
        self.antennas = voltages.drop_dims("sample")
        self.antennas.attrs = {
            **voltages.attrs,
            "block_size": self._size,
            "window": settings.window,
        }
        self.frequency = sky_frequencies(self._size, voltages.attrs["sample_rate_mhz"], self._zone)
        self.keep = np.flatnonzero(keep(self.frequency) if keep else [])
        self.blocks = voltages.sizes["sample"] // self._size
        shape = len(self._samples), self.blocks, len(self.keep)
        self.kept = np.full(shape, np.nan, np.complex64)
        self.impulses = np.zeros(shape[:2], np.int32)

    def group(self, rows: np.ndarray) -> GroupBlocks:
        """The blocks of these antennas."""
        size = self._size
        first, last = _extent(self._read, self._samples.shape[1], rows)
        clipped = np.zeros((len(rows), (last - first) // size), np.float32)
        lag = -first % size if len(self.keep) else 0

        def read(antenna: int, blocks: slice) -> np.ndarray:
            start, stop = first + blocks.start * size, first + blocks.stop * size
            samples = self._read(rows[[antenna]], start, min(stop + lag, self._samples.shape[1]))[0]
            spectra, counts, impulses = self._transform(samples[: stop - start])
            self.impulses[rows[antenna], blocks] = impulses
            clipped[antenna, blocks] = counts / size
            if len(self.keep):
                keep = self.keep
                shared = self._transform(samples[lag:], keep)[0] if lag else spectra[:, keep]
                block = (start + lag) // size
                self.kept[rows[antenna], block : block + len(shared)] = shared
            return spectra

        return GroupBlocks(clipped.shape[1], read, clipped)

    def _transform(
        self, samples: np.ndarray, channels: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        blocks = samples[: len(samples) // self._size * self._size].reshape(-1, self._size)
        return transform(blocks, self._settings.window, self._zone, *self._treatment, channels)


class StoredSpectra:
    """Reads spectra that exist already. They no longer show clipping."""

    def __init__(self, spectra: xr.DataArray) -> None:
        if set(spectra.dims) != set(_DIMS) or "frequency" not in spectra.coords:
            raise InputError("spectra must be (antenna, block, frequency), with frequency in MHz")
        self._spectra = spectra.variable.transpose(*_DIMS)
        self.frequency = spectra["frequency"].values
        steps = np.diff(self.frequency)
        if len(steps) < 32 or steps[0] <= 0 or not np.allclose(steps, steps[0], rtol=1e-2):
            raise InputError(
                "spectra need 33 or more frequencies, rising in equal steps; a store has them with "
                'keep_spectra = "all"'
            )
        # Labels that are left out get the same defaults as those of voltages.
        labels = spectra.to_dataset(name="spectra").drop_dims(["block", "frequency"])
        labels["voltage"] = ("antenna", "sample"), np.empty((len(self._spectra), 0))
        labels.attrs = {"sample_rate_mhz": 2 * np.ptp(self.frequency), **spectra.attrs}
        self.antennas = as_voltages(labels, "spectra").drop_dims("sample")

    def group(self, rows: np.ndarray) -> GroupBlocks:
        """The blocks of these antennas."""
        middle = self._spectra[:, :, len(self.frequency) // 2]
        first, last = _extent(lambda some, a, b: middle[some, a:b].values, middle.shape[1], rows)

        def read(antenna: int, blocks: slice) -> np.ndarray:
            spectra = self._spectra[
                rows[antenna], first + blocks.start : first + blocks.stop
            ].values
            return np.where(np.isfinite(spectra), spectra, 0)

        return GroupBlocks(last - first, read, np.zeros((len(rows), last - first), np.float32))


Source = VoltageBlocks | StoredSpectra


def _extent(read: ReadSamples, length: int, rows: np.ndarray) -> tuple[int, int]:
    """The [first, last) columns outside which these rows are all NaN; all, if there are no data."""

    def margin(some: np.ndarray, limit: int, at_end: bool) -> int:
        for near in range(0, limit, _PROBE):
            far = min(near + _PROBE, limit)
            columns = (length - far, length - near) if at_end else (near, far)
            lost = np.asarray(np.isnan(read(some, *columns)).all(axis=0))
            if not lost.all():
                return near + int((lost[::-1] if at_end else lost).argmin())
        return limit

    # One row nearly always settles it, and bounds what the others have to read.
    before, after = (margin(rows, margin(rows[:1], length, end), end) for end in (False, True))
    return (before, length - after) if before < length else (0, length)
