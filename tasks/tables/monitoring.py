"""The tables that follow the array by day: their columns, types and meaning."""

from .columns import (
    DAILY,
    DAY,
    DIPOLE,
    GROUP,
    REAL,
    SET,
    STATION,
    TEXT,
    TIME,
    TRUTH,
    WHOLE,
    Columns,
)

MONITORING_SCHEMAS: dict[str, Columns] = {
    "daily_delays": {
        **DAY,
        **DIPOLE,
        **DAILY,
        **GROUP,
        **SET,
        "stable": (TRUTH, "whether the day's events agree"),
    },
    "daily_clocks": {
        **DAY,
        **STATION,
        **DAILY,
        "stable": (TRUTH, "whether the day's events agree"),
        "followed": (TRUTH, "false if whole periods may have slipped since the event before"),
        "reference": (TEXT, "the station whose clock was held fixed"),
    },
    "daily_beacons": {
        **DAY,
        "frequency_mhz": (REAL, "the beacon's frequency"),
        "events": (WHOLE, "the number of events in which it was looked for"),
        "detected": (WHOLE, "the number of those in which any station heard it"),
    },
    "rfi_occupancy": {
        **DAY,
        "frequency_mhz": (REAL, "the middle of a bin of 0.1 MHz; bins never flagged are left out"),
        "occupancy": (REAL, "the share of the day's spectra with a flag in the bin"),
        "spectra": (
            WHOLE,
            "the number of spectra that cover the bin; each station and polarization of each "
            "event has one",
        ),
    },
    "fault_history": {
        **DIPOLE,
        "fault": (TEXT, "the kind of fault, as in `antenna_faults`"),
        "first_day": (TIME, "the first day of the spell"),
        "last_day": (TIME, "the last day of the spell"),
        "events": (WHOLE, "the number of events that showed the fault"),
        "ongoing": (TRUTH, "whether the fault was still there on the station's latest day"),
        "detail": (TEXT, "the latest measurement"),
    },
    "alerts": {
        "time": (TIME, "the day on which the condition began"),
        **DIPOLE,
        "kind": (
            TEXT,
            "`step`, `drift`, `unstable`, `fault`, `beacon_missing`, `station_missing`, `no_data` "
            "or `new_transmitter`",
        ),
        "size_ns": (REAL, "the step or slip, the whole drift, or the deviation of unstable days"),
        "detail": (TEXT, "what happened, in words"),
        "until": (TIME, "the last day of the condition"),
        "id": (TEXT, "a name that stays the same when later data change the alert's day or size"),
        "severity": (TEXT, "`critical`, `warning` or `info`"),
        "first_seen": (TIME, "when a run first raised it"),
        "ongoing": (TRUTH, "whether it still holds"),
        "advice": (TEXT, "what to do, in one sentence"),
        "fault": (TEXT, "which fault, as in `antenna_faults`"),
        "frequency_mhz": (REAL, "the frequency of the missing beacon or the new transmitter"),
    },
}
