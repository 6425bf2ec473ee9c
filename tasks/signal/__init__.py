"""What every later step starts from: voltages, their spectra and phases, and their health."""
