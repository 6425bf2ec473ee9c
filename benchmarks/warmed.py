"""Imported by the process from which crashes.py forks its runs, so that none has to start cold."""

import os
from importlib import import_module
from pathlib import Path

from steadyphase import calibrate

for module in ("start", "flow"):
    import_module(f"steadyphase.flows.campaign.{module}")
for module in ("crashes", "dask.array", "distributed.dashboard.scheduler"):
    import_module(module)

_FOLDER = Path(os.environ["CRASHES_FOLDER"])
calibrate(min(_FOLDER.glob("archive/2014/*")), _FOLDER / "config.toml")  # which loads the kernels
