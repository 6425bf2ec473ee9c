"""Remove flagged channels from voltages."""

from functools import partial
from numbers import Real

import numpy as np
import xarray as xr
from numba import njit

from ..errors import ConfigError, expect
from ..signal.fft import filtered
from ..signal.labels import labelled
from ..signal.spectra import sky_frequencies, sky_order, taper
from ..signal.voltages import as_voltages, groups, lazy_samples, sample_reader
from .lines import check_flags

TRANSFORM_LENGTH = 65536  # what air-shower analyses usually take


def check_length(length: int) -> None:
    """Refuse a transform length that cannot be used."""
    expect(length, Real, "length", "the number of samples in a transform")
    if not 64 <= length <= 2**24 or length % 2:
        raise ConfigError(f"the transform length must be even, from 64 to 2^24; it is {length}")


def flags_at(flag: xr.DataArray, length: int) -> xr.DataArray:
    """Flags (..., channel) moved to the channels of a transform of another even `length`.

    A new channel is flagged if any part of it lies in a flagged one, so nothing is lost either way.
    """
    expect(flag, xr.DataArray, "flag", 'an array, as find_rfi(...)["flag"] gives')
    check_length(length)
    old = flag["channel"].values
    new = np.linspace(old[0], old[-1], length // 2 + 1)
    reach = (old[1] - old[0] + new[1] - new[0]) / 2 * (1 - 1e-9)
    first, end = np.searchsorted(old, new - reach), np.searchsorted(old, new + reach)
    flag = flag.transpose(..., "channel")
    before = np.insert(flag.values.cumsum(axis=-1), 0, 0, axis=-1)
    coords = {**flag.isel(channel=0, drop=True).coords, "channel": new}
    moved = before[..., end] > before[..., first]
    return labelled(xr.DataArray(moved, coords, flag.dims, name="flag"))


def remove_rfi(
    voltages: xr.Dataset, flags: xr.Dataset, length: int = TRANSFORM_LENGTH
) -> xr.Dataset:
    """The voltages without the channels that `find_rfi` flagged, computed when they are read.

    The filter has no phase, so a pulse keeps its time. Transforms of `length` samples overlap and
    their tapered ends are thrown away, so no seam shows. A strong line rings on for some tens of
    microseconds only at the ends of the recording and around gaps, which stay NaN. Each dipole
    loses the channels of its own station and polarization, and its ADC offset; `flag` records the
    channels, and `rfi_status` whether the group could be searched at all.
    """
    form = as_voltages(voltages)
    check_flags(flags)
    flag = flags_at(flags["flag"], length)
    zone = form.attrs["nyquist_zone"]
    band = sky_frequencies(2, form.attrs["sample_rate_mhz"], zone)
    if not np.allclose(band, flag["channel"].values[[0, -1]]):
        raise ConfigError(f"the flags are not of this band, {band[0]:g} to {band[1]:g} MHz")
    group_of = np.empty(form.sizes["antenna"], int)
    for station, polarization, rows in groups(form):
        if (name := f"{station}/{polarization}") not in flag["group"]:
            raise ConfigError(f"the flags do not cover {name}")
        group_of[rows] = flag.get_index("group").get_loc(name)
    gains = sky_order((~flag.values).astype(np.float32), zone)
    raw = form["voltage"].variable
    read = partial(_read_filtered, raw, gains, group_of)
    samples = lazy_samples((raw.shape[0], raw.shape[1]), read)
    # Further labels stay, but not the mask of an earlier cleaning.
    labels = voltages.drop_dims(["group", "channel"], errors="ignore").coords
    cleaned = form.assign_coords(
        {name: labels[name].variable for name in labels if name not in form}
    )
    return labelled(cleaned.assign(voltage=samples, flag=flag, rfi_status=flags["status"]))


def _read_filtered(
    raw: xr.Variable,
    gains: np.ndarray,
    group_of: np.ndarray,
    rows: np.ndarray,
    start: int,
    stop: int,
) -> np.ndarray:
    """Overlap-discard, on a grid fixed to sample 0 so that every slice gives the same values."""
    length = 2 * (gains.shape[1] - 1)
    margin = length // 8  # covers the ramp of the taper, which is a tenth
    hop = length - 2 * margin
    first, end = start // hop * hop, -(-stop // hop) * hop
    low, high = max(first - margin, 0), min(end + margin, raw.shape[1])
    out, read = np.empty((len(rows), stop - start), np.float32), sample_reader(raw)
    for index, row in enumerate(rows if stop > start else ()):
        samples = np.full(end - first + 2 * margin, np.nan, np.float32)
        samples[low - first + margin : high - first + margin] = read(rows[[index]], low, high)[0]
        pieces = _pieces(samples, length, hop)
        _join(filtered(pieces, taper("tukey", length), gains[group_of[row]]), samples, margin)
        out[index] = samples[start - first + margin : stop - first + margin]
    return out


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _pieces(samples: np.ndarray, length: int, hop: int) -> np.ndarray:
    """Pieces that start `hop` apart, each less its mean, with zeros for lost samples."""
    zero = np.float32(0)
    pieces = np.empty(((len(samples) - length) // hop + 1, length), np.float32)
    for index in range(len(pieces)):
        piece, total, present = samples[index * hop : index * hop + length], zero, np.int32(0)
        for i in range(length):
            total += zero if np.isnan(piece[i]) else piece[i]
            present = np.int32(present + (not np.isnan(piece[i])))
        mean = total / np.float32(present) if present else zero
        for i in range(length):
            pieces[index, i] = zero if np.isnan(piece[i]) else piece[i] - mean
    return pieces


@njit(cache=True, nogil=True)
def _join(pieces: np.ndarray, samples: np.ndarray, margin: int) -> None:
    """Put the pieces, without their margins, in the place of those samples that are not lost."""
    hop = pieces.shape[1] - 2 * margin
    for index in range(len(pieces)):
        new, old = pieces[index, margin:], samples[margin + index * hop :]
        for i in range(hop):
            old[i] = old[i] if np.isnan(old[i]) else new[i]
