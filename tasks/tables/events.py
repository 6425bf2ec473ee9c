"""The tables that each event has rows in: their columns, types and meaning."""

from .columns import (
    DIPOLE,
    ERROR,
    EVENT,
    GROUP,
    REAL,
    SET,
    STATION,
    TEXT,
    TIME,
    TRUTH,
    WHEN,
    WHOLE,
    Columns,
)

_TOTAL = {
    "total_error_ns": (
        REAL,
        "`error_ns` together with what all beacons share: echoes, the place of their mast and the "
        "air",
    ),
}

EVENT_SCHEMAS: dict[str, Columns] = {
    "events": {
        **WHEN,
        "status": (
            TEXT,
            "`ok`, `no_beacon`, `no_position`, `inconsistent`, `broadband`, `too_few_antennas`, "
            "`too_few_blocks`, `flight` or `failed`",
        ),
        "reason": (TEXT, "why the status is not `ok`, or which stations gave nothing"),
        "stations": (WHOLE, "the number of stations"),
        "dipoles": (WHOLE, "the number of dipoles"),
        "notes": (TEXT, "all that was dropped, repaired or doubted, one item a line"),
    },
    "rfi_summary": {
        **EVENT,
        **GROUP,
        "status": (TEXT, "`ok`, `broadband`, `too_few_antennas` or `too_few_blocks`"),
        "reason": (TEXT, "why the status is not `ok`"),
        "antennas": (WHOLE, "the number of dipoles in the statistic"),
        "blocks": (REAL, "the effective number of blocks"),
        "reference_dipole": (TEXT, "the reference of the `reference` method"),
        "median_phase_variance": (REAL, "over the band"),
        "flagged_fraction": (REAL, "the share of channels flagged"),
        "low_mhz": (REAL, "the lower end of the band"),
        "high_mhz": (REAL, "its upper end"),
    },
    "rfi_lines": {
        **EVENT,
        **GROUP,
        "frequency_mhz": (REAL, "the strongest detected channel of the line"),
        "low_mhz": (REAL, "the lower edge of the flagged span"),
        "high_mhz": (REAL, "its upper edge"),
        "phase_variance": (REAL, "at the peak"),
        "significance": (REAL, "at the peak, in sigmas"),
    },
    "transmitters": {
        **WHEN,
        "frequency_mhz": (REAL, "the line's frequency"),
        "azimuth_deg": (REAL, "the direction that fits its phases best, from north through east"),
        "azimuth_error_deg": (REAL, "its standard error, if that direction is the right one"),
        "odds": (REAL, "that it is, against all other directions together"),
        "doubtful": (TRUTH, "whether the odds are under 100 to 1"),
        "elevation_deg": (REAL, "0 for a source on the horizon"),
        "distance_m": (
            REAL,
            "from the station with the most dipoles; null unless the wave is clearly bent",
        ),
        "distance_error_m": (REAL, "its standard error"),
        "coherence": (
            REAL,
            "1 if the direction explains every phase, and near 0 if it explains none",
        ),
        "together": (TEXT, "the frequencies that were located as one source"),
        "reason": (TEXT, "why the direction is missing or doubtful"),
    },
    "beacons": {
        **EVENT,
        **GROUP,
        "frequency_mhz": (REAL, "the beacon's frequency"),
        "detected": (TRUTH, "whether it gave phases"),
        "snr": (REAL, "S^2: its power over one channel's noise, in a typical dipole"),
        "scatter_ns": (REAL, "the scatter of its delays in the station"),
        "reason": (TEXT, "why it gave no phases, or no delays"),
        "distance_m": (REAL, "from the beacon to the middle of the station"),
        "valid_from": (TIME, "since when the beacon has stood in this place; null if always"),
        "valid_until": (TIME, "until when it stood there"),
    },
    "beacon_candidates": {
        **EVENT,
        "frequency_mhz": (REAL, "a steady line above 30 MHz that is no beacon yet"),
        "phase_variance": (REAL, "its median over stations and polarizations"),
        "seen_fraction": (REAL, "the share of those that see it"),
    },
    "beacon_phases": {
        **WHEN,
        **DIPOLE,
        **GROUP,
        **SET,
        "frequency_mhz": (REAL, "the beacon's frequency"),
        "relative_delay_ns": (
            REAL,
            "the phase as a delay, modulo the period, with neither geometry nor known calibration "
            "taken out; only differences within an event, polarization and beacon have meaning",
        ),
        **ERROR,
        "linked": (TRUTH, "whether such differences also hold against other linked stations"),
    },
    "antenna_delays": {
        **WHEN,
        **DIPOLE,
        "delay_ns": (
            REAL,
            "what remains after geometry and the known calibration, relative to the median of the "
            "station and polarization",
        ),
        **ERROR,
        **GROUP,
        **SET,
        "beacons": (WHOLE, "the number of beacons combined"),
        "fault": (TEXT, "a fault that leaves the delay valid; the delay allows for a reversal"),
        "calibration_delay_ns": (REAL, "the known delay that was taken out"),
        "delay_source": (TEXT, "where that came from"),
        "position_source": (TEXT, "where the position came from"),
        "east_m": (REAL, "east of the middle of the station"),
        "north_m": (REAL, "north of it"),
        **_TOTAL,
        "basis": (
            TEXT,
            "what the phases were held against: `geometry`, `reference_phases`, or both",
        ),
    },
    "sky_delays": {
        **WHEN,
        **DIPOLE,
        "source": (TEXT, "`Sun`, `Jupiter`, `Cas A` or `Cyg A`"),
        "delay_ns": (
            REAL,
            "as in `antenna_delays`, but for the direction and the band of that source",
        ),
        "error_ns": (
            REAL,
            "its standard error, with the ionosphere and the doubt of the source's direction",
        ),
        **GROUP,
        **SET,
        "fault": (TEXT, "a fault that leaves the delay valid; the delay allows for a reversal"),
        "calibration_delay_ns": (REAL, "the known delay that was taken out"),
        "delay_source": (TEXT, "where that came from"),
        "position_source": (TEXT, "where the position came from"),
    },
    "station_clocks": {
        **WHEN,
        **STATION,
        "offset_ns": (
            REAL,
            "what remains after the known clock offset, relative to the reference station; within "
            "half a period of zero unless `resolved`",
        ),
        **ERROR,
        "period_ns": (REAL, "the period of the main beacon; null if the sky timed the station"),
        "resolved": (TRUTH, "whether the number of whole periods is known"),
        "reference": (TEXT, "the reference station"),
        "odds": (REAL, "of the best number of periods against all others together"),
        "evidence": (TEXT, "the beacons and the other witnesses behind those odds"),
        "offset_x_ns": (REAL, "from polarization X (or even) alone"),
        "offset_y_ns": (REAL, "from polarization Y (or odd) alone"),
        "scatter_ns": (REAL, "the robust deviation of the station's antenna delays"),
        "dipoles": (WHOLE, "the number of dipoles in the median"),
        "known_offset_ns": (REAL, "the known clock offset: true time = recorded time + this"),
        "clock_source": (TEXT, "where that came from"),
        "reason": (TEXT, "why the offset is missing or not resolved, and what would resolve it"),
        **SET,
        "x_m": (REAL, "the middle of the station, Earth-centred"),
        "y_m": (REAL, "likewise"),
        "z_m": (REAL, "likewise"),
        **_TOTAL,
        "basis": (
            TEXT,
            "what timed the station: the beacons against `geometry` or `reference_phases`, or the "
            "`sky`",
        ),
    },
    "antenna_faults": {
        **EVENT,
        **DIPOLE,
        "fault": (
            TEXT,
            "`dead`, `weak`, `loud`, `saturated`, `lost_data`, `gain_curve`, `unstable_phase`, "
            "`swapped_polarizations`, `reversed_polarity`, `sample_slip`, `slip_or_reversal`, "
            "`ambiguous_delay` or `inconsistent_phases`",
        ),
        "detail": (TEXT, "the measurement that shows it"),
        "value": (REAL, "the number in `detail`"),
        **WHEN,
    },
    "provenance": {
        **EVENT,
        "start_ns": (WHOLE, "its start by the recording clocks, in Unix nanoseconds"),
        "stations": (TEXT, "the stations that were read, one a line"),
        "files": (TEXT, "name, size and time of change of each raw file, one a line"),
        "flight": (TEXT, "the flight that it belongs to"),
        "measured": (TEXT, "the fingerprint of its Zarr group: files, settings and algorithm"),
        "solved": (TEXT, "the fingerprint of its rows; null if they are to be made again"),
        "failure": (TEXT, "why it failed"),
    },
}
