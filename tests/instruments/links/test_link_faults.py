"""Each planted link fault ends in a right result or an error with its cause and a fix."""

from contextlib import closing, contextmanager

import numpy as np
import pytest

from instruments.errors import InstrumentError, SettingError
from instruments.registry import driver_for
from instruments.roles import ChannelSetting, Link
from instruments.sim.bench import SimulatedBench
from instruments.sim.spec import BenchSpec, Fault
from instruments.wiring import Network
from tests.stand_ins.transports import benches_behind

DRIVERS = {"generator": "33220a", "scope": "mso3032", "lcr": "e4980a"}
BOARDS = ["cyton", "cyton-serial"]
PEAK_V, STRIKES_S = 0.4, 10


@pytest.fixture(
    params=["socket", *(pytest.param(name, marks=pytest.mark.slow) for name in ("usb", "vxi11"))]
)
def transport(request):
    with benches_behind(request.param):
        yield request.param


def bench_with(name, generator="33220a", **values):
    faults = (Fault(name, values),)
    return SimulatedBench(
        BenchSpec({}, generator=generator, faults=faults, meter_load=Network(1000))
    )


@contextmanager
def opened(bench, role, driver=None, timeout_s=5.0):
    link = Link(bench.addresses[role], bench.clock, timeout_s=timeout_s)
    with closing(driver_for(role, driver or DRIVERS[role])(link)) as instrument:
        instrument.open()
        yield instrument


@contextmanager
def visa_instruments(bench, impatient=None):
    timeouts_s = dict.fromkeys(DRIVERS, 5.0) | {impatient: 0.7}
    with (
        opened(bench, "generator", bench.spec.generator, timeouts_s["generator"]) as generator,
        opened(bench, "scope", timeout_s=timeouts_s["scope"]) as scope,
        opened(bench, "lcr", timeout_s=timeouts_s["lcr"]) as lcr,
    ):
        yield {"generator": generator, "scope": scope, "lcr": lcr}


def measure_and_check(generator, scope, lcr):
    generator.load(PEAK_V * np.sin(2 * np.pi * np.arange(generator.points) / generator.points), 1)
    generator.set_output(True)
    scope.arm(1.0, PEAK_V)
    generator.fire()
    trace = scope.fetch(3.0)
    time_s = trace.start_s + np.arange(trace.volts.size) / trace.rate_hz
    assert np.std(trace.volts - PEAK_V * np.sin(2 * np.pi * time_s)) < 0.03 * PEAK_V
    lcr.limit_current(100e-6)
    np.testing.assert_allclose(lcr.sweep([100, 1000]).impedance_ohm, 1000, rtol=0.02)


@pytest.mark.parametrize(
    ("fault", "role", "cause_and_fix"),
    [
        ("late-reply", "generator", r"no reply within 0.7 s\. Check"),
        *[("dropped-connection", role, r"dropped\. Check the cable") for role in DRIVERS],
        *[("instrument-error", role, r"reported -?310.*Look the code up") for role in DRIVERS],
        ("truncated-block", "generator", r"reported -161.*Look the code up"),
        ("truncated-block", "scope", r"cut short.*Check"),
        ("truncated-block", "lcr", r"no reply within 0.7 s\. Check.*FETC"),
    ],
)
def test_a_spoiled_exchange_is_explained_and_reopening_cures_it(
    fault, role, cause_and_fix, transport, monkeypatch
):
    if fault == "dropped-connection" and transport != "socket":
        cause_and_fix = r"Check.* the cable"  # Each library has its own words for the loss.
    if (fault, role) == ("truncated-block", "lcr") and transport != "socket":
        cause_and_fix = r"no reply within 3.7 s\. Check.*FETC"  # Its one read spans the sweep.
    monkeypatch.setattr(
        "instruments.links.scpi._BLOCK_BYTES_PER_S", 1e7
    )  # No waiting for a slow link.
    with (
        bench_with(fault, instrument=role, at=STRIKES_S) as bench,
        visa_instruments(bench, impatient=role) as instruments,
    ):
        bench.clock.sleep(STRIKES_S)
        with pytest.raises(InstrumentError, match=cause_and_fix) as failure:
            measure_and_check(**instruments)
        assert bench.addresses[role] in str(failure.value)
        assert not isinstance(failure.value, SettingError)
        instruments[role].close()
        instruments[role].open()
        measure_and_check(**instruments)


@pytest.mark.parametrize("fault", ["dropped-connection", "instrument-error"])
@pytest.mark.parametrize("role", ["generator", "lcr"])
def test_a_fault_while_closing_still_leaves_the_bench_silent(fault, role, transport):
    with bench_with(fault, instrument=role, at=STRIKES_S) as bench:
        # Over VXI-11 a lost connection shows only when the time is up.
        is_waited_out = (transport, fault) == ("vxi11", "dropped-connection")
        with visa_instruments(bench, role if is_waited_out else None) as instruments:
            measure_and_check(**instruments)
            assert bench.truth().output_on
            assert bench.truth().meter_current_a > 0
            bench.clock.sleep(STRIKES_S)
        assert not bench.truth().output_on
        assert bench.truth().meter_current_a == 0


def test_a_generator_that_cannot_be_switched_off_says_so(transport):
    with (
        bench_with("dropped-connection", at=STRIKES_S, count=100) as bench,
        opened(bench, "generator", timeout_s=0.7 if transport == "vxi11" else 5.0) as generator,
    ):
        bench.clock.sleep(STRIKES_S)
        with pytest.raises(InstrumentError, match="may still be on: switch it off"):
            generator.close()


def test_stale_settings_are_overcome(transport):
    with bench_with("stale-settings") as bench, visa_instruments(bench) as instruments:
        truth = bench.truth()
        assert not any([truth.output_on, truth.meter_current_a, truth.meter_alc, truth.meter_bias])
        measure_and_check(**instruments)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("driver", "fault", "cause_and_fix"),
    [
        ("dg1000z", "late-reply", r"no reply within 0.7 s\. Check"),
        ("dg1000z", "dropped-connection", r"Check.* the cable"),
        ("dg1000z", "instrument-error", r"reported -310.*Look the code up"),
        ("dg1000z", "truncated-block", r"reported -161.*Look the code up"),
        ("sdg2000x", "late-reply", r"no reply within 0.7 s\. Check"),
        ("sdg2000x", "dropped-connection", r"Check.* the cable"),
        ("sdg2000x", "instrument-error", r"reads back ON after being set to OFF\. Check"),
        ("sdg2000x", "truncated-block", r"not the one sent\. Use"),
    ],
)
def test_a_small_generator_never_plays_the_last_waveform_for_a_spoiled_one(
    driver, fault, cause_and_fix
):
    with (
        bench_with(fault, driver, instrument="generator", at=STRIKES_S) as bench,
        visa_instruments(bench, impatient="generator") as instruments,
    ):
        generator = instruments["generator"]
        generator.load(np.linspace(0, PEAK_V, generator.points), 1)
        generator.set_output(True)
        bench.clock.sleep(STRIKES_S)
        with pytest.raises(InstrumentError, match=cause_and_fix):
            measure_and_check(**instruments)
        generator.close()
        assert not bench.truth().output_on
        generator.open()
        measure_and_check(**instruments)
        assert bench.truth().highest_v <= PEAK_V * 1.001


@pytest.mark.parametrize("driver", ["dg1000z", "sdg2000x"])
def test_a_small_generator_overcomes_stale_settings_and_is_left_off(driver):
    with bench_with("stale-settings", driver) as bench:
        assert bench.truth().output_on
        with visa_instruments(bench) as instruments:
            assert not bench.truth().output_on
            measure_and_check(**instruments)
        assert not bench.truth().output_on


def test_overloads_are_never_data():
    with bench_with("meter-overload") as bench, opened(bench, "lcr") as lcr:
        lcr.limit_current(100e-6)
        sweep = lcr.sweep([100, 200, 300])
    assert sweep.status.tolist() == [1, 0, 0]
    np.testing.assert_allclose(sweep.impedance_ohm, [np.nan, 1000, 1000], rtol=0.02)


def stream(bench, board, duration_s):
    """The counter's steps, once every sample is seen to be that of a shorted input."""
    board.configure([ChannelSetting(source="shorted")] * 8)
    board.start()
    reads = []
    for _ in range(2 * duration_s):
        bench.clock.sleep(0.5)
        reads.append(board.read())
    microvolts = np.hstack([samples.microvolts for samples in reads])
    assert np.all((microvolts.std(axis=1) > 0.05) & (np.ptp(microvolts, axis=1) < 3))
    return np.diff(np.hstack([samples.counter for samples in reads])) % 256


@pytest.mark.parametrize(
    ("fault", "driver"),
    [
        ("stale-settings", "cyton-serial"),
        ("board-streaming", "cyton-serial"),
        ("board-streaming", "cyton"),
    ],
)
def test_a_board_left_in_any_state_gives_a_clean_stream(fault, driver):
    with bench_with(fault) as bench:
        bench.clock.sleep(1.0)
        with opened(bench, "board", driver) as board:
            assert not bench.truth().streaming
            assert set(stream(bench, board, 3)) == {1}


@pytest.mark.parametrize("driver", BOARDS)
def test_a_board_that_is_off_is_explained(driver):
    with (
        bench_with("board-off") as bench,
        pytest.raises(InstrumentError, match=r"the board does not\. Switch the board on"),
        opened(bench, "board", driver),
    ):
        pass


@pytest.mark.parametrize("driver", BOARDS)
def test_an_unplugged_dongle_is_noticed(driver):
    with (
        bench_with("board-unplugged", at=2) as bench,
        opened(bench, "board", driver, timeout_s=0.7) as board,
    ):
        with pytest.raises(InstrumentError, match=r"dongle is (gone|plugged in)"):
            stream(bench, board, 9)
        assert bench.clock.now_s() < 2 + 6


@pytest.mark.parametrize("driver", BOARDS)
def test_corrupt_packets_are_lost_and_never_read(driver):
    with bench_with("corrupt-packets", percent=2) as bench, opened(bench, "board", driver) as board:
        steps = stream(bench, board, 20)
    assert 0.01 < 1 - steps.size / steps.sum() < 0.05


@pytest.mark.parametrize("burst", [255, 256, 257])
def test_a_gap_is_passed_on_with_nothing_filled_in(burst):
    with (
        bench_with("packet-loss", percent=0, burst=burst, at=2) as bench,
        opened(bench, "board", "cyton-serial") as board,
    ):
        steps = stream(bench, board, 5)
    assert [step for step in steps if step != 1] == [(burst + 1) % 256] * (burst != 256)
    assert steps.size < 5 * 251 - burst
