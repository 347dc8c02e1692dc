"""The Rigol DG1000Z waveform generators, on channel 1."""

import math
from collections.abc import Mapping

import numpy as np

from instruments.generators.arbitrary import (
    SCPI_INFINITY,
    ArbitraryGenerator,
    Scaled,
    chosen_points,
)
from instruments.links.scpi import Connection
from instruments.links.settings import Alias, Setting, agrees, parse, spell
from instruments.roles import Link

_NAME = "DG1000Z generator"
_MOST_POINTS = 2_000_000  # The memory of the smallest model.
_BLOCK_POINTS = 8192  # The guide allows twice this, which fails.
_TOP_CODE = 16383
_RESET_S = 2.0
_OUTPUT, _BURST = ":OUTP1", ":SOUR1:BURS"


class _Connection(Connection):
    """Each message is one command: nothing at hand shows that it takes several."""

    error_query = ":SYST:ERR?"
    identity_query = "*IDN?"

    def set(self, settings: Mapping[str, Setting]) -> None:
        """Make them all before reading any back, since a later one may clamp an earlier one."""
        for header, value in settings.items():
            command = f"{header} {spell(value)}"
            self.tell(command)
            self.check_errors(command)
        for header, value in settings.items():
            self.confirm(header, value, self.ask(f"{header}?"))


class Dg1000z(ArbitraryGenerator):
    min_span_v = 0.002
    unverified_playback = (
        "No source confirms that a DG1000Z plays a waveform of more than 16,384 points whole, "
        "or a burst of many seconds."
    )
    _scpi: _Connection

    def __init__(self, link: Link) -> None:
        connection = _Connection(link, _NAME, r"Rigol[^,]*,\s*DG10\d2Z,")
        super().__init__(connection, chosen_points(_NAME, link, _MOST_POINTS))

    def _prepare(self) -> None:
        self._make_safe()
        self._scpi.tell("*RST")
        self._scpi.link.clock.sleep(_RESET_S)
        self._scpi.tell("*CLS")
        # The load comes before any level, because changing it rescales them.
        self._scpi.set({_OUTPUT: False, f"{_OUTPUT}:LOAD": Alias("INF", SCPI_INFINITY)})

    def _make_safe(self) -> None:
        # With no error check, so that an old entry in the queue cannot hide the confirmation.
        self._scpi.tell(f"{_OUTPUT} OFF")
        self._scpi.confirm(_OUTPUT, False, self._scpi.ask(f"{_OUTPUT}?"))

    def _stop(self) -> None:
        self._switch(False)
        self._scpi.set({f"{_BURST}:STAT": False})

    def _store(self, waveform: Scaled, duration_s: float) -> None:
        codes = np.rint((waveform.shape + 1) * _TOP_CODE / 2).astype("<u2")
        # Even blocks, so that the last is never under the 8 points that it needs.
        blocks = np.array_split(codes, math.ceil(codes.size / _BLOCK_POINTS))
        for number, block in enumerate(blocks, 1):
            self._upload(block.tobytes(), "END" if number == len(blocks) else "CON")
        self._scpi.tell(":SOUR1:VOLT:OFFS 0")  # The old offset could clamp the new amplitude.
        self._scpi.set(
            {
                ":SOUR1:FUNC:ARB:MODE": Alias("SRATE", "SRAT"),
                ":SOUR1:FUNC:ARB:SRAT": self.points / duration_s,
                ":SOUR1:VOLT": waveform.amplitude_vpp,
                ":SOUR1:VOLT:OFFS": waveform.offset_v,
                f"{_BURST}:MODE": "TRIG",
                f"{_BURST}:NCYC": 1,
                f"{_BURST}:TRIG:SOUR": "MAN",
                f"{_BURST}:TRIG:TRIGO": "POS",
                f"{_BURST}:STAT": True,
            }
        )
        # The last block should have selected the waveform.
        self._scpi.confirm(":SOUR1:FUNC", Alias("USER", "ARB"), self._scpi.ask(":SOUR1:FUNC?"))

    def _upload(self, data: bytes, flag: str) -> None:
        command, count = f":SOUR1:DATA:DAC16 VOLATILE,{flag},", str(len(data))
        self._scpi.tell(f"{command}#{len(count)}{count}", data)
        if (reply := self._scpi.ask("*OPC?")) != "1":
            raise self._scpi.error(f"it answered {reply!r} to *OPC? after a block. Try again")
        self._scpi.check_errors(command)

    def _switch(self, on: bool) -> None:
        self._scpi.set({_OUTPUT: on})

    def _trigger(self) -> None:
        # Said again before each shot, or the shot may come late.
        self._scpi.set({f"{_BURST}:TRIG:SOUR": "MAN"})
        output = parse(self._scpi.ask(f"{_OUTPUT}?"))
        if agrees(True, self._scpi.settings[_OUTPUT]) and not agrees(True, output):
            raise self._tripped()  # It would ignore the trigger in silence.
        self._scpi.tell(f"{_BURST}:TRIG")
        self._scpi.check_errors(f"{_BURST}:TRIG")
