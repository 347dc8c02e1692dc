"""Formats that eegbench knows but does not read, each with a way to convert it."""

import re
from dataclasses import dataclass
from typing import NoReturn

from bench.formats.recordings.given import Given
from bench.formats.recordings.probe import Probe

_BY_MNE = "Convert it with MNE-Python: mne.io.{}(FILE, preload=True).export('new.edf')."
_BY_RECORDER = "Export it as EDF from the program that recorded it."
_BY_SCOPE = "Save the waveform as CSV on the oscilloscope."
_AS_TABLE = "Save its samples as CSV, one column a channel."


@dataclass(frozen=True)
class _Foreign:
    name: str
    advice: str
    signature: bytes = b""
    """A pattern for the file's first bytes."""
    suffixes: tuple[str, ...] = ()
    """With a signature, both must fit. Alone, they count only for a file that is not text."""

    def fits(self, probe: Probe) -> bool:
        if self.suffixes and probe.path.suffix.lower() not in self.suffixes:
            return False
        if self.signature:
            return bool(re.match(self.signature, probe.start[:256], re.DOTALL))
        return bool(re.search(r"[\0-\x08]", probe.text[:4096]))


_FOREIGN = (
    _Foreign("an EEGLAB data set", _BY_MNE.format("read_raw_eeglab"), b"", (".set",)),
    _Foreign("EEGLAB data", "Convert the .set file beside it to EDF in EEGLAB.", b"", (".fdt",)),
    _Foreign("a MATLAB file", _AS_TABLE, rb"MATLAB \d\.\d MAT-file"),
    _Foreign("an HDF5 or NWB file", _AS_TABLE, rb"\x89HDF\r\n"),
    _Foreign("a FIF file", _BY_MNE.format("read_raw_fif"), rb"\0\0\0\x64\0\0\0\x1f"),
    _Foreign("a GDF file", _BY_MNE.format("read_raw_gdf"), rb"GDF \d\.\d"),
    _Foreign("an ANT Neuro recording", _BY_MNE.format("read_raw_ant"), rb"(RIFF|RF64).{4,8}CNT "),
    _Foreign("a Neuroscan recording", _BY_MNE.format("read_raw_cnt"), rb"Version 3\.0\0"),
    _Foreign("a Curry recording", _BY_MNE.format("read_raw_curry"), b"", (".cdt",)),
    _Foreign(
        "a Nihon Kohden recording", _BY_MNE.format("read_raw_nihon"), rb"(EEG-\d{4}|QI-403)\w? +V0"
    ),
    _Foreign("a Persyst layout", _BY_MNE.format("read_raw_persyst"), rb"\s*\[FileInfo\]"),
    _Foreign("a Micromed recording", _BY_RECORDER, rb"\* MICROMED"),
    _Foreign("a Nicolet recording", _BY_RECORDER, b"", (".e",)),
    _Foreign("a Natus XLTEK recording", _BY_RECORDER, b"", (".erd", ".etc", ".ent")),
    _Foreign("a BCI2000 recording", _BY_RECORDER, rb"BCI2000V=|HeaderLen="),
    _Foreign("a WFDB header", "Convert the record with WFDB's mit2edf.", rb".", (".hea",)),
    _Foreign("a LabVIEW TDMS file", _AS_TABLE, rb"TDSm"),
    _Foreign("an oscilloscope's binary waveform", _BY_SCOPE, b"", (".wfm",)),
    _Foreign("a LeCroy waveform", _BY_SCOPE, rb"(#9\d{9})?WAVEDESC"),
    _Foreign(
        "a WAV file", f"It does not say how many volts a count is. {_AS_TABLE}", b"RIFF....WAVE"
    ),
    _Foreign("a NumPy array", "Save it with numpy.savetxt, one column a channel.", rb"\x93NUMPY"),
    _Foreign("a Parquet table", _AS_TABLE, rb"PAR1\x15"),
    _Foreign("an old Office file", "Save it as xlsx or CSV.", rb"\xd0\xcf\x11\xe0"),
    _Foreign("a compressed file", "Unpack it.", rb"\x1f\x8b\x08|7z\xbc\xaf|\xfd7zXZ|Rar!\x1a"),
    _Foreign("a Git LFS pointer", "Fetch the file with `git lfs pull`.", rb"version \S+git-lfs"),
)


def is_foreign(probe: Probe) -> bool:
    return any(foreign.fits(probe) for foreign in _FOREIGN)


def refuse(given: Given) -> NoReturn:
    probe = Probe(given.path)
    found = next(foreign for foreign in _FOREIGN if foreign.fits(probe))
    raise given.error(f"it is {found.name}, which eegbench does not read. {found.advice}")
