"""The tables of a flight: their columns, types and meaning."""

from .columns import REAL, TEXT, TIME, TRUTH, WHOLE, Columns

_FLIGHT = {"flight": (TEXT, "the flight's name")}
_EVENT = {
    "event": (TEXT, "the event's id"),
    "time": (TIME, "the time of its first sample"),
    **_FLIGHT,
}
_SOLUTION = {
    "event": (TEXT, "the first event of the flight's fit, which takes all its events together"),
    "time": (TIME, "the time of that event"),
    **_FLIGHT,
    "station": (TEXT, "the station's name"),
}
_SET = {"antenna_set": (TEXT, "which antennas the receivers were switched to")}

DRONE_SCHEMAS: dict[str, Columns] = {
    "drone_events": {
        **_EVENT,
        "status": (
            TEXT,
            "`ok`, `undetermined`, `no_pulses`, `too_few_antennas`, `no_position`, `off_track`, "
            "`inconsistent` or `failed`",
        ),
        "reason": (TEXT, "why the status is not `ok`, or what an `ok` event leaves open"),
        "pulses": (WHOLE, "the number of pulses found and used"),
        "period_us": (REAL, "the mean time from one pulse to the next"),
        "jitter_ns": (REAL, "the rms by which the pulses are off a steady beat"),
        "dipoles": (WHOLE, "the number of dipoles timed"),
        "notes": (TEXT, "all that was dropped, repaired or doubted, one item a line"),
    },
    "drone_delays": {
        **_SOLUTION,
        "dipole": (TEXT, "the dipole's id"),
        "delay_ns": (
            REAL,
            "what remains after geometry and the known calibration, relative to the median of the "
            "station and polarization",
        ),
        "error_ns": (REAL, "its standard error"),
        "geometry_error_ns": (
            REAL,
            "the part of that error which comes from the drone's positions",
        ),
        "polarization": (TEXT, "`X` or `Y`; `even` or `odd` with no antenna set"),
        **_SET,
        "events": (WHOLE, "the number of events that timed the dipole"),
        "pulses": (WHOLE, "the number of pulses in those events"),
        "inverted": (TRUTH, "whether the pulse is upside down; the delay allows for it"),
        "calibration_delay_ns": (REAL, "the known delay that was taken out"),
    },
    "drone_faults": {
        **_EVENT,
        "station": (TEXT, "the station's name"),
        "dipole": (TEXT, "a dipole that this event did not time"),
        "fault": (
            TEXT,
            "`dead`, `lost_data`, `saturated`, `no_pulse`, `unstable`, `misshapen`, `ambiguous`, "
            "`wrong_maximum`, `no_position` or `outlier`",
        ),
    },
    "drone_positions": {
        **_EVENT,
        "latitude": (REAL, "the latitude of the fitted position, in WGS84 degrees"),
        "longitude": (REAL, "the longitude of the fitted position"),
        "height_m": (REAL, "its height above the WGS84 ellipsoid"),
        "shift_m": (REAL, "its distance from the track's position"),
        "error_m": (REAL, "the rms distance of such a fit from the true position"),
        "shift_east_m": (REAL, "how far the fitted position is east of the track's"),
        "shift_north_m": (REAL, "how far it is north of the track's"),
        "shift_up_m": (REAL, "how far it is above the track's"),
        "error_east_m": (REAL, "the standard error of the fit towards the east"),
        "error_north_m": (REAL, "the standard error towards the north"),
        "error_up_m": (REAL, "the standard error of the height"),
        "undetermined": (TEXT, "the axes along which the pulses do not halve the error of GPS"),
    },
    "drone_clocks": {
        **_SOLUTION,
        "offset_ns": (
            REAL,
            "what remains after the known clock offset, relative to the reference station; within "
            "half a pulse period of zero",
        ),
        "error_ns": (
            REAL,
            "its standard error, which includes that of taking the median of scattered delays",
        ),
        "fit_error_ns": (
            REAL,
            "the error of the fit alone, which says how well another flight over the same dipoles "
            "would agree",
        ),
        "resolved": (TRUTH, "whether known clock offsets rule out whole pulse periods"),
        "reference": (TEXT, "the reference station"),
        "offset_x_ns": (REAL, "the offset from polarization X (or even) alone"),
        "offset_y_ns": (REAL, "the offset from polarization Y (or odd) alone"),
        "scatter_ns": (REAL, "the robust deviation of the station's antenna delays"),
        "dipoles": (WHOLE, "the number of dipoles in the median"),
        "known_offset_ns": (REAL, "the known clock offset: true time = recorded time + this"),
        "reason": (TEXT, "why the offset is missing or not resolved"),
        **_SET,
    },
    "cross_check": {
        **_FLIGHT,
        "time": (TIME, "the time of the flight"),
        "station": (TEXT, "the station's name"),
        "dipole": (TEXT, "the dipole's id; null in the row of the station's clock"),
        "drone_ns": (REAL, "the drone's delay or offset"),
        "drone_error_ns": (REAL, "its standard error"),
        "beacon_ns": (
            REAL,
            "the same by the beacons, moved to the drone's zero point and known calibration",
        ),
        "beacon_error_ns": (REAL, "its total error"),
        "difference_ns": (REAL, "the drone's value minus that of the beacons"),
        "error_ns": (REAL, "its standard error"),
        "agrees": (TRUTH, "whether the difference is within three standard errors"),
        "periods": (WHOLE, "the whole periods that were added to the beacon's value"),
        "beacon_events": (WHOLE, "the number of events behind the beacon's value"),
    },
}
