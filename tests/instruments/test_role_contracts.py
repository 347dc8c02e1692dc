"""What every driver owes its role: on simulated stations, or on hardware with --station FILE.

The tolerances are the instruments' own, so these hold on a real bench too.
"""

import numpy as np
import pytest

from bench.engine.stream import BoardStream
from bench.setup.rig import open_rig
from bench.setup.station import load_station
from instruments import roles
from instruments.errors import InstrumentError, SettingError
from instruments.roles import ChannelSetting
from instruments.wiring import MeterLoad, Network
from tests.stand_ins.transports import benches_behind

PROTOCOLS = {
    "generator": roles.Generator,
    "scope": roles.Oscilloscope,
    "lcr": roles.LcrMeter,
    "board": roles.Board,
}
SIMULATED = [("33220a", "cyton"), ("33500b", "cyton-daisy-serial")]
TONE_HZ, TONE_S = 7.0, 4.0


def pytest_generate_tests(metafunc):
    chosen = metafunc.config.getoption("--station", None)
    cases = [pytest.param(drivers, "socket", id="+".join(drivers)) for drivers in SIMULATED]
    cases += [
        pytest.param(
            (generator, "cyton-serial"), link, id=f"{generator}+{link}", marks=pytest.mark.slow
        )
        for generator, link in [
            ("33220a", "usb"),
            ("33500b", "vxi11"),
            ("dg1000z", "socket"),
            ("dg1000z", "usb"),
            ("sdg2000x", "socket"),
            ("sdg2000x", "vxi11"),
        ]
    ]
    if chosen:
        cases = [pytest.param(str(chosen), "socket", id=str(chosen))]
    metafunc.parametrize(("station", "transport"), cases, indirect=True, scope="module")


@pytest.fixture(scope="module")
def transport(request):
    return request.param


@pytest.fixture(scope="module")
def station(request):
    if isinstance(request.param, str):
        return load_station(request.param)
    simulated = load_station("sim")
    devices = {
        role: getattr(simulated, role).model_copy(update={"driver": driver})
        for role, driver in zip(("generator", "board"), request.param, strict=True)
    }
    return simulated.model_copy(update=devices)


@pytest.fixture(scope="module")
def rig(station, transport):
    present = [role for role in PROTOCOLS if getattr(station, role)]
    with benches_behind(transport), open_rig(station, present) as opened:
        yield opened


def instrument(rig, role):
    return rig.instruments.get(role) or pytest.skip(f"the station has no {role}")


@pytest.fixture
def generator(rig):
    yield instrument(rig, "generator")
    rig.generator.set_output(False)


@pytest.fixture
def peak_v(station, generator):
    return min(0.5, 0.8 * station.generator.ceiling_v)


@pytest.fixture
def board(rig):
    yield instrument(rig, "board")
    rig.board.stop()


@pytest.fixture
def lcr(rig):
    return instrument(rig, "lcr")


def tone(time_s):
    """Lopsided, so that a wrong sign or offset shows. Its peak is 1."""
    phase = 2 * np.pi * TONE_HZ * time_s
    return 0.75 * np.sin(phase) + 0.25 * np.sin(phase) ** 2


def load_tone(generator, peak_v):
    generator.load(peak_v * tone(np.arange(generator.points) * TONE_S / generator.points), TONE_S)


def started(rig, board, setting):
    board.configure([setting] * board.channel_count)
    board.start()
    return BoardStream(board, rig.clock)


def own_setting(station, **changes):
    return ChannelSetting(station.board.gain, **changes)


@pytest.mark.parametrize("role", PROTOCOLS)
def test_an_instrument_fits_its_role_and_opens_again(rig, role):
    device = instrument(rig, role)
    assert isinstance(device, PROTOCOLS[role])
    identity = device.describe()["identity"]
    device.close()
    device.close()
    device.open()
    assert identity
    assert device.describe()["identity"] == identity
    assert all(type(value) in (str, int, float, bool) for value in device.describe().values())


def test_a_generator_refuses_what_is_no_waveform(generator):
    for volts in np.zeros(generator.points + 1), np.full(generator.points, np.nan):
        with pytest.raises(SettingError):
            generator.load(volts, TONE_S)


def record(rig, peak_v, shown_v=None):
    scope = instrument(rig, "scope")
    record_s = min(length_s for length_s in scope.record_lengths_s() if length_s > TONE_S)
    scope.arm(record_s, shown_v or peak_v)
    rig.generator.fire()
    trace = scope.fetch(record_s + 3)
    assert trace.volts.size / trace.rate_hz == pytest.approx(record_s, rel=0.01)
    return trace


def test_the_scope_sees_the_waveform_once_from_its_start(rig, generator, peak_v):
    load_tone(generator, peak_v)
    generator.set_output(True)
    trace = record(rig, peak_v)
    time_s = trace.start_s + np.arange(trace.volts.size) / trace.rate_hz
    expected_v = peak_v * tone(time_s) * (time_s >= 0) * (time_s < TONE_S)
    gain, offset_v = np.polyfit(expected_v, trace.volts, 1)
    assert gain == pytest.approx(1, abs=0.04)
    assert abs(offset_v) < 0.08 * peak_v + 0.003
    assert np.corrcoef(expected_v, trace.volts)[0, 1] > 0.99
    assert not trace.clipped


def test_loading_switches_the_output_off(station, rig, generator, peak_v):
    load_tone(generator, peak_v)
    generator.set_output(True)
    load_tone(generator, peak_v)
    if station.generator.driver == "dg1000z":  # It takes a trigger only while its output is on.
        with pytest.raises(InstrumentError, match="no trigger came"):
            record(rig, peak_v)
    else:
        assert record(rig, peak_v).volts.std() < 0.05 * peak_v


def test_a_signal_beyond_the_screen_is_marked_clipped(rig, generator, peak_v):
    load_tone(generator, peak_v)
    generator.set_output(True)
    assert record(rig, peak_v, shown_v=peak_v / 3).clipped


def test_a_scope_without_a_trigger_gives_no_record(rig):
    scope = instrument(rig, "scope")
    scope.arm(min(length_s for length_s in scope.record_lengths_s() if length_s >= 1), 1.0)
    before_s = rig.clock.now_s()
    with pytest.raises(InstrumentError):
        scope.fetch(2.0)
    assert rig.clock.now_s() - before_s < 3


def test_a_board_streams_at_its_rate_and_again_after_a_stop(rig, station, board):
    for _ in range(2):
        stream = started(rig, board, own_setting(station))
        with pytest.raises(SettingError):
            board.configure([own_setting(station)] * board.channel_count)
        stream.wait(1.0)
        stream.restart()
        stream.wait(10.0)
        received = stream.take()
        board.stop()
        assert received.microvolts.shape == (board.channel_count, received.counter.size)
        assert received.counter.size == pytest.approx(10 * board.rate_hz, rel=0.07)
        assert 0 <= received.counter.min() <= received.counter.max() < board.counter_modulus
        assert np.mean(np.diff(received.counter) % board.counter_modulus == 1) > 0.98


def test_the_board_reads_the_divider_in_microvolts(rig, station, generator, peak_v, board):
    direct = [stage for stage in station.stages if stage.tap == "divider" and not stage.electrode]
    if not (direct and station.divider):
        pytest.skip("the station has no channel straight on the divider")
    load_tone(generator, peak_v)
    generator.set_output(True)
    stream = started(rig, board, own_setting(station))
    stream.wait(1.0)
    stream.restart()
    generator.fire()
    stream.wait(TONE_S)
    recorded_uv = stream.take().microvolts[direct[0].channel - 1, round(board.rate_hz) :]
    centred_uv = station.board.sign * (recorded_uv - recorded_uv.mean())
    expected_uv = 1e6 * peak_v / station.divider.ratio * tone(np.arange(1000) / 1000)
    assert centred_uv.std() == pytest.approx(expected_uv.std(), rel=0.05)
    # The tone's skew shows the polarity without aligning anything.
    assert np.mean(centred_uv**3) == pytest.approx(
        np.mean((expected_uv - expected_uv.mean()) ** 3), rel=0.3
    )


@pytest.mark.parametrize("gain", [24, 2])
def test_the_test_signal_reads_the_same_at_any_gain(rig, board, gain):
    try:
        stream = started(rig, board, ChannelSetting(gain, "test"))
    except SettingError:
        pytest.skip("the board has no test signal at this gain")
    stream.wait(4.0)
    low_uv, high_uv = np.percentile(stream.take().microvolts, [20, 80], axis=1)
    # The ADS1299's square wave is ± its 4.5 V reference over 2400.
    np.testing.assert_allclose((high_uv - low_uv) / 2, 4.5e6 / 2400, rtol=0.03)


def test_a_meter_measures_nothing_without_a_limit_that_it_can_keep(lcr):
    assert 0 < lcr.limit_current(50e-6) <= 50e-6
    lcr.close()
    lcr.open()
    with pytest.raises(SettingError):
        lcr.limit_current(1e-3)
    with pytest.raises(SettingError):
        lcr.sweep([100.0])


def test_a_meter_reads_a_resistor(request, rig, station, lcr):
    if not station.simulation and request.config.getoption("capture") != "no":
        pytest.skip("needs an operator: add -s")
    lcr.limit_current(100e-6)
    rig.fixture.attach(MeterLoad("electrodes", "a 1 kΩ, 1 % resistor", Network(rm_ohm=1000)))
    sweep = lcr.sweep([20.0, 31.0, 1000.0])
    np.testing.assert_allclose(sweep.frequency_hz, [20, 31, 1000], rtol=1e-3)
    np.testing.assert_allclose(sweep.impedance_ohm, 1000, rtol=0.03)
    assert not sweep.status.any()
