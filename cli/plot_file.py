"""The file that `--plot` names."""

import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr
from matplotlib.backends.backend_pdf import PdfPages

from ..reports.pages import Page, beacon_pages, drone_pages, excuses, rfi_pages, transmitter_pages
from ..storage.aside import written_aside
from ..tasks.errors import ConfigError
from ..tasks.tables import Tables
from .output import complain

_MOST_PAGES = {".png": 1, ".svg": 1, ".pdf": 200}


class PlotFile:
    """Takes any number of pages, and keeps the first that fit. Blank ones give way to others."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in _MOST_PAGES:
            raise ConfigError(f"{path}: a plot's name ends in one of {', '.join(_MOST_PAGES)}")
        if path.is_dir():
            raise ConfigError(f"{path}: is a folder; name a file")
        if not path.parent.is_dir():
            raise ConfigError(f"{path}: its folder does not exist; make it first")
        if not os.access(path.parent, os.W_OK):
            raise ConfigError(f"{path}: its folder cannot be written to; write elsewhere")
        self._path, self._most = path, _MOST_PAGES[path.suffix.lower()]
        self._pages: list[Page] = []
        self._offered = 0

    def add_flags(self, flags: xr.Dataset) -> None:
        self._add(rfi_pages(flags))

    def save_rfi(self, tables: Tables) -> None:
        events = tables["events"]
        self._save(excuses(events[events["status"] == "failed"]))

    def save_beacon(self, tables: Tables) -> None:
        self._save(beacon_pages(tables))

    def save_transmitters(self, tables: Tables) -> None:
        self._save(transmitter_pages(tables))

    def save_drone(self, tables: Tables) -> None:
        self._save(drone_pages(tables))

    def _add(self, pages: Iterable[Page]) -> None:
        for page in pages:
            self._offered += 1
            self._pages = sorted([*self._pages, page], key=lambda kept: kept.blank)[: self._most]

    def _save(self, pages: Iterable[Page]) -> None:
        """Add the last pages, write the file, and say on standard error what it lacks."""
        self._add(pages)
        first = self._pages[0]
        with written_aside([self._path], overwrite=True) as (aside,):
            if self._most == 1:
                first.draw().savefig(aside)
            else:
                with PdfPages(aside) as document:
                    for page in self._pages:
                        document.savefig(page.draw())
        if first.blank:
            complain(f"{self._path}: there is nothing to plot of {first.name}")
        elif self._offered > 1 == self._most:
            complain(
                f"{self._path}: shows only {first.name}; name a .pdf for all {self._offered} pages"
            )
        elif self._offered > self._most:
            complain(f"{self._path}: has {self._most} of {self._offered} pages; name fewer files")
