"""Average phase and phase variance against a reference antenna, as the paper defines them."""

import numpy as np
import xarray as xr

from ..errors import ConfigError
from .labels import labelled
from .spectra import check_spectra


def average_phase(spectra: xr.DataArray, reference: str) -> xr.DataArray:
    """Each antenna's phase against the reference in radians: negative if the antenna is late.

    Phi = arg(mean over blocks of exp(i (phi - phi_reference)))

    Takes (antenna, block, frequency) and returns (antenna, frequency). Lost blocks do not count,
    and antennas of another polarization than the reference's are left out.
    """
    phasor = _mean_phasor(spectra, reference)
    return labelled(xr.ufuncs.arctan2(phasor.imag, phasor.real).rename("average_phase"))


def phase_variance(spectra: xr.DataArray, reference: str) -> xr.DataArray:
    """How unsteady each antenna's phase is against the reference: 0 if locked, near 1 for noise.

    s = 1 - abs(mean over blocks of exp(i (phi - phi_reference)))

    Takes and returns the same as `average_phase`.
    """
    return labelled((1 - abs(_mean_phasor(spectra, reference))).rename("phase_variance"))


def _mean_phasor(spectra: xr.DataArray, reference: str) -> xr.DataArray:
    check_spectra(spectra)
    if reference not in (ids := spectra["antenna"].values.tolist()):
        some = ", ".join(map(repr, ids[:3]))
        raise ConfigError(f"the spectra have no dipole {reference!r}; their first are {some}")
    if "polarization" in spectra.coords:
        polarization = spectra["polarization"]
        spectra = spectra.isel(antenna=polarization.values == polarization.loc[reference].item())
    product = spectra * spectra.sel(antenna=reference, drop=True).conj()
    # A bin that is exactly zero has no phase: it adds nothing, and must not become NaN.
    tiny = np.finfo(np.float32).tiny
    unit = product.fillna(0) * (1 / abs(product).fillna(1).clip(min=tiny))
    blocks = product.count("block")
    return unit.sum("block") * (1 / blocks.where(blocks > 0))
