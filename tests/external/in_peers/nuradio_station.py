"""With NuRadioReco: make a station of the traces in a file, run a recipe on it, and save it."""

import json
import runpy
import sys
from collections import defaultdict

import numpy as np
from NuRadioReco.framework.channel import Channel
from NuRadioReco.framework.parameters import stationParameters
from NuRadioReco.framework.station import Station

if __name__ == "__main__":
    remove_interference = runpy.run_path("recipe.py")["remove_interference"]
    traces, outcomes = np.load("traces.npz"), {}
    for flags in sys.argv[1:]:
        station = Station(2)
        station.set_parameter(stationParameters.flagged_channels, defaultdict(list))
        for dipole, trace in traces.items():
            channel = Channel(int(dipole), channel_group_id=int(dipole) // 2 * 2)
            channel.set_trace(trace.astype(float), 0.2)
            station.add_channel(channel)
        try:
            remove_interference(station, flags)
            outcomes[flags] = station.get_parameter(stationParameters.flagged_channels)
        except ValueError as error:
            outcomes[flags] = str(error)
        left = {f"{c.get_id():09}": c.get_trace() for c in station.iter_channels()}
        np.savez(f"{flags}.npz", **left)
    print(json.dumps(outcomes))
