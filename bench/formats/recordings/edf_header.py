"""The header of an EDF or BDF file, as vendors really write it. Patient fields are never read."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from bench.base.errors import InputError
from bench.base.files import opened

OWN_EQUIPMENT, SIMULATED = "eegbench", "simulated"
_BLOCK = 256
_FIELD_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
}


@dataclass(frozen=True)
class Signal:
    label: str
    transducer: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    samples: int
    """In each record."""
    offset: int
    """Of its first byte in a record."""

    @property
    def is_annotations(self) -> bool:
        return self.label.casefold() in ("edf annotations", "bdf annotations")

    @property
    def is_calibrated(self) -> bool:
        return all(1e-30 < abs(high - low) < 1e30 for low, high in (self.physical, self.digital))


@dataclass(frozen=True)
class Header:
    format_name: str
    sample_bytes: int
    stated_records: float
    record_s: float
    has_gaps: bool
    is_own_export: bool
    is_simulated: bool
    signals: tuple[Signal, ...]

    @property
    def size(self) -> int:
        return _BLOCK * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples for signal in self.signals)


def is_edf(start: bytes) -> bool:
    if start.startswith(b"\xffBIOSEMI"):
        return True
    # A table aligned with spaces can begin with "0       " too, but it soon ends a line.
    return bool(re.match(rb"0[ \0]{7}", start)) and (
        not re.search(rb"[\r\n]", start[:_BLOCK]) or bool(re.match(rb"(\d\d\D){2}", start[168:]))
    )


def holds_only_annotations(path: Path) -> bool:
    try:
        return all(signal.is_annotations for signal in read_header(path).signals)
    except InputError:
        return False


def read_header(path: Path) -> Header:
    with opened(path) as file:
        fixed = file.read(_BLOCK)
        count = _count(path, _text(fixed[252:]), "number of signals")
        fields = file.read(_BLOCK * count)
    if len(fields) < _BLOCK * count:
        raise InputError(f"{path} ends inside its header. Copy or export it again.")
    if _number(_text(fixed[184:192])) not in (_BLOCK * (count + 1), _BLOCK * count, 0):
        raise InputError(
            f"{path}: its header's size does not fit {count} signals. Export it again."
        )
    family, sample_bytes = ("BDF", 3) if fixed[0] == 0xFF else ("EDF", 2)
    equipment = _text(fixed[88:168]).split()[4:]
    return Header(
        format_name=family + ("+" if fixed[195:196] == b"+" else ""),
        sample_bytes=sample_bytes,
        stated_records=_number(_text(fixed[236:244])),
        record_s=_number(_text(fixed[244:252])),
        has_gaps=fixed[195:197] == b"+D",
        is_own_export=equipment[:1] == [OWN_EQUIPMENT],
        is_simulated=equipment == [OWN_EQUIPMENT, SIMULATED],
        signals=_signals(path, fields, count, sample_bytes),
    )


def _signals(path: Path, fields: bytes, count: int, sample_bytes: int) -> tuple[Signal, ...]:
    texts: list[dict[str, str]] = [{} for _ in range(count)]
    at = 0
    for name, width in _FIELD_WIDTHS.items():
        for text in texts:
            text[name] = _text(fields[at : at + width])
            at += width
    signals, offset = [], 0
    for number, text in enumerate(texts, 1):
        signal = Signal(
            label=text["label"] or f"Channel {number}",
            transducer=text["transducer"],
            unit=text["unit"],
            physical=(_number(text["physical minimum"]), _number(text["physical maximum"])),
            digital=(_number(text["digital minimum"]), _number(text["digital maximum"])),
            samples=_count(path, text["samples per record"], f"sample count of signal {number}"),
            offset=offset,
        )
        signals.append(signal)
        offset += signal.samples * sample_bytes
    return tuple(signals)


def _text(field: bytes) -> str:
    field = field.lstrip(b"\0").split(b"\0")[0]
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("latin-1").strip()


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _count(path: Path, text: str, what: str) -> int:
    value = _number(text)
    if not (0 <= value < 1e8 and value.is_integer()):
        raise InputError(
            f"{path}: the {what} in its header is cut off or damaged. Export it again."
        )
    return int(value)
