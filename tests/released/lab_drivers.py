"""A laboratory's own driver for each role, written to release 0.1.0. Do not bring it up to date.

They share a toy bench in real time: a divider of 5000, and a board whose channel 2 reads half.
"""

from dataclasses import astuple

import numpy as np
from scipy.interpolate import CubicSpline

from instruments.errors import InstrumentError, SettingError
from instruments.roles import ChannelSetting, Impedances, Link, Samples, Trace
from instruments.wiring import MeterLoad, Network, Wiring

PAIR = Network(1e3, 5e4, 2e-8, 1.0)
GAINS = np.array([[1.0], [0.5]])


class _Bench:
    waveform, fired_s, is_on, load = None, None, False, None

    def volts(self, time_s):
        if self.fired_s is None or not self.is_on:
            return np.zeros(len(time_s))
        return np.nan_to_num(self.waveform(time_s - self.fired_s))


BENCH = _Bench()


class _Driver:
    def __init__(self, link: Link) -> None:
        self.link = link

    def open(self):
        if self.link.options.get("unplugged"):
            raise InstrumentError("The lab's instrument is unplugged. Plug it in.")
        if self.link.options.get("colour"):
            raise SettingError("The lab's instrument has no option colour.")
        self.link.log(f"> hello {self.link.address}")

    def close(self):
        pass

    def describe(self):
        return {"identity": f"Lab {type(self).__name__}"}


class Player(_Driver):
    points = 16384

    def load(self, volts, duration_s):
        BENCH.is_on, BENCH.fired_s = False, None
        time_s = np.arange(self.points) * duration_s / self.points
        BENCH.waveform = CubicSpline(time_s, volts, extrapolate=False)

    def set_output(self, on):
        BENCH.is_on = on

    def fire(self):
        BENCH.fired_s = self.link.clock.now_s()


class Digitiser(_Driver):
    def record_lengths_s(self):
        return [1.0, 2.0, 4.0]

    def arm(self, record_s, peak_v):
        self.record_s = record_s

    def fetch(self, wait_s):
        time_s = np.arange(round(self.record_s * 2500)) / 2500
        return Trace(np.nan_to_num(BENCH.waveform(time_s)), 2500.0, 0.0, False)


class Amplifier(_Driver):
    channel_count, rate_hz, counter_modulus = 2, 250.0, 256

    def full_scale_uv(self, gain):
        return 4.5e6 / gain

    def configure(self, channels):
        if list(channels) != [ChannelSetting(24, "electrode", False)] * 2:
            raise SettingError("The lab's amplifier has one setting.")

    def start(self):
        self.started_s, self.sent = self.link.clock.now_s(), 0

    def read(self):
        due = int((self.link.clock.now_s() - self.started_s) * self.rate_hz)
        numbers, self.sent = np.arange(self.sent, due), due
        microvolts = GAINS * BENCH.volts(self.started_s + numbers / self.rate_hz) * 1e6 / 5000
        microvolts += np.random.default_rng(due).normal(0, 0.1, microvolts.shape)
        return Samples(microvolts, numbers % 256)

    def stop(self):
        pass


class Bridge(_Driver):
    def limit_current(self, limit_a):
        return limit_a / 2

    def correct(self, standard):
        if BENCH.load.kind != standard:
            raise InstrumentError(f"The lab's bridge sees no {standard}.")

    def sweep(self, frequency_hz):
        hz = np.array(frequency_hz, float)
        rm_ohm, re_ohm, ce_f = astuple(PAIR)[:3]
        ohm = rm_ohm + re_ohm / (1 + 2j * np.pi * hz * re_ohm * ce_f)
        return Impedances(hz, ohm, np.zeros(len(hz), np.int64))


class Relays:
    def __init__(self, link: Link) -> None:
        pass

    def rewire(self, wiring: Wiring) -> None:
        if wiring != Wiring(route=wiring.route):
            raise SettingError("The lab's relays only switch routes.")

    def attach(self, load: MeterLoad) -> None:
        BENCH.load = load
