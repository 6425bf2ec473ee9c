"""The largest recordings that are read. A header that claims more is taken for damage."""

# The full LOFAR has some 6,000 dipoles, an SKA-Low station 512.
MAX_DIPOLES = 16_384

# 21 s at 200 MHz. A transient buffer board holds 5.2 s.
MAX_SAMPLES = 2**32

# A chunk is unpacked whole, however little of it is wanted.
MAX_CHUNK_BYTES = 2**28

# Noise packs to about a half, and zeros to a thousandth. So a small file may be all lost data.
MAX_EXPANSION = 100
ALWAYS_UNPACKED_BYTES = 2**28

# Such as gzipped files in a .tar.gz within a tar.
MAX_LAYERS = 4

# In one tar file. Their names and places are held in memory.
MAX_MEMBERS = 250_000

# From a web server that sends only whole files, each read begins at the file's start.
MAX_UNRANGED_BYTES = 2**30
