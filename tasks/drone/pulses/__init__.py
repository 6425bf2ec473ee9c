"""Finding and timing a drone's pulses in the voltages of one event."""
