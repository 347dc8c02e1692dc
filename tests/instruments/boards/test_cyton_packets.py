import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instruments.boards.cyton_packets import DaisyPairs, Framer, codes, motion_g

CODES = st.lists(st.integers(-(2**23), 2**23 - 1), min_size=8, max_size=8)


def frame(data, chunk=10_000):
    framer = Framer()
    return np.vstack([framer.feed(data[at : at + chunk]) for at in range(0, len(data), chunk)])


def test_known_bytes():
    samples = "7FFFFF 800000 FFFFFF 000001 FB52DD 000000 010000 000100"
    packets = frame(bytes.fromhex(f"A0 00 {samples} 1F40 E0C0 0010 C0"))
    assert codes(packets)[:, 0].tolist() == [8388607, -8388608, -1, 1, -306467, 0, 65536, 256]
    assert motion_g(packets)[:, 0] == pytest.approx([1, -1, 0.002])


def test_other_end_bytes_carry_no_motion(cyton_packet):
    packets = frame(cyton_packet(0, motion=(1, 2, 3), end=0xC1))
    assert motion_g(packets).tolist() == [[0], [0], [0]]


@given(rows=st.lists(CODES, min_size=1, max_size=12), chunk=st.integers(1, 100))
def test_any_codes_survive_any_chunking(cyton_packet, rows, chunk):
    data = b"".join(cyton_packet(n, row) for n, row in enumerate(rows))
    assert codes(frame(data, chunk)).T.tolist() == rows


@given(
    seed=st.integers(0, 2**32),
    at=st.integers(0, 32),
    cut=st.integers(0, 32),
    junk=st.binary(max_size=40),
)
def test_damage_costs_samples_but_invents_none(cyton_packet, seed, at, cut, junk):
    rows = np.random.default_rng(seed).integers(-(2**23), 2**23, (12, 8)).tolist()
    data = b"".join(cyton_packet(n, row) for n, row in enumerate(rows))
    if (len(junk) - cut) % 33 == 0:  # Without a checksum, only a change of length can show.
        junk += b"\0"
    packets = frame(data[: 132 + at] + junk + data[132 + at + cut :])
    assert codes(packets).T.tolist() == [rows[n] for n in packets[:, 1]]
    assert set(packets[:, 1]) >= {0, 1, 2, 6, 7, 8, 9, 10, 11}


def test_samples_that_look_like_a_frame_do_not_capture_the_framer(cyton_packet):
    mimic = int.from_bytes(b"\xc0\xa0\x07", "big", signed=True)
    data = b"".join(cyton_packet(n, [mimic] * 8) for n in range(10))
    # Packet 3 loses its start byte, so nothing shows that packet 2 ended where it seems to.
    assert frame(data[:99] + data[100:])[:, 1].tolist() == [0, 1, 4, 5, 6, 7, 8, 9]


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ([0, 1, 77, 3, 4], [0, 1, 3, 4]),
        ([0, 1, 0, 3, 4], [0, 1, 3, 4]),
        ([0, 2, 4, 5], [0, 2, 4, 5]),
        *[([0, 1, gap + 2, gap + 3], [0, 1, gap - 254, gap - 253]) for gap in (255, 256, 257)],
    ],
)
def test_a_wrong_counter_is_told_from_a_loss(cyton_packet, sent, kept):
    assert frame(b"".join(map(cyton_packet, sent)))[:, 1].tolist() == kept


def test_daisy_halves_are_never_mismatched(cyton_packet):
    packets = frame(b"".join(map(cyton_packet, [0, 1, 2, 5, 6, 7, 9, 10, 11])))
    pairs = DaisyPairs()
    fed = [pairs.feed(packet[None]) for packet in packets]
    assert [(board[0, 1], daisy[0, 1]) for board, daisy in fed if len(board)] == [
        (1, 0),
        (7, 6),
        (11, 10),
    ]
