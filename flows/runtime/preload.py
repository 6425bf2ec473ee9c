"""Imported by the process that workers are forked from. It calls what `local.py` names."""

import os
from contextlib import suppress
from importlib import import_module
from pkgutil import resolve_name

from .allocator import importing

with importing():
    import_module("distributed")
    with suppress(Exception):  # a worker then meets the fault itself, and can report it
        resolve_name(os.environ["STEADYPHASE_PRELOAD"])()
