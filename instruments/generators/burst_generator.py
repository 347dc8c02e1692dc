"""What the Agilent and Keysight generators share: one arbitrary waveform for each bus trigger."""

from abc import abstractmethod

import numpy as np

from instruments.generators.arbitrary import SCPI_INFINITY, USUAL_POINTS, ArbitraryGenerator, Scaled
from instruments.links.scpi import Connection
from instruments.links.settings import Alias, Setting
from instruments.options import read_options
from instruments.roles import Link


class BurstGenerator(ArbitraryGenerator):
    name: str
    identity_pattern: str
    full_scale_code: int

    def __init__(self, link: Link) -> None:
        read_options(self.name, link.options, {})
        # The 33220A stretches any other length to this, in uneven steps.
        super().__init__(Connection(link, self.name, self.identity_pattern), USUAL_POINTS)

    def _stop(self) -> None:
        self._scpi.apply({"OUTP": False, "BURS:STAT": False})

    def _store(self, waveform: Scaled, duration_s: float) -> None:
        self._upload(np.rint(waveform.shape * self.full_scale_code).astype(">i2").tobytes())
        self._scpi.apply(
            {
                **self._playback(duration_s),
                "VOLT": waveform.amplitude_vpp,
                "VOLT:OFFS": waveform.offset_v,
                "BURS:STAT": True,
            },
            first=["VOLT:OFFS 0"],  # The old offset could conflict with the new amplitude.
        )
        [stored] = self._scpi.numbers("DATA:ATTR:POIN?")
        if stored != self.points:
            raise self._scpi.error(f"it stored {stored:.0f} of {self.points} points. Try again")

    def _switch(self, on: bool) -> None:
        self._scpi.apply({"OUTP": on})

    def _trigger(self) -> None:
        [output] = self._scpi.numbers("*TRG", "OUTP?")
        if self._scpi.settings["OUTP"] and not output:
            raise self._tripped()

    @abstractmethod
    def _upload(self, block: bytes) -> None: ...

    @abstractmethod
    def _playback(self, duration_s: float) -> dict[str, Setting]:
        """The settings that play the uploaded waveform once in `duration_s`."""

    def _prepare(self) -> None:
        self._scpi.apply(
            {
                "OUTP": False,
                # First, because changing the load rescales the levels.
                "OUTP:LOAD": Alias("INF", SCPI_INFINITY),
                "VOLT:UNIT": "VPP",
                "OUTP:SYNC": True,
                "FORM:BORD": "NORM",
                # Before burst goes on, or it would start by itself.
                "TRIG:SOUR": "BUS",
                "BURS:MODE": "TRIG",
                "BURS:NCYC": 1,
                "BURS:PHAS": 0,
            },
            first=["*RST"],
        )

    def _make_safe(self) -> None:
        # Unchecked, so that an unrelated entry in the error queue cannot hide the confirmation.
        if self._scpi.ask("OUTP OFF;:OUTP?") != "0":
            raise self._scpi.error("it did not confirm OUTP OFF")
        self._scpi.settings["OUTP"] = 0.0
