"""Following each dipole and clock from one event to the next."""
