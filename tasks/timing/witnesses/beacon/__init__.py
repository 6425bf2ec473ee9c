"""A transmitter as a witness: its phase in every dipole, against geometry or reference phases."""
