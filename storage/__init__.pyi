from .archive.inspection import inspect_files as inspect_files
from .exports.tbb import write_tbb as write_tbb
from .exports.zarr import write_zarr as write_zarr
