"""A source that outshines the band as a witness: the Sun, Jupiter, Cas A or Cyg A."""
