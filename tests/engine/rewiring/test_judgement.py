"""Readings written by hand: a device is a matrix from its leads to its channels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.engine.rewiring.judgement import accepted, check_wiring
from bench.engine.rewiring.reading import ChannelReading, Reading, pulse, steady_gains
from bench.setup.station import load_station
from instruments.wiring import Network, Wiring

CHANNELS = (1, 2, 3, 4)
STATION = load_station(
    {
        "mains_hz": 50,
        "board": {"driver": "brainflow", "address": "none", "polarity": "normal"},
        "divider": {"ratio": 5000},
        "stages": [{"name": f"lead {n}", "channel": n} for n in CHANNELS],
    }
)
DIRECT = Wiring("direct")
SOLOS = [Wiring("direct", (n,)) for n in CHANNELS]
ASKED = [Wiring(), DIRECT, *SOLOS, Wiring()]


def reading(asked, gains, level_uv=0.0, steady_gain=0.0):
    """Each tone is 0.5 V at the generator, and so 100 µV behind the divider."""
    channels = [
        ChannelReading(
            tones_uv=(100 * abs(gain),) * 2,
            errors_uv=(0.01, 0.01),
            phase_rad=0,
            level_uv=level_uv,
            mains_uv=0,
            rest_uv=0.15,
            step_uv=0.02,
            clipped=False,
            steady_gain=steady_gain,
        )
        for gain in gains
    ]
    return Reading(wiring=asked, peak_v=1.0, channels=channels)


def verdicts(readings):
    checks = []
    for now in readings:
        checks.append(check_wiring(STATION, 1, now, accepted(checks)))
    return [check.verdict for check in checks]


def on_bench(device, made):
    driven = [[wiring.driven is None or n in wiring.driven for n in CHANNELS] for wiring in made]
    return verdicts(reading(a, device @ leads) for a, leads in zip(ASKED, driven, strict=True))


@st.composite
def devices(draw):
    """With exchanged inputs or a dead channel, and any gains and crosstalk."""
    device = np.eye(4)
    if draw(st.booleans()):
        device = device[draw(st.permutations(range(4)))]
    else:
        device[draw(st.integers(0, 3))] = 0
    for _ in range(draw(st.integers(0, 2))):
        into, source = draw(st.permutations(range(4)))[:2]
        device[into, source] += draw(st.sampled_from([1.0, 0.5, 0.01]))
    gains = st.lists(st.sampled_from([1.0, -1.0, 0.1, 3.0]), min_size=4, max_size=4)
    return np.diag(draw(gains)) @ device


@given(devices())
def test_no_device_is_taken_for_a_missed_change(device):
    assert "not-made" not in on_bench(device, ASKED)


@pytest.mark.parametrize(
    "device",
    [
        np.zeros((4, 4)),
        np.eye(4)[[0, 0, 2, 3]],
        np.array([[1, 0, 0, 0], [0, 0.5, 0.5, 0], [0, 0.5, 0.5, 0], [0, 0, 0, 1]]),
    ],
    ids=["all dead", "a channel that copies another", "two inputs soldered together"],
)
def test_nor_is_one_that_reads_alike_under_two_wirings(device):
    assert "not-made" not in on_bench(device, ASKED)


@pytest.mark.parametrize("change", range(2, 7))
@pytest.mark.parametrize(
    "device",
    [np.eye(4), np.diag([1, 0, 1, 1]), np.eye(4)[[1, 0, 2, 3]]],
    ids=["sound", "one dead", "two exchanged"],
)
def test_a_missed_change_is_seen_at_once_even_on_a_faulty_device(device, change):
    made = [*ASKED[:change], ASKED[change - 1], *ASKED[change + 1 :]]
    assert on_bench(device, made).index("not-made") == change


def test_a_lead_that_is_never_shorted_is_first_doubted_and_then_proved():
    made = [*ASKED[:2], *(Wiring("direct", (n, 4)) for n in CHANNELS), Wiring()]
    assert on_bench(np.eye(4), made)[2:4] == ["odd", "not-made"]


def test_a_device_that_dies_during_the_run_is_not_the_benchs_error():
    gains = [np.ones(4), np.ones(4), np.eye(4)[0], *np.zeros((4, 4))]
    assert "not-made" not in verdicts(map(reading, ASKED, gains))


@pytest.mark.parametrize(
    ("level_uv", "steady_gain", "verdict"),
    [
        (150e3, 1.0, "made"),
        (-150e3, -1.0, "made"),
        (0.0, 1.0, "not-made"),
        (-150e3, 1.0, "not-made"),
        (0.0, 0.0, "unseen"),
    ],
)
def test_a_battery_is_sought_only_on_a_device_that_passes_one(level_uv, steady_gain, verdict):
    battery = reading(Wiring("direct", offset_v=0.15), np.ones(4), level_uv, steady_gain)
    assert verdicts([reading(DIRECT, np.ones(4)), battery])[1] == verdict


@pytest.mark.parametrize(
    ("cmrr_db", "verdict"), [(120, "made"), (40, "made"), (74.1, "odd"), (73.98, "not-made")]
)
def test_common_mode_is_told_from_the_divider_unless_it_leaks_just_as_much(cmrr_db, verdict):
    common = reading(Wiring("common-mode"), np.full(4, 5000 * 10 ** (-cmrr_db / 20)))
    assert verdicts([reading(DIRECT, np.ones(4)), common])[1] == verdict


def test_such_a_leak_is_the_devices_if_the_battery_was_seen_to_come_out():
    battery = reading(Wiring("direct", offset_v=0.15), np.ones(4), 150e3, 1.0)
    common = reading(Wiring("common-mode"), np.ones(4))
    assert verdicts([reading(DIRECT, np.ones(4)), battery, common])[2] == "odd"


@pytest.mark.parametrize(("highpass_hz", "gain"), [(0, -0.9), (0.01, 0), (0.5, 0), (5, 0)])
def test_a_pulse_tells_whether_a_steady_voltage_is_passed(highpass_hz, gain):
    heard, held = [], 0.0
    for sample in 200 * pulse():
        heard.append(-0.9 * (sample - held))
        held += 2 * np.pi * highpass_hz / 250 * (sample - held)
    rows = heard + np.random.default_rng(0).normal(5000, 0.2, (1, len(heard)))
    assert steady_gains(rows, 250, 200) == pytest.approx([gain], abs=0.01)


@pytest.mark.parametrize(("uv_per_kohm", "verdict"), [(5.0, "not-made"), (0.22, "unseen")])
def test_only_a_mains_line_well_above_its_noise_shows_a_missed_resistor(uv_per_kohm, verdict):
    """A lead goes from 1 to 1.4 kΩ. At 0.22 µV, that adds about six times the line's error."""

    def with_leads(asked_kohm, made_kohm):
        series = {n: Network(1e3 * kohm) for n, kohm in zip(CHANNELS, asked_kohm, strict=True)}
        read = reading(Wiring(series=series), [1.0] * 4)
        channels = [
            channel.model_copy(update={"mains_uv": uv_per_kohm * kohm})
            for channel, kohm in zip(read.channels, made_kohm, strict=True)
        ]
        return read.model_copy(update={"channels": channels})

    before, after = (1, 1, 2, 3), (1.4, 1, 2, 3)
    assert verdicts([with_leads(before, before), with_leads(after, before)])[1] == verdict
