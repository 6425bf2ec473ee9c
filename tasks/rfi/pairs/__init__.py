"""The fast sums over pairs of antennas, from which every statistic is made."""
