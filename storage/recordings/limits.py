"""The largest recordings that are read. A header that claims more is taken for damage."""

# The full LOFAR has some 6,000 dipoles, an SKA-Low station 512.
MAX_DIPOLES = 16_384

# 21 s at 200 MHz. A transient buffer board holds 5.2 s.
MAX_SAMPLES = 2**32

# A chunk is unpacked whole, however little of it is wanted.
MAX_CHUNK_BYTES = 2**28
