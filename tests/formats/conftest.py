import struct

import pytest

from bench.formats.recordings.reading import open_recording


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Saves text or bytes under a name that says nothing of the format."""
    folder = tmp_path_factory.mktemp("formats")

    def save(content, name="recording.dat"):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="module")
def read(saved):
    return lambda content, **given: open_recording(saved(content), **given)


@pytest.fixture(scope="session")
def edf_bytes():
    """Packs the published layout. A signal is (label, unit, records of codes or of bytes)."""

    def pack(signals, bdf=False, reserved="", record_s=1, physical=(-3276.8, 3276.7)):
        width = 3 if bdf else 2
        top = 2 ** (8 * width - 1)

        def record(row):
            if isinstance(row, bytes):
                return row.ljust(30, b"\0")
            return b"".join(int(code).to_bytes(width, "little", signed=True) for code in row)

        def fields(values, size):
            return b"".join(str(value).encode("latin-1").ljust(size) for value in values)

        count = len(signals)
        labels, units, rows = zip(*signals, strict=True)
        return b"".join(
            [
                b"\xffBIOSEMI" if bdf else b"0       ",
                fields(["X X X X", "Startdate X X X X"], 80),
                fields(["01.02.24", "10.00.00", 256 * (count + 1)], 8) + fields([reserved], 44),
                fields([len(rows[0]), record_s], 8) + fields([count], 4),
                fields(labels, 16) + fields([""] * count, 80) + fields(units, 8),
                *(fields([limit] * count, 8) for limit in (*physical, -top, top - 1)),
                fields([""] * count, 80) + fields([len(record(r[0])) // width for r in rows], 8),
                fields([""] * count, 32),
                *(record(row) for together in zip(*rows, strict=True) for row in together),
            ]
        )

    return pack


@pytest.fixture(scope="session")
def xdf_bytes():
    """Packs the published layout. A stream is (type, rate, (label, unit)s, stamps, rows)."""

    def sized(number):
        return b"\4" + struct.pack("<I", number)

    def chunk(tag, content):
        return sized(len(content) + 2) + struct.pack("<H", tag) + content

    def sample(stamp, row):
        if isinstance(row[0], str):
            values = b"".join(sized(len(text.encode())) + text.encode() for text in row)
        else:
            values = struct.pack(f"<{len(row)}f", *row)
        return b"\x08" + struct.pack("<d", stamp) + values

    def pack(streams, clock_offsets_s=None):
        parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
        for number, (kind, rate_hz, channels, stamps, rows) in enumerate(streams, 1):
            described = "".join(
                f"<channel><label>{label}</label><unit>{unit}</unit></channel>"
                for label, unit in channels
            )
            header = (
                f"<info><name>{kind}{number}</name><type>{kind}</type>"
                f"<channel_count>{len(rows[0])}</channel_count>"
                f"<nominal_srate>{rate_hz}</nominal_srate><channel_format>"
                f"{'string' if isinstance(rows[0][0], str) else 'float32'}</channel_format>"
                f"<desc><subject>Baby Doe</subject><channels>{described}</channels></desc></info>"
            )
            identity = struct.pack("<I", number)
            parts.append(chunk(2, identity + header.encode()))
            offset_s = clock_offsets_s[number - 1] if clock_offsets_s else 0
            for time_s in (stamps[0], stamps[-1] + 1):
                parts.append(chunk(4, identity + struct.pack("<dd", time_s, offset_s)))
            for at in range(0, len(rows), 100):
                samples = list(map(sample, stamps[at : at + 100], rows[at : at + 100]))
                parts.append(chunk(3, identity + sized(len(samples)) + b"".join(samples)))
        return b"".join(parts)

    return pack
