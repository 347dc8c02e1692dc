"""OpenBCI files as labs have them: restarted streams, other counters, converted logs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

UV = np.random.default_rng(11).normal(3000, 15, (1500, 16)).round(2)


def gui(counter, values, stamps_s, rate_hz=250):
    head = f"%OpenBCI Raw EEG Data\n%Number of channels = {values.shape[1]}\n"
    rows = zip(counter, values, stamps_s, strict=True)
    return f"{head}%Sample Rate = {rate_hz} Hz\n" + "".join(
        f"{n}, {', '.join(map(str, row))}, 0, 0, 1, {1.6e12 + 1000 * s:.0f}\n" for n, row, s in rows
    )


def first_channel(recording):
    return recording.of_kind("eeg")[0].read_all()


def with_gap(count, lost):
    return np.where(np.isin(range(count), lost), np.nan, UV[:count, 0])


@pytest.mark.parametrize("left_over", [0, 1, 4, 256, 700])
def test_rows_left_from_the_previous_stream_are_no_samples(read, left_over):
    counter = np.r_[np.arange(left_over) + 60 * (left_over != 256), 0:501] % 256
    values = np.vstack([UV[:left_over, 8:] - 300, np.zeros(8), UV[:500, :8]])
    recording = read(gui(counter, values, np.r_[np.zeros(left_over), np.arange(501) / 250]))
    assert_allclose(first_channel(recording), UV[:500, 0])
    assert (recording.lost_samples, len(recording.notes)) == (0, 1)


def test_a_later_restart_keeps_both_parts_and_the_pause(read):
    counter, stamps_s = np.r_[1:1201, 0:301] % 256, np.r_[0:1200, 1533:1834] / 250
    values = np.insert(UV[:, :8], 1200, 0, axis=0)
    recording = read(gui(counter, values, stamps_s))
    assert_allclose(first_channel(recording), np.insert(UV[:, 0], 1200, [np.nan] * 334))
    assert ["started again" in note for note in recording.notes] == [True]


@pytest.mark.parametrize("amplitude_uv", [0, 50])
def test_a_signal_that_passes_through_zero_keeps_its_rows(read, amplitude_uv):
    places = np.arange(1, 800)
    values = np.tile(amplitude_uv * np.sin(places * np.pi / 32), (8, 1)).T.round(2)
    recording = read(gui(places % 256, values, places / 250))
    assert_allclose(first_channel(recording), values[:, 0])


@pytest.mark.parametrize(
    ("channels", "rate_hz", "turn"),
    [
        (16, 125, range(128)),
        (16, 125, range(0, 256, 2)),
        (16, 125, range(256)),
        (4, 200, range(201)),
        (4, 200, [0, *np.repeat(range(101, 201), 2)]),
        (4, 200, np.repeat(range(100), 2)),
        (8, 250, range(100)),
        (8, 250, range(10_000)),
    ],
)
@pytest.mark.parametrize("gap", [0, 20, 300])
def test_each_boards_counter_gives_its_gaps(read, channels, rate_hz, turn, gap):
    counter = np.resize(turn, 1200)
    first = 700 + int(counter[700] == counter[699])
    lost = range(first, first + gap + int(counter[first + gap] == counter[first + gap - 1]))
    kept = np.delete(range(1200), lost)
    recording = read(gui(counter[kept], UV[kept, :channels], kept / rate_hz, rate_hz))
    assert_allclose(first_channel(recording), with_gap(1200, lost))
    assert not any("disagree" in note for note in recording.notes)


def test_a_counter_or_a_rate_that_the_stamps_contradict_is_reported(read):
    places = np.arange(1200)
    jumping = read(gui((places + 100 * (places > 600)) % 256, UV[:1200, :8], places / 250))
    assert any("counter and the time stamps disagree" in note for note in jumping.notes)
    slow = read(gui(places % 256, UV[:1200, :8], places / 125))
    assert any("rate and the time stamps disagree" in note for note in slow.notes)


@pytest.mark.parametrize("channels", [8, 16])
@pytest.mark.parametrize("first_with_motion", [0, 7, None])
def test_a_converted_log_has_the_accelerometer_on_some_rows(read, channels, first_with_motion):
    def row(n):
        motion = [0.25, 0, 1] if n % 10 == first_with_motion else []
        return ",".join(map(str, [n % 256, *UV[n, :channels], *motion])) + "\n"

    rows = "".join(map(row, np.delete(range(600), range(300, 310))))
    log = f"%OBCI SD Convert - 2020\n%Sample Rate = 250.0 Hz\n{rows}%Total time mS:\n2400\n"
    recording = read(log)
    assert_allclose(first_channel(recording), with_gap(600, range(300, 310)))
    assert len(recording.of_kind("eeg")) == channels
    held = [channel.read(599, 600)[0] for channel in recording.of_kind("motion")]
    assert held == ([] if first_with_motion is None else [0.25, 0, 1])


def test_an_sd_card_logs_row_of_zeros_is_no_sample(read):
    rows = (f"{n:02X}" + f",{0xA0000 + n if n else 0:06X}" * 8 + "\n" for n in range(200))
    values = first_channel(read("".join(rows), rate_hz=250))
    assert_allclose(values, (0xA0000 + np.arange(1, 200)) * 4.5e6 / 24 / (2**23 - 1))


def test_a_plain_tables_counter_places_its_rows_or_checks_its_times(read):
    def table(header, kept, time):
        return header + "".join(
            f"\n{time(row, n)}{n % 128},{UV[n, 0]}" for row, n in enumerate(kept)
        )

    kept = np.delete(range(900), range(400, 407))
    placed = read(table("Counter,F4 (uV)", kept, lambda row, n: ""), rate_hz=250)
    assert_allclose(first_channel(placed), with_gap(900, range(400, 407)))
    agreeing = read(table("time,Counter,F4 (uV)", kept, lambda row, n: f"{n / 250},"))
    assert (agreeing.lost_samples, agreeing.notes) == (7, ())
    (note,) = read(table("time,Counter,F4 (uV)", kept, lambda row, n: f"{row / 250},")).notes
    assert "disagree" in note
    assert "1.6 s" in note


def test_an_index_that_restarts_with_each_trial_invents_no_loss(read):
    rows = "".join(f"{n},{UV[n, 0]}\n" for n in np.r_[0:700, 0:400, 0:550])
    recording = read("Sample Index,F4 (uV)\n" + rows, rate_hz=250)
    assert (recording.lost_samples, len(first_channel(recording))) == (0, 1650)


def test_a_railed_channel_is_called_railed_and_gets_no_advice_on_units(cli, saved):
    values = UV[:400, :8].copy()
    values[:, 7] = -187500.02235174447
    values[:, 6] = values[:, 6] / 1000  # quiet, in a file that states its unit
    path = saved(gui(np.arange(400) % 256, values, np.arange(400) / 250))
    (note,) = cli("inspect", path, "--json").json["notes"]
    assert "Channel 8 is at the rail" in note
