"""The delays and faults of the dipoles in each station, from the evidence of any witness."""
