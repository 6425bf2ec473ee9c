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
        "antennas": (WHOLE, "the number of dipoles that were used"),
        "blocks": (REAL, "the number of blocks that a typical pair of dipoles has in common"),
        "reference_dipole": (
            TEXT,
            "the dipole that the method `reference` compared all others with",
        ),
        "median_phase_variance": (
            REAL,
            "the median phase variance over the band; 0 is a steady phase, and noise is near 0.9",
        ),
        "flagged_fraction": (REAL, "the share of channels flagged"),
        "low_mhz": (REAL, "the lower end of the band"),
        "high_mhz": (REAL, "the upper end of the band"),
    },
    "rfi_lines": {
        **EVENT,
        **GROUP,
        "frequency_mhz": (REAL, "the centre of the line's power"),
        "low_mhz": (REAL, "the lower edge of the flagged span"),
        "high_mhz": (REAL, "the upper edge of the flagged span"),
        "phase_variance": (REAL, "the phase variance in the line's strongest channel"),
        "significance": (REAL, "by how many standard deviations that channel stands out"),
    },
    "transmitters": {
        **WHEN,
        "frequency_mhz": (REAL, "the line's frequency"),
        "azimuth_deg": (REAL, "the direction that fits its phases best, from north through east"),
        "azimuth_error_deg": (
            REAL,
            "the standard error of the azimuth, if that direction is the right one",
        ),
        "odds": (REAL, "the odds of that direction against all others together"),
        "doubtful": (TRUTH, "whether the odds are under 100 to 1"),
        "elevation_deg": (REAL, "the height of the source above the horizon"),
        "distance_m": (
            REAL,
            "the distance from the station with the most dipoles; null unless the wave is clearly "
            "bent",
        ),
        "distance_error_m": (REAL, "the standard error of that distance"),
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
        "snr": (
            REAL,
            "the beacon's power over the noise power in one channel, in a typical dipole",
        ),
        "scatter_ns": (REAL, "the scatter of its delays in the station"),
        "reason": (TEXT, "why it gave no phases, or no delays"),
        "distance_m": (REAL, "the distance from the beacon to the middle of the station"),
        "valid_from": (TIME, "since when the beacon has stood in this place; null if always"),
        "valid_until": (TIME, "until when it stood there"),
    },
    "beacon_candidates": {
        **EVENT,
        "frequency_mhz": (REAL, "a steady line above 30 MHz that is no beacon yet"),
        "phase_variance": (
            REAL,
            "the line's phase variance, as a median over stations and polarizations",
        ),
        "seen_fraction": (REAL, "the share of the stations and polarizations that see it"),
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
        "linked": (
            TRUTH,
            "whether such differences also hold between this station and others that are linked",
        ),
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
        "beacons": (WHOLE, "the number of beacons that the delay rests on"),
        "fault": (TEXT, "the dipole's fault, if it has one that leaves the delay valid"),
        "calibration_delay_ns": (REAL, "the known delay that was taken out"),
        "delay_source": (TEXT, "where the known delay came from"),
        "position_source": (TEXT, "where the position came from"),
        "east_m": (REAL, "how far the dipole stands east of the middle of its station"),
        "north_m": (REAL, "how far it stands north of that middle"),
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
        "fault": (TEXT, "the dipole's fault, if it has one that leaves the delay valid"),
        "calibration_delay_ns": (REAL, "the known delay that was taken out"),
        "delay_source": (TEXT, "where the known delay came from"),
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
        "odds": (
            REAL,
            "the odds of the best number of periods against all others together; null if none fits",
        ),
        "evidence": (TEXT, "the beacons and the other witnesses behind those odds"),
        "offset_x_ns": (REAL, "the offset from polarization X (or even) alone"),
        "offset_y_ns": (REAL, "the offset from polarization Y (or odd) alone"),
        "scatter_ns": (
            REAL,
            "the standard deviation of the station's antenna delays, without outliers",
        ),
        "dipoles": (WHOLE, "the number of healthy dipoles whose median gave the offset"),
        "known_offset_ns": (REAL, "the known clock offset: true time = recorded time + this"),
        "clock_source": (TEXT, "where the known offset came from"),
        "reason": (TEXT, "why the offset is missing or not resolved, and what would resolve it"),
        **SET,
        "x_m": (REAL, "the x of the middle of the station, in Earth-centred coordinates"),
        "y_m": (REAL, "the y of that middle"),
        "z_m": (REAL, "the z of that middle"),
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
        "stations": (TEXT, "the stations that were read, each on its own line"),
        "files": (TEXT, "the name, size and time of change of each raw file, each on its own line"),
        "flight": (TEXT, "the flight that it belongs to"),
        "measured": (
            TEXT,
            "a digest of the files, the settings and the algorithm that its Zarr group was made "
            "with",
        ),
        "solved": (TEXT, "the same for its rows; null if they are to be made again"),
        "failure": (TEXT, "why it failed"),
    },
}
