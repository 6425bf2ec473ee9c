"""The `long_name` and `units` of every array that users get, which xarray puts on plots."""

from typing import TypeVar

import xarray as xr

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

COUNTS = "counts"
# As in the CF conventions, a pure number has the unit "1", and text, flags and indices have none.
# `{}` is the unit of the voltages: ADC counts, unless the attribute `voltage_units` names another.
_LABELS = {
    "voltage": ("voltage", "{}"),
    "antenna": ("dipole", ""),
    "station": ("station", ""),
    "polarization": ("polarization", ""),
    "antenna_set": ("antenna set", ""),
    "board": ("digitizer board", ""),
    "position_m": ("Earth-centred position", "m"),
    "calibration_delay_ns": ("known delay", "ns"),
    "clock_offset_ns": ("known clock offset", "ns"),
    "shift_ns": ("clock offset taken out by alignment", "ns"),
    "position_source": ("source of the position", ""),
    "delay_source": ("source of the known delay", ""),
    "clock_source": ("source of the known clock offset", ""),
    "applied_delay_ns": ("delay taken out", "ns"),
    "calibration_status": ("status of the calibration", ""),
    # Spectra, and the search for interference.
    "spectra": ("block spectrum", "{}"),
    "frequency": ("frequency", "MHz"),
    "channel": ("frequency", "MHz"),
    "average_phase": ("average phase against the reference", "rad"),
    "phase_variance": ("phase variance", "1"),
    "power_excess": ("excess power over its standard deviation", "1"),
    "group": ("station and polarization", ""),
    "threshold": ("threshold of the phase variance", "1"),
    "significance": ("significance in standard deviations", "1"),
    "power": ("mean power", "{}^2"),
    "flag": ("flagged as interference", ""),
    "antennas": ("dipoles used", "1"),
    "blocks": ("blocks used", "1"),
    "status": ("status of the search", ""),
    "rfi_status": ("status of the search", ""),
    "reason": ("reason for the status", ""),
    "reference": ("reference dipole", ""),
    "fault": ("fault", ""),
    "fault_value": ("figure that shows the fault", "dB or fraction"),
    "fault_detail": ("description of the fault", ""),
    "line_mhz": ("frequency of the line", "MHz"),
    "line_phase": ("phase at the line", "rad"),
    # A source that outshines the band.
    "band": ("frequency", "MHz"),
    "sky": ("mean phasor against the reference, after the lag", "1"),
    "sky_lag_ns": ("lag against the reference", "ns"),
    "sky_reference": ("row of the reference dipole", ""),
    "sky_channels": ("channels in the mean", "1"),
    # The pulse of an air shower, and those of a drone.
    "pulse_ns": ("time of the pulse after sample 0", "ns"),
    "pulse_snr": ("height of the pulse over the rms", "1"),
    "arrival_ns": ("arrival time of the pulses", "ns"),
    "error_ns": ("standard error", "ns"),
    "pulses": ("pulses used", "1"),
    "inverted": ("pulses are inverted", ""),
}


def labelled(array: Labelled) -> Labelled:
    """The same data, with labels on each variable and coordinate that has one of our names."""
    array = array.copy(deep=False)
    unit = array.attrs.get("voltage_units", COUNTS)
    own = array.variables if isinstance(array, xr.Dataset) else {array.name: array.variable}
    # What was computed from an array inherits its labels, and they no longer hold.
    array.attrs = _without_labels(array.attrs)
    for name, variable in {**array.coords.variables, **own}.items():
        if name in _LABELS:
            long_name, units = _LABELS[str(name)]
            labels = {"long_name": long_name} | ({"units": units.format(unit)} if units else {})
            variable.attrs = _without_labels(variable.attrs) | labels
    return array


def _without_labels(attrs: dict) -> dict:
    return {key: value for key, value in attrs.items() if key not in ("long_name", "units")}
