"""What autopilots and their converters write, as fixes: a time and a place for each."""
