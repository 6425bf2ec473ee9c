"""The files of LOFAR's transient buffer boards: raw frames and HDF5."""
