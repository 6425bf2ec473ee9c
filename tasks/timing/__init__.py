"""From witnesses to time.

    witnesses -> evidence -> antennas (delays and faults) -> whole_periods -> station_clocks

`outcomes` says why a step gave nothing, and `tables` writes down what it gave.
"""
