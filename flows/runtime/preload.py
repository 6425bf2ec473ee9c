"""Imported by the process that workers are forked from. It imports what `local.py` names."""

import os
from importlib import import_module

from .allocator import importing

with importing():
    for name in os.environ["STEADYPHASE_PRELOAD"].split():
        import_module(name)
