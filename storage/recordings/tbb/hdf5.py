"""TBB time series in HDF5, in the old layout (DAL1) and the current one (DAL2)."""

from collections.abc import Iterator
from dataclasses import replace

import h5py
from h5py import h5d, h5g, h5l, h5o

from ....tasks.errors import InputError
from ...notes import Notes
from ...settings.input import InputSettings
from ..limits import MAX_DIPOLES
from ..source import Source
from ..trace import Recording, Trace
from .conventions import REPAIRS, TRUE_SAMPLE_NUMBERS, guess_added_512
from .hdf5_attributes import Attributes
from .hdf5_dipoles import DipoleReader, label_of
from .hdf5_heap import HeapCheckingFile
from .hdf5_samples import DamageError, told_apart

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def holds_hdf5(head: bytes) -> bool:
    """The signature is at the start, or after a user block of 512 bytes times a power of two."""
    return any(head.startswith(_SIGNATURE, place) for place in (0, *(512 << n for n in range(8))))


def read_tbb_hdf5(source: Source, settings: InputSettings) -> Recording:
    """All dipoles of all stations in the file. A damaged one is noted and left out."""
    with source.open() as raw, told_apart(), h5py.File(HeapCheckingFile(raw)) as file:
        return _read(source, h5g.open(file.id, b"/"), settings)


def _read(source: Source, root: h5g.GroupID, settings: InputSettings) -> Recording:
    notes, attributes = Notes(source.name), Attributes(root)
    stations = [name for name in _members(root, notes) if name.upper().startswith(b"STATION")]
    if attributes.text("FILETYPE") == "bf" or any(b"SUB_ARRAY_POINTING" in n for n in root):
        raise InputError("holds beam-formed data, not the voltages of single dipoles")
    if attributes.text("OPERATING_MODE").lower() in ("spectral", "subband"):
        raise InputError("holds TBB data in subband mode, not a voltage time series")

    reader = DipoleReader(source, attributes, settings, notes)
    traces = [trace for name in stations for trace in _station(root, name, reader, notes)]
    if not traces:
        why = notes.summary() or "it has no station group with datasets"
        raise InputError(f"is an HDF5 file with no usable TBB dipole: {why}")
    old = not any(name.startswith(b"STATION_") for name in stations)
    if old and attributes.number(TRUE_SAMPLE_NUMBERS) != 1:
        traces = _with_true_starts(reader.stamps, settings, notes)
    layout = "tbb-dal1" if old else "tbb-dal2"
    return Recording(tuple(traces), layout, tuple(notes.lines()), tuple(reader.companions))


def _station(root: h5g.GroupID, name: bytes, reader: DipoleReader, notes: Notes) -> Iterator[Trace]:
    group = h5o.open(root, name)
    if not isinstance(group, h5g.GroupID):
        return
    datasets = {}
    for member in _members(group, notes):
        try:
            with told_apart():
                if isinstance(item := h5o.open(group, member), h5d.DatasetID):
                    datasets[member] = item
        except DamageError:
            notes.add("dropped a dipole that is damaged", label_of(member))
    yield from reader.station(name, Attributes(group), datasets)


def _members(group: h5g.GroupID, notes: Notes) -> Iterator[bytes]:
    """The names of what is really in the group. A link could lead to any file on the machine."""
    if len(group) > MAX_DIPOLES:
        raise InputError(f"has a group of {len(group)} members; the limit is {MAX_DIPOLES}")
    names: list[bytes] = []
    group.links.iterate(names.append)
    for name in names:
        if group.links.get_info(name).type == h5l.TYPE_HARD:
            yield name
        else:
            notes.add("refused to follow a link; give the file it leads to instead", label_of(name))


def _with_true_starts(
    stamps: dict[Trace, tuple[int, int]], settings: InputSettings, notes: Notes
) -> list[Trace]:
    """Undo what the old writer did about the half frame, which no attribute records."""
    starts = {trace: stamp for trace, stamp in stamps.items() if trace.rate_hz == 200_000_000}
    added = settings.dal1_added_512
    convention = guess_added_512(starts.values()) if added == "auto" else added
    if convention is None:
        if len({second % 2 for second, _ in starts.values()}) > 1:
            raise InputError(
                "has dipoles that start in different seconds, and their sample numbers do not "
                "show in which the writer added 512; set input.dal1_added_512"
            )
        return list(stamps)
    repaired = []
    for trace in stamps:
        step = REPAIRS[convention][starts[trace][0] % 2] if trace in starts else 0
        if step:
            remark = f"start moved by {step:+d} samples, as for input.dal1_added_512 = "
            notes.add(f'{remark}"{convention}"', trace.dipole)
        repaired.append(replace(trace, start=trace.start + step) if step else trace)
    return repaired
