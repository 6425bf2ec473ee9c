"""With casacore: `write` a Measurement Set of the arrays in a file, or `read` them back."""

import sys

import numpy as np
from casacore import tables

CORE_M = np.array([3826577.1, 461022.9, 5064892.8])


def fill(path, rows, **columns):
    with tables.table(path, readonly=False, ack=False) as table:
        table.addrows(rows)
        for name, values in columns.items():
            table.putcol(name, values)


def write(path, arrays):
    """`data` is (time, baseline, frequency), and the baselines are the `pairs` of `names`."""
    names, pairs, hz, times = (arrays[name] for name in ("names", "pairs", "hz", "times"))
    data = arrays["data"].reshape(-1, len(hz), 1) * np.array([1, 0, 0, 1])
    rows, interval = len(data), times[1] - times[0]
    column = tables.makearrcoldesc("DATA", 0j, shape=data.shape[1:], valuetype="complex")
    tables.default_ms(path, tables.maketabdesc(column)).close()
    fill(
        path,
        rows,
        DATA=data,
        FLAG=np.zeros(data.shape, bool),
        TIME=np.repeat(times, len(pairs)),
        TIME_CENTROID=np.repeat(times, len(pairs)),
        INTERVAL=np.full(rows, interval),
        EXPOSURE=np.full(rows, interval),
        ANTENNA1=np.tile(pairs[:, 0], len(times)),
        ANTENNA2=np.tile(pairs[:, 1], len(times)),
        UVW=np.zeros((rows, 3)),
        WEIGHT=np.ones((rows, 4)),
        SIGMA=np.ones((rows, 4)),
    )
    places = CORE_M + 100.0 * np.arange(len(names))[:, None]
    fill(f"{path}/ANTENNA", len(names), NAME=names.tolist(), POSITION=places)
    widths = np.full((1, len(hz)), hz[1] - hz[0])
    fill(
        f"{path}/SPECTRAL_WINDOW",
        1,
        NUM_CHAN=[len(hz)],
        CHAN_FREQ=hz[None],
        REF_FREQUENCY=[hz.mean()],
        **dict.fromkeys(("CHAN_WIDTH", "EFFECTIVE_BW", "RESOLUTION"), widths),
    )
    fill(f"{path}/POLARIZATION", 1, NUM_CORR=[4], CORR_TYPE=np.array([[9, 10, 11, 12]]))
    fill(f"{path}/DATA_DESCRIPTION", 1)
    fill(f"{path}/OBSERVATION", 1, TELESCOPE_NAME=["simulated"])
    pole = np.array([[[0.0, 1.5]]])
    fill(f"{path}/FIELD", 1, **dict.fromkeys(("PHASE_DIR", "DELAY_DIR", "REFERENCE_DIR"), pole))


if __name__ == "__main__":
    verb, path, file = sys.argv[1:]
    if verb == "write":
        write(path, np.load(file))
    else:
        with tables.table(path, ack=False) as table:
            np.savez(file, data=table.getcol("DATA")[..., 0], flag=table.getcol("FLAG")[..., 0])
