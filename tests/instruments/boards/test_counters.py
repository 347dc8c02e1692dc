import numpy as np
import pytest

from instruments.boards.counters import BY_BRAINFLOW_NAME, CounterFollower, rule_of

# One turn of each, written out from what the boards send.
TURNS = {
    "Cyton": ("CYTON_BOARD", [*range(256)]),
    "Daisy": ("CYTON_DAISY_BOARD", [*range(0, 256, 2)]),
    "Daisy, odd": ("CYTON_DAISY_BOARD", [*range(1, 256, 2)]),
    "Ganglion 2": ("GANGLION_BOARD", [0, *np.repeat(range(101, 201), 2)]),
    "Ganglion 2, moving": ("GANGLION_BOARD", [0, *np.repeat(range(1, 101), 2)]),
    "Ganglion 3": ("GANGLION_NATIVE_BOARD", np.repeat(range(100, 200), 2)),
    "Ganglion 3, moving": ("GANGLION_NATIVE_BOARD", np.repeat(range(100), 2)),
    "unknown byte": ("", [*range(256)]),
    "unknown, 7 bits": ("", [*range(128)]),
    "unknown, from 1": ("", [*range(1, 501)]),
    "unknown, in fours": ("", [*range(0, 1024, 4)]),
    "unknown, 12 a packet": ("", np.repeat(range(65536), 12)),
    "unknown, no wrap": ("", [*range(10**6, 10**6 + 9000)]),
}


def followed_places(follower, numbers, rng):
    cuts = np.cumsum(rng.integers(1, 150, 100)) + follower.samples_needed
    counts = np.concatenate([follower.follow(part) for part in np.split(numbers, cuts)])
    return np.cumsum(np.r_[0, np.diff(counts) % follower.turn])


@pytest.mark.parametrize("name", TURNS)
@pytest.mark.parametrize("seed", range(4))
def test_every_lost_packet_is_placed_and_none_invented(name, seed):
    board, turn = TURNS[name]
    rng = np.random.default_rng(seed)
    numbers = np.resize(turn, 2500)[rng.integers(0, 200) :]
    packets = np.cumsum(np.diff(numbers, prepend=-1) != 0)
    # An unknown board shows where it wraps before it loses anything.
    candidates = packets[20 if board else 600 : -20]
    kept = np.flatnonzero(~np.isin(packets, rng.choice(candidates, 15 * seed)))
    follower = CounterFollower(BY_BRAINFLOW_NAME.get(board, ()))
    assert followed_places(follower, numbers[kept], rng).tolist() == kept.tolist()


def test_a_known_board_that_loses_every_other_packet_is_not_taken_for_another():
    follower = CounterFollower(BY_BRAINFLOW_NAME["CYTON_BOARD"])
    places = followed_places(follower, np.arange(0, 2000, 2) % 256, np.random.default_rng(1))
    assert places.tolist() == [*range(0, 2000, 2)]


@pytest.mark.parametrize("board", ["", "CYTON_DAISY_BOARD"])
def test_a_stated_modulus_leaves_the_step_to_the_rule(board):
    follower = CounterFollower(BY_BRAINFLOW_NAME.get(board, ()), modulus=256)
    places = followed_places(follower, np.arange(0, 2000, 2) % 256, np.random.default_rng(1))
    assert (places.tolist(), follower.turn) == ([*range(1000)], 128)


@pytest.mark.parametrize(
    "numbers", [np.zeros(500, int), np.random.default_rng(3).integers(0, 256, 500)]
)
def test_numbers_that_count_nothing_have_no_rule(numbers):
    assert rule_of(numbers, BY_BRAINFLOW_NAME["CYTON_BOARD"]) is None
