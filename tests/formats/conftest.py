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
